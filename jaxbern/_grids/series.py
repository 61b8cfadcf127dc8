"""The weights of a cell's taps as polynomials: those of blended windows, and cubic B-splines.

There is a row for each side of each knot, in powers of the distance from that knot over the cell's width. So a point is
never far from its origin, and the weights at a knot are exact. The first row and the last hold beyond the ends.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._axes.knots import Knots
from .._axes.position import distance
from .._pieces.windows.fit import Form
from .._pieces.windows.spacing import UNEVEN_DEGREE, evenness, first_of, kept_at
from .._runtime import xp
from .._runtime.arrays import fill, padded_rows
from .._runtime.blocks import NUMPY_VALUES, in_slices
from .._runtime.fusion import stored
from .._runtime.lookup import take
from .._runtime.loops import scan
from .._runtime.shapes import Bool, Float, Int
from .._runtime.tracing import is_tracing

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


def _times_lines(
    series: Float[Array, "power *shape"], values: Float[Array, "line *#shape"], slopes: Float[Array, "line *#shape"]
) -> Float[Array, "power *shape"]:
    """In a loop: XLA would fuse the steps, and work each one out twice for the next."""
    return scan(lambda series, line: (_times_line(series, *line), None), series, (values, slopes))[0]


def _lagrange(
    x: Float[Array, "tap row"], used: Bool[Array, "end tap row"], powers: int
) -> Float[Array, "power end tap row"]:
    """The polynomials through the taps that are `used`."""
    others = x[:, None, None]
    counts = xp.moveaxis(used, 1, 0)[:, :, None] & (x != others)
    apart = fill(counts, x - others, 1)
    lines = fill(counts, -others / apart, 1), counts.astype(x.dtype) / apart
    return _times_lines(_constant(used.astype(x.dtype), powers), *lines)


def _chord_parabolas(
    x: Float[Array, "tap row"], index: Int[Array, "tap row"], sides: Sides, count: Array, powers: int
) -> Float[Array, "power end tap row"]:
    """Across the cell, with the slope at one end that lies between the samples on either side of that end."""
    cell, along = sides.cell, (sides.knot - sides.cell).astype(x.dtype)

    def sample(at: Array) -> Array:
        return (index == xp.clip(at, 0, count - 1)).astype(x.dtype)

    def slope(node: Array) -> Array:
        across = sample(node + 1) - sample(node - 1)
        return across / (across * x).sum(0)

    rise = sample(cell + 1) - sample(cell)
    bend = _constant(xp.stack([rise - slope(cell), slope(cell + 1) - rise]), powers)
    chord = xp.pad_axis(xp.stack([sample(cell) + along * rise, rise]), 0, powers - 2, 0)
    return chord[:, None] + _times_lines(bend, xp.stack([along, along - 1]), xp.ones(2, x.dtype))


def of_windows(knots: Knots, sides: Sides, form: Form, taps: int) -> Float[Array, "power row tap"]:
    """Those of `piecewise` with `adaptive=False`. The `taps` must hold the windows of both ends of a cell."""
    count, powers = knots.usable, 2 if form.degree == 1 else min(taps - 2, form.degree) + 4
    shares = stored(xp.stack(kept_at(knots, xp.arange(len(knots.x.high), dtype=np.int32))))
    even = evenness(knots)

    def rows(sides: Sides) -> Array:
        tap = xp.arange(min(taps, knots.x.high.shape[-1]), dtype=np.int32)[:, None]
        index, nodes = first_of(sides.cell, taps - 2, count - 1) + tap, xp.stack([sides.cell, sides.cell + 1])[:, None]
        x = sides.offsets(knots, index)

        def windows(degree: Any) -> Array:
            first = first_of(nodes, degree, count)
            return _lagrange(x, (index >= first) & (index <= first + degree), powers)

        fits = windows(form.degree_at(nodes, count))
        if form.follows_spacing:
            two, four = (take(each, nodes) for each in shares)
            # Each share multiplies a difference, which is zero at the knots.
            chords, parabolas = _chord_parabolas(x, index, sides, count, powers), windows(2)
            uneven = chords + two * (parabolas - chords) + four * (windows(UNEVEN_DEGREE) - parabolas)
            fits = uneven + even * (fits - uneven)
        return xp.moveaxis(fits[:, 0] if form.degree == 1 else _blended(fits, sides), 1, 2)

    return rows(sides) if is_tracing() else in_slices(rows, (sides,), -1, NUMPY_VALUES // taps, 1)


def _blended(fits: Float[Array, "power end tap row"], sides: Sides) -> Float[Array, "power tap row"]:
    """By the cubic step 3 s^2 - 2 s^3. Beyond an end, the window at that end counts alone."""
    along, pace = (sides.knot - sides.cell).astype(fits.dtype), sides.inside.astype(fits.dtype)
    step = xp.stack([along, along, 3 - 2 * along]), xp.stack([pace, pace, -2 * pace])
    return fits[:, 0] + _times_lines(fits[:, 1] - fits[:, 0], *step)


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
