"""Goes along each curve's segments in stretches, halving one that is in doubt and doubling after one that is not.

A curve holds only its place, so memory does not depend on how deep the halving goes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..arrays import epsilon, fill
from ..lookup import take
from ..polynomial import horner
from ..shapes import Bool, Float, Int
from .segments import Segments

Notes = TypeVar("Notes")

# Seven roots that all touch take fewer steps than this. After it a segment is judged ever more loosely, so a walk ends.
_PATIENCE = 1500
# After so many of Newton's steps, every other one bisects.
_NEWTON_STEPS = 10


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


def _after(coefficients: Float[Array, "term curve"], share: Float[Array, "curve"]) -> Float[Array, "term curve"]:
    """The part from `share` to 1, by de Casteljau's steps."""
    degree, term = len(coefficients) - 1, lax.broadcasted_iota(jnp.int32, coefficients.shape, 0)

    def step(current: Array, left: Array) -> tuple[Array, None]:
        following = jnp.concatenate([current[1:], current[-1:]])
        return jnp.where(term < left, current + share * (following - current), current), None

    return lax.scan(step, coefficients, jnp.arange(degree, 0, -1, dtype=jnp.int32))[0]


def against(rises: Float[Array, "*any"], axis: int) -> Array:
    """How far coefficients with these differences fall in all."""
    return jnp.maximum(-rises, 0).sum(axis)


def walk(
    segments: Segments,
    wanted: Bool[Array, "curve segment"],
    visit: Callable[[Notes, Stretch], tuple[Notes, Verdict]],
    notes: Notes,
) -> Notes:
    """`visit` sees the `wanted` segments from left to right, and must pass any stretch that is plain."""
    curves, count = wanted.shape
    dtype, index = segments.noise.dtype, jnp.arange(count, dtype=jnp.int32)
    upcoming = lax.cummin(jnp.where(wanted, index, count), 1, reverse=True)
    # Over so little of its width, a segment is its chord to rounding.
    narrowest = math.sqrt(epsilon(dtype)) / 32

    def step(state: Any) -> Any:
        notes, segment, start, width, tries = state
        active, column = segment < count, jnp.minimum(segment, count - 1)[:, None]
        whole, noise = segments.pick(column)[..., 0], take(segments.noise, column)[:, 0]
        end = start + width
        part = _after(_after(whole[::-1], 1 - end)[::-1], start / end)
        rises, loose = jnp.diff(part, axis=0), noise * jnp.exp2(jnp.maximum(tries - _PATIENCE, 0) / 8)
        plain = ~(jnp.minimum(against(rises, 0), against(-rises, 0)) > loose / 2) | (width <= narrowest)
        notes, (passed, again, stop) = visit(notes, Stretch(column[:, 0], start, width, part, noise, plain, active))

        onward = passed & ~jnp.asarray(again)
        done = onward & (end >= 1)
        following = jnp.where(segment + 1 < count, take(upcoming, column + 1)[:, 0], count)
        segment = jnp.where(stop, count, jnp.where(done, following, segment))
        width = jnp.where(onward, jnp.minimum(2 * width, 1 - end), jnp.where(again, width, width / 2))
        start, fresh = jnp.where(onward, end, start), done | ~active
        return notes, segment, fill(~fresh, start, 0), fill(~fresh, width, 1), fill(~fresh, tries + 1, 0)

    zero = jnp.zeros(curves, dtype)
    return lax.while_loop(lambda state: (state[1] < count).any(), step, (notes, upcoming[:, 0], zero, zero + 1, zero))[
        0
    ]


def value_at(coefficients: Float[Array, "term *shape"], share: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return horner(list(coefficients), share)


def slopes_of(coefficients: Float[Array, "term *shape"]) -> Float[Array, "fewer *shape"]:
    degree = len(coefficients) - 1
    return degree * jnp.diff(coefficients, axis=0) if degree else jnp.zeros_like(coefficients)


def solve(
    coefficients: Float[Array, "term *shape"], low: Float[Array, "*shape"], high: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Where polynomials that rise from `low` to `high` are zero, or else the nearer of those.

    It takes Newton's steps within a bracket, five or so, and never more than twice what bisection would.
    """
    grain = epsilon(low.dtype)
    below, above = jax.vmap(value_at, (None, 0))(coefficients, jnp.stack([low, high]))
    crosses, slopes = (below < 0) & (above > 0), slopes_of(coefficients)
    first = jnp.where(crosses, low + (high - low) * (below / (below - above)), jnp.where(below >= 0, low, high))

    def step(state: Any) -> Any:
        number, share, low, high, moving = state
        value = value_at(coefficients, share)
        low, high = jnp.where(value < 0, share, low), jnp.where(value > 0, share, high)
        change = value / value_at(slopes, share)
        settled = (value == 0) | (jnp.abs(change) <= 4 * grain) | (high - low <= 4 * grain)
        inside = (share - change > low) & (share - change < high)
        newton = inside & (settled | (number < _NEWTON_STEPS) | (number % 2 == 0))
        moved = jnp.where(newton, share - change, jnp.where(settled, share, (low + high) / 2))
        return number + 1, jnp.where(moving, moved, share), low, high, moving & ~settled

    most = _NEWTON_STEPS + 2 * jnp.finfo(low.dtype).nmant
    start = jnp.int32(0), first, low, high, crosses
    return lax.while_loop(lambda state: (state[0] < most) & state[-1].any(), step, start)[1]
