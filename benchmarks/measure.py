"""Timing side by side, with the answer checked."""

import dataclasses
import enum
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxbern._benchmark.batch import Batch, of_waves
from jaxbern._benchmark.jobs import Job
from jaxbern._benchmark.run import error_of
from jaxbern._benchmark.timing import Call, Program, rounds, timed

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

    def waves(self, curves: int, samples: int, points: int, dtype: str | None = None) -> Batch:
        return of_waves(self.curves(curves), samples, points, np.dtype(dtype or self.widest))

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    @property
    def dtypes(self) -> list[str]:
        return ["float32", "float64"] if jax.config.jax_enable_x64 else ["float32"]

    @property
    def widest(self) -> str:
        return self.dtypes[-1]


def race(size: Size, *functions: Call, pause: float = 0) -> list[float]:
    """Median seconds of each, after a warm-up."""
    first = list(map(timed, functions))
    return first if size.quick else np.median(rounds(*functions, seconds=2.5, pause=pause), 0).tolist()


def checked(values: Any, expected: np.ndarray, tolerance: float) -> float:
    """The largest error, over as many leading curves as `expected` has."""
    error = float(np.abs(np.asarray(values)[: len(expected)] - expected).max())
    if not error <= tolerance:
        raise AssertionError(f"wrong answer: an error of {error:.3g}, where {tolerance:.3g} is allowed")
    return error


def checked_job(job: Job, program: Program) -> float:
    return checked([error_of(job, np.asarray(program()))], np.zeros(1), job.tolerance)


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


def of_job(size: Size, work: str, job: Job, against: dict[str, tuple[str, float | None]]) -> list[Row]:
    """A job of `jaxbern benchmark`. For each of its peers that is wanted, `against` has a label and a target."""
    ours, curves, peers = Program(job.function, *job.arguments), len(job.arguments[0]), {}
    error = checked_job(job, ours)
    for peer in job.peers:
        if peer.name in against:
            (label, target), call = against[peer.name], peer.prepare()
            answer = peer.by_curve(call())
            peers[label] = call, target, error_of(job, answer), len(answer) / curves
    return compare(size, work, curves, ours, error, peers)


def tolerance(dtype: str) -> float:
    return 1e-12 if dtype == "float64" else 1e-5
