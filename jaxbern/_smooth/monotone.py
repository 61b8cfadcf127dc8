"""The monotone curve that is nearest to a spline.

Its values at the knots are the nearest monotone ones, by weighted least squares. That can only bring them closer to a
truth that is monotone. Its slopes are the spline's, held within what keeps each cubic monotone: three times its secant.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.fusion import clamped, quotient, smaller
from .._backend.lookup import add_by_slot, put_in_slot, take
from .._backend.loops import mapped, scan
from .._backend.shapes import Float, Int
from .samples import Arranged


class _Pool(NamedTuple):
    """Neighbouring knots that share one value."""

    value: Array
    weight: Array
    start: Array


def _pools(values: Float[Array, "curve knot"], weights: Float[Array, "curve knot"]) -> Int[Array, "curve knot"]:
    """The first knot of each knot's pool. A pool joins the one before it for as long as that is higher."""
    size = values.shape[-1]
    # No weight is negative. The last term is there so that, on a mesh, the loop's state varies as its inputs do.
    single = _Pool(fill(weights > 0, values, np.inf), weights, xp.iota(np.int32, values.shape, 1) + (weights < 0))

    def at(pools: _Pool, knot: Array) -> _Pool:
        return jax.tree.map(lambda part: take(part, knot[:, None])[:, 0], pools)

    def step(state: tuple[_Pool, Array], _: None) -> tuple[tuple[_Pool, Array], None]:
        ending_at, knot = state
        own = at(ending_at, knot)
        before = at(ending_at, own.start - 1)
        joins, weight = (own.start > 0) & (before.value > own.value), before.weight + own.weight
        joined = _Pool(before.value + (own.value - before.value) * (own.weight / weight), weight, before.start)
        slot = xp.where(joins, knot, size)
        ending_at = jax.tree.map(lambda part, new: put_in_slot(part, slot, new), ending_at, joined)
        return (ending_at, xp.minimum(knot + ~joins, size - 1)), None

    # Each step passes a knot or joins two pools.
    start = jax.tree.map(lambda part: part.copy(), single), single.start[:, 0]
    return xp.cummin(scan(step, start, length=2 * size)[0][0].start, -1, reverse=True)


def _rising(values: Float[Array, "knot curve"], weights: Float[Array, "knot #curve"]) -> Float[Array, "knot curve"]:
    values, weights = (each.T for each in xp.broadcast_arrays(values, weights))
    pool = _pools(*xp.stop_gradient((values, weights)))
    # From the first of its pool, so that a knot on its own keeps its value exactly.
    first = take(values, pool)
    means = first + take(quotient(add_by_slot(weights * (values - first), pool), add_by_slot(weights, pool)), pool)
    # Rounding may have left a mean just below the one before it.
    fixed = xp.stop_gradient(means)
    return (xp.cummax(fixed, -1) + (means - fixed)).T


def nearest(taylor: Float[Array, "knot 4 curve"], arranged: Arranged, way: bool | str) -> Float[Array, "knot 4 curve"]:
    """Both are as `spline.iterate` gives them. With `way` True, each curve rises or falls, whichever is nearer."""
    steps, weights, free = arranged.steps, arranged.weights, taylor[:, 0]
    if way is True:
        signs = xp.asarray([1, -1], free.dtype)
        up, down = mapped(lambda sign: _rising(sign * free, weights), signs)
        falls = (weights * (down + free) ** 2).sum(0) < (weights * (up - free) ** 2).sum(0)
        sign, values = xp.where(falls, signs[1], signs[0]), xp.where(falls, down, up)
    else:
        sign = free.dtype.type(1 if way == "increasing" else -1)
        values = _rising(sign * free, weights)

    secants = quotient(padded_rows(values, -1, 1) - values, steps)
    after, before = (fill(padded_rows(steps, i, -i) > 0, 3 * padded_rows(secants, i, -i), np.inf) for i in (0, 1))
    slopes = clamped(sign * taylor[:, 1], 0, smaller(before, after))
    early, late = secants - slopes, padded_rows(slopes, -1, 1) - secants
    hermite = xp.stack([values, slopes, quotient(4 * early - 2 * late, steps), quotient(6 * (late - early), steps)], 1)
    # A cell that needs no change keeps its curvature, of which differences would lose the digits.
    same = (values == sign * free) & (slopes == sign * taylor[:, 1])
    return xp.where((same & padded_rows(same, -1, 1))[:, None], taylor, sign * hermite)
