"""`piecewise` at uneven x: its error against a cubic spline's, and its speed."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

import jaxbern as jb
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.jobs import JOBS
from jaxbern._benchmark.timing import Program

from .measure import ERROR, FASTER, LONGER, Page, Question, Row, Size, checked, of_job, race

_SPEED = Question(
    "How fast is it on uneven samples?",
    FASTER,
    "`piecewise(y, x=x)(t)` under `jit`, with the fit included.",
    page=Page.THROUGHPUT,
    picture="uneven",
)
_ERRORS = Question(
    "How accurate is it on uneven samples?",
    ERROR,
    "The RMS error of `piecewise` beside that of `CubicSpline`, on 200 samples that are jittered, thinned, random, "
    "geometric or have a hole. Each row gives the worst of six functions, pooled over 20 draws of x. None was used "
    "in tuning. In a single case the spline can still win, most of all in a wide hole with faint noise.",
    page=Page.ACCURACY,
    picture="uneven-error",
    answer="The error is {least} to {most} times that of a cubic spline. The gain is large on smooth curves, and small "
    "on noisy or kinked ones.",
)
_LONG = Question(
    "One long uneven curve",
    LONGER,
    "The samples and the points both grow ten times.",
)

_T = np.linspace(0, 1, 2001)


def _grids(random: np.random.Generator, size: int = 200) -> dict[str, np.ndarray]:
    even, inner = np.linspace(0, 1, size), np.r_[0, np.ones(size - 2), 0]
    return {
        "jittered": even + inner * random.uniform(-0.4, 0.4, size) / (size - 1),
        "thinned": even[inner * random.uniform(size=size) < 0.7],
        "random": np.r_[0, np.sort(random.uniform(size=size - 2)), 1],
        "geometric": (np.geomspace(1, 100, size) - 1) / 99,
        "holed": even[np.abs(even - random.uniform(0.3, 0.7)) > 0.04],
    }


def _smooth(x: np.ndarray) -> np.ndarray:
    """None of these was used in tuning."""
    peak = 1 / (1 + 60 * (x - 0.45) ** 2)
    return np.array(
        [np.cos(17 * x), np.sin(9 * x**2), peak, np.sqrt(x + 0.1), x * np.exp(-6 * x), np.arctan(7 * x - 4)]
    )


def _kinked(x: np.ndarray) -> np.ndarray:
    return np.array([np.abs(x - at) + x**2 for at in (0.17, 0.29, 0.41, 0.53, 0.67, 0.83)])


def _errors(size: Size) -> Iterator[Row]:
    """The ratio of RMS errors for each function, pooled over draws of the grid and the noise."""
    kinds = {"smooth": (_smooth, 0, 0.1), "noise of 0.02": (_smooth, 0.02, 1.25), "kinked": (_kinked, 0, 1.25)}
    random = np.random.default_rng(11)
    draws = [_grids(random) for _ in range(size.pick(20, 2))]
    for (kind, (f, noise, target)), name in ((kind, name) for kind in kinds.items() for name in draws[0]):
        squares = []
        for x in (grids[name] for grids in draws):
            y = f(x) + noise * random.normal(size=f(x).shape)
            padded_y, padded_x = (
                np.concatenate([a, np.full((*a.shape[:-1], 200 - len(x)), np.nan)], -1) for a in (y, x)
            )
            fits = jb.piecewise(padded_y.astype(size.widest), x=padded_x)(_T), CubicSpline(x, y, axis=1)(_T)
            squares.append([np.mean((np.asarray(values) - f(_T)) ** 2, 1) for values in fits])
        ours, theirs = np.sqrt(np.mean(squares, 0))
        error = checked(ours, np.zeros(len(ours)), 0.1)
        yield Row(f"{kind.capitalize()}, {name} x", "", (ours / theirs).max(), target, None, error)


def _jittered(curves: int, samples: int) -> np.ndarray:
    x = np.arange(samples) + np.random.default_rng(3).uniform(-0.4, 0.4, (curves, samples))
    return (x - x[:, :1]) / (x[:, -1:] - x[:, :1])


def _batches(size: Size) -> Iterator[Row]:
    batch, work = size.waves(20000, 100, 128), "`piecewise`, 20,000 x 100 at 128 points"
    against = {"interpax": ("interpax cubic", 1 / 1.5), "SciPy": ("a loop of CubicSpline", 1 / 15)}
    yield from of_job(size, f"{work}, own x", JOBS["per-curve-x"](batch), against)
    yield from of_job(size, f"{work}, shared x", JOBS["shared-x"](batch), {"SciPy": ("CubicSpline", 1 / 3)})
    if not size.quick:
        work, job = "`piecewise`, 2000 x 100 at 2000 points, shared x", JOBS["shared-x"](size.waves(2000, 100, 2000))
        yield from of_job(size, work, job, {"SciPy": ("CubicSpline", 1)})


def _growth(size: Size) -> Iterator[Row]:
    def program(samples: int) -> tuple[Program, float]:
        x, t = _jittered(1, samples), np.linspace(0, 1, samples)
        compiled = Program(lambda y, x, t: jb.piecewise(y, x=x)(t), waves(1, x), x, t)
        return compiled, checked(compiled(), waves(1, t), 1e-5)

    if not size.quick:
        (small, _), (large, error) = program(10**5), program(10**6)
        after, before = race(size, large, small)
        figures = error, None, large.compile_seconds, large.megabytes
        peer = f"100,000 of each, in {small.megabytes:.0f} MB"
        yield Row(f"A million of each, in {large.megabytes:.0f} MB", peer, after / before, None, None, *figures)


def run(size: Size) -> Iterator[Question | Row]:
    yield _SPEED
    yield from _batches(size)
    yield _ERRORS
    yield from _errors(size)
    yield _LONG
    yield from _growth(size)
