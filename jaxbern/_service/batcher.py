"""Joins quick requests with equal tasks into one device call."""

import asyncio
import collections
import functools
from collections.abc import Callable, Coroutine, Sequence

import numpy as np

from . import limits
from .compiler import Compiler
from .lanes import Detour, Lanes
from .tasks import Task, Work

# More curves than this would take the next padded shape, which is sixteen times as large.
_JOINED_ROWS, _ALWAYS_JOINED = 128, 8
# Enough for any compiling. Work that nobody waits for cannot be dropped.
_UNWATCHED_OPERATIONS = 1e11
_RECENT_CALLS, _NEW_KIND_SECONDS = 256, 0.5

Blocks = list[np.ndarray]
# The future gives the answer, or None if the work must be done alone.
_Waiting = tuple[Work, asyncio.Future[Blocks | None]]


class Batcher:
    """There is no timer: a request starts at once if its task is idle, and otherwise joins those that wait for it."""

    def __init__(self, lanes: Lanes, compiler: Compiler, joining: bool, on_call: Callable[[], None]) -> None:
        self._lanes, self._compiler, self._joining, self._on_call = lanes, compiler, joining, on_call
        self._waiting: dict[Task, list[_Waiting]] = {}
        self._recent: collections.deque[int] = collections.deque(maxlen=_RECENT_CALLS)
        self._running: set[asyncio.Task[None]] = set()

    async def submit(self, work: Work) -> Blocks:
        """The answer, as blocks of consecutive curves."""
        task, operations = work.task, work.task.operations(work.rows)
        if self._joining and work.rows < _JOINED_ROWS and operations <= limits.QUICK_OPERATIONS:
            if task not in self._waiting:
                self._waiting[task] = []
                self._start(self._drain(task))
            answer: asyncio.Future[Blocks | None] = asyncio.get_running_loop().create_future()
            self._waiting[task].append((work, answer))
            if (blocks := await answer) is not None:
                return blocks
        return (await self._lanes.run(functools.partial(self._call, [work]), operations))[0]

    def _start(self, coroutine: Coroutine[None, None, None]) -> None:
        # The loop holds its tasks only weakly.
        self._running.add(running := asyncio.create_task(coroutine))
        running.add_done_callback(self._running.discard)

    def _call(self, works: list[Work]) -> list[Blocks]:
        answers = works[0].task.run([work.curves for work in works])
        self._on_call()
        return answers

    def _delay(self, task: Task) -> float:
        """NumPy takes a new kind, in many times the time that its operations suggest. So known kinds go first."""
        is_known = hash(task) in self._recent
        self._recent.append(hash(task))
        return 0 if is_known else _NEW_KIND_SECONDS

    async def _drain(self, task: Task) -> None:
        queue = self._waiting[task]
        most = _JOINED_ROWS if task.operations(_JOINED_ROWS) <= limits.QUICK_OPERATIONS else _ALWAYS_JOINED
        while live := [each for each in queue if not each[1].done()]:
            count = max(int(np.searchsorted(np.cumsum([work.rows for work, _ in live]), most, side="right")), 1)
            works, queue[:] = [work for work, _ in live[:count]], live[count:]
            call = functools.partial(self._call, works)
            answers: Sequence[Blocks | None] = [None] * count
            try:
                operations = task.operations(sum(work.rows for work in works))
                answers = await self._lanes.quickly(call, operations, self._delay(task))
            except Detour as detour:
                # Alone, each may be quick, and need not wait for what the joined shape lacks.
                if count > 1 and detour.operations <= _UNWATCHED_OPERATIONS and not self._compiler.busy:
                    self._compiler.order(functools.partial(task.run, [work.curves for work in works]))
            except Exception:
                # Alone, only the request that caused it fails.
                pass
            for (_, answer), blocks in zip(live, answers, strict=False):
                if not answer.done():
                    answer.set_result(blocks)
        del self._waiting[task]
