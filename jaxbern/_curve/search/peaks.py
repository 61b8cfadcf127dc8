"""Peaks, with their prominence and width as SciPy defines them.

`prominence` decides which there are, on the values at the knots. Their tops, bases and valleys are then refined in the
cells beside those knots. An axis of two holds the left side of each peak, and then its right.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.position import Position, distance, side_by_side
from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.blocks import NUMPY_VALUES, in_slices
from ..._backend.candidates import USUAL_SIZE, first_marked
from ..._backend.lookup import take
from ..._backend.routes import Effort
from ..._backend.shapes import Bool, Float, Int
from ..._backend.tracing import is_tracing
from ..pieces import Pieces
from ..programs import in_blocks, program
from .outline import Outline
from .places import Places, as_value, positions
from .prominence import CLEAR, NOISE, decided
from .ranges import WAYS, Ranges
from .solver import solve, summits

# A block takes so many small steps that only a large one repays them.
_KNOT_BYTES, _PEAK_BYTES, _BLOCK_BYTES = 150, 3000, 2**26

# The place, value, prominence, width and area.
_Figures = tuple[Position, Array, Array, Array, Array]


def _down_to(
    outline: Outline, ranges: Ranges, knot: Array, way: Any, level: Array, wanted: Array
) -> Int[Array, "*side curve peak"]:
    """The first knot from each one on that is no higher than the level."""
    before = ranges.advance(knot, way, lambda _, low, level: low > level, (level,), wanted)[0]
    return xp.where(take(outline.values, knot) <= level, knot, before + way)


class _Runs(NamedTuple):
    """The first and the last knot of each peak's top, of its two bases, and of its two valleys."""

    first: Int[Array, "5 curve peak"]
    last: Int[Array, "5 curve peak"]


def _runs(
    outline: Outline, ranges: Ranges, by_rank: Ranges, knot: Int[Array, "curve peak"], found: Array, rank: Array
) -> _Runs:
    values, ways, both = outline.values, WAYS, xp.stack([found] * 2)
    top, tolerance = take(values, knot), 0 if outline.tolerance is None else outline.tolerance

    # One search goes across the plateau, and another as far as higher ground.
    floors = xp.stack([top - tolerance, xp.full(top.shape, -np.inf, top.dtype)])[:, None]
    ceilings = xp.stack([top + tolerance, top])[:, None]
    (plateau, _), (_, bases) = ranges.advance(
        knot,
        ways,
        lambda high, low, floor, ceiling: (low >= floor) & (high <= ceiling),
        (floors, ceilings),
        xp.stack([both] * 2),
    )

    # An area ends at the lowest knots before the next clear peak, on which both then agree. That of a peak of noise
    # ends before any other.
    beside, rank = knot + ways, fill(rank == NOISE, rank, CLEAR)
    stop, valleys = by_rank.advance(beside, ways, lambda high, _, rank: high < rank, (rank,), both)
    valleys = xp.minimum(valleys, take(values, beside))

    starts, levels = xp.stack([beside, beside, stop]), xp.stack([bases, valleys, valleys])
    base, near, far = _down_to(outline, ranges, starts, np.stack([ways, ways, -ways]), levels, xp.stack([both] * 3))
    return _Runs(
        xp.concatenate([plateau[:1], base, xp.minimum(near, far)]),
        xp.concatenate([plateau[1:], base, xp.maximum(near, far)]),
    )


def _refined(outline: Outline, runs: _Runs, found: Bool[Array, "curve peak"]) -> tuple[Places, Array, Array]:
    """Each is the middle of its run, or else a turn beside it. Also the knots that shares run to, and the values."""
    (first, last), signs = runs, np.array([1, -1, -1, -1, -1], outline.values.dtype)[:, None, None]
    # A lone knot has a cell on each side, and a pair has one between them.
    cells = xp.stack([first - 1, first])
    wanted = found & outline.has(cells) & xp.stack([first == last, last - first <= 1])

    def in_row(array: Any) -> Array:
        return xp.moveaxis(xp.broadcast_to(array, cells.shape), 2, 0).reshape(found.shape[0], 10 * found.shape[1])

    segments, at_knot = outline.segments(in_row(cells), in_row(wanted)), signs * take(outline.values, first)
    turns = *summits(segments, in_row(signs), in_row(fill(wanted, at_knot, np.inf))), segments.noise
    shares, values, noise = (xp.moveaxis(each.reshape(found.shape[0], 2, 5, found.shape[1]), 0, 2) for each in turns)
    is_later = values[1] > values[0]
    cell, share, value, noise = (xp.where(is_later, each[1], each[0]) for each in (cells, shares, values, noise))
    is_turn = value > at_knot + noise / 2

    # The place of a long run of samples does not follow the curve.
    solved = outline.has(first - 1) & outline.has(last) & ((last - first <= 1) | (outline.tolerance is not None))
    share = xp.where(is_turn, share, (last > first).astype(share.dtype) / 2)
    places = Places(xp.where(is_turn, cell, first), share, xp.broadcast_to(found, cell.shape), is_turn | solved)
    return places, xp.where(is_turn, cell + 1, last), signs * xp.where(is_turn, value, at_knot)


def _flanks(outline: Outline, ranges: Ranges, places: Places, level: Float[Array, "curve peak"]) -> Places:
    """Where the curve is down to the level, between each top and its bases."""
    (top, *bases), (top_share, *base_shares), ways = places.segment[:3], places.share[:3], WAYS
    base, base_share, found = xp.stack(bases), xp.stack(base_shares), places.found[:2]
    reached = _down_to(outline, ranges, top + (ways > 0), ways, level, found) - (ways > 0)
    cell = xp.where((reached - base) * ways > 0, base, reached)
    near = xp.where(cell == top, top_share, (ways < 0).astype(level.dtype))
    far = xp.where(cell == base, base_share, (ways > 0).astype(level.dtype))
    sides = xp.split(outline.segments(side_by_side(*cell), side_by_side(*found)).coefficients, 2, -1)
    low, high = fill(found, xp.minimum(near, far), 0), fill(found, xp.maximum(near, far), 0)
    share = solve(xp.stack([sides[0], -sides[1]], 1), xp.stack([level, -level]), low, high)
    return Places(cell, share, found, found)


def _shares_of_turn(outline: Outline, x: Position) -> Array:
    """From 0 to 1 in the middle of three turns. Rounding must not put the seam outside at both ends."""
    first, last = outline.pieces.axis.ends
    return 3 * distance(first, x) / distance(first, last) - 1 + math.sqrt(epsilon(first.high.dtype)) / 16


def _figures(pieces: Pieces, outline: Outline, ranges: Ranges, ranks: Array, knot: Array, found: Array) -> _Figures:
    by_rank = ranges.with_highs(ranks, outline.present)

    def located(knot: Array, found: Array, rank: Array) -> tuple[Places, Array, Array, Places]:
        places, ends, values = _refined(outline, _runs(outline, ranges, by_rank, knot, found, rank), found)
        return places, ends, values, _flanks(outline, ranges, places, (values[0] + values[1:3].max(0)) / 2)

    given = knot, found, take(ranks, knot)
    if is_tracing():
        places, ends, values, flanks = located(*given)
    else:
        places, ends, values, flanks = in_slices(located, given, -1, max(NUMPY_VALUES // max(len(knot), 1), 1), -1)

    # From here on there is a gradient. Each row holds the entries of one kind after those of another.
    size, knots = knot.shape[1], xp.stop_gradient(outline.knots)
    places, ends, values, flanks = jax.tree.map(lambda part: side_by_side(*part), (places, ends, values, flanks))
    x = positions(pieces, knots, places, 1, ends=ends)
    value, *bases = xp.split(as_value(values[:, : 3 * size], pieces, x.sliced(np.s_[: 3 * size])), 3, -1)
    prominence = value - xp.maximum(*bases)
    halfway = positions(pieces, knots, flanks, 0, side_by_side(*[value - prominence / 2] * 2))
    width = distance(halfway.sliced(np.s_[:size]), halfway.sliced(np.s_[size:])).astype(pieces.real) * pieces.axis.unit
    area = pieces.between(x.sliced(np.s_[3 * size : 4 * size]), x.sliced(np.s_[4 * size :]))
    return x.sliced(np.s_[:size]), value, prominence, xp.abs(width), area


def _of_curves(
    pieces: Pieces, least: Array, *, size: int | None, is_cycle: bool, is_exact: bool
) -> tuple[_Figures, Array, Array]:
    outline = Outline.of(xp.stop_gradient(pieces), is_exact)
    ranges = Ranges.of(outline.values, outline.present)
    kept, ranks = decided(outline, ranges, xp.stop_gradient(least[:, None]))
    kept = kept & outline.valid[:, None]
    if not is_cycle:
        knot, found, count = first_marked(kept, size)
        return _figures(pieces, outline, ranges, ranks, knot, found), found, fill(outline.valid, count, 1)

    # The top of a peak can lie across the seam from its first knot, so one more is listed on each side.
    size, along = size or USUAL_SIZE, _shares_of_turn(outline, outline.knots)
    index, count = xp.arange(kept.shape[1], dtype=np.int32), (kept & (along >= 0) & (along < 1)).sum(1, dtype=np.int32)
    knot, found, _ = first_marked(kept & (index >= fill(kept & (along < 0), index, 0).max(1, keepdims=True)), size + 2)
    figures, slot = _figures(pieces, outline, ranges, ranks, knot, found), xp.arange(size, dtype=np.int32)
    early = (found & (_shares_of_turn(outline, figures[0]) < 0)).sum(1, keepdims=True, dtype=np.int32)
    return (
        jax.tree.map(lambda part: take(part, slot + early), figures),
        slot < count[:, None],
        fill(outline.valid, count, 1),
    )


@program("size", "is_cycle", "is_exact", beyond=Effort(compiling=7, in_numpy=2e-7))
def peaks(pieces: Pieces, least: Array, *, size: int | None, is_cycle: bool, is_exact: bool) -> tuple[_Figures, Array]:
    """Each curve's first peaks, as `first_marked` lists them, and how many it has in all.

    A spoiled curve has one of NaN, as an empty list would say that it has none. A cycle comes as three turns.
    If it `is_exact`, the values at the knots are samples, in which no difference is mere rounding.
    """
    least, cells = xp.broadcast_to(least, pieces.batch_shape), pieces.axis_in_powers().size
    of_curves = functools.partial(_of_curves, size=size, is_cycle=is_cycle, is_exact=is_exact)
    each = _KNOT_BYTES * cells + _PEAK_BYTES * (size or 1)
    figures, found, count = in_blocks(
        of_curves, pieces, (least,), each, _BLOCK_BYTES // each, each * pieces.real.itemsize // 8
    )
    return jax.tree.map(lambda part: fill(found, part), figures), count
