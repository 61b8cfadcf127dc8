"""Against other libraries, on the same samples."""

from collections.abc import Iterator

import interpax
import jax
import numpy as np
import quadax
from numpy.polynomial import chebyshev
from orthax.chebyshev import chebval
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

import jaxbern as jb

from .measure import FASTER, Page, Program, Question, Row, Size, checked, compare, recurrence, tolerance, waves

_EVEN = Question(
    "How fast is it on even samples?",
    FASTER,
    "Compiled calls on arrays that are on the device. A size such as 20,000 x 101 is curves x samples. "
    "`CubicSpline`, `BPoly` and `simpson` are SciPy's; the other peers are JAX libraries, under `jit`. Errors are "
    "against the true function.",
    page=Page.THROUGHPUT,
    picture="even",
)


def _cubics(y: np.ndarray, t: np.ndarray, truth: np.ndarray, targets: tuple[float, float]) -> dict[str, tuple]:
    x = np.linspace(0, 1, y.shape[1], dtype=y.dtype)
    jitted = Program(lambda t, x, y: interpax.interp1d(t, x, y, method="cubic"), t, x, np.ascontiguousarray(y.T))

    def spline() -> np.ndarray:
        return CubicSpline(x, y, axis=1)(t)

    return {
        "CubicSpline": (spline, targets[0], checked(spline(), truth, 1e-3), 1),
        "interpax cubic": (jitted, targets[1], checked(jitted().T, truth, 1e-2), 1),
    }


def _resampling(size: Size) -> Iterator[Row]:
    curves, t = size.curves(20000), np.linspace(0, 1, 256, dtype=size.widest)
    y, truth = waves(curves, np.linspace(0, 1, 101)).astype(size.widest), waves(5, t)
    ours = Program(lambda op, y: op(y), jb.resampler(100, 64, t), y)
    # BPoly is too slow for the whole batch.
    share = size.pick(0.02, 1)
    fitted = jb.fit(y[: int(curves * share)], 64).to_scipy()
    peers = _cubics(y, t, truth, (1 / 4, 1 / 8))
    peers["BPoly evaluation"] = lambda: fitted(t), 1 / 200, checked(fitted(t), truth, 1e-5), share
    yield from compare(
        size, "`resampler`, 20,000 x 101 at 256 points", curves, ours, checked(ours(), truth, 1e-5), peers
    )


def _own_points(size: Size) -> Iterator[Row]:
    curves, nodes = size.curves(4096), chebyshev.chebpts1(31)
    y, t = waves(curves, np.linspace(0, 1, 31)), np.random.default_rng(1).uniform(size=(curves, 256))
    expected = np.array([recurrence(y[i], 4, t[i]) for i in range(5)])
    series = chebyshev.chebfit(nodes, recurrence(y, 4, (nodes + 1) / 2).T, 30).T
    ours, peer = Program(jax.vmap(lambda p, t: p(t)), jb.fit(y, 4), t), Program(jax.vmap(chebval), 2 * t - 1, series)
    error, theirs = (checked(program(), expected, tolerance(size.widest)) for program in (ours, peer))
    yield from compare(
        size,
        "`fit`, 4096 x 31 at their own 256 points",
        curves,
        ours,
        error,
        {"orthax chebval": (peer, 1 / 4, theirs, 1)},
    )


def _piecewise_at_own_points(size: Size) -> Iterator[Row]:
    curves, x = size.curves(4096), np.linspace(0, 1, 101, dtype=size.widest)
    y, t = waves(curves, x).astype(x.dtype), np.random.default_rng(1).uniform(size=(curves, 256)).astype(x.dtype)
    ours, truth = Program(jax.vmap(lambda y, t: jb.piecewise(y)(t)), y, t), waves(5, t[:5])
    peer = Program(jax.vmap(lambda t, x, y: interpax.interp1d(t, x, y, method="cubic"), (0, None, 0)), t, x, y)
    work, peers = (
        "`piecewise`, 4096 x 101 at their own 256 points",
        {"interpax cubic": (peer, 1 / 3, checked(peer(), truth, 1e-2), 1)},
    )
    yield from compare(size, work, curves, ours, checked(ours(), truth, 1e-5), peers)


def _piecewise(size: Size) -> Iterator[Row]:
    for curves, samples, points in (20000, 101, 256), size.pick((100, 100_000, 100_000), (100, 2000, 2000)):
        work, curves = f"`piecewise`, {curves:,} x {samples:,} at {points:,} points", size.curves(curves)
        y, t = waves(curves, np.linspace(0, 1, samples)).astype(size.widest), np.linspace(0, 1, points + 2)[1:-1]
        ours, truth = Program(lambda y, t: jb.piecewise(y)(t), y, t), waves(5, t)
        yield from compare(size, work, curves, ours, checked(ours(), truth, 1e-5), _cubics(y, t, truth, (1 / 3, 1 / 3)))


def _integration(size: Size) -> Iterator[Row]:
    curves, (roots, weights) = size.curves(100_000), np.polynomial.legendre.leggauss(40)
    y, exact = waves(curves, np.linspace(0, 1, 101)).astype(size.widest), waves(5, (roots + 1) / 2) @ weights / 2
    ours, jitted = Program(lambda y: jb.integrate(y, 64), y), Program(lambda y: quadax.simpson(y, dx=0.01), y)
    peers = {
        name: (peer, 1, checked(peer(), exact, 1e-5), 1)
        for name, peer in (("simpson", lambda: simpson(y, dx=0.01)), ("quadax simpson", jitted))
    }
    yield from compare(size, "`integrate`, 100,000 x 101", curves, ours, checked(ours(), exact, 1e-6), peers)


def run(size: Size) -> Iterator[Question | Row]:
    yield _EVEN
    yield from _resampling(size)
    yield from _own_points(size)
    yield from _piecewise_at_own_points(size)
    yield from _piecewise(size)
    yield from _integration(size)
