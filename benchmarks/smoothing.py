"""`smooth`: its errors beside the best that one level can do and beside SciPy's spline, and its speed."""

import functools
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np
import whitsmooth_rust
from scipy.interpolate import make_smoothing_spline
from whittaker_eilers import WhittakerSmoother

import jaxbern as jb
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.timing import Program

from .measure import ERROR, FASTER, Page, Question, Row, Size, checked, compare
from .signals import SHARP, SLOW, best_single_level, held_out

_SPEED = Question(
    "How fast is smoothing?",
    FASTER,
    "`smooth` chooses its own stiffness, while whitsmooth-rust solves once at a stiffness that it is given. Errors "
    "are RMS, for noise of 0.1.",
    page=Page.THROUGHPUT,
    picture="smoothing",
)
_ERRORS = Question(
    "How well does it smooth?",
    ERROR,
    "The signals are in `benchmarks/signals.py`: slow waves, peaks of very different widths, a chirp, steps and a "
    "fast decay. Each has noise of 0.02 and of 0.1, and none was used in tuning. Errors are RMS, pooled over 30 "
    "draws, or 10 for derivatives. The best Whittaker smoother has the one stiffness that someone who knew the "
    "truth would choose.",
    page=Page.ACCURACY,
    picture="smoothing-error",
    answer="On average its error is below that of the best Whittaker smoother, and on the worst signal a little above. "
    "The ratios run from {least} to {most}.",
)
_BAND = Question(
    "Can I trust the error band?",
    "Share",
    "How often the truth lies within 1.96 standard errors of the fit, for the slow signals. It should be 95%.",
    page=Page.ACCURACY,
    picture="band",
    answer="For every signal, the share of the truth within the band is close to 95%.",
)
_HARD = Question(
    "How well does it smooth fast waves and counts?",
    ERROR,
    "Waves have periods of 5 to 35 samples, and are 2 to 100 times as high as the noise. Counts have means from 0.1, "
    "and readings have noise of 0 to 0.3 of their unit before they are rounded. None was used in tuning. The peer is "
    "the best Whittaker smoother of order 3. A row also says how often the truth lies within 1.96 standard errors.",
    page=Page.ACCURACY,
    picture="discrete",
    answer="On the worst signal, its error is {least} to {most} times that of a Whittaker smoother that was tuned "
    "to the truth.",
)
_LONG = Question(
    "Smoothing one long curve",
    "Share of it",
    "The peak memory of a whole process. Its time includes compiling.",
)

_NOISES = np.array([0.02, 0.1])[:, None, None, None]
_LONG_CURVE = """
import resource, sys, time, jax, numpy as np, jaxbern
jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")
x = np.linspace(0, 1, int(sys.argv[1]))
y = np.sin(40 * x) + 0.1 * np.random.default_rng(0).normal(size=len(x))
started = time.perf_counter()
error = np.asarray(jaxbern.smooth(y, x)(x)) - np.sin(40 * x)
print(time.perf_counter() - started, error.std(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _rms(errors: np.ndarray) -> np.ndarray:
    """For each noise and signal, pooled over the draws."""
    return np.sqrt(np.mean(np.asarray(errors) ** 2, (-2, -1)))


def _mean_and_worst(work: str, peer: str, ratios: np.ndarray, targets: tuple[float | None, ...]) -> Iterator[Row]:
    yield Row(f"{work}, geometric mean", peer, float(np.exp(np.log(ratios).mean())), targets[0])
    yield Row(f"{work}, worst signal", peer, float(ratios.max()), targets[1])


def _drawn(signals: dict, samples: int, draws: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, and the truth and the samples as [noise, signal, draw, sample]."""
    x = np.linspace(0, 1, samples)
    truth = np.array([signal(x) for signal in signals.values()])[:, None]
    return x, truth, truth + _NOISES * np.random.default_rng(samples).normal(size=(2, len(truth), draws, samples))


def _against_one_level(size: Size) -> Iterator[Question | Row]:
    for samples in 100, 256, 1000:
        x, truth, y = _drawn(SLOW | SHARP, samples, 30)
        curves, info = jb.smooth(y.astype(size.widest), x, return_info=True)
        errors = np.asarray(curves(x)) - truth
        checked(_rms(errors) / _NOISES[..., 0, 0], np.zeros((2, 1)), 1.2)
        yield _ERRORS
        for order in 2, 3:
            ratios = _rms(errors) / np.sqrt(best_single_level(y, truth, order).mean(-1))
            peer = f"The best Whittaker smoother of order {order}"
            yield from _mean_and_worst(f"{samples} samples", peer, ratios, (0.85, 1.3))
        covered = (np.abs(errors) < 1.96 * np.asarray(info.standard_error))[:, : len(SLOW)].mean((-2, -1))
        yield _BAND
        for name, share, target in ("least", 1 - covered.min(), 0.12), ("most", covered.max(), 0.99):
            side = "outside" if name == "least" else "inside"
            yield Row(f"{samples} samples: the largest share {side} the band", "", share, target)


def _hard_signals(size: Size) -> Iterator[Row]:
    targets = {"Fast waves": 1.3, "Counts": 1.5, "Outcomes of 0 or 1": 1.5, "Rounded readings": 2}
    for samples in 100, 400:
        x, families = np.linspace(0, 1, samples), held_out(samples, 60)
        for family, target in targets.items():
            y, truth = families[family]
            curves, info = jb.smooth(y.astype(size.widest), x, return_info=True)
            errors = np.asarray(curves(x)) - truth
            ratios = _rms(errors) / np.sqrt(best_single_level(y, truth, 3).mean(-1))
            covered = (np.abs(errors) < 1.96 * np.asarray(info.standard_error)).mean((-2, -1))
            work = f"{family}, {samples} samples, worst signal; {covered.min():.0%} to {covered.max():.0%} in the band"
            yield Row(work, "", float(ratios.max()), target)


def _derivatives(size: Size) -> Iterator[Row]:
    signals = SLOW | {name: SHARP[name] for name in ("four peaks", "a chirp", "a packet", "a fast decay")}
    (x, _, y), t, step = _drawn(signals, 256, 10), np.linspace(0, 1, 401), 1e-5
    curves, splines = jb.smooth(y.astype(size.widest), x), [make_smoothing_spline(x, row) for row in y.reshape(-1, 256)]
    around = np.array([signal(t + np.array([[0], [step], [2 * step]])) for signal in signals.values()])
    for nu in 1, 2:
        truth = np.diff(around, nu, axis=1)[:, :1] / step**nu
        theirs = np.reshape([spline(t, nu) for spline in splines], (*y.shape[:-1], -1))
        ratios = _rms(curves(t, nu) - truth) / _rms(theirs - truth)
        yield from _mean_and_worst(f"Derivative {nu}", "make_smoothing_spline", ratios, (1, None))


def _wild_samples(size: Size) -> Iterator[Row]:
    (x, truth, y), random = _drawn(SLOW, 200, 30), np.random.default_rng(1)
    # Ten of 200: one at an end, a pair at the other, a pair within, and five anywhere.
    spots = random.integers(5, 194, (*y.shape[:-1], 6))
    wild = np.zeros(y.shape, bool)
    np.put_along_axis(wild, np.concatenate([spots, spots[..., :1] + 1], -1), True, -1)
    wild[..., [0, -2, -1]] = True
    clean = _rms(jb.smooth(y.astype(size.widest), x)(x) - truth)
    for least, most in (8, 20), (20, 1000):
        jumps = _NOISES * random.uniform(least, most, y.shape) * random.choice([-1, 1], y.shape)
        ratios = _rms(jb.smooth((y + wild * jumps).astype(size.widest), x, robust=True)(x) - truth) / clean
        work = f"`robust`, 5% wild by {least} to {most} times the noise"
        yield from _mean_and_worst(work, "Itself, with none wild", ratios, (1.3, 1.3))


def _speed(size: Size) -> Iterator[Row]:
    x, random = np.linspace(0, 1, 101), np.random.default_rng(2)
    truth = waves(size.curves(5000), x)
    noisy = truth + 0.1 * random.normal(size=truth.shape)
    gappy = np.where(random.uniform(size=truth.shape) < 0.15, np.nan, noisy)[: size.curves(1000)]

    def eilers(row: np.ndarray, **options: bool) -> list[float]:
        smoother = WhittakerSmoother(1.0, 2, len(row))
        return smoother.smooth_optimal(row.tolist(), **options).get_optimal().get_smoothed()

    def spline(row: np.ndarray) -> np.ndarray:
        return make_smoothing_spline(x[~np.isnan(row)], row[~np.isnan(row)])(x)

    def rms(values: np.ndarray) -> float:
        """A right answer is closer to the truth than the samples were."""
        return checked([np.sqrt(np.mean((values - truth[: len(values)]) ** 2))], np.zeros(1), 0.09)

    def peer(rival: Callable, rows: np.ndarray, count: int, target: float | None) -> tuple:
        each = functools.partial(np.apply_along_axis, rival, 1, rows[:count])
        return each, target, rms(each()), len(rows[:count]) / len(rows)

    solve = functools.partial(whitsmooth_rust.whittaker_solve_f64, x, gappy, lam=1000.0)
    own = {"whitsmooth-rust": (solve, 30, rms(solve()), 1)}
    own["make_smoothing_spline"] = peer(spline, gappy, 20, 1 / 50)
    # By default smooth_optimal chooses from a subset of the samples, which is quicker and less accurate.
    whole = functools.partial(eilers, break_serial_correlation=False)
    shared = {"whittaker-eilers, all samples": peer(whole, noisy, 30, 1 / 500)}
    shared["whittaker-eilers, defaults"] = peer(eilers, noisy, 100, None)
    cases = ("1000 x 101, with their own gaps", gappy, own), ("5000 x 101, without gaps", noisy, shared)
    for work, y, peers in cases[: size.pick(2, 1)]:
        ours = Program(lambda y: jb.smooth(y)(x, extrapolate=True), y)
        yield from compare(size, work, len(y), ours, rms(np.asarray(ours())), peers)


def _long_curve(size: Size) -> Iterator[Row]:
    seconds, error, peak = map(float, subprocess.check_output([sys.executable, "-c", _LONG_CURVE, "1000000"]).split())
    megabytes, error = peak / (1e6 if sys.platform == "darwin" else 1e3), checked([error], np.zeros(1), 0.003)
    yield Row(f"A million samples, in {seconds:.1f} s", "1.5 GB", megabytes / 1500, 1, 1 / seconds, error)


def run(size: Size) -> Iterator[Question | Row]:
    """A quick run leaves the errors to the tests."""
    yield _SPEED
    yield from _speed(size)
    if not size.quick:
        yield from _against_one_level(size)
        yield _ERRORS
        yield from _derivatives(size)
        yield from _wild_samples(size)
        yield _HARD
        yield from _hard_signals(size)
        yield _LONG
        yield from _long_curve(size)
