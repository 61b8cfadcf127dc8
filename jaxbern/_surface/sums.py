"""The sum of a grid's coefficients, each times one weight from every axis."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jax import Array, lax

from .._backend import xp
from .._backend.arrays import fill, matmul
from .._backend.fusion import stored
from .._backend.lookup import take_row_runs
from .._backend.loops import scan
from .._backend.shapes import Float, Inexact, Int
from .._backend.tracing import is_tracing
from .._interpolate.banded import Banded
from .._interpolate.product import applied, as_matrix, by_matrix
from .._interpolate.stencil import weighted

# A TPU multiplies by the whole grid sooner than it gathers a patch, if a point then holds no more values than this.
_MOST_MULTIPLIED = 2048

Nodes: TypeAlias = Inexact[Array, "*grid batch"]


class Weights(NamedTuple):
    """Along one axis."""

    first: Int[Array, "point"]
    taps: Float[Array, "tap point"]

    def as_matrix(self, size: int) -> Float[Array, "size point"]:
        return self.taps if len(self.taps) == size else as_matrix(self.first, self.taps, size)


def batch_last(coefficients: Inexact[Array, "*batch grid"], rank: int) -> Nodes:
    """What a point reads of many surfaces then lies together."""
    return xp.moveaxis(coefficients, tuple(range(-rank, 0)), tuple(range(rank)))


def _held_by_products(sizes: Sequence[int]) -> int:
    return max(sizes[0], math.prod(sizes[1:]))


def held_for_a_point(sizes: Sequence[int], taps: Sequence[int], surfaces: int) -> tuple[int, int]:
    """How many values `at_points` holds on its way: on a CPU, and at most on an accelerator."""
    products = _held_by_products(sizes)
    own = products if list(sizes) == list(taps) else taps[-1]
    return (on_cpu := sum(taps) + 2 * own * surfaces), on_cpu + (
        products if own == products else min(products, _MOST_MULTIPLIED)
    ) * surfaces


def at_points(nodes: Nodes, weights: Sequence[Weights], plain: bool = False) -> Inexact[Array, "point *batch"]:
    """A coefficient that is not finite spoils only the points that it has a weight in, unless the sum is `plain`."""
    sizes = nodes.shape[: len(weights)]
    by_products, by_patches = (functools.partial(way, plain=plain) for way in (_by_products, _by_patches))
    if sizes == tuple(len(each.taps) for each in weights):
        return by_products(nodes, weights)
    if not is_tracing() or _held_by_products(sizes) > _MOST_MULTIPLIED:
        return by_patches(nodes, weights)
    return lax.platform_dependent(nodes, weights, tpu=by_products, default=by_patches)


def _by_products(nodes: Nodes, weights: Sequence[Weights], plain: bool) -> Inexact[Array, "point *batch"]:
    first, *others = (each.as_matrix(size) for each, size in zip(weights, nodes.shape, strict=False))
    total = (matmul if plain else by_matrix)(xp.moveaxis(nodes, 0, -1), first)
    for matrix in others:
        matrix = xp.expand_dims(matrix, range(1, total.ndim - 1))
        total = (total * matrix if plain else weighted(total, matrix)).sum(0)
    return xp.moveaxis(total, -1, 0)


def _by_patches(nodes: Nodes, weights: Sequence[Weights], plain: bool) -> Inexact[Array, "point *batch"]:
    """The taps of the last axis lie side by side, so each run of them is read at once, and they are summed last."""
    rank, last = len(weights), weights[-1].taps
    sizes, batch = nodes.shape[:rank], nodes.shape[rank:]
    rows, strides = nodes.reshape(math.prod(sizes), *batch), [math.prod(sizes[axis + 1 :]) for axis in range(rank)]
    corner: Any = sum(each.first * stride for each, stride in zip(weights, strides, strict=True))

    def times(values: Array, weight: Float[Array, "point"]) -> Array:
        """Quicker than `weighted`, but autodiff would miss the slope of a weight that is zero."""
        weight = xp.expand_dims(weight, range(1, values.ndim))
        return values * weight if plain else fill(weight != 0, values, 0) * weight

    def runs(start: Array, axis: int) -> Inexact[Array, "point tap *batch"]:
        """Summed over the taps of this axis and of the later ones but the last."""
        if axis == rank - 1:
            return take_row_runs(rows, start, len(last))

        def term(tap: Any, weight: Array) -> Array:
            return times(runs(start + tap * strides[axis], axis + 1), weight)

        taps = weights[axis].taps
        if axis == rank - 2:
            return functools.reduce(xp.add, itertools.starmap(term, enumerate(taps)))
        # Written out, a patch of a volume would take seconds to compile.
        zero = xp.zeros((len(start), len(last), *batch), nodes.dtype)
        each = xp.arange(len(taps), dtype=start.dtype), taps
        return scan(lambda total, tap: (total + term(*tap), None), zero, each)[0]

    return functools.reduce(xp.add, map(times, xp.moveaxis(stored(runs(corner, 0)), 1, 0), last))


def on_grid(coefficients: Inexact[Array, "*batch grid"], weights: Sequence[Weights]) -> Inexact[Array, "*batch points"]:
    """An axis at a time. Those that shrink go first, and the last goes last, which leaves the result in its order."""
    axes = range(-len(weights), 0)
    for axis in sorted(axes, key=lambda axis: len(weights[axis].first) >= coefficients.shape[axis]):
        lines, (first, taps) = xp.moveaxis(coefficients, axis, -1), weights[axis]
        *others, size = lines.shape
        # As one matrix: with more axes, XLA fails to compile the gradient for a GPU.
        lines = lines.reshape(math.prod(others), size)
        lines = by_matrix(lines, taps) if len(taps) == size else applied(lines, first, taps)
        coefficients = xp.moveaxis(lines.reshape(*others, len(first)), -1, axis)
    return coefficients


def regridding(weights: Sequence[Weights], sizes: Sequence[int]) -> Callable[..., Array]:
    """`on_grid`, for finite coefficients on a grid of about these `sizes`. NumPy skips most zeros, and has `out`."""
    if is_tracing() or not all(Banded.suits(each.first, size) for each, size in zip(weights, sizes, strict=True)):
        return lambda coefficients, out=None: on_grid(coefficients, weights)
    products = [Banded.of(*each) for each in weights]

    # The last axis is the slowest, so it goes while the array is small.
    order = sorted(range(-1, -len(sizes) - 1, -1), key=lambda axis: products[axis].points >= sizes[axis])

    def regrid(coefficients: Array, out: np.ndarray | None = None) -> Array:
        for axis in order:
            coefficients = products[axis].along(coefficients, axis, out if axis == order[-1] else None)
        return coefficients

    return regrid
