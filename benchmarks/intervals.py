"""`smooth` on noise that changes along a curve, and the intervals of its draws."""

import functools
from collections.abc import Iterator

import jax
import numpy as np
from scipy.interpolate import make_smoothing_spline

import jaxbern as jb
from jaxbern._benchmark.batch import waves

from .measure import ERROR, Page, Question, Row, Size, checked, race
from .signals import SHARP, SLOW

_COST = Question(
    "What do draws cost?",
    "Fits",
    "The time of `smooth(y, draws=200)` over that of `smooth(y)`, on later calls. Errors are the RMS of the mean draw, "
    "for noise of 0.1.",
    page=Page.THROUGHPUT,
    picture="draws",
    answer="200 draws take as long as {least} to {most} fits.",
)
_COVERAGE = Question(
    "Can I trust an interval?",
    "Share",
    "How often the 95% interval of 200 draws holds the truth. There are 100 curves of 150 samples for each of five "
    "signals, with noise of 0.04: two slow waves, a hill, a line on a slope, and a rise and a decay. None was used in "
    "tuning. A row also gives the least share for any signal, and the width over what the fit's own errors would need.",
    page=Page.ACCURACY,
    picture="intervals",
    answer="The intervals hold the truth in a share of {least} to {most}.",
)
_UNEVEN = Question(
    "How well does it smooth noise that changes?",
    ERROR,
    "The noise changes about thirty times along each of 40 curves, and no weights are given. The error of the values "
    "is RMS, and that of the greatest slope is the median.",
    page=Page.ACCURACY,
    picture="uneven-noise",
    answer="Its error is {least} to {most} times that of SciPy's smoothing spline.",
)
_FINE = np.linspace(0, 1, 4001)


def _cost(size: Size) -> Iterator[Row]:
    cases = [(85, 73, False), (size.curves(500), 200, False), (1, 20_000, False), (size.curves(500), 200, True)]
    for curves, samples, is_compiled in cases[: size.pick(4, 1)]:
        truth = waves(curves, x := np.linspace(0, 1, samples))
        y, wrap = (
            truth + 0.1 * np.random.default_rng(0).normal(size=truth.shape),
            jax.jit if is_compiled else lambda f: f,
        )
        drawn, fitted = (functools.partial(wrap(functools.partial(jb.smooth, draws=n)), y) for n in (200, None))
        error = checked([np.sqrt(np.mean((np.mean(drawn()(x), 0) - truth) ** 2))], np.zeros(1), 0.09)
        seconds, once = race(size, drawn, fitted)
        work = f"{curves} x {samples}{', under `jit`' * is_compiled}: {seconds:.2g} s"
        yield Row(work, "", seconds / once, 20, curves / seconds, error)


def _answers(curves: jb.Curve, top: float, level: float) -> dict[str, np.ndarray]:
    t, peak = np.linspace(0.05, 0.95, 10), curves.maximum()
    crossing = curves.roots(level, "falling", between=(top, 1), size=1)
    single = {"An area": curves.integrate(), "The place of a peak": peak.x, "The height of a peak": peak.value}
    lists = {"A value": curves(t), "A slope": curves(t, 1), "A crossing": crossing}
    return lists | {name: each[..., None] for name, each in single.items()}


def _coverage() -> Iterator[Row]:
    signals = [
        SLOW["half a wave"],
        SLOW["a beat"],
        SLOW["a hill"],
        SHARP["a line on a slope"],
        SHARP["a rise and a decay"],
    ]
    x, random, found = np.linspace(0, 1, 150), np.random.default_rng(7), {}
    for signal in signals:
        y, heights = signal(x) + 0.04 * random.normal(size=(100, len(x))), signal(_FINE)
        ask = functools.partial(_answers, top=_FINE[heights.argmax()], level=0.7 * heights.max())
        truth, fit, draws = map(ask, (jb.piecewise(heights), jb.smooth(y, x), jb.smooth(y, x, draws=200)))
        for name, true in truth.items():
            low, high = np.nanquantile(draws[name], [0.025, 0.975], 0)
            needed = 2 * np.nanquantile(np.abs(fit[name] - true), 0.95, 0).mean()
            found.setdefault(name, []).append((np.mean((low <= true) & (true <= high)), np.mean(high - low) / needed))
    for name, figures in found.items():
        shares, widths = np.transpose(figures)
        work = (
            f"{name}: at least {shares.min():.0%}, and {widths.min():.1f} to {widths.max():.1f} times as wide as needed"
        )
        yield Row(work, "", float(shares.mean()), 0.99)


def _uneven() -> Iterator[Row]:
    def growth(x: np.ndarray) -> np.ndarray:
        return 0.02 * np.exp(4 * np.exp(-np.exp(0.6 * np.e * (1 - 6 * x) + 1)))

    x, random = np.linspace(0, 1, 120), np.random.default_rng(8)
    z, hill, wave = random.normal(size=(3, 40, len(x))), SLOW["a hill"], SLOW["two waves"]
    cases = {
        "The logarithm of a growth curve": (lambda x: np.log(growth(x)), np.log(growth(x) + 0.003 * z[0])),
        "Counts from 3 to 3000": (lambda x: 3 + 3000 * hill(x), random.poisson(3 + 3000 * hill(x), z[0].shape)),
        "A ratio to a fading reference": (hill, (hill(x) * 30**-x + 0.003 * z[0]) / (30**-x + 0.003 * z[1])),
        "Noise that jumps": (wave, wave(x) + np.where(x < 0.3, 0.3, 0.01) * z[2]),
    }
    for name, (truth, y) in cases.items():
        splines, ours = [make_smoothing_spline(x, row) for row in y], jb.smooth(y, x)
        fits = (ours(x), ours(_FINE, 1)), ([each(x) for each in splines], [each(_FINE, 1) for each in splines])
        steepest = np.gradient(truth(_FINE), _FINE).max()
        errors = [
            (np.sqrt(np.mean((values - truth(x)) ** 2)), np.median(np.abs(np.max(slopes, 1) - steepest)))
            for values, slopes in fits
        ]
        for what, own, theirs in zip(("values", "the greatest slope"), *errors, strict=True):
            yield Row(f"{name}: {what}", "make_smoothing_spline", own / theirs, 1.2, error=own, peer_error=theirs)


def run(size: Size) -> Iterator[Question | Row]:
    """A quick run leaves the errors to the tests."""
    yield _COST
    yield from _cost(size)
    if not size.quick:
        yield _UNEVEN
        yield from _uneven()
        yield _COVERAGE
        yield from _coverage()
