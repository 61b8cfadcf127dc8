"""Times calls, and waits for each result."""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

Call = Callable[[], Any]

_MOST_ROUNDS = 31
# Rounds that have taken so many times their seconds are enough, however few they are.
_MOST_OVERRUN = 8


class Program:
    """A function compiled for its arguments, which wait on the device."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._on_host, self._on_device = arguments, jax.block_until_ready(jax.device_put(arguments))
        started = time.perf_counter()
        self._compiled = jax.jit(function).lower(*self._on_device).compile()
        self.compile_seconds = time.perf_counter() - started
        memory = self._compiled.memory_analysis()
        self.megabytes = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6 if memory else None

    def __call__(self) -> Any:
        return self._compiled(*self._on_device)

    def with_copies(self) -> Any:
        """From the host's memory, and back to it."""
        return jax.device_get(self._compiled(*jax.device_put(self._on_host)))


def timed(call: Call) -> float:
    started = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - started


def rounds(*calls: Call, seconds: float, fewest: int = 3, pause: float = 0) -> np.ndarray:
    """The time of each call as [round, call], over about so many `seconds`. The calls must have run before.

    They take turns, so that a busy machine slows all alike.
    """

    def settled(call: Call) -> float:
        took = timed(call)
        # A program with large temporaries frees them after its result is ready, which must not count for the next.
        time.sleep(0.2 if took > 0.25 and len(calls) > 1 else pause)
        return took

    times, started = [], time.perf_counter()
    for done in range(1, _MOST_ROUNDS + 1):
        times.append([settled(call) for call in calls])
        if time.perf_counter() - started > seconds * (1 if done >= fewest else _MOST_OVERRUN):
            break
    return np.array(times)
