"""Peaks, with their prominence and width as SciPy defines them, between the samples.

A curve is monotone between the places where it turns. So those places, with its ends, are a list of values in which
every peak has the bases that it has on the curve. An axis of two holds the way to the right, and then that to the left.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import Position, chosen, distance, in_order, joined, moved, steps
from ..._backend import xp
from ..._backend.arrays import epsilon, fill, pad_last
from ..._backend.branches import either
from ..._backend.lookup import add_by_slot, take
from ..._backend.loops import while_loop
from ..._backend.routes import Effort
from ..._backend.shapes import Bool, Float, Int
from ..._backend.tracing import is_tracing
from ..evaluation import has_values
from ..pieces import Pieces
from ..programs import in_blocks, program
from ..table import Table, block_sizes
from . import questions
from .places import WHOLE, following, positions
from .ranges import Ranges
from .segments import Segments, breaks_within, greatest, segments_of

# A program takes a short list if no curve turns more often than this.
_FEW_TURNS = 46


class _Outline(NamedTuple):
    """The places of each peak. It has no gradient."""

    top: Position
    # On each side: its lowest point before higher ground, where it is halfway down, and where its area ends.
    bases: Position
    flanks: Position
    valleys: Position
    total: Int[Array, "curve"]


class _Curves(NamedTuple):
    table: Table
    slopes: Segments
    # Values that differ by no more than this are equal.
    noise: Float[Array, "curve 1"]


def _picked(points: Position, index: Array) -> Position:
    return jax.tree.map(lambda part: take(part, index), points)


def _turns(curves: _Curves, arrivals: questions.Arrivals, count: Array) -> tuple[Position, Float[Array, "curve point"]]:
    """Where each curve turns, between its two ends, and its values there. The last is repeated, and a gap is a NaN."""
    table, zero = curves.table, xp.zeros_like(curves.noise[:, 0])
    places, (first, last) = questions.settled(curves.slopes, zero, arrivals, count), table.axis.ends
    points = joined(first, chosen(places.found, positions(table, WHOLE, places, 1, zero[:, None]), last), last)
    if not table.axis.has_gaps:
        return points, table.values(points, 0)
    breaks = breaks_within(table, WHOLE)[0]
    points = in_order(joined(points, breaks, moved(breaks.sliced(np.s_[:-1]), steps(breaks) / 2)))
    return points, fill(has_values(table, points), table.values(points, 0))


def _both_ways(array: Array) -> Array:
    return xp.stack([array, array[..., ::-1]])


def _across_plateau(curves: _Curves, t: Position, value: Array) -> Position:
    """Where a curve that is level from `t` on begins to fall. Otherwise `t`."""
    table, slopes = curves.table, curves.slopes
    breaks, index = breaks_within(table, WHOLE)[0], xp.arange(slopes.noise.shape[1], dtype=np.int32)
    level = greatest(xp.abs(term) for term in slopes.coefficients) <= slopes.noise
    # From each segment on, the first that is not level.
    upcoming = pad_last(xp.cummin(xp.where(level, len(index), index) - len(index), 1, reverse=True), 0, 1) + len(index)
    # The turn may have been seen a little before the break at which the plateau begins.
    own = Knots.of(breaks).cell(t)
    after = take(upcoming, own + 1)
    end, is_level = _picked(breaks, after), take(level, own) | (after > own + 1)
    return chosen(is_level & (xp.abs(table.values(end, 0) - value) <= curves.noise), end, t)


def _crossing(table: Table, above: Position, below: Position, level: Array, wanted: Array) -> Position:
    """Where a curve that is monotone between two places first falls to the `level`. By Newton's steps, in a bracket."""
    span, eps = distance(above, below), epsilon(level.dtype)

    def step(state: Any) -> Any:
        count, share, low, high, moving = state
        t = moved(above, share * span)
        excess, slope = table.values(t, 0) - level, table.values(t, 1) * table.axis.unit * span
        low, high, better = xp.where(excess > 0, share, low), xp.where(excess <= 0, share, high), share - excess / slope
        newton = (better >= low) & (better <= high) & ((count < 12) | (count % 2 == 0))
        onward = xp.where(newton, better, (low + high) / 2)
        settled = newton & (xp.abs(onward - share) <= eps**0.75 * share)
        share = xp.where(moving, onward, share)
        return count + 1, share, low, high, moving & ~settled & (high - low > 4 * eps * high)

    zero, most = xp.zeros_like(span), 3 * np.finfo(span.dtype).nmant
    outset = np.int32(0), zero + 0.5, zero, zero + 1, wanted
    return moved(above, while_loop(lambda state: (state[0] < most) & state[-1].any(), step, outset)[1] * span)


def _outline(curves: _Curves, points: Position, values: Array, least: Array, size: int, middle: bool) -> _Outline:
    noise, length, both = curves.noise, values.shape[1], _both_ways(values)
    ranges, index = Ranges.of(both), xp.arange(length, dtype=np.int32)

    def forwards(entries: Array) -> Array:
        """From the count of each way, to that from the left."""
        return xp.stack([entries[0], length - 1 - entries[1]])

    def at(entries: Array) -> Position:
        return jax.tree.map(lambda part: take(part[None], entries), points)

    _, lows = ranges.advance(index + 1, lambda high, _: high <= both + noise)
    lows = xp.stack([lows[0], lows[1, :, ::-1]])
    prominence = values - lows.max(0)
    kept = (prominence >= least) & (prominence > 2 * noise)
    # Kept points side by side are one plateau.
    shown = kept & ~pad_last(kept[:, :-1], 1, 0)
    if middle:
        first, last = curves.table.axis.ends
        # Rounding must not put a peak on the seam outside at both ends.
        along = distance(first, points) / distance(first, last) + math.sqrt(epsilon(noise.dtype)) / 64
        shown = shown & (along >= 1 / 3) & (along < 2 / 3)
    count, slot = shown.sum(1, dtype=np.int32), xp.where(shown, xp.cumsum(shown.astype(np.int32), 1) - 1, length)
    peak = pad_last(add_by_slot(xp.broadcast_to(index, shown.shape), slot), 0, size - length)
    found, value, lows = xp.arange(size, dtype=np.int32) < count[:, None], take(values, peak), take(lows, peak[None])

    start = forwards(xp.stack([peak, peak]))
    beyond_top = ranges.advance(start, lambda high, low: (low >= value - noise) & (high <= value + noise))[0]
    left, right = _picked(points, peak), _across_plateau(curves, _picked(points, beyond_top[0] - 1), value)
    bases = forwards(ranges.advance(start, lambda _, low: low > lows)[0])

    level = (value + lows.max(0)) / 2
    under = ranges.advance(start, lambda _, low: low > level)[0]
    sides = jax.tree.map(
        lambda part: xp.concatenate(list(part), -1),
        (at(forwards(under - 1)), at(forwards(under)), xp.stack([level] * 2), xp.stack([found] * 2)),
    )

    # Each valley is the first of the lowest points before the next kept one, so that neighbours agree on it.
    between = Ranges.of(_both_ways(fill(~kept, values)))
    outset = xp.stack([ranges.advance(start[:1], lambda _, low: low >= value - 2 * noise)[0][0], start[1] + 1])
    stops, floors = between.advance(outset, lambda high, _: high < np.inf)
    onwards = Ranges(*(xp.broadcast_to(each[:, :1], each.shape) for each in ranges))
    valleys = onwards.advance(xp.stack([outset[0], length - stops[1]]), lambda _, low: low > floors)[0]

    def side_by_side(entries: Array) -> Position:
        return _picked(points, xp.concatenate(list(entries), -1))

    top = moved(left, distance(left, right) / 2)
    return _Outline(top, side_by_side(bases), _crossing(curves.table, *sides), side_by_side(valleys), count)


def _found(table: Table, least: Array, size: int, middle: bool) -> tuple[_Outline, Bool[Array, "curve"]]:
    (slopes, valid), axis = segments_of(table.derivative(1), WHOLE), table.axis
    heights = fill(axis.is_inner(axis.indices), xp.abs(table.coefficients[:, 1:, :2]).sum(-1), 0)
    noise = 8 * epsilon(table.real) * fill(xp.isfinite(heights), heights, 0).max(1, keepdims=True)
    # A slope that cannot add up to the rounding of the highest value is none, so that a faint tail may waver.
    faint = noise / (8 * distance(*axis.ends).astype(table.real) * axis.unit)
    curves = _Curves(table, slopes._replace(noise=xp.maximum(slopes.noise, faint)), noise)
    room = 2 * slopes.noise.shape[1] + table.degree
    arrivals, count = questions.arrivals(curves.slopes, xp.zeros_like(noise[:, 0]), room)

    def with_room(turns: int) -> _Outline:
        points, values = _turns(curves, jax.tree.map(lambda part: part[:, :turns], arrivals), count)
        return _outline(curves, points, values, least, size, middle)

    most = count.max(initial=1)
    if not is_tracing() or room <= 4 * _FEW_TURNS:
        outline = with_room(room if is_tracing() else int(most))
    else:
        outline = either(most > _FEW_TURNS, lambda: with_room(room), lambda: with_room(_FEW_TURNS))
    return outline, valid & (count <= room)


def _measured(pieces: Pieces, least: Array, size: int, middle: bool) -> tuple[tuple[Any, ...], Array]:
    table = pieces.in_powers()
    table = table if isinstance(table, Table) else Table.of(table)
    (*places, count), valid = _found(*xp.stop_gradient((table, least[:, None])), size, middle)
    found = xp.arange(size, dtype=np.int32) < fill(valid, count, 0)[:, None]
    # A spoiled curve has one peak of NaN, as an empty list would say that it has none.
    count = fill(valid, count, 1)
    twice, first, last = xp.concatenate([found, found], -1), *xp.stop_gradient(table.axis.ends)
    top, bases, flanks, valleys = (
        chosen(each, t, first) for each, t in zip((found, twice, twice, twice), places, strict=True)
    )

    def followed(t: Position, nu: int, level: Array, solved: Array) -> Position:
        return moved(t, following(nu, xp.zeros_like(t.high), solved.astype(level.dtype), table, t, level))

    zero = xp.zeros(twice.shape, table.real)
    top = followed(top, 1, zero[:, :size], found)
    value, lows = table.values(top, 0), table.values(bases, 0)
    prominence = value - xp.maximum(lows[:, :size], lows[:, size:])
    flanks = followed(flanks, 0, xp.concatenate([value - prominence / 2] * 2, -1), twice)
    valleys = followed(valleys, 1, zero, (distance(first, valleys) > 0) & (distance(valleys, last) > 0))
    right, left = np.s_[:size], np.s_[size:]
    width = distance(flanks.sliced(left), flanks.sliced(right)).astype(table.real) * table.axis.unit
    area = table.between(valleys.sliced(left), valleys.sliced(right))
    return jax.tree.map(lambda part: fill(found, part), (top, value, prominence, width, area)), count


@program("size", "middle", beyond=Effort(compiling=16, in_numpy=6e-7))
def peaks(pieces: Pieces, least: Array, *, size: int, middle: bool) -> tuple[tuple[Any, ...], Array]:
    """The place, value, prominence, width and area of each curve's first peaks, and how many it has in all.

    With `middle`, only those in the middle third count.
    """
    least, cells = xp.broadcast_to(least.astype(pieces.real), pieces.batch_shape), pieces.axis_in_powers().size
    return in_blocks(
        functools.partial(_measured, size=size, middle=middle), pieces, (least,), *block_sizes(cells + 4 * size)
    )
