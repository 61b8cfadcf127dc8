"""The sum of a grid's coefficients, each times one weight from every axis."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from jax import Array, lax

from .._pieces.stencil.product import applied, as_matrix, by_matrix
from .._runtime import xp
from .._runtime.arrays import fill, matmul
from .._runtime.branches import either
from .._runtime.fusion import stored
from .._runtime.lookup import take_row_runs
from .._runtime.loops import scan
from .._runtime.shapes import Bool, Float, Inexact, Int
from .._runtime.tracing import is_tracing

# A TPU multiplies by a whole grid of up to so many nodes sooner than it gathers a patch of it.
_MOST_MULTIPLIED = 2**22


class Weights(NamedTuple):
    """Along one axis."""

    first: Int[Array, "point"]
    taps: Float[Array, "tap point"]

    def as_matrix(self, size: int) -> Float[Array, "size point"]:
        return self.taps if len(self.taps) == size else as_matrix(self.first, self.taps, size)


class Nodes(NamedTuple):
    """Coefficients with the batch axes last, so that what a point reads of many surfaces lies together."""

    # With zero in place of any that is not finite.
    sound: Inexact[Array, "*grid batch"]
    spoiled: Bool[Array, "*grid batch"]
    any_spoiled: Bool[Array, ""]

    @classmethod
    def of(cls, coefficients: Inexact[Array, "*batch grid"], rank: int) -> Self:
        nodes = xp.moveaxis(coefficients, tuple(range(-rank, 0)), tuple(range(rank)))
        spoiled = ~xp.isfinite(nodes)
        return cls(fill(~spoiled, nodes, 0), spoiled, spoiled.any())

    def at_points(self, weights: Sequence[Weights]) -> Inexact[Array, "point *batch"]:
        """A coefficient that is not finite spoils the points that it has a weight in, and no others."""
        total, real = _at_points(self.sound, weights), weights[0].taps.dtype

        def touched() -> Array:
            used = [Weights(first, (taps != 0).astype(real)) for first, taps in weights]
            return _at_points(self.spoiled.astype(real), used) > 0

        return fill(~either(self.any_spoiled, touched, lambda: xp.zeros_like(total, bool)), total)


def values_a_point(sizes: Sequence[int], taps: Sequence[int], surfaces: int) -> int:
    """How many numbers a sum holds on its way, for each of its points."""
    between = math.prod(sizes[1:]) if list(sizes) == list(taps) else taps[-1]
    return sum(taps) + 2 * between * surfaces


def _at_points(nodes: Inexact[Array, "*grid batch"], weights: Sequence[Weights]) -> Inexact[Array, "point *batch"]:
    sizes = nodes.shape[: len(weights)]
    if sizes == tuple(len(each.taps) for each in weights):
        return _by_products(nodes, weights)
    if not is_tracing() or math.prod(sizes) > _MOST_MULTIPLIED:
        return _by_patches(nodes, weights)
    return lax.platform_dependent(nodes, weights, tpu=_by_products, default=_by_patches)


def _column(weights: Float[Array, "point *some"], like: Array) -> Array:
    return xp.expand_dims(weights, range(weights.ndim, like.ndim))


def _by_products(nodes: Inexact[Array, "*grid batch"], weights: Sequence[Weights]) -> Inexact[Array, "point *batch"]:
    first, *others = (each.as_matrix(size).T for each, size in zip(weights, nodes.shape, strict=False))
    rest = nodes.shape[1:]
    total = matmul(first.astype(nodes.dtype), nodes.reshape(len(nodes), math.prod(rest))).reshape(len(first), *rest)
    for matrix in others:
        total = (total * _column(matrix, total)).sum(1)
    return total


def _by_patches(nodes: Inexact[Array, "*grid batch"], weights: Sequence[Weights]) -> Inexact[Array, "point *batch"]:
    """The taps of the last axis lie side by side, so each run of them is read at once, and they are summed last."""
    rank, last = len(weights), weights[-1].taps
    sizes, batch = nodes.shape[:rank], nodes.shape[rank:]
    rows, strides = nodes.reshape(math.prod(sizes), *batch), [math.prod(sizes[axis + 1 :]) for axis in range(rank)]
    corner: Any = sum(each.first * stride for each, stride in zip(weights, strides, strict=True))

    def runs(start: Array, axis: int) -> Inexact[Array, "point tap *batch"]:
        """Summed over the taps of this axis and of the later ones but the last."""
        if axis == rank - 1:
            return take_row_runs(rows, start, len(last))

        def term(tap: Any, weight: Array) -> Array:
            inner = runs(start + tap * strides[axis], axis + 1)
            return inner * _column(weight, inner)

        taps = weights[axis].taps
        if axis == rank - 2:
            return functools.reduce(xp.add, (term(tap, weight) for tap, weight in enumerate(taps)))
        # Written out, a patch of a volume would take seconds to compile.
        zero = xp.zeros((len(start), len(last), *batch), nodes.dtype)
        each = xp.arange(len(taps), dtype=start.dtype), taps
        return scan(lambda total, tap: (total + term(*tap), None), zero, each)[0]

    columns = xp.moveaxis(stored(runs(corner, 0)), 1, 0)
    return functools.reduce(xp.add, (each * _column(weight, each) for each, weight in zip(columns, last, strict=True)))


def on_grid(coefficients: Inexact[Array, "*batch grid"], weights: Sequence[Weights]) -> Inexact[Array, "*batch points"]:
    """An axis at a time. Those that shrink go first, and the last goes last, which leaves the result in its order."""
    axes = range(-len(weights), 0)
    for axis in sorted(axes, key=lambda axis: len(weights[axis].first) >= coefficients.shape[axis]):
        lines, (first, taps) = xp.moveaxis(coefficients, axis, -1), weights[axis]
        lines = by_matrix(lines, taps) if len(taps) == lines.shape[-1] else applied(lines, first, taps)
        coefficients = xp.moveaxis(lines, -1, axis)
    return coefficients
