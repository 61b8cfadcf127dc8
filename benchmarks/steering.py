"""`smooth` with a cutoff, and its envelopes, beside tools that are made for each."""

import functools
import warnings
from collections.abc import Iterator

import jax
import numpy as np
import whitsmooth_rust
from pybaselines import Baseline
from scipy.signal import butter, sosfiltfilt

import jaxbern as jb
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.timing import timed

from .measure import ERROR, FASTER, Page, Question, Row, Size, checked, race

_SPEED = Question(
    "How fast is smoothing with a cutoff?",
    FASTER,
    "5000 curves of 400 samples, from NumPy arrays to the values at the samples. whitsmooth-rust is a Whittaker "
    "smoother on all cores, and arPLS is that of pybaselines, one curve at a time. A row also gives the seconds of "
    "our first call, which compiles. Errors are RMS, for noise of 0.1.",
    page=Page.THROUGHPUT,
    picture="cutoff",
)
_BASELINES = Question(
    "How good is a baseline?",
    ERROR,
    "Eight spectra of 400 samples for each row, with peaks at random places on a curved baseline. Both tools have "
    "the setting that someone who knew the baseline would choose.",
    page=Page.ACCURACY,
    picture="envelope",
    answer="Its error is {least} to {most} times that of arPLS.",
)
_X = np.linspace(0, 1, 400)


def _rms(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((np.asarray(values) - truth[: len(values)]) ** 2)))


def _peaks(random: np.random.Generator, curves: int, count: int, width: float, tails: bool = False) -> np.ndarray:
    away = (_X - random.uniform(0.06, 0.94, (curves, count, 1))) / width
    shapes = 1 / (1 + away**2) if tails else np.exp(-(away**2) / 2)
    return (random.uniform(0.2, 1, (curves, count, 1)) * shapes).sum(1)


def _arpls(rows: np.ndarray, level: float) -> np.ndarray:
    fitter = Baseline(_X)
    with warnings.catch_warnings(action="ignore"):
        return np.array([fitter.arpls(row, lam=level)[0] for row in rows])


def _speed(size: Size) -> Iterator[Row]:
    random, truth = np.random.default_rng(0), waves(size.curves(5000), _X)
    y, weights = truth + 0.1 * random.normal(size=truth.shape), random.uniform(0.5, 2, truth.shape)
    gappy = np.where(random.uniform(size=y.shape) < 0.1, np.nan, y)
    spectra = y + 5 * _peaks(random, len(y), 4, 0.008)

    def smoothed(y: np.ndarray, **options: object) -> jax.Array:
        return jb.smooth(y, _X, cutoff=0.25, **options)(_X, extrapolate=True)

    def rust(*arrays: np.ndarray) -> tuple:
        return "whitsmooth-rust", functools.partial(whitsmooth_rust.whittaker_solve_f64, _X, *arrays, lam=1e4), 1

    few = spectra[:200]
    loop = "arPLS", functools.partial(_arpls, few, 1e4), len(few) / len(y)
    cases = [
        ("One x, no weights", functools.partial(smoothed, y), rust(y), 1),
        ("The same, under `jit`", functools.partial(jax.jit(smoothed), y), rust(y), 1),
        ("Own weights", functools.partial(smoothed, y, weights=weights), rust(y, weights), 3),
        ("Own gaps", functools.partial(smoothed, gappy), rust(gappy), None),
        ("An envelope", functools.partial(smoothed, spectra, envelope="lower"), loop, 1 / 5),
    ]
    for work, ours, (name, peer, share), target in cases[:: size.pick(1, 4)]:
        first = timed(ours)
        errors = [checked([_rms(each(), truth)], np.zeros(1), 0.09) for each in (ours, peer)]
        seconds, theirs = race(size, ours, peer, pause=0.1)
        work = f"{work}: {seconds:.2g} s, and {first:.1f} s at first"
        yield Row(work, name, seconds * share / theirs, target, len(y) / seconds, *errors)


def _long(size: Size) -> Iterator[Row]:
    x = np.linspace(0, 1, size.pick(300_000, 3000))
    y = (truth := waves(2, x)) + 0.1 * np.random.default_rng(0).normal(size=(2, len(x)))
    sections = butter(3, 200, fs=len(x), output="sos")
    ours, peer = lambda: jb.smooth(y, x, cutoff=1 / 200)(x), functools.partial(sosfiltfilt, sections, y)
    first, errors = timed(ours), [checked([_rms(each(), truth)], np.zeros(1), 0.09) for each in (ours, peer)]
    seconds, theirs = race(size, ours, peer)
    work = f"Two curves of 300,000 samples: {seconds:.2g} s, and {first:.1f} s at first"
    yield Row(work, "`sosfiltfilt`", seconds / theirs, 10, 2 / seconds, *errors)


def _baselines() -> Iterator[Row]:
    random, baseline = np.random.default_rng(1), np.tile(1 + _X + 0.4 * np.sin(6 * _X), (8, 1))
    kinds = {
        "5 peaks, up to 10 times the noise": 0.2 * _peaks(random, 8, 5, 0.01),
        "5 peaks, up to 10,000 times the noise": 200 * _peaks(random, 8, 5, 0.008),
        "12 peaks, up to 50 times the noise": _peaks(random, 8, 12, 0.008),
        "3 wide peaks": _peaks(random, 8, 3, 0.025),
        "5 peaks with long tails": _peaks(random, 8, 5, 0.005, tails=True),
    }
    for work, peaks in kinds.items():
        y, cutoffs = baseline + peaks + 0.02 * random.normal(size=peaks.shape), np.geomspace(0.1, 1.6, 13)
        ours = min(_rms(jb.smooth(y, _X, cutoff=each, envelope="lower")(_X), baseline) for each in cutoffs)
        theirs = min(_rms(_arpls(y, level), baseline) for level in np.geomspace(1e2, 1e8, 19))
        yield Row(work, "arPLS", ours / theirs, 1.25, error=checked([ours], np.zeros(1), 0.1), peer_error=theirs)


def run(size: Size) -> Iterator[Question | Row]:
    yield _SPEED
    yield from _speed(size)
    yield from _long(size)
    if not size.quick:
        yield _BASELINES
        yield from _baselines()
