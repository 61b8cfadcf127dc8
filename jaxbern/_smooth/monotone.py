"""The monotone curve that is nearest to a spline.

Its values at the knots are the nearest monotone ones, by weighted least squares. That can only bring them closer to a
truth that is monotone. Its slopes are the spline's, held within what keeps each cubic monotone: three times its secant.
"""

from typing import Any

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.branches import largest_anywhere
from .._backend.fusion import clamped, quotient, smaller
from .._backend.lookup import add_by_slot, take
from .._backend.loops import mapped, while_loop
from .._backend.shapes import Bool, Float
from .._backend.sweeps import running_sums
from .samples import Arranged

_Knots = Float[Array, "knot curve"]
# Neighbouring knots that share one value are a pool. These mark the first knot of each.
_Starts = Bool[Array, "knot curve"]


def _pooled(values: _Knots, weights: _Knots, starts: _Starts) -> _Knots:
    pool = xp.cummax(fill(starts, xp.iota(np.int32, starts.shape, 0), 0), 0).T
    # From the first of its pool, so that a knot on its own keeps its value exactly.
    first, weights = take(values.T, pool), weights.T
    return (first + take(quotient(add_by_slot(weights * (values.T - first), pool), add_by_slot(weights, pool)), pool)).T


def _running_means(values: _Knots, weights: _Knots, afresh: _Starts, reverse: bool) -> _Knots:
    sums = running_sums(xp.stack([weights * values, weights], 1), (~afresh).astype(values.dtype), reverse)
    return quotient(sums[:, 0], sums[:, 1])


def _falls(levels: _Knots, weights: _Knots, starts: _Starts) -> _Starts:
    return starts & (weights > 0) & (padded_rows(levels, 1, -1) > levels) & padded_rows(weights > 0, 1, -1)


def _pools(values: _Knots, weights: _Knots) -> _Starts:
    """Two pools are one if any run of knots that ends between them has a higher mean than any that begins there.

    Each round tries the runs that reach across the nearest fall on either side. So a fall takes in a whole slope at
    once, where pooling only neighbours would take a round for each of its knots.
    """
    knot = xp.iota(np.int32, values.shape, 0)

    def join(state: tuple[_Starts, _Knots, _Starts]) -> tuple[_Starts, _Knots, _Starts]:
        starts, levels, falls = state
        # Whether the nearest start before a knot is a fall, and the nearest after it.
        behind = padded_rows(xp.cummax(fill(starts, 2 * knot + falls, 0), 0) % 2 > 0, 1, -1)
        ahead = padded_rows(xp.cummin(fill(starts, 2 * knot + falls, 2 * len(knot)), 0, True) % 2 > 0, -1, 1)
        later = _running_means(levels, weights, padded_rows(starts & behind, -1, 1), True)
        earlier = _running_means(levels, weights, starts & ahead, False)
        joins = falls | (padded_rows(levels, 1, -1) > later) | (padded_rows(earlier, 1, -1) > levels)
        # A curve that is done must not go on by rounding while its neighbours work.
        starts = starts & ~(joins & falls.any(0) & (weights > 0) & (knot > 0))
        levels = _pooled(values, weights, starts)
        return starts, levels, _falls(levels, weights, starts)

    singly = knot >= 0
    start = singly, values, _falls(values, weights, singly)
    return while_loop(lambda state: largest_anywhere(state[2]), join, start)[0]


def _rising(values: _Knots, weights: Float[Array, "knot #curve"]) -> _Knots:
    values, weights = xp.broadcast_arrays(values, weights)
    means = _pooled(values, weights, _pools(*xp.stop_gradient((values, weights))))
    # Rounding may have left a mean just below the one before it.
    fixed = xp.stop_gradient(means)
    return xp.cummax(fixed, 0) + (means - fixed)


def _nearest_values(free: _Knots, weights: Float[Array, "knot #curve"], way: Any) -> tuple[Any, _Knots]:
    """The sign that makes each curve rise, and its values with that sign."""
    if way is not True:
        sign = free.dtype.type(1 if way == "increasing" else -1) if isinstance(way, str) else way
        return sign, _rising(sign * free, weights)
    signs = xp.asarray([1, -1], free.dtype)
    up, down = mapped(lambda sign: _rising(sign * free, weights), signs)
    falls = (weights * (down + free) ** 2).sum(0) < (weights * (up - free) ** 2).sum(0)
    return xp.where(falls, signs[1], signs[0]), xp.where(falls, down, up)


def nearest(
    taylor: Float[Array, "knot 4 curve"], arranged: Arranged, way: Any
) -> tuple[Float[Array, "knot 4 curve"], Any]:
    """Both are as `spline.iterate` gives them. The second result is the sign of each curve, which can serve as `way`.

    With `way` True, each curve rises or falls, whichever is nearer.
    """
    steps, free = arranged.steps, taylor[:, 0]
    sign, values = _nearest_values(free, arranged.weights, way)
    secants = quotient(padded_rows(values, -1, 1) - values, steps)
    after, before = (fill(padded_rows(steps, i, -i) > 0, 3 * padded_rows(secants, i, -i), np.inf) for i in (0, 1))
    slopes = clamped(sign * taylor[:, 1], 0, smaller(before, after))
    early, late = secants - slopes, padded_rows(slopes, -1, 1) - secants
    hermite = xp.stack([values, slopes, quotient(4 * early - 2 * late, steps), quotient(6 * (late - early), steps)], 1)
    # A cell that needs no change keeps its curvature, of which differences would lose the digits.
    same = (values == sign * free) & (slopes == sign * taylor[:, 1])
    return xp.where((same & padded_rows(same, -1, 1))[:, None], taylor, sign * hermite), sign
