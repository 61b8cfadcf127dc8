"""Windows that do not adapt, as weights on the samples around each point.

These are the fits of `fit`, in Lagrange's form. The weights depend on x alone, so a gradient in the samples passes
through one product, and not through the formula. Each weight is a series about its point, in units of the cell's
width, and the first axis of each term runs over the taps.
"""

import functools
import itertools
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.axis import Uneven
from ..._axes.position import Position, distance
from ..._runtime import xp
from ..._runtime.arrays import fill
from ..._runtime.branches import either
from ..._runtime.fusion import ratio, stored
from ..._runtime.lookup import take_stacked
from ..._runtime.shapes import Float, Inexact, Int
from ..._runtime.tracing import recomputed, traced_once
from ..powers import Series, times_line, times_step
from ..stencil.product import applied
from ..stencil.weights import weighted_sum
from .fit import Form
from .spacing import UNEVEN_DEGREE, evenness, first_of, kept_at


class _Taps(NamedTuple):
    """The samples that the two windows of each point's cell hold."""

    first: Int[Array, "*#batch point"]
    # For each, the series of the line that is zero there and one at the tap. At the tap itself it is a constant.
    lines: list[Series]
    cell: Int[Array, "*#batch point"]
    width: Float[Array, "*#batch point"]
    # The share of that width at which the point lies.
    along: Float[Array, "*#batch point"]
    usable: Int[Array, "*#batch 1"]

    @property
    def indices(self) -> Int[Array, "tap *#batch point"]:
        return self.first + xp.arange(len(self.lines), dtype=np.int32).reshape(-1, *(1,) * self.first.ndim)


def _taps(axis: Uneven, t: Position, cell: Array, degree: int, terms: int, real: np.dtype) -> _Taps:
    first, size = first_of(cell, degree, axis.count - 1), min(degree + 2, axis.size)
    x = jax.tree.map(lambda part: stored(take_stacked(part, first, size)), axis.knots.x)
    start = axis.knots.within(cell)
    width = distance(start, axis.knots.within(cell + 1))
    width = fill(width > 0, width, 1).astype(real)
    lines = [_line(x, jax.tree.map(itemgetter(tap), x), t, width, terms) for tap in range(size)]
    return _Taps(first, lines, cell, width, ratio(distance(start, t).astype(real), width), axis.count)


@traced_once("terms")
def _line(one_at: Position, zero_at: Position, t: Position, width: Array, terms: int) -> Series:
    apart, ahead = (distance(start, zero_at).astype(width.dtype) for start in (one_at, t))
    differ, apart = apart != 0, fill(apart != 0, apart, 1)
    value = fill(differ, ratio(ahead, apart), 1)
    return [value, fill(differ, ratio(-width, apart), 0)] if terms > 1 else [value]


@traced_once("terms")
def _window(taps: _Taps, node: Array, degree: Array, terms: int) -> Series:
    """Lagrange's polynomials for the window around `node`."""
    first = first_of(node, degree, taps.usable)
    last = xp.minimum(first + degree, taps.usable - 1)
    series = [((taps.indices >= first) & (taps.indices <= last)).astype(taps.along.dtype)]
    for tap, line in enumerate(taps.lines):
        used = (taps.first + tap >= first) & (taps.first + tap <= last)
        series = times_line(series, fill(used, line[0], 1), fill(used, line[-1], 0), terms)
    return series


def _chord_slope(axis: Uneven, taps: _Taps, end: int, terms: int) -> Series:
    """The parabola across the cell whose slope at one end is that between the samples on either side of that end."""
    real, node, inwards = taps.along.dtype, taps.cell + end, 1 - 2 * end
    before, after = xp.maximum(node - 1, 0), xp.minimum(node + 1, xp.maximum(axis.count - 1, 1))
    reach = distance(axis.knots.within(before), axis.knots.within(after)).astype(real)
    own, other, high, low = ((taps.indices == index).astype(real) for index in (node, node + inwards, after, before))
    slope = (high - low) * (inwards * ratio(taps.width, fill(reach > 0, reach, 1)))
    s = 1 - taps.along if end else taps.along
    series = times_line([other - own - slope], s, inwards, terms)
    series = times_line([series[0] + slope, *series[1:]], s, inwards, terms)
    return [series[0] + own, *series[1:]]


def _blended(fits: list[Series], along: Array, terms: int) -> Series:
    """Beyond a curve's end, the window at that end counts alone."""
    pace = ((along >= 0) & (along <= 1)).astype(along.dtype)
    s = xp.where(along < 0, 0, xp.where(along > 1, 1, along))
    return list(map(xp.add, times_step(fits[0], 1 - s, -pace, terms), times_step(fits[1], s, pace, terms)))


def _whole(form: Form, taps: _Taps, terms: int) -> Series:
    nodes = (taps.cell + end for end in range(1 if form.degree == 1 else 2))
    fits = [_window(taps, node, form.degree_at(node, taps.usable), terms) for node in nodes]
    return fits[0] if form.degree == 1 else _blended(fits, taps.along, terms)


def _as_spacing_allows(axis: Uneven, taps: _Taps, terms: int) -> Series:
    def fit(end: int) -> Series:
        node = taps.cell + end
        two, four = (share.astype(taps.along.dtype) for share in kept_at(axis.knots, node))
        windows = (_window(taps, node, np.int32(degree), terms) for degree in (2, UNEVEN_DEGREE))
        each: Any = itertools.zip_longest(_chord_slope(axis, taps, end, terms), *windows, fillvalue=0)
        return [(1 - two) * chord + (two - four) * parabola + four * quartic for chord, parabola, quartic in each]

    return _blended([fit(0), fit(1)], taps.along, terms)


def _summed(samples: Array, taps: _Taps, series: Series, nu: int, unit: Array) -> Inexact[Array, "*batch point"]:
    weights, first = series[nu] if nu < len(series) else 0 * series[0], taps.first
    for order in range(1, nu + 1):
        weights = ratio(order * weights, taps.width * unit)
    weights = stored(weights)
    if nu:
        # A derivative's weights add up to zero. On the samples' differences, no offset is left to round.
        before = xp.stack(list(itertools.accumulate(weights[:-1])))
        after = xp.stack(list(itertools.accumulate(weights[:0:-1]))[::-1])
        samples, weights = xp.diff(samples), xp.where(taps.indices[:-1] < taps.cell, -before, after)
    if first.size == first.shape[-1]:
        return applied(samples, first.ravel(), weights.reshape(len(weights), first.size))
    return weighted_sum(list(take_stacked(samples, first, len(weights))), weights)


def values(samples: Inexact[Array, "*batch sample"], axis: Uneven, t: Position, form: Form, nu: int) -> Array:
    cell, real = axis.cell(t), samples.real.dtype

    def of(weigh: Callable[[_Taps, int], Series], degree: int) -> Array:
        taps = _taps(axis, t, cell, degree, nu + 1, real)
        return _summed(samples, taps, weigh(taps, nu + 1), nu, axis.unit)

    whole = functools.partial(of, functools.partial(_whole, form), form.degree)
    if not form.follows_spacing:
        return whole()
    even, uneven = evenness(axis.knots).astype(real), of(functools.partial(_as_spacing_allows, axis), UNEVEN_DEGREE)
    on_even = either((even > 0).any(), recomputed(whole), lambda: xp.zeros_like(uneven))
    return (1 - even) * uneven + even * fill(even > 0, on_even, 0)
