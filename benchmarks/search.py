"""Roots, peaks and inverses of whole batches."""

from collections.abc import Iterator

import jax
import numpy as np
from scipy.interpolate import CubicSpline

import jaxbern as jb

from .measure import FASTER, LONGER, Page, Program, Question, Row, Size, checked, compare, race, waves

_ROOTS = Question(
    "How fast are roots found?",
    FASTER,
    "All roots of every curve, with the fit included, from NumPy arrays. The spline takes one curve at a time, so "
    "it is timed on a tenth of them. The error is the distance between the two answers.",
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
    curves, even = size.curves(20000), np.linspace(0, 1, 101)
    share = size.pick(0.1, 1)
    for name, x, options in [("even x", even, {}), ("uneven x", even**1.2, {"x": even**1.2})][: size.pick(None, 1)]:
        y = waves(curves, x).astype(size.widest)

        def ours(y: np.ndarray = y, options: dict = options) -> jax.Array:
            return jb.piecewise(y, **options).roots()

        def spline(x: np.ndarray = x, y: np.ndarray = y) -> np.ndarray:
            return CubicSpline(x, y[: round(share * curves)], axis=1).roots(extrapolate=False)

        found, theirs = np.asarray(ours()), spline()
        expected = [np.pad(each, (0, found.shape[1] - len(each)), constant_values=2) for each in theirs]
        error = checked(np.nan_to_num(found, nan=2), np.array(expected), 1e-4)
        seconds, other = race(size, ours, spline)
        work = f"`roots`, 20,000 x 101, {name}"
        yield Row(
            work, "CubicSpline.roots", seconds * share / other, 1 / (6 if options else 10), curves / seconds, error
        )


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
