"""Where curves come to a level.

A segment is monotone between its vertices, which are its two ends and its turns. So a curve is a list of vertices, each
on one side of the level or on it, and a root lies wherever that changes. Only the roots that are listed are solved for.
"""

import functools

import numpy as np
from jax import Array

from ..._axes.arguments import Direction
from ..._axes.position import Position
from ..._backend import xp
from ..._backend.arrays import fill
from ..._backend.branches import either
from ..._backend.candidates import first_marked, on_candidates
from ..._backend.lookup import take, with_term
from ..._backend.shapes import Bool, Float, Int
from ..pieces import Pieces
from ..programs import program
from .places import EFFORT, Places, for_curves, in_rows, positions, reshaped, search, where_found
from .segments import CLEAR, Limits, Segments, breaks_within, last_of
from .solver import at_turns, changes, greatest, solve, turns

# A vertex lies on the level (0), near it (1 or -1) or clear of it (2 or -2), or else in a gap or beyond an end.
_ABSENT = 3


def _zones(values: Array, noise: Array) -> Int[Array, "*shape"]:
    above, below = (
        sum((each > limit).astype(np.int8) for limit in (noise, CLEAR * noise)) for each in (values, -values)
    )
    return above - below + xp.isnan(values) * np.int8(_ABSENT)


def _noise_at_ends(segments: Segments, is_cycle: bool) -> tuple[Array, Array]:
    """Two segments that meet share the less of their noise, or a steep one would blur the end of the other."""
    noise, present = segments.noise, ~xp.isnan(segments.coefficients[0])
    shared, meet = xp.minimum(noise[:, :-1], noise[:, 1:]), present[:, :-1] & present[:, 1:]
    start = xp.concatenate([noise[:, :1], xp.where(meet, shared, noise[:, 1:])], 1)
    end = xp.concatenate([xp.where(meet, shared, noise[:, :-1]), noise[:, -1:]], 1)
    if not is_cycle:
        return start, end
    # With more noise at its end, a cycle that begins on its level surely ends on it.
    index, last = xp.arange(noise.shape[1], dtype=np.int32), last_of(present)
    seam = xp.maximum(noise[:, :1], take(noise, last))
    return xp.where(index == 0, seam, start), xp.where(index == last, 2 * seam, end)


def _vertices(
    segments: Segments, level: Float[Array, "curve 1"], is_cycle: bool
) -> tuple[Int[Array, "curve segment vertex"], Float[Array, "curve segment turn"]]:
    """The zone of each vertex, and the share left after each turn. A turn that a segment lacks is its end again."""
    (terms, noise), count = segments, max(len(segments.coefficients) - 2, 1)
    noises = _noise_at_ends(segments, is_cycle)
    start, end = (_zones(term - level, each) for term, each in zip((terms[0], terms[-1]), noises, strict=True))
    # A polynomial crosses a level no more often than its coefficients do.
    distances = [xp.abs(term - level) for term in terms]
    is_near = functools.reduce(xp.minimum, distances) <= CLEAR * noise
    in_doubt = (is_near | (changes(term > level for term in terms) > 1)) & (greatest(distances) > noise)

    def inside(coefficients: Array, level: Array, noise: Array, start: Array, end: Array) -> tuple[Array, Array]:
        shares = turns(coefficients := coefficients - level, noise)
        zones = xp.where(shares < 1, _zones(at_turns(coefficients, shares), noise), end)
        return xp.stack([start, *zones, end], -1), xp.moveaxis(1 - shares, 0, -1)

    by_vertex = xp.moveaxis(xp.repeat(end[..., None], count + 2, -1), -1, 0)
    plain = xp.moveaxis(with_term(by_vertex, 0, start), 0, -1), xp.zeros((*noise.shape, count), noise.dtype)
    return on_candidates(in_doubt, inside, plain, terms, level, noise, start, end)


def _carried(values: Array, known: Bool[Array, "curve entry"]) -> Array:
    """Each entry that is not known takes the last one before it that is."""
    return take(values, xp.cummax(fill(known, xp.iota(np.int32, values.shape, 1), 0), 1))


def _sides(zones: Int[Array, "curve vertex"]) -> Int[Array, "curve vertex"]:
    """-1, 0, 1 or absent. A curve that has been on its level stays there while it is near."""
    sides, is_near = xp.sign(zones) + (zones == _ABSENT) * np.int8(_ABSENT - 1), xp.abs(zones) == 1
    return either(is_near.any(), lambda: sides * (_carried(zones, ~is_near) != 0), lambda: sides)


def _arrivals(sides: Int[Array, "curve vertex"], is_cycle: bool, direction: Direction) -> Bool[Array, "curve vertex"]:
    """The vertices by which a curve has come to its level."""
    outside = xp.full((sides.shape[0], 1), _ABSENT, np.int8)
    before = xp.concatenate([outside, sides[:, :-1]], 1)
    arrives = (sides != before) & (before != 0) & (sides != _ABSENT) & ((before != _ABSENT) | (sides == 0))
    if is_cycle:
        # A root on the seam is listed at the start, to which the curve comes from its end.
        index, last = xp.arange(sides.shape[1], dtype=np.int32), last_of(is_off := xp.abs(sides) == 1)
        on_seam = (sides[:, :1] == 0) & is_off.any(1, keepdims=True)
        arrives, before = arrives & ~(on_seam & (index > last)), xp.where(index == 0, take(sides, last), before)
    if direction is None:
        return arrives
    backwards, way = xp.concatenate([outside, sides[:, ::-1]], 1), 1 if direction == "rising" else -1
    after = _carried(backwards, backwards != 0)[:, :0:-1]
    return arrives & (before != way) & (after != -way) & ((before == -way) | (after == way))


def _crossings(
    segments: Segments, level: Float[Array, "curve 1"], size: int | None, is_cycle: bool, direction: Direction
) -> tuple[Places, Int[Array, "curve"]]:
    zones, rests = _vertices(segments, level, is_cycle)
    curves, count, vertices = zones.shape
    sides = _sides(zones.reshape(curves, count * vertices))
    index, found, total = first_marked(_arrivals(sides, is_cycle, direction), size)
    segment, vertex, side = index // vertices, index % vertices, take(sides, index)

    def share_of(vertex: Array) -> Array:
        rest = take(rests.reshape(curves, count * (vertices - 2)), segment * (vertices - 2) + vertex - 1)
        return fill(vertex > 0, 1 - fill(vertex < vertices - 1, rest, 0), 0)

    high = fill(found, share_of(vertex), 0)
    low = xp.where(found & (side != 0), share_of(vertex - 1), high)
    share = solve((segments.pick(segment) - level) * side.astype(high.dtype), high.dtype.type(0), low, high)
    # A change of side from the end of one segment to the start of the next is a jump.
    return Places(segment, share, found, (vertex > 0) | (side == 0)), total


@program("size", "own_rank", "direction", beyond=EFFORT)
def roots(
    pieces: Pieces, level: Array, limits: Limits, *, size: int | None, own_rank: int, direction: Direction
) -> tuple[Position, Array]:
    """Each curve's first roots, as `first_marked` lists them, and how many it has in all."""
    batch, pieces = pieces.batch_shape, in_rows(pieces)
    level = xp.broadcast_to(level.astype(pieces.real), batch).reshape(-1, 1)
    limits = for_curves(limits, batch, own_rank)

    def ask(segments: Segments, _: Array, level: Array) -> tuple[Places, Array]:
        return _crossings(segments, level, size, pieces.is_cycle, direction)

    (places, count), (breaks, meets) = search(ask, pieces, limits, (level,), size or 0), breaks_within(pieces, limits)
    x = where_found(places.found & meets[:, None], positions(pieces, breaks, places, 0, level))
    return reshaped(x, batch + places.found.shape[1:]), fill(meets, count, 0).reshape(batch)
