"""The polynomial against one bare product of the same shape, and the cost of choosing k."""

import functools
from collections.abc import Iterator

import numpy as np

import jaxbern as jb
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.jobs import JOBS
from jaxbern._benchmark.run import bare_product
from jaxbern._benchmark.timing import Program

from .measure import FASTER, LONGER, Page, Question, Row, Size, checked, checked_job, compare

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


def _shape(size: Size, dtype: str, curves: int, n: int, points: int) -> Iterator[Row]:
    label = f"{curves:,} x {n + 1} at {points} points" + ", float32" * (dtype == "float32")
    batch = size.waves(curves, n + 1, points, dtype)
    bare, large = bare_product(batch), n >= 1000
    floor = Program(bare.function, *bare.arguments)

    def rows(name: str, work: str, peers: dict[str, tuple]) -> list[Row]:
        job = JOBS[name](batch)
        ours = Program(job.function, *job.arguments)
        return compare(size, f"{work}, {label}", batch.curves, ours, checked_job(job, ours), peers)

    peers = {"jnp.matmul": (floor, 0.7 if large else 1.25, None, 1)}
    peers |= {"NumPy": (lambda: np.matmul(*bare.arguments), None, None, 1)} if dtype == "float64" else {}
    yield from rows("resampler", "`resampler`", peers)
    if not large:
        yield from rows("fit", "`fit(y, k)(t)`", {"jnp.matmul": (floor, 2.5, None, 1)})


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
        for shape in (100000, 30, 128), (20000, 100, 256), (2000, 1000, 1000):
            if not size.quick or (shape[1] < 1000) == (dtype == size.widest):
                yield from _shape(size, dtype, *shape)
    yield _AUTO
    for dtype in size.pick(size.dtypes, size.dtypes[:1]):
        yield from _automatic(size, dtype)
