"""The polynomials that a search looks at, in Bernstein form, and how far rounding can have moved each."""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.axis import Axis, Even
from ..._axes.position import Position, chosen, clipped, distance, joined, moved, side_by_side, steps
from ..._backend import xp
from ..._backend.arrays import epsilon, fill, pad_last
from ..._backend.blocks import in_slices
from ..._backend.fusion import combinations, smaller, stored
from ..._backend.lookup import take, with_term
from ..._backend.shapes import Bool, Float, Int
from ..._backend.tracing import is_tracing
from .. import powers
from ..evaluation import has_values
from ..pieces import Pieces
from ..polynomial.pieces import Polynomial
from ..polynomial.subdivision import HIGHEST_DEGREE
from ..table import stretches
from .solver import greatest

# The rounding of a value comes from the samples or coefficients this many segments away.
_REACH = 5
# Ends that differ by less than this many times their rounding are taken to meet.
_JUMP = 64
# NumPy writes so many segments at a time, which stay in the cache.
_TILE, _SHORTEST_TILE = 2**13, 256
# A curve is on a level within its noise, and leaves it only at this many times that, so it cannot flicker.
CLEAR = 3

# The two ends of a search, each as [#curve, 1], or None for those of the curves.
Limits = tuple[Position | None, Position | None]
WHOLE: Limits = None, None


class Segments(NamedTuple):
    """Coefficients are NaN where the curve is."""

    coefficients: Float[Array, "term curve segment"]
    # How far a segment may be from the curve, by the rounding of either.
    noise: Float[Array, "curve segment"]

    def pick(self, index: Int[Array, "curve point"]) -> Float[Array, "term curve #point"]:
        if self.noise.shape[1] == 1:
            return self.coefficients
        return take(self.coefficients, index[None], 0)


def last_of(flags: Bool[Array, "curve entry"]) -> Int[Array, "curve 1"]:
    return flags.shape[1] - 1 - xp.argmax(flags[:, ::-1], 1, np.int32)[:, None]


def are_cells(axis: Axis, limits: Limits) -> bool:
    """Whether the segments are the cells as they stand."""
    return axis.spans_its_knots and not axis.has_gaps and not any(limits)


def _is_a_segment(pieces: Pieces, limits: Limits) -> bool:
    """One short polynomial is in Bernstein form already."""
    is_plain = isinstance(pieces, Polynomial) and pieces.is_product
    return is_plain and 0 < pieces.degree <= HIGHEST_DEGREE and not any(limits)


def breaks_within(pieces: Pieces, limits: Limits, doubled: bool = True) -> tuple[Position, Bool[Array, "#curve"]]:
    """The breaks between the segments, as [#curve, break], and whether the limits meet the support."""
    axis = pieces.axis if _is_a_segment(pieces, limits) else pieces.axis_in_powers()
    breaks, (first, last) = jax.tree.map(xp.atleast_2d, (axis.breaks, axis.ends))
    if are_cells(axis, limits):
        return breaks, xp.ones(1, bool)
    a, b = limits[0] or first, limits[1] or last
    if all(limits):
        a, b = chosen(distance(a, b) < 0, b, a), chosen(distance(a, b) < 0, a, b)
    tolerance = 2 * epsilon(first.high.dtype) * (xp.abs(first.high) + xp.abs(last.high))
    meets = (distance(a, last) >= -tolerance) & (distance(first, b) >= -tolerance)
    if axis.has_gaps and doubled:
        # Given twice, a break has a segment of no width, which no gap can hide.
        breaks = jax.tree.map(lambda part: xp.repeat(part, 2, -1), breaks)
    a, b = clipped(a, first, last), clipped(b, first, last)
    return joined(a, clipped(breaks, a, b), b), meets[:, 0]


def _in_bernstein_form(series: powers.Series) -> Float[Array, "term curve segment"]:
    degree = max(len(series) - 1, 1)
    shares = np.array([[math.comb(i, k) / math.comb(degree, k) for i in range(degree + 1)] for k in range(len(series))])
    # From the top down, so that the small terms are not rounded away one by one.
    coefficients = combinations(shares[::-1], series[::-1])
    # The product has spread any NaN to the value at the start, which the segment before it needs.
    return with_term(coefficients, 0, series[0])


def _nearby(sizes: Float[Array, "curve segment"], widths: Array | None) -> Float[Array, "curve segment"]:
    """A narrower segment counts for less, since its slopes can be far larger than any that it rounds beside it."""

    def largest(sizes: Array) -> Array:
        return xp.moving_maximum(fill(xp.isfinite(sizes), sizes, 0), 2 * _REACH + 1, (_REACH, _REACH))

    return largest(sizes) if widths is None else smaller(largest(sizes * widths) / widths, largest(sizes))


class _Rows(NamedTuple):
    """The segments, with one more from the last break on, which gives the value there."""

    coefficients: Float[Array, "term curve break"]
    # How large the terms are that a value is a sum of.
    sizes: Float[Array, "curve break"]


def in_segments(series: powers.Series) -> _Rows:
    return _Rows(_in_bernstein_form(series), functools.reduce(xp.add, map(xp.abs, series)))


def _whole_cells(table: Pieces) -> tuple[_Rows, Bool[Array, "#curve break"]]:
    def of_cells(cells: Array) -> _Rows:
        return in_segments(table.inner_series(cells))

    if is_tracing():
        rows = of_cells(cells := table.axis.indices)
    else:
        tile = max(_TILE // max(table.batch_shape[0], 1), _SHORTEST_TILE)
        rows = in_slices(of_cells, (cells := table.axis.indices,), -1, tile, -1)
    return rows._replace(sizes=fill(present := table.axis.is_inner(cells), rows.sizes, 0)), present


def _parts_of_cells(table: Pieces, breaks: Position) -> tuple[_Rows, Bool[Array, "#curve break"]]:
    axis, last = table.axis, breaks.sliced(np.s_[-1:])
    # The cell after the last knot has the exact value at that knot.
    beyond = fill(distance(axis.end_knots[1], last) == 0, axis.width(axis.count - 1), 0)
    whole, start, size = stretches(table, breaks, widths := side_by_side(steps(breaks), beyond))
    sizes = powers.value_at([xp.abs(term) for term in whole], xp.abs(start) + pad_last(size[:, :-1], 0, 1))
    value, *others = powers.restricted(whole, start, size)
    exact = (distance(breaks, last) == 0) & (xp.abs(value - value[:, -1:]) <= _JUMP * rounding(sizes))
    present = has_values(table, moved(breaks, widths / 2)) if axis.has_gaps else xp.ones(widths.shape, bool)
    return _Rows(_in_bernstein_form([xp.where(exact, value[:, -1:], value), *others]), sizes), present


def rounding(sizes: Array) -> Array:
    return 4 * epsilon(sizes.dtype) * sizes + 4 * np.finfo(sizes.dtype).tiny


def segments_of(pieces: Pieces, limits: Limits) -> tuple[Segments, Bool[Array, "curve"]]:
    """For pieces with one batch axis. Also whether a curve is finite wherever it has no gap."""
    if _is_a_segment(pieces, limits):
        coefficients = pieces.coefficients.T[..., None]
        finite = xp.isfinite(sizes := greatest(xp.abs(coefficients)))
        return Segments(fill(finite, coefficients), rounding(fill(finite, sizes, 0))), finite[:, 0]
    table = pieces.in_powers()
    breaks, meets = breaks_within(table, limits)
    (rows, sizes), present = _whole_cells(table) if are_cells(table.axis, limits) else _parts_of_cells(table, breaks)
    sizes, present = sizes[:, :-1], present[..., :-1]
    if (hidden := pieces.hidden_terms(breaks)) is not None:
        sizes = xp.maximum(sizes, hidden)
    widths = None if isinstance(table.axis, Even) else (steps(breaks) / distance(*table.axis.ends)).astype(sizes.dtype)
    finite, noise = xp.isfinite(sizes), rounding(_nearby(sizes, widths))

    # A segment ends where the next begins, which is exact at a sample, unless the curve jumps there.
    coefficients, following = rows[..., :-1], rows[0, :, 1:]
    joins = (miss := xp.abs(coefficients[-1] - following)) <= _JUMP * noise
    coefficients = fill(present & finite, with_term(coefficients, -1, xp.where(joins, following, coefficients[-1])))
    return Segments(stored(coefficients), xp.maximum(noise, fill(joins, miss, 0))), meets & (finite | ~present).all(1)
