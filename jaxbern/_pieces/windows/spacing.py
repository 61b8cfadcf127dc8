"""How much of each window the default degree keeps with `adaptive=False`. It depends on x alone.

Through steps of very different lengths, a polynomial amplifies noise by about their ratios. So a window keeps degree 4,
and then degree 2, only as far as its steps allow. An even curve keeps its whole degree.
"""

import functools
import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import steps
from ..._runtime import xp
from ..._runtime.arrays import fill, pad_last
from ..._runtime.fusion import clamped, larger, least, ratio, smaller
from ..._runtime.lookup import take
from ..._runtime.shapes import Float, Int

# The highest degree on uneven x.
UNEVEN_DEGREE = 4
# A window starts to give way where its largest barycentric weight, in units of its longest step, is this. At random x,
# noise then grows about 5 times at the worst point, where a cubic spline makes it 40.
_LARGEST_WEIGHT = 8
# By what share a curve's steps may differ for it to count as even; and from where it is uneven.
_EVEN, _UNEVEN = 0.005, 0.05
# By what share a step may differ from the next for the change to count as slow.
_GENTLE = 0.01


class Kept(NamedTuple):
    """The shares that a window keeps of its parabola, and of the two terms after it."""

    parabola: Float[Array, "*#batch point"]
    quartic: Float[Array, "*#batch point"]


def evenness(knots: Knots) -> Float[Array, "*#batch 1"]:
    """One for a curve whose x is even, falling to zero as it strays."""
    widths = steps(knots.x)
    longest = larger(widths.max(-1, keepdims=True), np.finfo(widths.dtype).tiny)
    shortest = xp.where(widths > 0, widths, longest).min(-1, keepdims=True)
    return clamped((_UNEVEN - 1 + shortest / longest) * (1 / (_UNEVEN - _EVEN)))


def gentleness(knots: Knots) -> Float[Array, "*#batch 1"]:
    """One for a curve whose steps change slowly, as on a logarithmic grid, falling to zero as they change faster."""
    widths = pad_last(steps(knots.x), 0, 1)
    before, after = widths[..., :-1], widths[..., 1:]
    change = -least(-fill(after > 0, ratio(xp.abs(after - before), fill(after > 0, after, 1)), 0), -1)
    return clamped(2 - change * (1 / _GENTLE))


def first_of(node: Array, degree: Array | int, count: Array) -> Int[Array, "*#batch point"]:
    """The first sample of the window around `node`. A short curve has only a part of it."""
    return xp.maximum(xp.minimum(node - degree // 2, count - 1 - degree), 0)


def kept_at(knots: Knots, node: Int[Array, "*#batch point"]) -> Kept:
    size, widths = knots.x.high.shape[-1], pad_last(steps(knots.x), 0, UNEVEN_DEGREE)

    def share(degree: int) -> Array:
        own = [widths[..., step : step + size] for step in range(degree)]
        longest = functools.reduce(larger, own)
        # Past a curve's last knot the steps are zero, and count for nothing.
        ratios = [fill(width > 0, ratio(width, fill(longest > 0, longest, 1)), 1) for width in own]
        # An inner sample's distances to all others. Their product is one over its weight, and an end's is larger.
        apart = [[*accumulate(ratios[:inner][::-1]), *accumulate(ratios[inner:])] for inner in range(1, degree)]
        allowed = smaller(_LARGEST_WEIGHT * functools.reduce(smaller, map(math.prod, apart)), 1)
        return take(allowed, first_of(node, degree, knots.usable))

    return Kept(share(2), share(UNEVEN_DEGREE))
