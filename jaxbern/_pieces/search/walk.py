"""Goes along each curve's segments in stretches, halving one that is in doubt and doubling after one that is not.

A curve holds only its place, so memory does not depend on how deep the halving goes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..._kernels.polynomial import horner
from ..._runtime.arrays import epsilon, fill
from ..._runtime.branches import either
from ..._runtime.fusion import clamped
from ..._runtime.lookup import take
from ..._runtime.shapes import Bool, Float, Int
from .segments import Segments

Notes = TypeVar("Notes")

# Seven roots that all touch take fewer steps than this. After it a segment is judged ever more loosely, so a walk ends.
_PATIENCE = 1500
# Newton's steps that are taken without a check; and how many more, before every other one bisects.
_FREE_STEPS, _NEWTON_STEPS = 4, 6


class Stretch(NamedTuple):
    """Part of a segment, which runs from 0 to 1. Every field has one entry for each curve."""

    segment: Int[Array, "curve"]
    start: Float[Array, "curve"]
    width: Float[Array, "curve"]
    coefficients: Float[Array, "term curve"]
    noise: Float[Array, "curve"]
    # Whether it is monotone, but for its noise.
    plain: Bool[Array, "curve"]
    # False for a curve that has come to its end.
    active: Bool[Array, "curve"]


class Verdict(NamedTuple):
    passed: Bool[Array, "curve"]
    # To see the same stretch again, or to end the curve's walk.
    again: Any = False
    stop: Any = False


class _Progress(NamedTuple):
    """The stretch that each curve looks at next, and how many steps it has taken in that segment."""

    notes: Any
    segment: Int[Array, "curve"]
    start: Float[Array, "curve"]
    width: Float[Array, "curve"]
    tries: Float[Array, "curve"]


class _Bracket(NamedTuple):
    """The state of Newton's method, kept between `low` and `high`."""

    steps: Int[Array, ""]
    share: Float[Array, "*shape"]
    low: Float[Array, "*shape"]
    high: Float[Array, "*shape"]
    moving: Bool[Array, "*shape"]


def _after(coefficients: Float[Array, "term curve"], share: Float[Array, "curve"]) -> Float[Array, "term curve"]:
    """The part from `share` to 1, by de Casteljau's steps."""
    degree, term = len(coefficients) - 1, lax.broadcasted_iota(jnp.int32, coefficients.shape, 0)

    def step(current: Array, left: Array) -> tuple[Array, None]:
        following = jnp.concatenate([current[1:], current[-1:]])
        return jnp.where(term < left, current + share * (following - current), current), None

    return lax.scan(step, coefficients, jnp.arange(degree, 0, -1, dtype=jnp.int32))[0]


def _between(coefficients: Float[Array, "term curve"], start: Array, end: Array) -> Float[Array, "term curve"]:
    return _after(_after(coefficients[::-1], 1 - end)[::-1], start / end)


def fall(coefficients: Float[Array, "term *shape"]) -> Float[Array, "*shape"]:
    """How far they fall, in all."""
    return functools.reduce(jnp.add, jnp.maximum(coefficients[:-1] - coefficients[1:], 0))


def walk(
    segments: Segments,
    wanted: Bool[Array, "curve segment"],
    visit: Callable[[Notes, Stretch], tuple[Notes, Verdict]],
    notes: Notes,
    level: Float[Array, "curve"] | int = 0,
) -> Notes:
    """`visit` sees the `wanted` segments in order, less the `level`. It must pass any stretch that is plain."""
    curves, count = wanted.shape
    dtype, index = segments.noise.dtype, jnp.arange(count, dtype=jnp.int32)
    upcoming = lax.cummin(jnp.where(wanted, index, count), 1, reverse=True)
    # Over so little of its width, a segment is its chord to rounding.
    narrowest = math.sqrt(epsilon(dtype)) / 32

    def step(progress: _Progress) -> _Progress:
        notes, segment, start, width, tries = progress
        active, column = segment < count, jnp.minimum(segment, count - 1)[:, None]
        whole, noise = segments.pick(column)[..., 0] - level, take(segments.noise, column)[:, 0]
        end = start + width
        part = either((width < 1).any(), _between, lambda same, *_: same, whole, start, end)
        loose = noise * jnp.exp2(jnp.maximum(tries - _PATIENCE, 0) / 8)
        plain = ~(jnp.minimum(fall(part), fall(-part)) > loose / 2) | (width <= narrowest)
        notes, (passed, again, stop) = visit(notes, Stretch(column[:, 0], start, width, part, noise, plain, active))

        onward = passed & ~jnp.asarray(again)
        done = onward & (end >= 1)
        following = jnp.where(segment + 1 < count, take(upcoming, column + 1)[:, 0], count)
        segment = jnp.where(stop, count, jnp.where(done, following, segment))
        width = jnp.where(onward, jnp.minimum(2 * width, 1 - end), jnp.where(again, width, width / 2))
        start, fresh = jnp.where(onward, end, start), done | ~active
        return _Progress(notes, segment, fill(~fresh, start, 0), fill(~fresh, width, 1), fill(~fresh, tries + 1, 0))

    zero = jnp.zeros(curves, dtype)
    outset = _Progress(notes, segment=upcoming[:, 0], start=zero, width=zero + 1, tries=zero)
    return lax.while_loop(lambda progress: (progress.segment < count).any(), step, outset).notes


def value_at(coefficients: Float[Array, "term *shape"], share: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return horner(list(coefficients), share)


def slopes_of(coefficients: Float[Array, "term *shape"]) -> Float[Array, "fewer *shape"]:
    degree = len(coefficients) - 1
    return degree * jnp.diff(coefficients, axis=0) if degree else jnp.zeros_like(coefficients)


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
        return jnp.where(excess(low + share * width) < 0, low + share * width, low), None

    def advance(share: Array, _: None) -> tuple[Array, None]:
        return clamped(share - excess(share) / value_at(slopes, share), low, high), None

    width = high - low
    if halvings:
        low = lax.scan(halve, low, 0.5 ** jnp.arange(1, halvings + 1, dtype=low.dtype), unroll=3)[0]
        high = jnp.minimum(low + width * 0.5**halvings, high)
    first = lax.scan(advance, (low + high) / 2, length=_FREE_STEPS)[0]

    def judged(share: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        """The narrower bracket, Newton's next point, and whether that is no better."""
        value = excess(share)
        low, high, change = (
            jnp.where(value < 0, share, low),
            jnp.where(value > 0, share, high),
            value / value_at(slopes, share),
        )
        rounded = jnp.abs(value) <= 2 * eps * jnp.abs(height)
        return low, high, share - change, (jnp.abs(change) > 8 * eps) & (high - low > 4 * eps) & ~rounded

    def step(bracket: _Bracket) -> _Bracket:
        low, high, better, unsettled = judged(bracket.share, bracket.low, bracket.high)
        newton = (better > low) & (better < high) & ((bracket.steps < _NEWTON_STEPS) | (bracket.steps % 2 == 0))
        moving = bracket.moving & unsettled
        share = jnp.where(moving, jnp.where(newton, better, (low + high) / 2), bracket.share)
        return _Bracket(bracket.steps + 1, share, low, high, moving)

    most = _NEWTON_STEPS + 2 * jnp.finfo(low.dtype).nmant
    outset = _Bracket(jnp.int32(0), first, low, high, moving=judged(first, low, high)[-1])
    return lax.while_loop(lambda bracket: (bracket.steps < most) & bracket.moving.any(), step, outset).share
