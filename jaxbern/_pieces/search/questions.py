"""Crossings, the highest point and the inverse. A place is a segment and the share of the way through it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._axes.knots import Knots
from ..._axes.position import Position
from ..._runtime.arrays import epsilon, fill, pad_last
from ..._runtime.fusion import stored
from ..._runtime.lookup import take
from ..._runtime.shapes import Bool, Float, Int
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


class _Arrivals(NamedTuple):
    """The part of a segment in which a curve comes to its level, and the `side` that it then goes on to."""

    segment: Int[Array, "curve *place"]
    low: Float[Array, "curve *place"]
    high: Float[Array, "curve *place"]
    side: Int[Array, "curve *place"]
    solved: Bool[Array, "curve *place"]


class _Tally(NamedTuple):
    """The side of its level that each curve was last seen on, in which segment, and its arrivals so far."""

    side: Int[Array, "curve"]
    segment: Int[Array, "curve"]
    total: Int[Array, "curve"]
    arrivals: _Arrivals


def _side(side: Array, value: Array, noise: Array) -> Array:
    """-1, 0 or 1: which side of the level a curve is on when it comes to `value` from `side`."""
    on = jnp.abs(value) <= noise * jnp.where(side == 0, _CLEAR, 1).astype(noise.dtype)
    return jnp.where(on, 0, jnp.sign(value)).astype(jnp.int32)


def crossings(segments: Segments, level: Float[Array, "curve"], size: int) -> tuple[Places, Int[Array, "curve"]]:
    """The first `size` places where each curve comes to its level, and how many there are in all."""
    noise, terms = segments.noise, list(segments.coefficients)
    lowest, highest = -greatest(-term for term in terms) - level[:, None], greatest(terms) - level[:, None]
    sound, on = jnp.isfinite(lowest), jnp.maximum(highest, -lowest) <= noise
    kind = jnp.where(on, 0, jnp.where(lowest > _CLEAR * noise, 1, jnp.where(highest < -_CLEAR * noise, -1, _UNKNOWN)))
    kind = stored(fill(sound, kind, _ABSENT).astype(jnp.int8))
    sound = kind != _ABSENT
    # A segment that stays where the one before it stayed holds nothing new.
    joined = pad_last(sound[:, :-1], 1, 0)
    wanted = sound & ((kind == _UNKNOWN) | ~joined | (kind != pad_last(kind[:, :-1], 1, 0)))
    # Mapped, so that a compiler can see that each curve writes to its own row, on its own device.
    note = jax.vmap(lambda row, slot, value: row.at[slot].set(value, mode="drop"))

    def visit(tally: _Tally, stretch: Stretch) -> tuple[_Tally, Verdict]:
        segment, start, width, part, noise, plain, active = stretch
        side = jnp.where((segment != tally.segment) & ~take(joined, segment[:, None])[:, 0], _UNKNOWN, tally.side)
        # A segment can begin on another side than the last one ended. That is a step of its own.
        entry = _side(side, part[0], noise)
        jumps = (start == 0) & (entry != side)
        passed = plain | ((side != 0) & (greatest(part * -side.astype(part.dtype)) < -noise))
        new = jnp.where(jumps, entry, jnp.where(passed, _side(side, part[-1], noise), side))
        arrives = active & (new != side) & (side != 0) & ((side != _UNKNOWN) | (new == 0))
        end = jnp.where(jumps, start, start + width)
        solved = ~jumps | (side == _UNKNOWN) | (new == 0)
        arrival = _Arrivals(segment, jnp.where(new == 0, end, start), end, new, solved)
        slot = jnp.where(arrives, tally.total, size)
        arrivals = jax.tree.map(lambda old, one: note(old, slot, one), tally.arrivals, arrival)
        return _Tally(new, segment, tally.total + arrives, arrivals), Verdict(passed, again=jumps)

    real, nothing = noise.dtype, jnp.zeros(len(level), jnp.int32)
    empty = _Arrivals(*(jnp.zeros((len(level), size), dtype) for dtype in (jnp.int32, real, real, jnp.int32, bool)))
    tally = walk(
        segments, wanted, visit, _Tally(side=nothing, segment=nothing - 1, total=nothing, arrivals=empty), level
    )
    segment, low, high, side, solved = tally.arrivals
    share = solve((segments.pick(segment) - level[:, None]) * side.astype(real), real.type(0), low, high)
    return Places(segment, share, jnp.arange(size, dtype=jnp.int32) < tally.total[:, None], solved), tally.total


class _Peak(NamedTuple):
    value: Array
    segment: Array
    share: Array
    stationary: Array


def _ends(coefficients: Float[Array, "term curve segment"]) -> Float[Array, "curve 2*segment"]:
    _, curves, count = coefficients.shape
    return jnp.stack([coefficients[0], coefficients[-1]], -1).reshape(curves, 2 * count)


def highest(segments: Segments) -> tuple[Places, Float[Array, "curve"]]:
    """The highest point and its value. No segment goes higher by more than twice its noise."""
    coefficients, noise = segments
    count, ends = noise.shape[1], _ends(coefficients)
    ends = fill(~jnp.isnan(ends), ends, -math.inf)
    value, end = ends.max(1), lax.argmax(ends, 1, jnp.int32)
    # The segments at the highest end are seen too, since the curve may be stationary there.
    beside = jnp.abs(2 * jnp.arange(count, dtype=jnp.int32) - end[:, None]) <= 1
    top = greatest(coefficients)
    wanted = (top > value[:, None] + noise / 2) | (beside & ~jnp.isnan(top))

    def visit(best: _Peak, stretch: Stretch) -> tuple[_Peak, Verdict]:
        segment, start, width, part, noise, plain, active = stretch
        slopes = slopes_of(part)
        curvatures = slopes_of(slopes)
        concave, zero = greatest(curvatures) <= 0, jnp.zeros_like(start)
        share = solve(-slopes, zero, fill(concave & active, zero, 1), zero + 1)
        value, curvature = part[0] + value_at(part - part[0], share), -value_at(curvatures, share)
        level = jnp.abs(value_at(slopes, share)) <= math.sqrt(epsilon(part.dtype)) * curvature
        stationary = level & (curvature > 64 * noise)
        better = active & (
            value + fill(stationary, noise, 0) > best.value + fill(best.stationary, noise, 0) + noise / 2
        )
        peak = _Peak(jnp.maximum(value, best.value), segment, start + share * width, stationary)
        passed = plain | concave | (greatest(-curvatures) <= 0) | (greatest(part) < best.value - noise)
        return jax.tree.map(lambda new, old: jnp.where(better, new, old), peak, best), Verdict(passed)

    best = walk(segments, wanted, visit, _Peak(value, end // 2, (end % 2).astype(noise.dtype), value < value))
    places = Places(best.segment, best.share, best.value > -math.inf, best.stationary)
    return jax.tree.map(lambda part: part[:, None], places), best.value


class _Descent(NamedTuple):
    has_fallen: Bool[Array, "curve"]
    # The highest value so far in this segment.
    peak: Float[Array, "curve"]


def _rises(segments: Segments) -> Bool[Array, "curve"]:
    """Whether a curve never falls by more than the noise of its largest values, so that a faint tail may waver."""
    coefficients, ends = segments.coefficients, _ends(segments.coefficients)
    noise = fill(~jnp.isnan(coefficients[0]), segments.noise, 0).max(1, keepdims=True)
    segments = Segments(coefficients, jnp.broadcast_to(noise, segments.noise.shape))
    falls = (ends + noise < lax.cummax(fill(~jnp.isnan(ends), ends - _CLEAR * noise, -math.inf), 1)).any(1)
    wanted = ~falls[:, None] & (fall(coefficients) > noise / 2)

    def visit(seen: _Descent, stretch: Stretch) -> tuple[_Descent, Verdict]:
        part = stretch.coefficients
        peak = jnp.where(stretch.start == 0, part[0], jnp.maximum(seen.peak, part[0]))
        has_fallen = seen.has_fallen | (stretch.active & (part[-1] < peak - _CLEAR * stretch.noise))
        return _Descent(has_fallen, peak), Verdict(stretch.plain, stop=has_fallen)

    return ~walk(segments, wanted, visit, _Descent(falls, noise[:, 0])).has_fallen


def inverse(segments: Segments, values: Float[Array, "curve value"]) -> tuple[Places, Bool[Array, "curve"]]:
    """The first place where a monotone curve has each value, and which curves are monotone."""
    coefficients, noise = segments
    known = ~jnp.isnan(coefficients[0])
    first, last = lax.argmax(known, 1, jnp.int32), noise.shape[1] - 1 - lax.argmax(known[:, ::-1], 1, jnp.int32)
    falling = take(coefficients[-1], last[:, None]) < take(coefficients[0], first[:, None])
    coefficients, values = (jnp.where(falling, -each, each) for each in (coefficients, values))
    segments = Segments(coefficients, noise)

    reached = lax.cummax(fill(known, coefficients[-1] + noise, -math.inf), 1)
    segment = Knots.of(Position(pad_last(reached, 1, 0))).cell(Position(values))
    picked, tolerance = segments.pick(segment), take(noise, segment)
    found = (picked[0] - values <= tolerance) & (picked[-1] - values >= -tolerance)
    # At an end, or on a flat stretch, there is nothing to solve.
    begun, ended = found & (picked[0] < values - tolerance / 4), picked[-1] <= values
    low, high = (begun & ended).astype(noise.dtype), begun.astype(noise.dtype)
    share = solve(picked, values, low, high, max(_SPAN - noise.shape[1].bit_length(), 0))
    return Places(segment, share, found, found), _rises(segments)
