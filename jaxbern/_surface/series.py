"""The weights of a cell's taps as polynomials: those of interpolation, and cubic B-splines.

There is a row for each side of each knot, in powers of the distance from that knot over the cell's width. So a point is
never far from its origin, and the weights at a knot are exact. The first row and the last hold beyond the ends.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.knots import Knots
from .._axes.position import distance
from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.lookup import take, take_columns
from .._backend.shapes import Bool, Float, Int
from .._curve.powers import restricted
from .._interpolate.table import table
from .._interpolate.windows import Form

SPLINE_TAPS = 4


class Sides(NamedTuple):
    """The rows. One that lies beyond an end has the cell at that end."""

    knot: Int[Array, "row"]
    cell: Int[Array, "row"]
    inside: Bool[Array, "row"]

    @classmethod
    def of(cls, knots: Knots, first: int, count: int) -> "Sides":
        """For `count` knots from the `first` on."""
        row = xp.arange(2 * first, 2 * (first + count), dtype=np.int32)
        cell = xp.clip((row - 1) // 2, 0, knots.usable - 2)
        return cls(row // 2, cell, cell == (row - 1) // 2)

    def offsets(self, knots: Knots, index: Int[Array, "tap row"]) -> Float[Array, "tap row"]:
        """From each row's knot to those at `index`, in widths of its cell."""
        width = distance(knots.at(self.cell), knots.at(self.cell + 1))
        return distance(knots.at(self.knot), knots.at(index)) / width


def _constant(value: Float[Array, "*shape"], powers: int) -> Float[Array, "power *shape"]:
    return padded_rows(value[None], 0, powers - 1)


def _times_line(series: Float[Array, "power *shape"], value: Any, slope: Any) -> Float[Array, "power *shape"]:
    """A series is one array here. As a list of so many powers, its gradient would take a minute to compile."""
    return series * value + padded_rows(series, 1, -1) * slope


def of_windows(knots: Knots, sides: Sides, form: Form, taps: int) -> Float[Array, "power row tap"]:
    """Those of `piecewise` with `adaptive=False`. The `taps` must hold the windows of both ends of a cell."""
    axis, size = Uneven(knots=knots), len(knots.x.high)
    # No cell reads two samples that are `taps` apart, so one curve can try all of those at once.
    combs = (xp.arange(size, dtype=np.int32) % taps == xp.arange(taps, dtype=np.int32)[:, None]).astype(
        knots.x.high.dtype
    )
    rows = table(combs, jax.tree.map(lambda part: part[None], knots), form, False)
    own = xp.where(sides.inside, sides.cell, xp.where(sides.knot > 0, sides.knot, -1))
    start = (sides.inside & (sides.knot > sides.cell)).astype(combs.dtype)
    series = restricted(take_columns(rows, own + 1), start, axis.width(sides.cell) / axis.width(own))
    series = xp.concatenate([take(combs, sides.knot)[None], series[1:]])
    first = xp.maximum(xp.minimum(sides.cell - (taps - 2) // 2, knots.usable - taps), 0)
    return take(xp.moveaxis(series, 1, 2), (first[:, None] + xp.arange(min(taps, size), dtype=np.int32)) % taps)


def of_splines(knots: Knots, sides: Sides) -> Float[Array, "power row tap"]:
    """By the recurrence of Cox and de Boor, with the end knots repeated. They go on straight beyond those."""
    x = sides.offsets(knots, sides.cell + xp.arange(-2, 4, dtype=np.int32)[:, None])
    splines = _constant(xp.ones_like(x[:1]), SPLINE_TAPS)
    for degree in range(1, SPLINE_TAPS):
        starts, ends = x[3 - degree : 3], x[3 : 3 + degree]
        shares = splines / (ends - starts)
        falling, rising = _times_line(shares, ends, -1), _times_line(shares, -starts, 1)
        splines = xp.pad_axis(falling, 0, 1, 1) + xp.pad_axis(rising, 1, 0, 1)
    power = xp.arange(SPLINE_TAPS, dtype=np.int32)[:, None, None]
    return xp.moveaxis(fill(sides.inside | (power < 2), splines, 0), 1, 2)
