"""An axis whose x counts modulo a period.

Its knots are those of one turn, closed by the first of the next. So integrals, tables and searches see an ordinary
curve. A point is first brought into that turn, and windows read their neighbours from the turns on either side.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, pad_last
from .._backend.branches import either
from .._backend.lookup import add_by_slot, take
from .._backend.shapes import Float, Inexact, Int
from .axis import Axis
from .frame import Measures
from .knots import Knots, line_up
from .position import Position, alike, chosen, clipped, distance, moved, steps, times


def shifted(x: Position, turns: Array | float, period: Position) -> Position:
    whole: Any = times(Position(xp.asarray(turns, period.high.dtype, like=(x.high, period.high))), period)
    return moved(moved(x, whole.high), whole.low)


def in_turns(x: Position, turns: Float[Array, "*#batch turn 1"], period: Position) -> Position:
    """All of `x` in each of the `turns`, one after another along the last axis."""
    x = shifted(jax.tree.map(lambda part: part[..., None, :], x), turns, period)
    return jax.tree.map(lambda part: part.reshape(*part.shape[:-2], part.shape[-2] * part.shape[-1]), x)


def _from(first: Position, t: Position, period: Position, tolerance: Array | float = 0) -> tuple[Position, Array]:
    """`t` within the turn that begins just `tolerance` before `first`, and how many turns later it was."""
    (first, fixed), turns = xp.stop_gradient((first, t)), xp.zeros((), period.high.dtype)
    # Far away, the first quotient is rounded by more than a turn.
    for _ in range(2):
        more = xp.floor((distance(first, fixed) + tolerance) / period.high)
        fixed, turns = shifted(fixed, -more, period), turns + more
    return fixed, turns


def _moving_with(fixed: Position, t: Position) -> Position:
    return fixed._replace(high=fixed.high + (t.rounded - xp.stop_gradient(t.rounded)))


def wrapped(axis: Axis, t: Position) -> tuple[Position, Float[Array, "*#batch point"]]:
    """Finite points within the axis's own turn, and how many turns later they were."""
    first, last = xp.stop_gradient(axis.ends)
    fixed, turns = _from(first, t, axis.measures.period)
    return _moving_with(clipped(fixed, first, last), t), turns


def lowest(x: Position) -> Position:
    """Of those that are finite, as [*batch, 1]."""
    high = fill(xp.isfinite(x.high), x.high, np.inf).min(-1, keepdims=True)
    return Position(high, None if x.low is None else fill(x.high == high, x.low, np.inf).min(-1, keepdims=True))


def fold_tolerance(x: Position, measures: Measures) -> Float[Array, "*#batch 1"]:
    """How far rounding can have parted two of these x that lie a whole number of turns apart."""
    reach = fill(xp.isfinite(x.high), xp.abs(x.high), 0).max(-1, keepdims=True) + measures.period.high
    return 4 * xp.stop_gradient(measures.rounding[0] * reach + measures.rounding[1])


def seam_tolerance(x: Position, measures: Measures) -> Float[Array, "*#batch 1"]:
    """How far from a period after the first x the last may lie, and still close the cycle.

    Files hold x to a few decimals. Kept apart, the two samples would give the seam a slope of zero.
    """
    apart = xp.abs(steps(xp.stop_gradient(x)))
    least = fill(apart > 0, apart, np.inf).min(-1, keepdims=True, initial=np.inf)
    return xp.maximum(fold_tolerance(x, measures), xp.minimum(least / 100, measures.period.high / 1000))


def _with_seam_closed(x: Position, first: Position, measures: Measures) -> Position:
    excess, tolerance = distance(first, xp.stop_gradient(x)) - measures.period.high, seam_tolerance(x, measures)
    closes = (xp.abs(excess) <= tolerance) & ~(excess > tolerance).any(-1, keepdims=True)
    return chosen(closes, _moving_with(shifted(first, 1, measures.period), chosen(closes, x, first)), x)


def folded(x: Position, measures: Measures) -> Position:
    """Each x within one period from the lowest. Those that only rounding then keeps apart become equal."""
    (x, _), placed, tolerance = alike(x, measures.period), xp.isfinite(x.high), fold_tolerance(x, measures)
    first = lowest(xp.stop_gradient(x))
    x = _with_seam_closed(x, first, measures)

    def fold(x: Position) -> Position:
        finite = chosen(placed, x, first)
        own, turns = _from(first, finite, measures.period, tolerance)
        own = chosen((turns == 0) | (distance(first, own) > tolerance), own, first)
        index = xp.iota(np.int32, x.high.shape, x.high.ndim - 1)
        order, slot, _, knots = line_up(placed, own, index, tolerance=tolerance)
        merged = jax.tree.map(lambda part: add_by_slot(take(part, slot), order), knots.x)
        return chosen(placed, _moving_with(merged, finite), x)

    return either((placed & (distance(first, x) >= measures.period.high - tolerance)).any(), fold, lambda same: same, x)


def closed(knots: Knots, period: Position) -> Knots:
    """With one more, a period after the first."""
    x = jax.tree.map(lambda part: pad_last(part, 0, 1), knots.x)
    own = xp.arange(x.high.shape[-1], dtype=np.int32) < knots.usable
    return Knots(chosen(own, x, shifted(x.sliced(np.s_[:1]), 1, period)), knots.usable + (knots.usable > 0))


def closing(samples: Inexact[Array, "*batch knot"], count: Int[Array, "*#batch 1"]) -> Inexact[Array, "*batch knot+1"]:
    """The samples of `count` knots that are then `closed`."""
    return xp.where(
        xp.arange(samples.shape[-1] + 1, dtype=np.int32) == count, samples[..., :1], pad_last(samples, 0, 1)
    )


def unrolled(knots: Knots, period: Position, beyond: int) -> tuple[Knots, Int[Array, "*#batch knot"]]:
    """Closed knots that go on for so many more at each end, and which of their own each one is."""
    own = xp.maximum(knots.usable - 1, 1)
    index = xp.minimum(xp.arange(-beyond, knots.x.high.shape[-1] + beyond, dtype=np.int32), own + beyond)
    x = shifted(knots.within(index % own), index // own, period)
    return Knots(x, fill(knots.usable > 1, knots.usable + 2 * beyond, 0)), index % own
