"""One job in a new process: `python -m benchmarks.first_call JOB FILE [SECONDS]`.

It prints the seconds of the first call, those of a call after a loop of so many SECONDS, and an error.
"""

import importlib
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline

import jaxbern as jb

# The loop over SciPy is timed on this many curves at most, and scaled up.
_MOST_LOOPED = 3000

job, data = sys.argv[1], dict(np.load(sys.argv[2]))
x, y = data["x"], data["y"]
t, level = np.linspace(np.nanmin(x), np.nanmax(x), 128), float(np.nanmedian(y))
rows = list(zip(np.broadcast_to(x, y.shape), y[:_MOST_LOOPED], strict=False))


def usable(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    present = ~np.isnan(x + y)
    return x[present], y[present]


def follow(questions: bool) -> tuple[Any, ...]:
    p = jb.piecewise(y, x=x)
    return (p, p(t), p.integrate(), p.maximum(), p.roots(level)) if questions else (p, p(t))


def smooth() -> tuple[Any, ...]:
    return (s := jb.smooth(y, x)), s(t)


def scipy_follows(questions: bool) -> None:
    for row in rows:
        if len((own := usable(*row))[0]) > 1:
            (p := CubicSpline(*own))(t)
            if questions:
                p.integrate(p.x[0], p.x[-1])
                p(np.r_[p.x[0], p.x[-1], p.derivative().roots(extrapolate=False)]).max()
                p.solve(level, extrapolate=False)


def scipy_smooths() -> None:
    for row in rows:
        if len((own := usable(*row))[0]) > 4:
            make_smoothing_spline(*own)(t)


def with_interpax() -> Callable[[], Any]:
    import interpax

    mapped = jax.jit(jax.vmap(lambda x, y: interpax.interp1d(t, x, y, method="cubic", extrap=True)))
    return lambda: (None, mapped(x, y))


def with_frame(library: str) -> Callable[[], Any]:
    """A long frame to a common grid. What `jb.read` imports is imported first, as SciPy is."""
    import pandas as pd
    import polars as pl

    importlib.import_module("jaxbern._tables.read")
    columns = {"id": np.arange(len(y)).repeat(y.shape[1]), "x": x.ravel(), "y": y.ravel()}
    frame = (pl if library == "polars" else pd).DataFrame(columns)

    def ours() -> tuple[Any, ...]:
        curves = jb.read(frame, id="id", x="x", value="y")
        result = curves.to_frame(jb.piecewise(curves)(t), t)
        return None, result["y"].to_numpy().reshape(len(y), -1)

    def by_groups() -> tuple[Any, ...]:
        result = frame.groupby("id").apply(lambda own: pd.DataFrame({"x": t, "y": CubicSpline(own.x, own.y)(t)}))
        return None, result["y"].to_numpy().reshape(len(y), -1)

    return by_groups if library == "groupby" else ours


def error_of(p: Any, values: Any, *answers: Any) -> float:
    """Against a known truth, or else the samples of the curve that varies most, as a share of their range."""
    if "rate" in data:
        return np.abs(values - np.sin(data["rate"] * t)).max()
    row = np.nanargmax(np.fmax.reduce(y, 1) - np.fmin.reduce(y, 1))
    own_x, own_y = usable(np.broadcast_to(x, y.shape)[row], y[row])
    misses = np.abs(p[row](own_x) - own_y)
    if not answers:
        return np.median(misses) / np.ptp(own_y)
    _, (_, top), roots = answers
    off_level = np.nanmax(np.abs(p[row](np.asarray(roots)[row]) - level), initial=0)
    return max(misses.max(), off_level, own_y.max() - top[row]) / np.ptp(own_y)


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    answers = jax.block_until_ready(call())
    return (time.perf_counter() - started) * (1 if answers else len(y) / len(rows)), answers


JOBS = {
    "values": lambda: follow(False),
    "questions": lambda: follow(True),
    "smooth": smooth,
    "scipy values": lambda: scipy_follows(False),
    "scipy questions": lambda: scipy_follows(True),
    "scipy smooth": scipy_smooths,
}
call = JOBS.get(job) or (with_interpax() if job == "interpax values" else with_frame(job))
first, answers = timed(call)
later, until = [first], time.monotonic() + float(sys.argv[3] if len(sys.argv) > 3 else 0)
while len(sys.argv) > 3 and (time.monotonic() < until or len(later) < 4):
    later.append(timed(call)[0])
print(first, np.median(later[-3:]), error_of(*answers) if answers else 0)
