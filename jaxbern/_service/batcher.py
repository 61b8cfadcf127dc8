"""Joins requests with equal tasks into one device call."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .tasks import Task

# Requests are joined up to this many values; past that, a call is already efficient alone.
_JOINED_VALUES = 2**18
# More than one, so that a slow compilation holds up only its own callers.
_WORKERS = 4

Blocks = list[np.ndarray]
_Waiting = tuple[np.ndarray, asyncio.Future[Blocks]]


class Batcher:
    """There is no timer: a request starts at once if its task is idle, and otherwise joins those that wait for it."""

    def __init__(self, joining: bool, on_call: Callable[[], None]) -> None:
        self._joining, self._on_call = joining, on_call
        self._pool = ThreadPoolExecutor(_WORKERS, "jaxbern-compute")
        self._waiting: dict[Task, list[_Waiting]] = {}
        self._running: set[asyncio.Task[None]] = set()

    async def submit(self, task: Task, samples: np.ndarray) -> Blocks:
        """The answer for [curve, sample] values, as blocks of consecutive curves."""
        if not self._joining or len(samples) * max(task.size, task.width) > _JOINED_VALUES:
            return await self._call(task, samples)
        if task not in self._waiting:
            self._waiting[task] = []
            # The loop holds its tasks only weakly.
            self._running.add(drain := asyncio.create_task(self._drain(task)))
            drain.add_done_callback(self._running.discard)
        answer: asyncio.Future[Blocks] = asyncio.get_running_loop().create_future()
        self._waiting[task].append((samples, answer))
        return await answer

    async def _call(self, task: Task, samples: np.ndarray) -> Blocks:
        self._on_call()
        return await asyncio.get_running_loop().run_in_executor(self._pool, lambda: list(task.run(samples)))

    async def _drain(self, task: Task) -> None:
        queue = self._waiting[task]
        while queue:
            ends = np.cumsum([len(samples) for samples, _ in queue])
            count = max(int(np.searchsorted(ends, _JOINED_VALUES // max(task.size, task.width), side="right")), 1)
            joined, queue[:count] = queue[:count], []
            try:
                values = np.concatenate(await self._call(task, np.concatenate([samples for samples, _ in joined])))
            except Exception as error:
                for _, answer in joined:
                    if not answer.done():
                        answer.set_exception(error)
                continue
            for (samples, answer), end in zip(joined, ends, strict=False):
                if not answer.done():
                    answer.set_result([values[end - len(samples) : end]])
        del self._waiting[task]
