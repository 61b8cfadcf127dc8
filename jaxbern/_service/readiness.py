"""Compiles the common shapes at the start, and tells whether work gets done."""

import asyncio
import functools
import gc
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._batches.questions import LEAST_WIDTH
from .decoding import Decoded, Table
from .lanes import Lanes
from .limits import Refusal
from .openapi import ROUTES
from .tasks import Work, make_work

_PROBE_SECONDS = 5


def _example(route: str, dtype: np.dtype, rows: int, size: int, gappy: bool = False, **options: Any) -> Work:
    """Straight lines from 0 to 2."""
    y = np.tile(np.linspace(0, 2, size, dtype=dtype), (rows, 1))
    y[:, 1] = np.nan if gappy else y[:, 1]
    return make_work(route, Decoded(ROUTES[route].options(**options), {"samples": Table.of(y)}))


def _common(dtype: np.dtype) -> Iterator[Work]:
    """Up to 128 samples and points: every method for up to 8 curves, and a fixed k for up to 128."""
    for rows in 1, 9:
        for size in 32, 64, 128:
            yield from (_example("evaluate", dtype, rows, size, k=3, points=points) for points in (32, 64, 128))
    size = LEAST_WIDTH - 1
    yield from (_example("evaluate", dtype, 1, size, gappy, method="piecewise", points=size) for gappy in (False, True))
    yield _example("smooth", dtype, 1, size)


class Readiness:
    def __init__(self, lanes: Lanes, dtype: np.dtype) -> None:
        self._lanes, self._dtype, self._warm = lanes, dtype, False
        self._probe = _example("integrate", dtype, 1, 5, k=3)

    async def warm_up(self) -> None:
        for work in _common(self._dtype):
            while True:
                try:
                    await self._lanes.warming(functools.partial(work.task.run, [work.curves]))
                    break
                except Exception as error:
                    # A device that fails may recover.
                    logging.getLogger("jaxbern").error("jaxbern: warming up failed, and is tried again: %s", error)
                    await asyncio.sleep(5)
        # Otherwise each full collection would walk through all of JAX, and show in the slowest requests.
        gc.freeze()
        self._warm = True

    async def require(self) -> None:
        """Raises unless a small integral comes out right, and soon."""
        if not self._warm:
            raise Refusal(503, "not ready: the common shapes are being compiled")
        if self._lanes.stuck:
            raise Refusal(503, "not ready: a computation has not ended, long after it should have")
        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                answers = await self._lanes.run(functools.partial(self._probe.task.run, [self._probe.curves]), 0)
        except Exception as error:
            raise Refusal(503, f"not ready: a trial computation ended in {type(error).__name__}") from None
        if not abs(answers[0][0].item() - 1) < 1e-4:
            raise Refusal(503, "not ready: a trial computation gave a wrong answer")
