"""Tells whether work gets done."""

import asyncio
import functools

import numpy as np

from .decoding import Decoded, Table
from .lanes import Lanes
from .limits import Refusal
from .openapi import ROUTES
from .tasks import make_work

_PROBE_SECONDS = 5


async def require_ready(lanes: Lanes, dtype: np.dtype) -> None:
    """Raises unless a small integral comes out right, and soon."""
    if lanes.stuck:
        raise Refusal(503, "not ready: a computation has not ended, long after it should have")
    line = Table.of(np.linspace(0, 2, 5, dtype=dtype)[None])
    probe = make_work("integrate", Decoded(ROUTES["integrate"].options.model_validate({"k": 3}), {"samples": line}))
    try:
        async with asyncio.timeout(_PROBE_SECONDS):
            answers = await lanes.run(functools.partial(probe.task.run, [probe.curves]), 0)
    except Exception as error:
        raise Refusal(503, f"not ready: a trial computation ended in {type(error).__name__}") from None
    if not abs(answers[0][0].item() - 1) < 1e-4:
        raise Refusal(503, "not ready: a trial computation gave a wrong answer")
