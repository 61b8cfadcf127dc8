"""The polynomial against one bare product of the same shape, and the cost of choosing k."""

import functools
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

import jaxbern as jb

from .measure import FASTER, LONGER, Page, Program, Question, Row, Size, checked, compare, recurrence, tolerance, waves

_FLOOR = Question(
    "How close is it to one matrix product?",
    FASTER,
    "Any linear method needs at most one product, so this shows what jaxbern adds. Both sides are compiled, and the "
    "product is at full precision. A compiled call writes into fresh memory, which is where NumPy beats it.",
    page=Page.THROUGHPUT,
    picture="floor",
)
_AUTO = Question(
    "What does it cost to have k chosen?",
    LONGER,
    '`fit(y, "auto")(t)` under `jit`, for 20,000 curves of 101 samples at 256 points.',
    page=Page.THROUGHPUT,
    picture="auto",
    answer='With `k="auto"`, a fit takes {least} to {most} times as long as with a fixed k.',
)

bare = functools.partial(jnp.matmul, precision="highest")


def _shape(size: Size, dtype: str, curves: int, n: int, points: int, k: int) -> Iterator[Row]:
    label, curves = f"{curves:,} x {n + 1} at {points} points" + ", float32" * (dtype == "float32"), size.curves(curves)
    y, t = waves(curves, np.linspace(0, 1, n + 1)).astype(dtype), np.linspace(0, 1, points)
    op, expected = jb.resampler(n, k, t, dtype=dtype), recurrence(y[:50], k, t)
    matrix = np.random.default_rng(1).normal(size=(n + 1, points)).astype(dtype)
    floor, large = Program(bare, y, matrix), n >= 1000

    ours = Program(lambda op, y: op(y), op, y)
    peers = {"jnp.matmul": (floor, 0.7 if large else 1.25, None, 1)}
    peers |= {"NumPy": (lambda: y @ matrix, None, None, 1)} if dtype == "float64" else {}
    yield from compare(size, f"`resampler`, {label}", curves, ours, checked(ours(), expected, tolerance(dtype)), peers)
    if not large:
        ours = Program(lambda y, t: jb.fit(y, k)(t), y, t.astype(dtype))
        error = checked(ours(), expected, tolerance(dtype))
        yield from compare(size, f"`fit(y, k)(t)`, {label}", curves, ours, error, {"jnp.matmul": (floor, 2.5, None, 1)})


def _automatic(size: Size, dtype: str) -> Iterator[Row]:
    curves, x, t = size.curves(20000), np.linspace(0, 1, 101), np.linspace(0, 1, 256)
    kinks = np.random.default_rng(0).uniform(size=(curves, 1))
    for kind, f, allowed in (
        ("smooth", functools.partial(waves, curves), 1e-4),
        ("kinked", lambda u: np.abs(u - kinks), 0.03),
    ):
        y, points = f(x).astype(dtype), t.astype(dtype)
        ours, fixed = (Program(lambda y, t, k=k: jb.fit(y, k)(t), y, points) for k in ("auto", 64))
        error = checked(ours(), f(t)[:50], allowed)
        yield from compare(
            size, f"{kind.capitalize()} curves, {dtype}", curves, ours, error, {"k = 64": (fixed, 50, None, 1)}
        )
        if size.quick:
            break


def run(size: Size) -> Iterator[Question | Row]:
    yield _FLOOR
    for dtype in size.dtypes:
        for shape in (100000, 30, 128, 16), (20000, 100, 256, 64), (2000, 1000, 1000, 64):
            if not size.quick or (shape[1] < 1000) == (dtype == size.widest):
                yield from _shape(size, dtype, *shape)
    yield _AUTO
    for dtype in size.pick(size.dtypes, size.dtypes[:1]):
        yield from _automatic(size, dtype)
