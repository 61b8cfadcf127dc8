"""Threads for the work, in lanes by its cost, so that costly work can never take them all.

Work starts in the lane that suits its estimate. If it then comes upon a large matrix to prepare, or a program that it
cannot do without, it stops and starts again in another. At the same checkpoints it stops for good once nobody waits.
"""

import asyncio
import contextlib
import dataclasses
import math
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from .._backend.checkpoints import supervised
from . import limits
from .limits import require

Result = TypeVar("Result")

# Work is ordered as if it came later by ten times its length: short work goes first, and none waits for ever.
_DELAY_PER_OPERATION = 1e-9


class Detour(Exception):
    """The work does not belong in the lane that it is in."""

    def __init__(self, operations: float) -> None:
        self.operations = operations


class _Abandoned(Exception):
    pass


@dataclasses.dataclass(order=True)
class _Job:
    turn: float
    work: Callable[[], Any] = dataclasses.field(compare=False)
    result: asyncio.Future[Any] = dataclasses.field(compare=False)
    abandoned: bool = False
    # When it should have ended.
    due: float = math.inf


def lower_priority() -> None:
    if sys.platform == "linux":
        # There a priority belongs to one thread, and passes to those that it starts, such as the compiler's.
        with contextlib.suppress(OSError):
            os.nice(5)


def _settle(result: asyncio.Future[Any], value: Any, error: Exception | None) -> None:
    if result.done():
        return
    if error is None:
        result.set_result(value)
    else:
        result.set_exception(error)


class _Lane:
    def __init__(self, name: str, workers: int, most_operations: float) -> None:
        self.most_operations, self._is_quick = most_operations, most_operations <= limits.QUICK_OPERATIONS
        self._jobs: queue.PriorityQueue[_Job] = queue.PriorityQueue()
        self.running: list[_Job | None] = [None] * workers
        for worker in range(workers):
            threading.Thread(target=self._serve, args=(worker,), name=f"jaxbern-{name}", daemon=True).start()

    async def run(self, work: Callable[[], Result], delay: float) -> Result:
        job = _Job(time.monotonic() + delay, work, asyncio.get_running_loop().create_future())
        self._jobs.put(job)
        try:
            return await job.result
        except asyncio.CancelledError:
            # The queue keeps the job until its turn, but must not keep its arrays.
            job.abandoned, job.due, job.work = True, min(job.due, time.monotonic()), lambda: None
            raise

    def _serve(self, worker: int) -> None:
        if not self._is_quick:
            lower_priority()
        while True:
            self._do(worker, self._jobs.get())

    def _do(self, worker: int, job: _Job) -> None:
        def supervise(operations: float) -> None:
            if job.abandoned:
                raise _Abandoned
            if operations > self.most_operations:
                raise Detour(operations)

        if self._is_quick:
            job.due = time.monotonic()
        self.running[worker], value, error = job, None, None
        try:
            with supervised(supervise):
                value = job.work()
        except Exception as failure:
            error = failure
        self.running[worker] = None
        # The loop may have closed.
        with contextlib.suppress(RuntimeError):
            job.result.get_loop().call_soon_threadsafe(_settle, job.result, value, error)


class Lanes:
    def __init__(self, max_queue: int) -> None:
        workers = min(max((os.cpu_count() or 1) // 4, 1), 4)
        self._quick = _Lane("quick", workers + 1, limits.QUICK_OPERATIONS)
        self._costly = _Lane("costly", workers, 100 * limits.QUICK_OPERATIONS), _Lane("long", workers, math.inf)
        # The rest of the queue is kept for quick work.
        self._most_slow, self._slow, self._slow_operations = max(max_queue // 2, 1), 0, 0.0

    async def quickly(self, work: Callable[[], Result], operations: float, delay: float = 0) -> Result:
        """Raises `Detour` if the work is not quick after all. It gives way to any that comes within the `delay`."""
        if operations > self._quick.most_operations:
            raise Detour(operations)
        return await self._quick.run(work, delay + operations * _DELAY_PER_OPERATION)

    async def _slowly(self, work: Callable[[], Result], operations: float) -> Result:
        require(self._slow + 1, self._most_slow, "number of requests that wait for slow work", 503)
        require(
            round(self._slow_operations + operations), limits.QUEUE_OPERATIONS, "work in the queue in operations", 503
        )
        self._slow, self._slow_operations = self._slow + 1, self._slow_operations + operations
        try:
            lane = next(lane for lane in self._costly if operations <= lane.most_operations)
            return await lane.run(work, operations * _DELAY_PER_OPERATION)
        except Detour as detour:
            needed = detour.operations
        finally:
            self._slow, self._slow_operations = self._slow - 1, self._slow_operations - operations
        return await self._slowly(work, needed)

    async def run(self, work: Callable[[], Result], operations: float) -> Result:
        try:
            return await self.quickly(work, operations)
        except Detour as detour:
            operations = max(detour.operations, operations)
        return await self._slowly(work, operations)

    def _running(self) -> list[_Job]:
        return [job for lane in (self._quick, *self._costly) for job in lane.running if job]

    @property
    def busy(self) -> bool:
        return bool(self._running())

    @property
    def stuck(self) -> bool:
        """Whether some work goes on although it should be quick, or was told to stop."""
        return any(time.monotonic() - job.due > limits.STUCK_SECONDS for job in self._running())
