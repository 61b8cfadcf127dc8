"""Multiples and sums of curves. Pieces keep their kind where that is exact, and otherwise become a table."""

import functools
import math
import operator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes import merging
from .._axes.axis import Even, Uneven
from .._axes.frame import Frame, Measures, measures_of
from .._axes.knots import Knots
from .._axes.position import Position
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import extremes, is_known, pad_last, real_dtype, summary
from .._backend.blocks import automatic_sharding, in_blocks_of_curves
from .._backend.kernels import effort_of, kernel, rearranged
from .._backend.records import replace
from .._backend.shapes import AnyArray
from .evaluation import has_values
from .pieces import Pieces
from .polynomial.basis import elevate
from .polynomial.pieces import Polynomial
from .programs import located, program
from .repeats import repeated, turns_within
from .table import Table, block_sizes, rows_on, tabulated


def times(pieces: Pieces, factor: AnyArray) -> Pieces:
    return _with_number(pieces, factor, operation="times")


def plus(pieces: Pieces, constant: AnyArray) -> Pieces:
    return _with_number(pieces if pieces.hold_constants else tabulated(pieces), constant, operation="plus")


def _broadcast(pieces: Any, batch: tuple[int, ...]) -> Any:
    rank = len(pieces.batch_shape)
    return jax.tree.map(lambda leaf: xp.broadcast_to(leaf, batch + leaf.shape[rank:]), pieces)


@program("operation", points=lambda *_, **__: 0)
def _with_number(pieces: Pieces, number: Array, *, operation: str) -> Pieces:
    """The curves keep their precision, but may become complex."""
    dtype = np.promote_types(pieces.real, np.complex64) if np.iscomplexobj(number) else pieces.real
    batch = xp.broadcast_shapes(pieces.batch_shape, number.shape)
    return getattr(_broadcast(pieces.with_axis(measures=None), batch), operation)(number.astype(dtype))


def add(one: Pieces, other: Pieces) -> Pieces:
    if one.axis.is_periodic or other.axis.is_periodic:
        return _add_with_period(*sorted((one, other), key=lambda pieces: pieces.axis.is_periodic))
    if not (_on_one_grid(one, other) and _same_structure(one, other)):
        one, other = tabulated(one), tabulated(other)
    if _on_one_grid(one, other):
        return _add_on_one_grid(one.with_axis(frame=None), other.with_axis(frame=None)).with_axis(frame=one.axis.frame)
    return _add_at_any_x(one, other)


def _add_with_period(one: Pieces, cycle: Any) -> Table:
    """The `cycle` is repeated over the other term. If that is periodic too, so is the sum."""
    own, theirs, _ = merging.in_common_units(one.axis.frame, cycle.axis.frame)
    if own.period and not math.isclose(own.period, theirs.period or 0, rel_tol=1e-14):
        raise ValueError(f"curves with the periods {own.period:g} and {theirs.period:g} cannot be added")
    ends: Any = one.axis.frame.limits or one.axis.in_numbers(one.batch_shape)
    if not own.period and not is_known(ends):
        raise TypeError("to add a periodic curve to another under jit, the other needs even samples or a domain")
    # Days become seconds, or seconds days, where the two terms count in different ones.
    factor = merging.seconds_in(one.axis.frame) / merging.seconds_in(cycle.axis.frame)
    ends = np.asarray(ends, float) if is_known(ends) else ends
    ends = xp.broadcast_to(ends * factor, (*one.batch_shape, 2))
    turns = 3 if own.period else turns_within(cycle, np.fmax.reduce(np.diff(ends), None, initial=0)) + 1
    # Half a turn early, which no rounding of the start undoes.
    start = located(cycle, ends[..., :1] - cycle.axis.frame.period / 2).at
    batch = xp.broadcast_shapes(one.batch_shape, cycle.batch_shape)
    many = repeated(_with_batch(tabulated(cycle), batch=batch), start, turns)
    total = _add_at_any_x(tabulated(one).with_axis(frame=one.axis.frame._replace(period=None)), many)
    if not own.period:
        return total
    total = replace(total, integrated=max(one.integrations, cycle.integrations))
    return total.with_axis(frame=total.axis.frame._replace(period=own.period))


@program("batch")
def _with_batch(pieces: Pieces, *, batch: tuple[int, ...]) -> Pieces:
    return _broadcast(pieces.with_axis(measures=None), batch)


def _on_one_grid(one: Pieces, other: Pieces) -> bool:
    return isinstance(one.axis, Even) and _same_structure(one.axis, other.axis)


def _same_structure(*trees: Any) -> bool:
    return len(set(map(jax.tree.structure, trees))) == 1


@kernel()
def _add_on_one_grid(one: Pieces, other: Pieces) -> Pieces:
    """Pieces that are alike, or two tables."""
    batch, degree = xp.broadcast_shapes(one.batch_shape, other.batch_shape), max(one.degree, other.degree)

    def raised(pieces: Pieces) -> Pieces:
        if isinstance(pieces, Table):
            return Table(coefficients=pad_last(pieces.coefficients, 0, degree - pieces.degree), axis=pieces.axis)
        if isinstance(pieces, Polynomial) and pieces.degree < degree:
            padded = pad_last(pieces.coefficients, 0, degree - pieces.degree)
            return replace(pieces, coefficients=elevate(padded, np.int32(pieces.degree)))
        return pieces

    return jax.tree.map(xp.add, *(_broadcast(raised(pieces), batch) for pieces in (one, other)))


def _add_at_any_x(one: Pieces, other: Pieces) -> Table:
    *frames, scale = merging.in_common_units(one.axis.frame, other.axis.frame)
    real = real_dtype(np.result_type(one.coefficients.dtype, other.coefficients.dtype))
    dtype = np.result_type(real, *(pieces.axis.coordinate_dtype(pieces.real) for pieces in (one, other)))
    terms = [_Term.of(pieces, frame, scale, dtype, real) for pieces, frame in zip((one, other), frames, strict=True)]
    frame = merging.frame_of_sum(frames[0], frames[1], scale)
    axis = _merged(terms, dtype, frame.limits is not None, scale.unit != 1)
    # Curves at the same x would otherwise double their padding with every sum.
    size = max(one.axis.size, other.axis.size)
    if is_known(axis.count) and axis.count.size and summary(extremes, axis.count)[1] <= size:
        axis = replace(axis, knots=rearranged(Knots.narrowed, axis.knots, size))
    return _sum(terms, axis, dtype).with_axis(frame=frame)


class _Term(NamedTuple):
    """A table, with what it takes to bring it to the scale of a sum."""

    table: Pieces
    conversion: Position | None
    measures: Measures

    @classmethod
    def of(cls, table: Pieces, frame: Frame, scale: Scale, dtype: np.dtype, real: np.dtype) -> "_Term":
        measures = measures_of(frame._replace(scale=scale), dtype, real)
        return cls(table.with_axis(frame=None), merging.conversion(frame.scale, scale, dtype), measures)

    def converted(self, dtype: np.dtype) -> Any:
        """Its powers stay as they are, since s is the same on any scale."""
        axis = merging.converted(self.table.axis, self.conversion, dtype)
        return replace(self.table, axis=replace(axis, measures=self.measures))


@kernel("dtype", "has_limits", "is_scaled", effort=effort_of(0.7, 3e-8))
def _merged(terms: list[_Term], dtype: np.dtype, has_limits: bool, is_scaled: bool) -> Uneven:
    def merge(_: Array, terms: list[_Term]) -> Uneven:
        one, other = (term.converted(dtype) for term in terms)
        batch = xp.broadcast_shapes(one.batch_shape, other.batch_shape)
        return merging.merged((one.axis, other.axis), has_limits, is_scaled).for_batch(batch)

    return automatic_sharding(merge, 2)(_largest(terms), terms)


@kernel("dtype", effort=effort_of(1, 2e-7))
def _sum(terms: list[_Term], axis: Uneven, dtype: np.dtype) -> Table:
    def add(_: Array, terms: list[_Term], axis: Uneven) -> Table:
        tables = [term.converted(dtype) for term in terms]
        degree, batch = max(table.degree for table in tables), axis.count.shape[:-1]

        def of_block(axis: Uneven, *tables: Table) -> Any:
            return sum(pad_last(rows_on(table, axis), 0, degree - table.degree) for table in tables)

        # A term's own batch axes are the last of the sum's.
        ranked = (_with_rank(table.with_axis(measures=None), len(batch)) for table in tables)
        coefficients = in_blocks_of_curves(of_block, (axis, *ranked), batch, *block_sizes(axis.size))
        if not (gappy := [table for table in tables if table.axis.has_gaps]):
            return Table(coefficients=coefficients, axis=axis)
        places = merging.knots_and_middles(axis)
        tolerance = merging.tolerance(dtype) * xp.abs(places.high) * any(term.conversion for term in terms)
        present = functools.reduce(operator.and_, [has_values(table, places, tolerance) for table in gappy])
        return Table(coefficients=coefficients, axis=replace(axis, gaps=(~present).astype(dtype)))

    return automatic_sharding(add, 2)(_largest(terms), terms, axis)


def _with_rank(pieces: Pieces, rank: int) -> Pieces:
    def leading(array: Array, core_rank: int = 1) -> Array:
        return xp.expand_dims(array, range(rank + core_rank - array.ndim))

    return replace(pieces, coefficients=leading(pieces.coefficients, 2), axis=jax.tree.map(leading, pieces.axis))


def _largest(terms: list[_Term]) -> Array:
    """The coefficients whose sharding the sum takes."""
    return max((term.table.coefficients for term in terms), key=lambda array: array.ndim)
