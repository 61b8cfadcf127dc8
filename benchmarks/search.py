"""Roots, peaks and inverses of whole batches."""

from collections.abc import Iterator

import jax
import numpy as np

import jaxbern as jb
from jaxbern._benchmark.jobs import JOBS
from jaxbern._benchmark.timing import Program

from .measure import FASTER, LONGER, Page, Question, Row, Size, checked, compare, of_job

_ROOTS = Question(
    "How fast are roots found?",
    FASTER,
    "All roots of every curve under `jit`, with the fit included. The spline takes one curve at a time, so it is timed "
    "on some of them. The error is how far the true curve is from the level there.",
    page=Page.THROUGHPUT,
    picture="roots",
)
_INVERSE = Question(
    "What does an inverse cost?",
    LONGER,
    "`inverse` under `jit`, for 4096 rising curves at 256 values. Each curve has its own answers, so it is set "
    "against evaluating at each curve's own points. Evaluating at shared points is only one matrix product.",
    page=Page.THROUGHPUT,
    picture="inverse",
    answer="It takes {least} to {most} times as long as evaluating.",
)


def _roots(size: Size) -> Iterator[Row]:
    job = JOBS["roots"](size.waves(20000, 101, 1))
    yield from of_job(size, "`roots`, 20,000 x 101", job, {"SciPy": ("CubicSpline.solve", 1 / 10)})


def _inverse(size: Size) -> Iterator[Row]:
    random, values = np.random.default_rng(0), np.linspace(0.001, 0.999, size.pick(256, 5)).astype(size.widest)
    curves = size.curves(4096)
    flow = jb.increasing(random.normal(size=(curves, 12)).astype(size.widest), range=(0, 1))
    kinds = {
        "polynomials of degree 12": flow,
        "piecewise curves of 101 samples": jb.piecewise(flow(np.linspace(0, 1, 101))),
    }
    for name, p in list(kinds.items())[: size.pick(None, 1)]:
        ours = Program(lambda p, values: p.inverse(values), p, values)
        own = Program(jax.vmap(lambda p, t: p(t)), p, ours())
        error = checked(own(), np.tile(values, (curves, 1)), 1e-14 if size.widest == "float64" else 1e-5)
        peers = {
            "evaluating at as many own points": (own, 25, None, 1),
            "evaluating at as many shared points": (Program(lambda p, t: p(t), p, values), None, None, 1),
        }
        yield from compare(size, name.capitalize(), curves, ours, error, peers)


def run(size: Size) -> Iterator[Question | Row]:
    yield _ROOTS
    yield from _roots(size)
    yield _INVERSE
    yield from _inverse(size)
