"""The functions that the coefficients along one axis of a grid multiply."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from jax import Array

from .._axes.position import Position, chosen, distance, side_by_side
from .._backend import xp
from .._backend.arrays import fill, pad_last
from .._backend.fusion import ratio, stored
from .._backend.lookup import take, take_rows
from .._backend.records import record, static
from .._backend.shapes import Float, Inexact, Int
from .._backend.tracing import is_tracing
from .._curve.integrals import gauss_rule
from .._curve.pieces import Pieces
from .._curve.polynomial.pieces import Polynomial
from .._curve.powers import differentiated, mean_over, value_at
from .._interpolate.product import as_matrix
from .._interpolate.stencil import kind_of


@record
class Basis(Pieces):
    """Its curves are the weights. `values` gives those of a point's taps, and `between` those of all coefficients."""

    # How many coefficients it reads, once they are `extended`.
    size: int = static()
    # For a region of a periodic axis, the period.
    turn: float | None = static(None)

    @property
    def taps(self) -> int:
        return self.size

    def first(self, t: Position) -> Int[Array, "point"]:
        """The coefficient of each point's first tap."""
        return xp.zeros_like(t.high, np.int32)

    def extended(self, coefficients: Inexact[Array, "*shape"], axis: int) -> Inexact[Array, "*longer"]:
        """So that the taps of every point are a run along `axis`."""
        return coefficients


def extended(coefficients: Inexact[Array, "*batch grid"], bases: Sequence[Basis]) -> Inexact[Array, "*batch longer"]:
    for axis, basis in enumerate(bases, -len(bases)):
        coefficients = basis.extended(coefficients, axis)
    return coefficients


@record
class Constant(Basis):
    """For an axis of one node."""

    @property
    def degree(self) -> int:
        return 0

    def derivative(self, nu: int) -> Self:
        raise NotImplementedError("a basis gives its derivatives only as values")

    def values(self, t: Position, nu: int) -> Float[Array, "1 point"]:
        return xp.zeros_like(t.high, self.real)[None] + (nu == 0)

    def between(self, a: Position, b: Position) -> Float[Array, "1 limit"]:
        return distance(a, b).astype(self.real)[None] * self.axis.unit


@record
class Bernsteins(Basis, Polynomial):
    """Its `coefficients` are the identity."""


@record
class Local(Basis):
    """Each function spans a few cells. Its `coefficients` are [power, row, tap], as `series` makes them.

    An even axis has only the rows of a short one, whose middle cell stands for all those far from an end.
    """

    # How far an inner cell's first tap lies before it.
    lead: int = static()

    @property
    def taps(self) -> int:
        return self.coefficients.shape[-1]

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def derivative(self, nu: int) -> Self:
        raise NotImplementedError("a basis gives its derivatives only as values")

    def find(self, t: Position) -> Array:
        return stored(self.axis.cell_or_beyond(t))

    def first(self, t: Position) -> Array:
        return self._first_in(self.find(t))

    def _first_in(self, cell: Array) -> Array:
        return cell if self.axis.is_periodic else xp.clip(cell - self.lead, 0, self.size - self.taps)

    def extended(self, coefficients: Array, axis: int) -> Array:
        """Into the turns on either side. If the last node closes the turn, it and the first count as their mean."""
        if not self.axis.is_periodic:
            return coefficients
        turn = self.axis.count - 1
        index = (xp.arange(self.size, dtype=np.int32) - self.lead) % turn
        twin = xp.where((index == 0) & (turn < coefficients.shape[axis]), turn, index)
        if not is_tracing() and turn == coefficients.shape[axis]:
            return xp.take(coefficients, index, axis, mode="clip")
        one, other = (xp.take(coefficients, each, axis, mode="clip") for each in (index, twin))
        return one + (other - one) / 2

    def _nearest(self, cell: Array) -> Array:
        """That lies between two knots."""
        return xp.clip(cell, 0, self.axis.count - 2)

    def _kind_of(self, cell: Array) -> Array:
        """The cell of the table that stands for it."""
        return kind_of(cell, self.axis.size, self.coefficients.shape[1] // 2)

    def _within(self, cell: Array, offset: Array, nu: int) -> Float[Array, "tap point"]:
        """At `offset` from the knot of the `_nearest` cell."""
        axis, nearest = self.axis, self._nearest(cell)
        width = axis.width(nearest)
        far = 2 * offset > width
        # Fused into the weights, these would be worked out again for each tap.
        row = stored(2 * self._kind_of(nearest) + (cell - nearest) + far + 1)
        along = stored(ratio(offset - fill(far, width, 0), width).astype(self.real))
        powers = differentiated(list(self.coefficients), nu, xp.ones((), self.real))
        weights = stored(value_at([take_rows(rows, row) for rows in powers], along[:, None])).T
        return ratio(weights, xp.integer_power(width.astype(self.real) * axis.unit, nu)) if nu else weights

    def values(self, t: Position, nu: int) -> Float[Array, "tap point"]:
        cell = self.find(t)
        return self._within(cell, distance(self.axis.knot(self._nearest(cell)), t), nu)

    def areas(self, cell: Array, start: Array, size: Array) -> Float[Array, "tap point"]:
        nodes, shares = xp.asarray(gauss_rule(self.degree), size.dtype).T[..., None]
        offsets = start + distance(self.axis.knot(self._nearest(cell)), self.axis.knot(cell)) + nodes * size
        weights = self._within(xp.tile(cell, len(nodes)), offsets.ravel(), 0).reshape(self.taps, *offsets.shape)
        return (weights * (shares * size).astype(self.real)).sum(1) * self.axis.unit

    def between(self, a: Position, b: Position) -> Float[Array, "coefficient limit"]:
        """The head, the tail and the whole cells between, as for curves. No other cell adds even a rounding."""
        axis, forward = self.axis, distance(a, b) >= 0
        low, high = chosen(forward, a, b), chosen(forward, b, a)
        first, last = self.find(low), self.find(high)
        head = xp.where(first == last, distance(low, high), distance(low, axis.knot(first + 1)))
        tail = xp.where(first == last, 0, distance(axis.knot(last), high))
        cells, starts = side_by_side(first, last), pad_last(distance(axis.knot(first), low), 0, len(last))
        ends = as_matrix(self._first_in(cells), self.areas(cells, starts, side_by_side(head, tail)), self.size)
        total = ends[:, : len(first)] + ends[:, len(first) :] + self._over_cells(first + 1, last)
        return xp.where(forward, total, -total)

    def _over_cells(self, start: Int[Array, "limit"], stop: Int[Array, "limit"]) -> Float[Array, "coefficient limit"]:
        """Each coefficient adds up what it has of the cells near it that lie from `start` up to `stop`."""
        rows, half = self.coefficients, xp.full((), 0.5, self.real)
        means = (mean_over(list(rows[:, 1:-1:2]), 0 * half, half) + mean_over(list(rows[:, 2::2]), -half, half)) / 2
        own = xp.arange(self.size, dtype=np.int32)
        cell = own + xp.arange(-self.taps, self.taps, dtype=np.int32)[:, None]
        tap, length = own - self._first_in(cell), self.axis.width(cell).astype(self.real) * self.axis.unit
        areas = take(means.ravel(), self._kind_of(cell) * self.taps + tap) * length
        counts = ((tap >= 0) & (tap < self.taps))[..., None] & (start <= cell[..., None]) & (cell[..., None] < stop)
        return fill(counts, areas[..., None], 0).sum(0)
