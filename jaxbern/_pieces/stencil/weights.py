"""Blended window fits on an even grid, as weights on the samples around each cell.

Every sample has a window of samples around it, fitted by an iterated Bernstein polynomial. Across the cell between two
samples, a cubic step moves from the fit of one to the fit of the other. All of that is linear in the samples and the
same in every inner cell, so a small table holds it, and a result needs to store only its samples.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.polynomial import polynomial as power

from ..._kernels.basis import node_matrix
from ..._kernels.iteration import prepare
from ..._runtime import xp
from ..._runtime.arrays import fill, matmul, pad_last
from ..._runtime.cache import cached
from ..._runtime.exports import exportable
from ..._runtime.shapes import AnyArray, Float, Inexact, Int

# 3 s^2 - 2 s^3, in powers of s and of s - 1.
_STEPS = np.array([[0.0, 0, 3, -2], [1, 0, -3, -2]])

# Some places in each cell: how far each lies from its left knot, in cells, and its weight in a sum.
Places = list[tuple[Array, float]]


@exportable
class Stencil(NamedTuple):
    """Windows have `degree`, which narrows towards `end_degree` at the ends, where they become one-sided."""

    degree: int
    end_degree: int
    k: float
    # Without the blend, a cell has the window of its left sample alone. At degree 1 that is the broken line.
    blended: bool = True

    def window(self, centre: int, count: int) -> tuple[int, int]:
        """The first sample and the degree of the window around sample `centre`."""
        degree = min(self.degree, max(self.end_degree, 2 * min(centre, count - 1 - centre)), count - 1)
        return min(max(centre - degree // 2, 0), count - 1 - degree), degree

    def rival(self, count: int) -> "Stencil":
        """Interpolating windows of a lower degree, whose distance from these estimates their error."""
        inner, end = (max(min(degree, count - 1) - 2, 1) for degree in (self.degree, self.end_degree))
        return Stencil(inner, end, math.inf)

    @property
    def cell_degree(self) -> int:
        return self.degree + 3 * self.blended

    def taps(self, count: int) -> int:
        return min(self.degree + 2, count)

    def template(self, count: int) -> int:
        """The fewest samples that show every kind of cell: those near each end, and one inner cell."""
        return min(count, 2 * (self.degree // 2 + 2) + 2)


def kind_of(cell: Int[Array, "*shape"], count: Any, template: Any) -> Int[Array, "*shape"]:
    """The cell of the `template` that has the same weights as each one of a curve of `count` samples."""
    inner = (template - 1) // 2
    return xp.where(cell < inner, cell, xp.maximum(cell - (count - template), inner))


@cached
def _window_weights(degree: int, k: float, origin: int) -> Float[np.ndarray, "sample power"]:
    """A window's fit in powers of the distance, in samples, from sample `origin`."""
    if k == math.inf:
        # The limit is Lagrange interpolation, whose product form has no rounding to amplify.
        nodes, products = np.arange(degree + 1.0) - origin, np.eye(1, degree + 1).repeat(degree + 1, 0)
        for node in nodes:
            products = np.where(nodes[:, None] == node, products, pad_last(products, 1, -1) - node * products)
        return products / (nodes[:, None] - nodes + np.eye(degree + 1)).prod(1, keepdims=True)
    t, rest = np.array([origin, 1]) / degree, np.array([degree - origin, -1]) / degree
    basis = [
        math.comb(degree, i) * np.convolve(power.polypow(t, i), power.polypow(rest, degree - i))
        for i in range(degree + 1)
    ]
    schedule = prepare(node_matrix(degree, degree + 1, np.dtype(np.float64)), k, np.float64)
    return schedule.weights(np.array(basis).T).T


@cached
def table(stencil: Stencil, count: int, order: int, highest: int) -> Float[np.ndarray, "power half_cell tap"]:
    """The weights of derivative `order`, in powers of the distance from the nearer sample,
    at which an interpolant is then exact.

    Below `highest`, an order is reached by integrating derivative `highest` from the cell's left edge. The weights of a
    derivative add up to zero, so they are given for the samples' differences, in which no offset is left to round.
    """
    taps = stencil.taps(count)
    weights: np.ndarray = np.zeros((min(stencil.degree, count - 1) + 4, count - 1, 2, taps))
    for cell, half in itertools.product(range(count - 1), range(2)):
        first_tap = min(max(cell - stencil.degree // 2, 0), count - taps)
        windows = stencil.window(cell, count), stencil.window(cell + 1, count)
        shares = (
            [np.ones(1)]
            if windows[0] == windows[1] or not stencil.blended
            else [np.eye(4)[0] - _STEPS[half], _STEPS[half]]
        )
        for (start, degree), share in zip(windows, shares, strict=False):
            fit, first = _window_weights(degree, stencil.k, cell + half - start).T, start - first_tap
            for shift, factor in enumerate(share):
                weights[shift : shift + degree + 1, cell, half, first : first + degree + 1] += factor * fit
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
    sound = xp.isfinite(samples)
    spoiled = matmul((~sound).astype(matrix.dtype), matrix != 0) > 0
    return fill(~spoiled, matmul(xp.where(sound, samples, 0), matrix))
