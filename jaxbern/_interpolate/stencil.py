"""Interpolation on even x, as weights on the samples around each cell.

It is linear there, and the same in every inner cell. So a small table holds it, and a result stores only its samples.
Here a window may also be an iterated Bernstein polynomial of finite order, which comes near its samples.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.polynomial import polynomial as power

from .._axes.knots import Knots
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import fill, matmul
from .._backend.cache import cached
from .._backend.exports import exportable
from .._backend.library import as_outside
from .._backend.shapes import AnyArray, Float, Inexact, Int
from .._bernstein.iteration import prepare
from .._curve.polynomial.basis import node_matrix
from . import hermite
from .table import table as interpolating
from .windows import Form

# Some places in each cell: how far each lies from its left knot, in cells, and its weight in a sum.
Places = list[tuple[Array, float]]


@exportable
class Stencil(NamedTuple):
    """Windows of some `form`, without a limiter, that are fitted to order `k`."""

    form: Form
    k: float = math.inf

    @classmethod
    def of(cls, form: Form, k: float = math.inf) -> "Stencil":
        return cls(Form(form.degree, form.end_degree), k)

    @property
    def degree(self) -> int:
        return self.form.degree

    def window(self, centre: int, count: int) -> tuple[int, int]:
        """The first sample and the degree of the window around sample `centre`."""
        degree = min(self.degree, max(self.form.end_degree, 2 * min(centre, count - 1 - centre)), count - 1)
        return min(max(centre - degree // 2, 0), count - 1 - degree), degree

    def taps(self, count: int) -> int:
        return min(self.degree + 2, count)

    def first_tap(self, cell: Any, count: int) -> Any:
        return xp.clip(cell - self.degree // 2, 0, count - self.taps(count))

    def template(self, count: int) -> int:
        """The fewest samples that show every kind of cell: those near each end, and one inner cell."""
        return min(count, 2 * (self.degree // 2 + 2) + 2)


def kind_of(cell: Int[Array, "*shape"], count: Any, template: Any) -> Int[Array, "*shape"]:
    """The cell of the `template` that has the same weights as each one of a curve of `count` samples."""
    inner = (template - 1) // 2
    return xp.where(cell < inner, cell, xp.maximum(cell - (count - template), inner))


@cached
def _window_weights(degree: int, k: float, origin: int) -> Float[np.ndarray, "sample power"]:
    """A window's iterated Bernstein polynomial, in powers of the distance, in samples, from sample `origin`."""
    t, rest = np.array([origin, 1]) / degree, np.array([degree - origin, -1]) / degree
    basis = [
        math.comb(degree, i) * np.convolve(power.polypow(t, i), power.polypow(rest, degree - i))
        for i in range(degree + 1)
    ]
    schedule = prepare(node_matrix(degree, degree + 1, np.dtype(np.float64)), k, np.float64)
    return schedule.weights(np.array(basis).T).T


def _cells(
    stencil: Stencil, count: int
) -> tuple[Float[np.ndarray, "sample cell power"], Float[np.ndarray, "sample knot"]]:
    """The powers of each cell, and the value at each knot, for each sample that is one among zeros."""
    units: Any = np.eye(count)
    if stencil.k == math.inf or stencil.degree == 1:
        knots = Knots.of(Position(np.arange(float(count))[None]))
        return np.asarray(interpolating(units, knots, stencil.form, False))[:, 1:-1], units
    series: Any = np.zeros((stencil.degree + 1, count, count))
    for knot in range(count):
        first, degree = stencil.window(knot, count)
        series[: degree + 1, first : first + degree + 1, knot] = _window_weights(degree, stencil.k, knot - first).T
    rises: Any = np.diff(values := series[0])
    bubbles = hermite.bubbles(list(series[1:]), np.ones_like(rises), rises, stencil.form)
    return np.asarray(hermite.in_powers(values[:, :-1], rises, bubbles)), values


@cached
def table(stencil: Stencil, count: int, order: int, highest: int) -> Float[np.ndarray, "power half_cell tap"]:
    """The weights of derivative `order`, in powers of the distance from the nearer sample, where they are then exact.

    Below `highest`, an order is reached by integrating derivative `highest` from the cell's left edge. The weights of a
    derivative add up to zero, so they are given for the samples' differences, in which no offset is left to round.
    """
    with as_outside(), np.errstate(all="ignore"):
        rows, values = _cells(stencil, count)
    # A cell at an end is its window. Higher powers hold only rounding, which would grow beyond the end.
    rows[:, [0, -1], min(stencil.form.end_degree, count - 1) + 1 :] = 0
    left, denominator = np.moveaxis(rows, -1, 0), 1.0
    if stencil.k == math.inf:
        # These are fractions with a known denominator, so their rounding can be undone.
        left = np.rint(left * (denominator := float(math.factorial(stencil.degree))))
    right = np.tensordot(np.vectorize(math.comb)(*np.indices((len(left),) * 2)).astype(float), left, (0, 0))
    left, right = left / denominator, right / denominator
    right[0], taps, cell = values[:, 1:], stencil.taps(count), np.arange(count - 1)[:, None]
    sample = stencil.first_tap(cell, count) + np.arange(taps)
    weights: np.ndarray = np.stack([left[:, sample, cell], right[:, sample, cell]], 2)
    highest = max(order, highest)
    weights = power.polyder(weights, highest)
    for _ in range(highest - order):
        weights = np.concatenate([0 * weights[:1], weights / np.arange(1, len(weights) + 1)[:, None, None, None]])
        weights[0, :, 1] = power.polyval(0.5, weights[:, :, 0]) - power.polyval(-0.5, weights[:, :, 1])
    weights = weights.reshape(len(weights), -1, taps)
    return -np.cumsum(weights[..., :-1], -1) if highest > 0 else weights


def weighted(values: Array, weights: Array) -> Array:
    """The product. A sample that is not finite spoils the points that it has a weight in, and no others."""
    return xp.where((weights == 0) & ~xp.isfinite(values), 0, values) * weights


def weighted_sum(values: Sequence[Array], weights: Float[Array, "tap *#shape"]) -> Inexact[Array, "*shape"]:
    """The sum of the `weighted` values of each tap. Where all are finite, NumPy needs no array for each product."""
    if not xp.holds_jax((values, weights)) and np.isfinite(stacked := np.asarray(values)).all():
        return np.einsum("t...,t...->...", stacked, weights)
    return functools.reduce(xp.add, map(weighted, values, weights))


def spread(
    samples: Inexact[Array, "*batch sample"], matrix: Float[AnyArray, "sample point"]
) -> Inexact[Array, "*batch point"]:
    """`weighted`, for a product with a matrix."""
    valid = xp.isfinite(samples)
    spoiled = matmul((~valid).astype(matrix.dtype), matrix != 0) > 0
    return fill(~spoiled, matmul(xp.where(valid, samples, 0), matrix))
