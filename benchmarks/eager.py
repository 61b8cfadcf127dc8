"""Calls without `jit`, on NumPy arrays, against what a user would otherwise pick."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from convinterp import convolution_interpolation
from scipy.interpolate import CubicSpline

import jaxbern as jb
from jaxbern._benchmark.answers import recurrence
from jaxbern._benchmark.batch import waves

from .measure import FASTER, LONGER, Page, Question, Row, Size, checked, race, tolerance

_LARGE = Question(
    "How fast is it on NumPy arrays, without jit?",
    FASTER,
    "Calls without `jit`. `op` is a `resampler` with k = 16, for 100,000 curves of 31 samples at 128 points. Beside "
    "NumPy, each turn follows a pause of 0.15 s, in which the threads of its BLAS stop spinning. Without the pause "
    "they slow jaxbern's next call, which then takes up to twice as long.",
    page=Page.THROUGHPUT,
    picture="eager",
)
_SMALL = Question(
    "Is it worth it for a few curves?",
    FASTER,
    "Calls without `jit`, for 8 curves of 31 samples at 128 points. Most of the time is spent in handing each call "
    "to JAX's own thread; [you can turn that off](library.md#speed).",
    page=Page.THROUGHPUT,
    picture="small",
)
_DEGREE = Question(
    "Choosing k at a high degree",
    LONGER,
    "Later calls. The first one at a new degree prepares matrices for some seconds.",
)


def _row(size: Size, work: str, ours: Callable[[], Any], error: float, name: str, peer: Any, target: Any) -> Row:
    # After a product, the threads of NumPy's BLAS spin for a while, on the cores that the next call needs.
    seconds, other = race(size, ours, peer, pause=size.pick(0.15, 0) if "NumPy" in name else 0)
    return Row(work, name, seconds / other, target, error=error)


def _products(size: Size) -> Iterator[Row]:
    x, t = np.linspace(0, 1, 31), np.linspace(0, 1, 128)
    y, op = waves(size.curves(100_000), x).astype(size.widest), jb.resampler(30, 16, t)
    matrix, expected, allowed = np.array(op.matrix), recurrence(y[:50], 16, t), tolerance(size.widest)
    for work, ours, target in ("op(y)", lambda: op(y), 1.25), ("fit(y, k)(t)", lambda: jb.fit(y, 16)(t), 1.3):
        error = checked(ours(), expected, allowed)
        yield _row(size, f"`{work}`", ours, error, "NumPy's `y @ matrix`", lambda: y @ matrix, target)

    buffers, theirs = [jnp.empty((len(y), len(t)), y.dtype)], np.empty((len(y), len(t)), y.dtype)

    def reusing() -> jax.Array:
        buffers[0] = op(y, out=buffers[0])
        return buffers[0]

    error, peer = checked(reusing(), expected, allowed), lambda: np.matmul(y, matrix, out=theirs)
    yield _row(size, "`op(y, out=buffer)`", reusing, error, "NumPy's `matmul(out=)`", peer, 1.15)

    # A spline is linear in its samples too, so it can be prepared as a resampler is.
    spline = CubicSpline(x, np.eye(len(x)), axis=1)(t).astype(y.dtype)
    truth, name = waves(50, t), "A cubic spline as one NumPy matrix"
    row = _row(size, "`op(y)`", lambda: op(y), checked(op(y), truth, 1e-3), name, lambda: y @ spline, None)
    row.peer_error = checked(y @ spline, truth, 1e-2)
    yield row


def _scattered(size: Size) -> Iterator[Row]:
    x = np.linspace(0, 1, size.pick(100_000, 5000))
    y, t = np.sin(300 * x).astype(size.widest), np.random.default_rng(0).uniform(size=size.pick(2_000_000, 5000))

    def ours() -> jax.Array:
        return jb.piecewise(y)(t)

    def peer() -> np.ndarray:
        return convolution_interpolation(x, y.astype(float))(t)

    work, error = "`piecewise`, 1 x 100,000 at 2 million random points", 1e-5
    row = _row(size, work, ours, checked(ours(), np.sin(300 * t), error), "convinterp", peer, 1)
    row.peer_error = checked(peer(), np.sin(300 * t), error)
    yield row


def _high_degree(size: Size) -> Iterator[Row]:
    x, t = np.linspace(0, 1, size.pick(2001, 31)), np.linspace(0, 1, 100)
    for kind, f in ("smooth", lambda u: 1 / (1 + 900 * (u - 0.4) ** 2)), ("kinked", lambda u: np.abs(u - 0.31)):
        y = f(x).astype(size.widest)
        ours, fixed = (lambda k=k, y=y: jb.fit(y, k).coefficients for k in ("auto", 4096))
        error = checked(jb.fit(y, "auto")(t), f(t), size.pick(1e-3, 0.5))
        yield _row(size, f'`k="auto"`, one {kind} curve of degree 2000', ours, error, "k = 4096", fixed, 100)


def _small(size: Size) -> Iterator[Row]:
    even, t = np.linspace(0, 1, 31), np.linspace(0, 1, 128)
    uneven, op = even**1.1, jb.resampler(30, 16, t)
    calls: dict[str, tuple[np.ndarray, Callable[[np.ndarray], jax.Array]]] = {
        "op(y)": (even, op),
        "fit(y, k)(t)": (even, lambda y: jb.fit(y, 16)(t)),
        "piecewise(y)(t)": (even, lambda y: jb.piecewise(y)(t)),
        "piecewise(y, x=x)(t)": (uneven, lambda y: jb.piecewise(y, x=uneven)(t)),
        'fit(y, "auto")(t)': (even, lambda y: jb.fit(y, "auto")(t)),
    }

    def often(function: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: [np.asarray(function()) for _ in range(size.pick(100, 1))]

    for name, (x, call) in list(calls.items())[: size.pick(None, 3)]:
        y = waves(8, x).astype(size.widest)
        ours, peer = often(lambda y=y, call=call: call(y)), often(lambda x=x, y=y: CubicSpline(x, y, axis=1)(t))
        error = checked(call(y), waves(8, t), 1e-2)
        yield _row(size, f"`{name}`", ours, error, "CubicSpline", peer, 1)


def run(size: Size) -> Iterator[Question | Row]:
    yield _LARGE
    yield from _products(size)
    yield from _scattered(size)
    yield _SMALL
    yield from _small(size)
    yield _DEGREE
    yield from _high_degree(size)
