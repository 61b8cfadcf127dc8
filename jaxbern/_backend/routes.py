"""Chooses whether NumPy runs a kernel at once, or JAX compiles it first.

Compiling takes seconds, and makes every later call several times as fast. So a shape stays with NumPy until the time
spent on it has passed the cost of compiling. Whatever comes next, that takes at most twice as long as the best choice.
"""

import contextlib
import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax.sharding import NamedSharding

from .forks import can_compile
from .tracing import is_tracing

VARIABLE = "JAXBERN_ROUTE"
# For each kernel. The oldest is forgotten first.
_MOST_SHAPES = 4096
# A process that has given NumPy this many seconds is likely to go on.
_BUSY_SECONDS = 3
# About where the slower formulas take NumPy as long as they take to compile.
_MANY_VALUES = 2**20


class Effort(NamedTuple):
    """Rough seconds on one core of a CPU."""

    compiling: float
    in_numpy: float


class _Process:
    seconds_in_numpy = 0.0
    # How many blocks like the present one its job has.
    blocks = 1.0
    # It takes a function that compiles a shape, and calls it some time. Meanwhile that shape stays with NumPy.
    compiler: Callable[[Callable[[], object]], None] | None = None


process = _Process()


def fixed_route() -> str:
    """Empty if the choice is free."""
    if (route := os.environ.get(VARIABLE, "")) not in ("", "numpy", "compiled"):
        raise ValueError(f"{VARIABLE} must be numpy or compiled, or not set, but it is {route!r}")
    return route


@contextlib.contextmanager
def working_through(values: int) -> Iterator[None]:
    """For a process that has only this job, in blocks of about a million values. All of them count for compiling."""
    process.blocks = max(values / _MANY_VALUES, 1)
    try:
        yield
    finally:
        process.blocks = 1


def _is_on_host(leaves: Iterable[Any]) -> bool:
    """Whether NumPy can read them in place, and JAX would put the results beside them."""
    committed: set[Any] = set()
    for leaf in leaves:
        if isinstance(leaf, jax.Array):
            if isinstance(leaf, jax.core.Tracer) or isinstance(leaf.sharding, NamedSharding):
                return False
            if len(leaf.sharding.device_set) > 1 or cast(Any, leaf.device).platform != "cpu":
                return False
            committed |= leaf.sharding.device_set if leaf.committed else set()
    return len(committed) < 2 and jax.sharding.get_abstract_mesh().empty


def allows_numpy(leaves: Iterable[Any]) -> bool:
    # NumPy would let a NaN pass at which JAX was told to raise.
    is_debugging = jax.debug_nans.value or jax.debug_infs.value
    # A forked worker would hang at its own first use of the result, where the compiled route tells it what to do.
    return fixed_route() != "compiled" and not is_debugging and can_compile() and _is_on_host(leaves)


def needs_numpy(leaves: list[Any]) -> bool:
    """For NumPy's arrays, however large. A forked worker cannot run a program, and a TPU has no float64."""
    is_wide = any(isinstance(leaf, np.ndarray) and leaf.dtype in ("float64", "complex128") for leaf in leaves)
    return not can_compile() or (is_wide and jax.default_backend() == "tpu")


def will_compile(values: int) -> bool:
    """For work on so many values."""
    if is_tracing():
        return True
    return route == "compiled" if (route := fixed_route()) else values > _MANY_VALUES or process.blocks > 2


def expects_to_compile(values: int) -> bool:
    """Now, or once the work has come up again. It then pays to pad it to one of few shapes."""
    return will_compile(values) or (not fixed_route() and process.seconds_in_numpy > _BUSY_SECONDS)


class TimeSpent:
    """The seconds that NumPy has spent on each shape of one kernel. A compiled shape counts as endless."""

    def __init__(self) -> None:
        self._spent: dict[Hashable, float] = {}

    def takes_numpy(
        self, shape: Hashable, leaves: list[Any], effort: Callable[[], Effort], compile: Callable[[], object]
    ) -> bool:
        route, spent = fixed_route(), self._spent.get(shape, 0)
        if route:
            return allows_numpy(leaves)
        if spent == math.inf or not allows_numpy(leaves):
            return False
        compiling, in_numpy = effort()
        if in_numpy * process.blocks > compiling:
            return False
        if spent > compiling and process.compiler:
            # Should that fail, it is tried again after as long.
            self._spent[shape] = 0
            process.compiler(compile)
            return True
        return spent <= compiling

    def add(self, shape: Hashable, seconds: float) -> None:
        if shape not in self._spent and len(self._spent) >= _MOST_SHAPES:
            self._spent.pop(next(iter(self._spent.copy())), None)
        self._spent[shape] = self._spent.get(shape, 0) + seconds
        process.seconds_in_numpy += seconds if seconds < math.inf else 0

    def is_compiled(self, shape: Hashable) -> bool:
        return self._spent.get(shape) == math.inf

    def clear(self) -> None:
        self._spent.clear()
