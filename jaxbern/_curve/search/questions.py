"""Crossings, the highest point and the inverse. A place is a segment and the share of the way through it."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import Position
from ..._backend import xp
from ..._backend.arrays import epsilon, fill, pad_last
from ..._backend.fusion import stored
from ..._backend.lookup import put_in_slot, take
from ..._backend.shapes import Bool, Float, Int
from .lanes import lanes_for
from .segments import Segments, greatest
from .walk import Stretch, Verdict, fall, slopes_of, solve, value_at, walk

# A curve is on a level within its noise, and leaves it only at this many times that, so it cannot flicker.
_CLEAR = 3
_UNKNOWN, _ABSENT = 2, 3
# Newton's method starts within about 1 / 2^this of a curve's length.
_SPAN = 7


class Places(NamedTuple):
    segment: Int[Array, "curve place"]
    share: Float[Array, "curve place"]
    found: Bool[Array, "curve place"]
    # Whether an equation fixes the place, and not a break or a limit.
    solved: Bool[Array, "curve place"]


class Arrivals(NamedTuple):
    """The part of a segment in which a curve comes to its level, and the `side` that it then goes on to."""

    segment: Int[Array, "curve *place"]
    low: Float[Array, "curve *place"]
    high: Float[Array, "curve *place"]
    side: Int[Array, "curve *place"]
    solved: Bool[Array, "curve *place"]


class _Tally(NamedTuple):
    """The side of its level that each lane was last seen on, in which segment, and its arrivals so far."""

    side: Int[Array, "lane"]
    segment: Int[Array, "lane"]
    total: Int[Array, "lane"]
    arrivals: Arrivals


def _side(side: Array | int, value: Array, noise: Array) -> Array:
    """-1, 0 or 1: which side of the level a curve is on when it comes to `value` from `side`."""
    on = xp.abs(value) <= noise * xp.where(side == 0, _CLEAR, 1).astype(noise.dtype)
    return xp.where(on, 0, xp.sign(value)).astype(np.int32)


def crossings(segments: Segments, level: Float[Array, "curve"], size: int) -> tuple[Places, Int[Array, "curve"]]:
    """The first `size` places where each curve comes to its level, and how many there are in all."""
    parts, total = arrivals(segments, level, size)
    return settled(segments, level, parts, total), total


def crossings_in_turn(
    segments: Segments, level: Float[Array, "curve"], size: int
) -> tuple[Places, Int[Array, "curve"]]:
    """For curves that end where they begin. One that is on its level there has come to it once."""
    coefficients, noise = segments
    known = ~xp.isnan(coefficients[0])
    is_last = known & (xp.cumsum(known.astype(np.int32), 1, reverse=True) == 1)
    # With more noise at its end, a curve that begins on its level surely ends on it.
    segments = segments._replace(noise=xp.where(is_last, xp.maximum(noise, 2 * noise[:, :1]), noise))
    parts, total = arrivals(segments, level, size)
    total = total - ((xp.abs(coefficients[0, :, 0] - level) <= noise[:, 0]) & (total > 1))
    return settled(segments, level, parts, total), total


def arrivals(segments: Segments, level: Float[Array, "curve"], size: int) -> tuple[Arrivals, Int[Array, "curve"]]:
    noise, terms = segments.noise, list(segments.coefficients)
    lowest, highest = -greatest(-term for term in terms) - level[:, None], greatest(terms) - level[:, None]
    valid, on = xp.isfinite(lowest), xp.maximum(highest, -lowest) <= noise
    kind = xp.where(on, 0, xp.where(lowest > _CLEAR * noise, 1, xp.where(highest < -_CLEAR * noise, -1, _UNKNOWN)))
    kind = stored(fill(valid, kind, _ABSENT).astype(np.int8))
    valid = kind != _ABSENT
    # A segment that stays where the one before it stayed holds nothing new.
    joined = pad_last(valid[:, :-1], 1, 0)
    wanted = valid & ((kind == _UNKNOWN) | ~joined | (kind != pad_last(kind[:, :-1], 1, 0)))
    # The side that a segment ends on seldom hangs on the side that it began on.
    entries = [pad_last(_side(side, terms[-1] - level[:, None], noise)[:, :-1], 1, 0) for side in (0, 1)]
    lanes = lanes_for(wanted, entries[0] == entries[1])
    room = lanes.room(size, 2 * len(terms))

    def visit(tally: _Tally, stretch: Stretch) -> tuple[_Tally, Verdict]:
        segment, start, width, part, noise, plain, active = stretch
        side = xp.where((segment != tally.segment) & ~lanes.at(joined, segment), _UNKNOWN, tally.side)
        # A segment can begin on another side than the last one ended. That is a step of its own.
        entry = _side(side, part[0], noise)
        jumps = (start == 0) & (entry != side)
        passed = plain | ((side != 0) & (greatest(part * -side.astype(part.dtype)) < -noise))
        new = xp.where(jumps, entry, xp.where(passed, _side(side, part[-1], noise), side))
        arrives = active & (new != side) & (side != 0) & ((side != _UNKNOWN) | (new == 0))
        end = xp.where(jumps, start, start + width)
        solved = ~jumps | (side == _UNKNOWN) | (new == 0)
        arrival = Arrivals(segment, xp.where(new == 0, end, start), end, new, solved)
        slot = xp.where(arrives, tally.total, room)
        so_far = jax.tree.map(lambda old, one: put_in_slot(old, slot, one), tally.arrivals, arrival)
        return _Tally(new, segment, tally.total + arrives, so_far), Verdict(passed, again=jumps)

    real, nothing = noise.dtype, xp.zeros(lanes.size, np.int32)
    empty = Arrivals(*(xp.zeros((lanes.size, room), dtype) for dtype in (np.int32, real, real, np.int32, bool)))
    outset = _Tally(side=lanes.at_start(entries[0]), segment=nothing - 1, total=nothing, arrivals=empty)
    tally = walk(segments, lanes, visit, outset, lanes.from_curves(level))
    return lanes.joined(tally.arrivals, tally.total, size)


def settled(segments: Segments, level: Float[Array, "curve"], parts: Arrivals, total: Int[Array, "curve"]) -> Places:
    (segment, low, high, side, solved), real = parts, segments.noise.dtype
    share = solve((segments.pick(segment) - level[:, None]) * side.astype(real), real.type(0), low, high)
    return Places(segment, share, xp.arange(segment.shape[1], dtype=np.int32) < total[:, None], solved)


class _Peak(NamedTuple):
    value: Array
    segment: Array
    share: Array
    stationary: Array


def _ends(coefficients: Float[Array, "term curve segment"]) -> Float[Array, "curve 2*segment"]:
    _, curves, count = coefficients.shape
    return xp.stack([coefficients[0], coefficients[-1]], -1).reshape(curves, 2 * count)


def highest(segments: Segments) -> tuple[Places, Float[Array, "curve"]]:
    """The highest point and its value. No segment goes higher by more than twice its noise."""
    coefficients, noise = segments
    count, ends = noise.shape[1], _ends(coefficients)
    ends = fill(~xp.isnan(ends), ends, -math.inf)
    value, end = ends.max(1), xp.argmax(ends, 1, np.int32)
    # The segments at the highest end are seen too, since the curve may be stationary there.
    beside = xp.abs(2 * xp.arange(count, dtype=np.int32) - end[:, None]) <= 1
    top = greatest(coefficients)
    wanted = (top > value[:, None] + noise / 2) | (beside & ~xp.isnan(top))

    def visit(best: _Peak, stretch: Stretch) -> tuple[_Peak, Verdict]:
        segment, start, width, part, noise, plain, active = stretch
        slopes = slopes_of(part)
        curvatures = slopes_of(slopes)
        concave, zero = greatest(curvatures) <= 0, xp.zeros_like(start)
        share = solve(-slopes, zero, fill(concave & active, zero, 1), zero + 1)
        value, curvature = part[0] + value_at(part - part[0], share), -value_at(curvatures, share)
        level = xp.abs(value_at(slopes, share)) <= math.sqrt(epsilon(part.dtype)) * curvature
        stationary = level & (curvature > 64 * noise)
        better = active & (
            value + fill(stationary, noise, 0) > best.value + fill(best.stationary, noise, 0) + noise / 2
        )
        peak = _Peak(xp.maximum(value, best.value), segment, start + share * width, stationary)
        passed = plain | concave | (greatest(-curvatures) <= 0) | (greatest(part) < best.value - noise)
        return jax.tree.map(lambda new, old: xp.where(better, new, old), peak, best), Verdict(passed)

    lanes, at_end = lanes_for(wanted), _Peak(value, end // 2, (end % 2).astype(noise.dtype), value < value)
    best = walk(segments, lanes, visit, outset := lanes.from_curves(at_end))
    # One margin for a whole curve, so that of equal peaks the first wins.
    margin = lanes.at(noise, outset.segment)
    best = lanes.best(best, best.value + fill(best.stationary, margin, 0), margin / 2)
    places = Places(best.segment, best.share, best.value > -math.inf, best.stationary)
    return jax.tree.map(lambda part: part[:, None], places), best.value


class _Descent(NamedTuple):
    has_fallen: Bool[Array, "lane"]
    # The highest value so far in this segment.
    peak: Float[Array, "lane"]


def _rises(segments: Segments) -> Bool[Array, "curve"]:
    """Whether a curve never falls by more than the noise of its largest values, so that a faint tail may waver."""
    coefficients, ends = segments.coefficients, _ends(segments.coefficients)
    noise = fill(~xp.isnan(coefficients[0]), segments.noise, 0).max(1, keepdims=True)
    segments = Segments(coefficients, xp.broadcast_to(noise, segments.noise.shape))
    falls = (ends + noise < xp.cummax(fill(~xp.isnan(ends), ends - _CLEAR * noise, -math.inf), 1)).any(1)
    wanted = ~falls[:, None] & (fall(coefficients) > noise / 2)

    def visit(seen: _Descent, stretch: Stretch) -> tuple[_Descent, Verdict]:
        part = stretch.coefficients
        peak = xp.where(stretch.start == 0, part[0], xp.maximum(seen.peak, part[0]))
        has_fallen = seen.has_fallen | (stretch.active & (part[-1] < peak - _CLEAR * stretch.noise))
        return _Descent(has_fallen, peak), Verdict(stretch.plain, stop=has_fallen)

    lanes = lanes_for(wanted)
    return ~lanes.any(walk(segments, lanes, visit, lanes.from_curves(_Descent(falls, noise[:, 0]))).has_fallen)


def inverse(segments: Segments, values: Float[Array, "curve value"]) -> tuple[Places, Bool[Array, "curve"]]:
    """The first place where a monotone curve has each value, and which curves are monotone."""
    coefficients, noise = segments
    known = ~xp.isnan(coefficients[0])
    first, last = xp.argmax(known, 1, np.int32), noise.shape[1] - 1 - xp.argmax(known[:, ::-1], 1, np.int32)
    falling = take(coefficients[-1], last[:, None]) < take(coefficients[0], first[:, None])
    coefficients, values = (xp.where(falling, -each, each) for each in (coefficients, values))
    segments = Segments(coefficients, noise)

    reached = xp.cummax(fill(known, coefficients[-1] + noise, -math.inf), 1)
    segment = Knots.of(Position(pad_last(reached, 1, 0))).cell(Position(values))
    picked, tolerance = segments.pick(segment), take(noise, segment)
    found = (picked[0] - values <= tolerance) & (picked[-1] - values >= -tolerance)
    # At an end, or on a flat stretch, there is nothing to solve.
    begun, ended = found & (picked[0] < values - tolerance / 4), picked[-1] <= values
    low, high = (begun & ended).astype(noise.dtype), begun.astype(noise.dtype)
    share = solve(picked, values, low, high, max(_SPAN - noise.shape[1].bit_length(), 0))
    return Places(segment, share, found, found), _rises(segments)
