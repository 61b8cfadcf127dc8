"""Compiles what recurs in a thread of its own, while NumPy goes on answering it."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable

from .lanes import lower_priority

# Each holds the arrays of one call. What is turned away is asked for again if it still recurs.
_MOST_WAITING = 16


class Compiler:
    def __init__(self) -> None:
        self._calls: queue.Queue[Callable[[], object]] = queue.Queue(_MOST_WAITING)
        threading.Thread(target=self._serve, name="jaxbern-compiler", daemon=True).start()

    def order(self, call: Callable[[], object]) -> None:
        """Nobody waits for the result of `call`."""
        with contextlib.suppress(queue.Full):
            self._calls.put_nowait(call)

    @property
    def busy(self) -> bool:
        return self._calls.unfinished_tasks > 0

    def _serve(self) -> None:
        lower_priority()
        while True:
            try:
                self._calls.get()()
            except Exception as error:
                logging.getLogger("jaxbern").error("jaxbern: compiling failed, and may be tried again: %s", error)
            self._calls.task_done()
