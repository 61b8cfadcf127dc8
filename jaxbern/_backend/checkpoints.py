"""Places where long work asks whether it may go on. Only a thread that has a supervisor is ever stopped."""

import contextlib
import threading
from collections.abc import Callable, Iterator

# Given roughly how many operations come next. It raises to stop the work.
Supervisor = Callable[[float], None]


class _Thread(threading.local):
    supervisor: Supervisor | None = None


_thread = _Thread()


@contextlib.contextmanager
def supervised(supervisor: Supervisor) -> Iterator[None]:
    _thread.supervisor = supervisor
    try:
        yield
    finally:
        _thread.supervisor = None


def is_supervised() -> bool:
    return _thread.supervisor is not None


def checkpoint(operations: float = 0) -> None:
    if _thread.supervisor:
        _thread.supervisor(operations)
