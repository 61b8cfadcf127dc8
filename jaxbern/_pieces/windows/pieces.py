"""The pieces of samples at any x. Each is worked out from the samples around it when it is asked for."""

import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from ..._axes.axis import Uneven
from ..._axes.frame import Measures
from ..._axes.position import Position, distance
from ..._runtime import in_numpy, xp
from ..._runtime.arrays import at_most, fill, once_if_alike
from ..._runtime.blocks import by_points
from ..._runtime.fusion import ratio, stored, tied_to
from ..._runtime.kept import kept
from ..._runtime.lookup import take
from ..._runtime.loops import mapped
from ..._runtime.pointwise import pointwise, pointwise_list
from ..._runtime.records import record, replace, static
from ..._runtime.routes import Effort
from ..._runtime.shapes import Inexact
from ..._runtime.tracing import is_tracing
from .. import powers
from ..base import FromSamples, Pieces
from ..powers import Series
from ..programs import few_curves_at_a_time, in_tiles
from ..table import Table
from . import taps
from .blend import expand
from .fit import Cell, Form, Neighbours, fit_cell, gather
from .monotone import expand_monotone

# Sharing the work on x doubles the time to compile, which a small batch never gains back.
FEW_CURVES = 128
# Above this many points for each sample it is less work to make the table first, if the values repay compiling that.
_POINTS_FOR_A_TABLE, _FEW_VALUES = 8, 2**20
# NumPy keeps a table of up to so many cells, which is 200 MB.
_MOST_KEPT = 2**21


@record
class _Piece:
    """What makes a curve's polynomial of the fit of a cell, as arrays with an entry for each point."""

    outside: Array
    knot: Position
    # The value at the knot of each integration that was done.
    constants: list[Array]
    unit: Array
    form: Form = static()
    differentiations: int = static()

    def series(self, cell: Cell, t: Position, terms: int | None = None) -> Series:
        """About `t`, in units of the cell's `length`, by default whole. With constants, `t` must be the knot."""
        form, every = self.form, self.form.cell_degree + 1
        wanted = min(self.differentiations + (terms or every), every)
        if form.monotone and form.degree > 1:
            sample, rises = expand_monotone(cell, t, self.outside, wanted, form.cell_degree)
        else:
            sample, rises = expand(cell, t, self.outside, wanted, form.straight_ends)
        series = [sample + cell.height * rises[0], *(cell.height * rise for rise in rises[1:])]
        length = cell.length * self.unit
        return powers.integrated(powers.differentiated(series, self.differentiations, length), self.constants, length)

    def value(self, around: Neighbours, t: Position) -> Array:
        cell = fit_cell(around, self.form)
        if not self.constants:
            return self.series(cell, t, 1)[0]
        return powers.value_at(self.series(cell, self.knot), _in_lengths(distance(self.knot, t), cell))

    def area(self, around: Neighbours, start: Array, size: Array) -> Array:
        cell = fit_cell(around, self.form)
        mean = powers.mean_over(self.series(cell, self.knot), _in_lengths(start, cell), _in_lengths(size, cell))
        area = mean * size.astype(mean.dtype) * self.unit
        if not self.form.of_means or self.differentiations > 1 or self.constants:
            return area
        # A whole bin has its own mean, whatever the rounding of its powers.
        is_whole = ~self.outside & (start == 0) & (size == distance(*around.xs[:2]))
        exact = xp.where(is_whole, around.ys[1] * self.unit, xp.maximum(area, 0) if self.form.monotone else area)
        return xp.stop_gradient(exact) + (area - xp.stop_gradient(area))

    def row(self, around: Neighbours, width: Array) -> Series:
        """The series about the knot, in units of `width`."""
        cell = fit_cell(around, self.form)
        return powers.stretched(self.series(cell, self.knot), _in_lengths(width, cell))


def _in_lengths(offset: Array, cell: Cell) -> Array:
    return ratio(offset.astype(cell.length.dtype), cell.length)


@record
class Windows(FromSamples):
    """Beyond each end, the window at that end goes on alone."""

    axis: Uneven
    form: Form = static()
    # Whether the samples are [sample, curve], and the points [point, 1].
    turned: bool = static(False)
    # The coefficients of their `Table`, if `for_numpy` has made it.
    rows: Inexact[Any, "*batch row power"] | None = None

    @property
    def is_linear(self) -> bool:
        return not self.form.adaptive

    @property
    def fit_degree(self) -> int:
        return self.form.cell_degree - self.form.of_means

    @property
    def lone_sample(self) -> Array | None:
        return None if self.constants else self.coefficients[..., :1] * (self.order == 0)

    def rival(self) -> Self:
        form = Form(max(self.form.degree, 3), max(self.form.end_degree, 3), rival=True)
        return replace(self, form=form, rows=None)

    def derivative(self, nu: int) -> Self:
        return replace(super().derivative(nu), rows=None)

    def integral(self, constants: Array) -> Self:
        return replace(super().integral(constants), rows=None)

    def effort(self, points: int) -> Effort:
        fits = points if self.form.monotone else min(points, self.axis.size)
        share = (self.form.degree + 4) / 12
        return Effort(2 * share, 9e-7 * share * fits + 1.5e-7 * points)

    def for_numpy(self, measures: Measures, points: int) -> Self:
        """With their table, where that costs little more than the `points` do. The next question has it too."""
        if 4 * points < self.axis.size or not 0 < self.coefficients.size <= _MOST_KEPT or self.form.monotone:
            return self
        # An array that can be written could change before the next question.
        is_fixed = isinstance(self.coefficients, Array) or not self.coefficients.flags.writeable
        measured = self.with_axis(measures=measures)
        return replace(self, rows=kept(_rows, measured) if is_fixed else _rows(measured))

    def as_result(self) -> Self:
        return replace(super().as_result(), rows=None)

    @property
    def table(self) -> Table:
        if self.rows is None:
            return Table.of(self)
        return Table(coefficients=self.rows, axis=self.axis, integrated=self.integrations)

    def in_powers(self) -> Pieces:
        return self if self.rows is None else self.table

    def narrowed(self, size: int) -> Self:
        samples, constants = jax.tree.map(lambda array: array[..., :size], (self.coefficients, self.constants))
        return replace(self, coefficients=samples, constants=constants, axis=self.axis.narrowed(size))

    def find(self, t: Position) -> Array:
        return self.axis.cell_or_beyond(t)

    def values(self, t: Position, nu: int) -> Array:
        def at(pieces: Windows, t: Position) -> Array:
            return _apply(functools.partial(pointwise, _Piece.value), pieces, pieces.find(t), t)

        if nu and self.rows is not None:
            return self.table.values(t, nu)
        pieces = self.derivative(nu) if nu else self
        # A table's rounding could take a monotone curve past a sample.
        if pieces.table_pays(t.high.shape[-1]) and not self.form.monotone:
            return few_curves_at_a_time(_through_table, pieces, t)
        if self.is_linear and is_tracing() and not pieces.constants:
            weighted = functools.partial(taps.values, self.coefficients, self.axis, form=self.form, nu=pieces.order)
            return fill(self.axis.count >= 2, by_points(weighted, t, self.batch_shape))
        return _over_points(at, pieces, t)

    def table_pays(self, points: Any) -> bool:
        if not is_tracing():
            return self.rows is not None or points > self.axis.size
        many = isinstance(points, int) and points > _POINTS_FOR_A_TABLE * self.axis.size
        return many and not at_most((*self.batch_shape, points), _FEW_VALUES)

    def cell_areas(self) -> Array:
        return super().cell_areas() if self.rows is None else fill(self.axis.count > 1, self.table.cell_areas())

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        def within(pieces: Windows, stretches: tuple[Array, Array, Array]) -> Array:
            return _apply(functools.partial(pointwise, _Piece.area), pieces, *stretches)

        if self.rows is not None:
            return self.table.areas(cell, start, size)
        return _over_points(within, self, (cell, start, size))

    def series(self, cell: Array) -> Series:
        def of_cells(pieces: Windows, cell: Array) -> Array:
            rows = functools.partial(pointwise_list, _Piece.row, self.degree + 1)
            return _apply(rows, pieces, cell, pieces.width(cell))

        return list(in_tiles(of_cells, self, cell))


def _rows(pieces: Windows) -> np.ndarray:
    return in_numpy.evaluate(Table.of, pieces).coefficients


def _through_table(pieces: Windows, t: Position) -> Inexact[Array, "*batch point"]:
    return by_points(functools.partial(_from_table, pieces.table, pieces), t, pieces.batch_shape)


def _from_table(table: Table, pieces: Windows, t: Position) -> Inexact[Array, "*batch point"]:
    axis, values = pieces.axis, table.values(t, 0)
    if pieces.order or pieces.constants or pieces.form.of_means:
        return values
    # Every other sample begins a cell, and so is met exactly.
    rounded, exact = xp.stop_gradient((values, take(pieces.coefficients, axis.count - 1)))
    return xp.where(distance(axis.end_knots[1], t) == 0, exact + (values - rounded), values)


def _over_points(function: Callable[[Windows, Any], Array], pieces: Windows, points: Any) -> Array:
    """`function(pieces, points)`, laid out as suits the batch."""
    batch, leaves = pieces.batch_shape, jax.tree.leaves(points)
    shared = all(length == 1 for array in (pieces.axis.count, *leaves) for length in array.shape[:-1])
    if not is_tracing():
        return in_tiles(function, pieces, points)
    if not shared or at_most(batch, FEW_CURVES):
        return by_points(functools.partial(function, pieces), points, batch)

    # With the curves innermost, all that depends on x alone is worked out once for each point.
    columns, constants = jax.tree.map(
        lambda array: stored(array.reshape(-1, pieces.axis.size).T), (pieces.coefficients, pieces.constants)
    )
    knots = jax.tree.map(lambda array: array.reshape(1, -1), pieces.axis.knots)
    turned = replace(pieces.with_axis(knots=knots), coefficients=columns, constants=constants, turned=True)

    def in_columns(points: Any) -> Array:
        return stored(function(turned, jax.tree.map(lambda part: part.reshape(part.shape[-1], 1), points))).T

    return by_points(in_columns, points, batch).reshape(*batch, leaves[0].shape[-1])


def _apply(formula: Callable[..., Array], pieces: Windows, cell: Array, *places: Any) -> Inexact[Array, "*batch point"]:
    """`formula(piece, around, *places)`, for the `cell` of each point. A curve with fewer than two knots is NaN."""
    axis, arrays = pieces.axis, (pieces.coefficients, pieces.constants)

    def read(array: Array, index: Array, variant: int | None = 1) -> Array:
        return xp.take(array, index[:, 0], 0, mode="clip") if pieces.turned else take(array, index, variant)

    def of_real(samples: Array, constants: tuple[Array, ...]) -> Array:
        inner = xp.clip(cell, 0, xp.maximum(once_if_alike(axis.count) - 2, 0))
        around = gather(functools.partial(read, samples), axis.knots, inner, pieces.form)
        if around.xs[0].high.shape != around.ys[0].shape:
            around = around._replace(xs=tied_to(around.xs, around.ys[0].shape, axis=int(pieces.turned)))
        piece = _Piece(
            outside=~axis.is_inner(cell),
            knot=axis.knot(cell),
            constants=[read(each, cell, None) for each in constants],
            unit=axis.unit,
            form=pieces.form,
            differentiations=pieces.differentiations + pieces.form.of_means,
        )
        return formula(piece, around, *places)

    if not np.iscomplexobj(pieces.coefficients):
        return fill(axis.count >= 2, of_real(*arrays))
    # Real and imaginary parts are curves of their own.
    both = mapped(of_real, *jax.tree.map(lambda array: xp.stack([array.real, array.imag]), arrays))
    return fill(axis.count >= 2, xp.complex(*both))
