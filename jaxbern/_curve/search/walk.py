"""Goes along the segments of each lane in stretches, halving one that is in doubt and doubling after one that is not.

A lane holds only its place, so memory does not depend on how deep the halving goes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.branches import where_needed
from ..._backend.fusion import clamped
from ..._backend.loops import scan, while_loop
from ..._backend.shapes import Bool, Float, Int
from ..polynomial.formulas import horner
from .lanes import Lanes
from .segments import Segments

Notes = TypeVar("Notes")

# Seven roots that all touch take fewer steps than this. After it a segment is judged ever more loosely, so a walk ends.
_PATIENCE = 1500
# Newton's steps that are taken without a check; and how many more, before every other one bisects.
_FREE_STEPS, _NEWTON_STEPS = 4, 6


class Stretch(NamedTuple):
    """Part of a segment, which runs from 0 to 1. Every field has one entry for each lane."""

    segment: Int[Array, "lane"]
    start: Float[Array, "lane"]
    width: Float[Array, "lane"]
    coefficients: Float[Array, "term lane"]
    noise: Float[Array, "lane"]
    # Whether it is monotone, but for its noise.
    plain: Bool[Array, "lane"]
    # False for a lane that has come to its end.
    active: Bool[Array, "lane"]


class Verdict(NamedTuple):
    passed: Bool[Array, "lane"]
    # To see the same stretch again, or to end the lane's walk.
    again: Any = False
    stop: Any = False


class _Progress(NamedTuple):
    """The stretch that each lane looks at next, and how many steps it has taken in that segment."""

    notes: Any
    segment: Int[Array, "lane"]
    start: Float[Array, "lane"]
    width: Float[Array, "lane"]
    tries: Float[Array, "lane"]


class _Bracket(NamedTuple):
    """The state of Newton's method, kept between `low` and `high`."""

    steps: Int[Any, ""]
    share: Float[Array, "*shape"]
    low: Float[Array, "*shape"]
    high: Float[Array, "*shape"]
    moving: Bool[Array, "*shape"]


def _after(coefficients: Float[Array, "term lane"], share: Float[Array, "lane"]) -> Float[Array, "term lane"]:
    """The part from `share` to 1, by de Casteljau's steps."""
    degree, term = len(coefficients) - 1, xp.iota(np.int32, coefficients.shape, 0)

    def step(current: Array, left: Array) -> tuple[Array, None]:
        following = xp.concatenate([current[1:], current[-1:]])
        return xp.where(term < left, current + share * (following - current), current), None

    return scan(step, coefficients, xp.arange(degree, 0, -1, dtype=np.int32))[0]


def _between(coefficients: Float[Array, "term lane"], start: Array, end: Array) -> Float[Array, "term lane"]:
    return _after(_after(coefficients[::-1], 1 - end)[::-1], start / end)


def fall(coefficients: Float[Array, "term *shape"]) -> Float[Array, "*shape"]:
    """How far they fall, in all."""
    return functools.reduce(xp.add, xp.maximum(coefficients[:-1] - coefficients[1:], 0))


def walk(
    segments: Segments,
    lanes: Lanes,
    visit: Callable[[Notes, Stretch], tuple[Notes, Verdict]],
    notes: Notes,
    level: Float[Array, "lane"] | int = 0,
) -> Notes:
    """`visit` sees each lane's wanted segments in order, less the `level`. It must pass any stretch that is plain."""
    dtype, count = segments.noise.dtype, segments.noise.shape[1]
    # Over so little of its width, a segment is its chord to rounding.
    narrowest = math.sqrt(epsilon(dtype)) / 32

    def step(progress: _Progress) -> _Progress:
        notes, segment, start, width, tries = progress
        active, column = segment < lanes.end, xp.minimum(segment, count - 1)
        whole, noise = lanes.at(segments.coefficients, column) - level, lanes.at(segments.noise, column)
        end = start + width
        part = where_needed(width < 1, _between, whole, start, end)
        loose = noise * xp.exp2(xp.maximum(tries - _PATIENCE, 0) / 8)
        plain = ~(xp.minimum(fall(part), fall(-part)) > loose / 2) | (width <= narrowest)
        notes, (passed, again, stop) = visit(notes, Stretch(column, start, width, part, noise, plain, active))

        onward = passed & ~xp.asarray(again)
        done = onward & (end >= 1)
        following = xp.where(segment + 1 < count, lanes.at(lanes.upcoming, xp.minimum(segment + 1, count - 1)), count)
        segment = xp.where(stop, count, xp.where(done, following, segment))
        width = xp.where(onward, xp.minimum(2 * width, 1 - end), xp.where(again, width, width / 2))
        start, fresh = xp.where(onward, end, start), done | ~active
        return _Progress(notes, segment, fill(~fresh, start, 0), fill(~fresh, width, 1), fill(~fresh, tries + 1, 0))

    zero = xp.zeros(lanes.size, dtype)
    outset = _Progress(notes, segment=lanes.at_start(lanes.upcoming), start=zero, width=zero + 1, tries=zero)
    return while_loop(lambda progress: (progress.segment < lanes.end).any(), step, outset).notes


def value_at(coefficients: Float[Array, "term *shape"], share: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return horner(list(coefficients), share)


def slopes_of(coefficients: Float[Array, "term *shape"]) -> Float[Array, "fewer *shape"]:
    degree = len(coefficients) - 1
    return degree * xp.diff(coefficients, axis=0) if degree else xp.zeros_like(coefficients)


def solve(
    coefficients: Float[Array, "term *#shape"],
    level: Float[Array, "*#shape"],
    low: Float[Array, "*shape"],
    high: Float[Array, "*shape"],
    halvings: int = 0,
) -> Float[Array, "*shape"]:
    """Where polynomials that rise from `low` to `high` are at their level, or else the nearer of those.

    Some `halvings` and Newton's steps settle nearly all. The rest go on within a bracket, and never take more than
    twice the steps that bisection would.
    """
    eps, slopes = epsilon(low.dtype), slopes_of(coefficients)
    rises, height = coefficients - coefficients[0], level - coefficients[0]

    def excess(share: Array) -> Array:
        return value_at(rises, share) - height

    def halve(low: Array, share: Array) -> tuple[Array, None]:
        return xp.where(excess(low + share * width) < 0, low + share * width, low), None

    def advance(share: Array, _: None) -> tuple[Array, None]:
        return clamped(share - excess(share) / value_at(slopes, share), low, high), None

    width = high - low
    if halvings:
        low = scan(halve, low, 0.5 ** xp.arange(1, halvings + 1, dtype=low.dtype), unroll=3)[0]
        high = xp.minimum(low + width * 0.5**halvings, high)
    first = scan(advance, (low + high) / 2, length=_FREE_STEPS)[0]

    def judged(share: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        """The narrower bracket, Newton's next point, and whether that is no better."""
        value = excess(share)
        low, high, change = (
            xp.where(value < 0, share, low),
            xp.where(value > 0, share, high),
            value / value_at(slopes, share),
        )
        rounded = xp.abs(value) <= 2 * eps * xp.abs(height)
        return low, high, share - change, (xp.abs(change) > 8 * eps) & (high - low > 4 * eps) & ~rounded

    def step(bracket: _Bracket) -> _Bracket:
        low, high, better, unsettled = judged(bracket.share, bracket.low, bracket.high)
        newton = (better > low) & (better < high) & ((bracket.steps < _NEWTON_STEPS) | (bracket.steps % 2 == 0))
        moving = bracket.moving & unsettled
        share = xp.where(moving, xp.where(newton, better, (low + high) / 2), bracket.share)
        return _Bracket(bracket.steps + 1, share, low, high, moving)

    most = _NEWTON_STEPS + 2 * np.finfo(low.dtype).nmant
    outset = _Bracket(np.int32(0), first, low, high, moving=judged(first, low, high)[-1])
    return while_loop(lambda bracket: (bracket.steps < most) & bracket.moving.any(), step, outset).share
