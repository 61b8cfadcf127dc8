"""Keeps a spline near its samples across a long cell, which it would enter with the slopes of the short ones beside it.

As in `piecewise`, the samples around a cell give it its room, and a cubic that leaves the room gives way to the chord.
Only that cell changes, so the curve then has a corner at each of its ends. A smooth join would put a false spike of
curvature among the samples. Arrays are [cell, curve], and a spline is as `spline.iterate` gives it.
"""

import functools
from typing import Any

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows, rows_from
from .._backend.branches import either
from .._backend.fusion import clamped, larger, least, quotient, ramp, smaller
from .._backend.loops import scan
from .._backend.shapes import Float
from .samples import Arranged

_Cells = Float[Array, "cell curve"]
_Spline = Float[Array, "knot 4 *draw curve"]

# A ramp gives the whole of something up to its first number, and none of it from its second.
# A cell over its curve's shortest. A single missing sample makes no gap.
_SHORT = 2.1, 3.9
# How far the cubic passes the samples beside the cell, over their range.
_OVERSHOOT = 0.35, 1.0
# How far it misses the samples two cells further out, over what its curvature adds there. So a clean parabola stays.
_MISSED = 1e-4, 1e-3
# A filter bridges this many periods, or so many of the shortest cell nearby.
_PERIODS, _CELLS = 1.5, 3.0


def _shifted(array: Array, cells: int) -> Array:
    """What lies so many cells further on, or zero."""
    return padded_rows(array, -cells, cells)


def _rises(spline: _Spline) -> Array:
    return _shifted(spline[:, 0], 1) - spline[:, 0]


def length_of(steps: Float[Array, "cell #curve"]) -> Float[Array, "cell #curve"]:
    """From zero for a short cell to one for a long one."""
    return 1 - ramp(steps, least(fill(steps > 0, steps, 1e30), 0), *_SHORT)


def range_beside(arranged: Arranged) -> tuple[_Cells, _Cells]:
    """The lowest and the highest sample within about a cell's width of it, or else of the four on each side."""
    steps, size = arranged.steps, len(arranged.steps)
    signed = fill((arranged.weights > 0)[:, None], xp.stack([-arranged.samples, arranged.samples], 1) + 2, 0)

    def doubled(state: Any, length: Array) -> tuple[Any, None]:
        # Runs of knots, by the cell that they lie before or after: their highest, and the way to the knot beyond.
        best, runs = state[0], []
        for way, (highest, span) in zip((-1, 1), state[1], strict=True):
            more, further = (rows_from(padded_rows(a, size, size), size + way * length, size) for a in (highest, span))
            runs.append((highest := larger(highest, more), span + further))
            best = larger(best, fill((span < 0.72 * steps)[:, None] | (length < 4), highest, 0))
        return (best, tuple(runs)), None

    start = xp.zeros_like(signed), ((signed, _shifted(steps, -1)), (_shifted(signed, 1), _shifted(steps, 1)))
    best = scan(doubled, start, 2 ** xp.arange((size - 1).bit_length(), dtype=np.int32))[0][0] - 2
    return -best[:, 0], best[:, 1]


def _departures(spline: _Spline, steps: Array) -> Any:
    """The cubic's distance from its chord, as a function of the share of the cell."""
    square, cube = spline[:, 2] * steps**2 / 2, spline[:, 3] * steps**2 / 6
    return lambda s: s * (s - 1) * (square + cube * (s + 1))


def bulges(spline: _Spline, steps: Array) -> Array:
    """About the most of those."""
    departure = _departures(spline, steps)
    return larger(xp.abs(departure(0.3)), xp.abs(departure(0.7)))


def _is_confirmed(spline: _Spline, arranged: Arranged) -> _Cells:
    steps, samples, shares = arranged.steps, arranged.samples, []
    departure = _departures(spline, steps)
    for way, end, curvature in (-1, 0, spline[:, 2]), (1, 1, spline[:, 2] + spline[:, 3]):
        beyond = _shifted(steps, way) + _shifted(steps, 2 * way)
        s = end + way * smaller(quotient(beyond, steps), 1e3)
        missed = xp.abs(_shifted(samples, end + 2 * way) - spline[:, 0] - s * _rises(spline) - departure(s))
        share = ramp(missed, xp.abs(curvature) * beyond**2 / 2, *_MISSED)
        shares.append(fill(_shifted(steps, 2 * way) > 0, share, 1))
    return smaller(*shares) * (arranged.distinct > 5)


def shares_by_samples(spline: _Spline, arranged: Arranged) -> _Cells:
    """How much of its departure from the chord each cell keeps."""
    steps, long = arranged.steps, length_of(arranged.steps)

    def limited(spline: _Spline, arranged: Arranged, long: Array) -> _Cells:
        (low, high), departure = range_beside(arranged), _departures(spline, arranged.steps)
        values = [spline[:, 0] + s * _rises(spline) + departure(s) for s in (0.2, 0.35, 0.5, 0.65, 0.8)]
        beyond = larger(functools.reduce(larger, values) - high, low - functools.reduce(smaller, values))
        inside = ramp(larger(beyond, 0), larger(high - low, 1e-6), *_OVERSHOOT)
        return 1 - long * (1 - larger(inside, _is_confirmed(spline, arranged)))

    # Few cells bulge so far that they could leave even the range of their own two samples.
    may_leave = bulges(spline, steps) * long > _OVERSHOOT[0] / 2 * xp.abs(_rises(spline))
    return either(may_leave.any(), limited, lambda spline, *_: xp.ones_like(spline[:, 0]), spline, arranged, long)


def shares_by_steps(steps: Float[Array, "cell #curve"], period: Float[Array, "#curve"]) -> Float[Array, "cell #curve"]:
    """The same for a filter, which must stay linear in its samples. The `period` is in the units of the steps."""
    shortest = functools.reduce(smaller, [fill((near := _shifted(steps, i)) > 0, near, 1e30) for i in range(-3, 4)])
    reach = larger(_CELLS * shortest, _PERIODS * period)
    return clamped(quotient(smaller(reach, steps), steps) + (steps == 0)) ** 2


def held(spline: _Spline, steps: Array, shares: Array) -> _Spline:
    """With those shares of each cell's departure from its chord."""

    def changed(spline: _Spline, steps: Array, shares: Array) -> _Spline:
        slope = shares * spline[:, 1] + (1 - shares) * quotient(_rises(spline), steps)
        return xp.stack([spline[:, 0], slope, shares * spline[:, 2], shares * spline[:, 3]], 1)

    return either((shares != 1).any(), changed, lambda same, *_: same, spline, steps, shares)
