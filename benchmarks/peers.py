"""Against other libraries, on the same samples."""

import functools
from collections.abc import Iterator

import interpax
import jax
import numpy as np
import quadax
from numpy.polynomial import chebyshev
from orthax.chebyshev import chebval
from scipy.integrate import simpson

import jaxbern as jb
from jaxbern._benchmark.answers import recurrence
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.jobs import JOBS
from jaxbern._benchmark.peers import Peer
from jaxbern._benchmark.timing import Program

from .measure import FASTER, Page, Question, Row, Size, checked, compare, of_job, tolerance

_EVEN = Question(
    "How fast is it on even samples?",
    FASTER,
    "Compiled calls on arrays that are on the device. A size such as 20,000 x 101 is curves x samples. "
    "`CubicSpline`, `BPoly` and `simpson` are SciPy's; the other peers are JAX libraries, under `jit`. Errors are "
    "against the true function, and for `fit` and `resampler` against the paper's recurrence.",
    page=Page.THROUGHPUT,
    picture="even",
)


def _cubics(spline: float, jitted: float) -> dict[str, tuple[str, float | None]]:
    return {"SciPy": ("CubicSpline", spline), "interpax": ("interpax cubic", jitted)}


def _resampling(size: Size) -> Iterator[Row]:
    batch = size.waves(20000, 101, 256)
    job = JOBS["resampler"](batch)
    # BPoly is too slow for the whole batch.
    bpoly = Peer("BPoly", lambda: functools.partial(jb.fit(batch.y[:400], 64).to_scipy(), batch.t))
    against = _cubics(1 / 4, 1 / 8) | {"BPoly": ("BPoly evaluation", 1 / 200)}
    yield from of_job(size, "`resampler`, 20,000 x 101 at 256 points", job._replace(peers=[*job.peers, bpoly]), against)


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
        work = f"`piecewise`, {curves:,} x {samples:,} at {points:,} points"
        yield from of_job(size, work, JOBS["piecewise"](size.waves(curves, samples, points)), _cubics(1 / 3, 1 / 3))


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
