"""Accuracy against time on equal samples, and how well k="auto" chooses."""

import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.interpolate import AAA, CubicSpline, FloaterHormannInterpolator

import jaxbern as jb
from tests.support.functions import drawn, family, root_ends

from .measure import ERROR, FASTER, Page, Question, Row, Size, checked, race

_TIME = Question(
    "Which method is most accurate for its time?",
    FASTER,
    "1000 curves of 101 samples at 500 points, without `jit`, against `CubicSpline`. The curves are a Runge-like "
    "peak, a kink, and a sine with noise of 0.02. The error is each curve's largest, in the median.",
    page=Page.ACCURACY,
    picture="accuracy",
    answer="On analytic curves, `piecewise` beats a cubic spline, and rational methods beat both, but slowly. At "
    "a kink none beats the spline by much, and on noise `smooth` wins.",
)
_CHOICE = Question(
    "How well is k chosen?",
    ERROR,
    'The error of `k="auto"` beside that of the best power of two up to 2^40, or 2^20 in float32. The curves are '
    "analytic, oscillating, kinked or have square-root ends, at degrees from 20 to 400 unless said. The 336 drawn "
    "ones were not used in tuning. The error next to an end can pass through zero at one k, by chance. So the steady "
    "best is given too: the two neighbouring powers whose larger error is least.",
    page=Page.ACCURACY,
    picture="choice",
    answer="The usual error is close to the least that any k gives. At worst it is {most} times that.",
)
_ESTIMATE = Question(
    "Can I trust the estimate of the error?",
    "Ratio",
    "`info.error` of `fit` beside the true error, for the same curves. At the low degrees, some curves swing between "
    "their samples, which no estimate can see.",
    page=Page.ACCURACY,
    picture="estimate",
    answer="From degree 20 on it is seldom ten times too low. At low degrees it can miss the error altogether.",
)

_KINDS: dict[str, tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], float]] = {
    "analytic": (lambda x, at: 1 / (1 + 100 * (x - at) ** 2), 0),
    "kinked": (lambda x, at: np.abs(x - at), 0),
    "noisy": (lambda x, at: np.sin(6 * x + at), 0.02),
}
_SLOW_CURVES = 10


def _methods(x: np.ndarray, t: np.ndarray) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    return {
        "CubicSpline": lambda y: CubicSpline(x, y, axis=1)(t),
        "Floater-Hormann": lambda y: FloaterHormannInterpolator(x, y.T, d=6)(t).T,
        "AAA": lambda y: np.array([AAA(x, row)(t) for row in y]),
        "jaxbern k = 64": lambda y: jb.fit(y, 64)(t),
        'jaxbern k = "auto"': lambda y: jb.fit(y, "auto")(t),
        "jaxbern piecewise": lambda y: jb.piecewise(y)(t),
        "jaxbern smooth": lambda y: jb.smooth(y)(t),
    }


def _against_time(size: Size) -> Iterator[Row]:
    x, t, random = np.linspace(0, 1, 101), np.linspace(0, 1, 500), np.random.default_rng(0)
    at = random.uniform(0.3, 0.7, (size.curves(1000), 1))
    for kind, (f, noise) in list(_KINDS.items())[: size.pick(None, 1)]:
        y, spline_seconds = f(x, at) + noise * random.normal(size=(len(at), len(x))), None
        for name, method in _methods(x, t).items():
            rows = y[:_SLOW_CURVES] if name == "AAA" else y
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                seconds = race(size, lambda method=method, rows=rows: method(rows))[0] / len(rows)
                errors = np.abs(np.asarray(method(rows)) - f(t, at[: len(rows)])).max(1)
            error = checked([np.median(errors)], np.zeros(1), 0.2 if "jaxbern" in name else np.inf)
            spline_seconds = spline_seconds or seconds
            yield Row(f"{kind.capitalize()}: {name}", "", seconds / spline_seconds, None, 1 / seconds, error)


def _judged(curves: Callable[[np.ndarray], np.ndarray], degrees: tuple[int, ...], dtype: str) -> np.ndarray:
    """Each error over that of the best power of two and of the steady best, and each estimate over the error."""
    t, orders = np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2, 2 ** np.arange(41 if dtype == "float64" else 21)
    ratios = []
    for n in degrees:
        y = curves(np.linspace(0, 1, n + 1)).astype(dtype)
        with warnings.catch_warnings(action="ignore", category=jb.AccuracyWarning):
            every = jb.fit(np.tile(y, (len(orders), 1, 1)), orders[:, None])(t)
        p, info = jb.fit(y, "auto", return_info=True)
        error, errors = np.abs(p(t) - curves(t)).max(-1), np.abs(every - curves(t)).max(-1)
        ratios.append([error / errors.min(0), error / np.maximum(errors[1:], errors[:-1]).min(0), info.error / error])
    return np.concatenate(ratios, -1)


def _choice(size: Size) -> Iterator[Question | Row]:
    usual = 20, 30, 50, 100, 200, 400
    kinds = {
        "20 fixed curves": (lambda x: np.concatenate([family(x), root_ends(x)]), usual),
        "336 drawn curves": (lambda x: drawn(x, 2026, 24), usual),
        "The drawn at degrees 4 to 15": (lambda x: drawn(x, 2026, 24), (4, 7, 10, 15)),
    }
    for dtype, name in itertools.product(size.pick(size.dtypes, []), kinds):
        losses, steady, estimates = _judged(*kinds[name], dtype)
        work = f"{name}, {dtype}"
        yield _CHOICE
        yield Row(f"{work}: the median", "", float(np.median(losses)), 2)
        yield Row(f"{work}: the worst ({np.mean(losses > 10):.1%} are over 10)", "", float(np.max(losses)), 10)
        yield Row(f"{work}: the worst, beside the steady best", "", float(np.max(steady)), None)
        yield _ESTIMATE
        yield Row(f"{work}: estimate over error, at most", "", float(np.max(estimates)), 30)
        low = f"{np.mean(estimates < 0.1):.1%} are over 10"
        yield Row(f"{work}: error over estimate, at most ({low})", "", float(1 / np.min(estimates)), 10)
        yield Row(f"{work}: the share that are too low", "", float(np.mean(estimates < 1)), 0.5)


def run(size: Size) -> Iterator[Question | Row]:
    yield _TIME
    yield from _against_time(size)
    yield from _choice(size)
