"""Roots, maxima and peaks of noisy curves, from NumPy arrays and at the first call."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks

import jaxbern as jb
from jaxbern._benchmark.timing import timed

from .measure import FASTER, Page, Question, Row, Size, checked

_QUESTION = Question(
    "How soon do I get the roots, maxima and peaks of noisy curves?",
    FASTER,
    "Sines with a tenth of noise, from NumPy arrays. The fit is included, and each figure is the median of three first "
    "calls, of slightly different shapes. The peers take one curve at a time, so they are timed on some of them. "
    "`find_peaks` gives prominences and widths at the samples, and no areas. A root's error is how far the curve is "
    "from the level there. A maximum must lie above all samples, and the peaks must be as many as SciPy's.",
    page=Page.FIRST_CALLS,
    picture="noisy-searches",
)
_LEVEL, _PEER_CURVES = 0.3, 300


class _Search(NamedTuple):
    ours: Callable[[jb.Curve], Any]
    peer: str
    theirs: Callable[[np.ndarray, np.ndarray], Any]
    # From a few curves, their samples and our answers: what should be zero.
    miss: Callable[[Any, np.ndarray, Any], np.ndarray]
    # On many curves, and on long ones.
    targets: tuple[float | None, float | None]


def _highest(x: np.ndarray, y: np.ndarray) -> float:
    spline = CubicSpline(x, y)
    return spline(np.r_[x[0], x[-1], spline.derivative().roots(extrapolate=False)]).max()


def _roots_miss(p: Any, y: np.ndarray, roots: np.ndarray) -> np.ndarray:
    lost = np.maximum(np.diff(y > _LEVEL).sum(1) - np.isfinite(roots).sum(1), 0)
    return np.nan_to_num(p(roots, per_curve=True) - _LEVEL) + lost[:, None]


def _peaks(least: float, target: float | None) -> _Search:
    return _Search(
        lambda p: p.peaks(least).x,
        "a loop of `find_peaks`",
        lambda _, y: find_peaks(y, prominence=least, width=0),
        lambda _, y, x: np.isfinite(x).sum(1) - [len(find_peaks(row, prominence=least)[0]) for row in y],
        (target, target),
    )


_SEARCHES = {
    "`roots`": _Search(
        lambda p: p.roots(_LEVEL),
        "a loop of `CubicSpline`",
        lambda x, y: CubicSpline(x, y).solve(_LEVEL, extrapolate=False),
        _roots_miss,
        (1 / 5, 1),
    ),
    "`maximum`": _Search(
        lambda p: p.maximum().x,
        "a loop of `CubicSpline`",
        _highest,
        lambda p, y, x: np.minimum(p(x, per_curve=True) - y.max(1), 0),
        (1 / 5, 1),
    ),
    "`peaks(0.8)`": _peaks(0.8, 2),
}


def _first_call(search: _Search, curves: int, samples: int, jitter: float) -> tuple[float, float, float]:
    """Our seconds, the peer's, and our error."""
    random, answers = np.random.default_rng(samples), []
    x = (np.arange(samples) + random.uniform(-jitter, jitter, samples)) * (10 / samples)
    y = np.sin(random.uniform(1, 2, (curves, 1)) * x + random.uniform(0, 6, (curves, 1)))
    y = y + 0.1 * random.normal(size=y.shape)
    seconds, some = timed(lambda: answers.append(search.ours(jb.piecewise(y, x=x)))), y[:_PEER_CURVES]
    other = timed(lambda: [search.theirs(x, row) for row in some]) * curves / len(some)
    miss = search.miss(jb.piecewise(some, x=x), some, answers[0][: len(some)])
    return seconds, other, checked(miss, np.zeros_like(miss), 1e-9)


def _row(size: Size, name: str, search: _Search, shape: tuple[int, int], jitter: float) -> Row:
    curves, samples = size.pick(shape, (5, 40))
    runs = [_first_call(search, curves, samples + more, jitter) for more in range(size.pick(3, 1))]
    seconds, other, error = np.array(runs).T
    work = f"{name}, {shape[0]:,} x {shape[1]:,}, {'uneven' if jitter else 'even'} x"
    ratio, target = float(np.median(seconds / other)), search.targets[shape[0] < shape[1]]
    return Row(work, search.peer, ratio, target, curves / np.median(seconds), error.max())


def run(size: Size) -> Iterator[Question | Row]:
    yield _QUESTION
    shapes = size.pick([(1500, 230), (36000, 90), (2, 300000)], [(1500, 230)])
    for name, search in _SEARCHES.items():
        yield from (_row(size, name, search, shape, jitter) for jitter in (0, 0.3) for shape in shapes)
    yield _row(size, "`peaks(0)`, which keeps all the noise", _peaks(0, None), shapes[0], 0)
