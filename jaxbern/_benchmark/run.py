"""Times a job beside its peers, and checks its answer."""

import dataclasses
import functools
import math
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .batch import Batch, spread
from .jobs import JOBS, Job, Unsuited
from .timing import Call, Program, rounds

# For the later calls of each contender.
_SECONDS = 0.35


@dataclasses.dataclass
class Row:
    """Its fields are those of the JSON, which docs/measuring.md explains."""

    job: str
    curves: int
    samples: int
    first_seconds: float
    seconds: float
    # None after one call.
    spread: float | None
    seconds_with_copies: float
    curves_per_second: float
    curves_per_second_with_copies: float
    error: float
    tolerance: float
    peers: dict[str, float] = dataclasses.field(default_factory=dict)
    peer_errors: dict[str, float] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass
class Report:
    machine: dict[str, Any]
    batch: dict[str, Any]
    floor: list[Row] = dataclasses.field(default_factory=list)
    rows: list[Row] = dataclasses.field(default_factory=list)
    # The reason, by the name of a job or of its peer.
    skipped: dict[str, str] = dataclasses.field(default_factory=dict)
    failed: dict[str, str] = dataclasses.field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """JSON has no NaN and no infinity."""

        def finite(leaf: Any) -> Any:
            if isinstance(leaf, dict):
                return {name: finite(each) for name, each in leaf.items()}
            if isinstance(leaf, list):
                return list(map(finite, leaf))
            return None if isinstance(leaf, float) and not math.isfinite(leaf) else leaf

        return finite(dataclasses.asdict(self))


def error_of(job: Job, answer: Any) -> float:
    """The largest among the checked curves that the `answer` has, or NaN if any is."""
    curves = [curve for curve in spread(len(job.arguments[0])) if curve < len(answer)]
    return float(np.max([job.error(curve, np.asarray(answer[curve])) for curve in curves]))


def _median(call: Call) -> float:
    return float(np.median(rounds(call, seconds=_SECONDS, fewest=1)))


def _measured(name: str, job: Job) -> Row:
    started = time.perf_counter()
    program = Program(job.function, *job.arguments)
    answer = jax.device_get(program())
    first, error = time.perf_counter() - started, error_of(job, answer)
    del answer
    times, with_copies = rounds(program, seconds=_SECONDS), _median(program.with_copies)
    curves, seconds = len(job.arguments[0]), float(np.median(times))
    return Row(
        job=name,
        curves=curves,
        samples=job.arguments[0][0].size,
        first_seconds=first,
        seconds=seconds,
        spread=float(np.ptp(np.quantile(times, [0.25, 0.75]))) / seconds if len(times) > 1 else None,
        seconds_with_copies=with_copies,
        curves_per_second=curves / seconds,
        curves_per_second_with_copies=curves / with_copies,
        error=error,
        tolerance=job.tolerance,
    )


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).strip()[:200]}"


def _add_peers(report: Report, row: Row, job: Job) -> None:
    for peer in job.peers:
        try:
            call = peer.prepare()
            answer = peer.by_curve(call())
            row.peer_errors[peer.name] = error_of(job, answer)
            row.peers[peer.name] = _median(call) * row.curves / len(answer)
        except Exception as error:
            report.skipped[f"{peer.name} for {row.job}"] = _cause(error)


def add_job(report: Report, name: str, batch: Batch) -> None:
    """A failure is written down, so that the other jobs can still run."""
    try:
        job = JOBS[name](batch)
        row = _measured(name, job)
    except Unsuited as reason:
        report.skipped[name] = str(reason)
    except Exception as error:
        report.failed[name] = _cause(error)
    else:
        report.rows.append(row)
        if not row.error <= row.tolerance:
            report.failed[name] = f"wrong answer: an error of {row.error:.3g}, where {row.tolerance:.3g} is allowed"
        _add_peers(report, row, job)


def bare_product(batch: Batch) -> Job:
    """Of the samples with a matrix that has a column for each point, at full precision."""
    matrix = np.random.default_rng(3).uniform(0, 1 / batch.samples, (batch.samples, batch.points)).astype(batch.dtype)

    def error(curve: int, values: np.ndarray) -> float:
        return float(np.abs(values - batch.y[curve].astype(float) @ matrix).max())

    product = functools.partial(jnp.matmul, precision="highest")
    return Job(product, (batch.y, matrix), error, batch.rounding, [])


def add_floor(report: Report, batch: Batch) -> None:
    # Negated, as a compiler may skip a plain copy.
    copy = Job(jnp.negative, (batch.y,), lambda curve, values: float(np.abs(values + batch.y[curve]).max()), 0, [])
    report.floor.append(_measured("a copy", copy))
    if batch.has_matrix:
        report.floor.append(_measured("a product", bare_product(batch)))
