"""Timing side by side, with the answer checked."""

import dataclasses
import enum
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.stats import binom

FASTER, LONGER, ERROR = "Times as fast", "Times as long", "Times the error"


class Page(enum.Enum):
    """By the name of its file."""

    FIRST_CALLS = "benchmarks-first"
    THROUGHPUT = "benchmarks"
    ACCURACY = "benchmarks-accuracy"
    SCALE = "benchmarks-scale"


class Question(NamedTuple):
    """A table. Its `measure` heads the column of ratios, which are turned over for `FASTER`."""

    heading: str
    measure: str
    about: str
    # Without a page, it is measured only for its targets.
    page: Page | None = None
    picture: str = ""
    # With the {least} and the {most} of the figures. Without it, the wins and the worst loss are told.
    answer: str = ""

    def figure(self, ratio: float) -> float:
        return 1 / ratio if self.measure == FASTER else ratio


@dataclasses.dataclass
class Row:
    work: str
    peer: str
    # Our time or error over the peer's: lower is better.
    ratio: float
    target: float | None = None
    curves_per_second: float | None = None
    error: float | None = None
    peer_error: float | None = None
    compile_seconds: float | None = None
    peak_megabytes: float | None = None
    curves: int | None = None

    @property
    def misses_target(self) -> bool:
        return self.target is not None and bool(self.ratio > self.target)


@dataclasses.dataclass(frozen=True)
class Size:
    """Quick runs are small and time little: they only show that every answer is right."""

    quick: bool

    def curves(self, count: int) -> int:
        return max(count // 500, 5) if self.quick else count

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    @property
    def dtypes(self) -> list[str]:
        return ["float32", "float64"] if jax.config.jax_enable_x64 else ["float32"]

    @property
    def widest(self) -> str:
        return self.dtypes[-1]


class Program:
    """A function compiled for its arguments, which wait on the device."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._arguments = jax.block_until_ready(jax.device_put(arguments))
        started = time.perf_counter()
        self._compiled = jax.jit(function).lower(*self._arguments).compile()
        self.compile_seconds = time.perf_counter() - started
        memory = self._compiled.memory_analysis()
        self.megabytes = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6 if memory else None

    def __call__(self) -> Any:
        return self._compiled(*self._arguments)


def timed(function: Callable[[], Any]) -> float:
    started = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - started


def race(size: Size, *functions: Callable[[], Any], pause: float = 0) -> list[float]:
    """Median seconds of each, after a warm-up. They take turns, so that a busy machine slows all alike."""
    first = sum(map(timed, functions))
    rounds = size.pick(int(np.clip(2.5 / (first + pause), 3, 31)), 1)

    def settled(function: Callable[[], Any]) -> float:
        seconds = timed(function)
        # A program with large temporaries frees them after its result is ready, which must not count for the next.
        time.sleep(0.2 if seconds > 0.25 else pause)
        return seconds

    return np.median([list(map(settled, functions)) for _ in range(rounds)], 0).tolist()


def checked(values: Any, expected: np.ndarray, tolerance: float) -> float:
    """The largest error, over as many leading curves as `expected` has."""
    error = float(np.abs(np.asarray(values)[: len(expected)] - expected).max())
    if not error <= tolerance:
        raise AssertionError(f"wrong answer: an error of {error:.3g}, where {tolerance:.3g} is allowed")
    return error


def compare(
    size: Size, work: str, curves: int, ours: Program, error: float, peers: dict[str, tuple[Any, ...]]
) -> list[Row]:
    """Each peer is (function, target, its error, the share of the curves that it does)."""
    rows = []
    # One at a time: the memory that one peer frees, or the threads that it leaves spinning, would slow the next.
    for name, (peer, target, theirs, share) in peers.items():
        seconds, other = race(size, ours, peer)
        figures = curves / seconds, error, theirs, ours.compile_seconds, ours.megabytes
        rows.append(Row(work, name, seconds * share / other, target, *figures))
    return rows


def waves(curves: int, x: np.ndarray) -> np.ndarray:
    """Smooth curves of size one; the first ones are the same for any count and any x."""
    rate, phase = np.random.default_rng(0).uniform((1, 0), (12, 6), (curves, 2)).T
    return np.sin(rate[:, None] * x + phase[:, None])


def recurrence(y: np.ndarray, k: int, t: np.ndarray) -> np.ndarray:
    """The paper's method one step at a time, in float64, on SciPy's basis."""
    y, n = y.astype(float), y.shape[-1] - 1
    nodes, points = (binom.pmf(np.arange(n + 1)[:, None], n, u) for u in (np.linspace(0, 1, n + 1), t))
    coefficients = y
    for _ in range(k - 1):
        coefficients = coefficients + (y - coefficients @ nodes)
    return coefficients @ points


def tolerance(dtype: str) -> float:
    return 1e-12 if dtype == "float64" else 1e-5
