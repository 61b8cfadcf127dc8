"""A cell's polynomial without overshoot.

A polynomial rises if its Bernstein coefficients do. So the slopes at the samples are limited, and the coefficients
between are put in order. Where the samples are smooth and monotone they already are, and nothing changes.
"""

import itertools
import math

from jax import Array

from ..._axes.position import Position
from ..._kernels.polynomial import horner
from ..._runtime import xp
from ..._runtime.fusion import larger, ratio, smaller
from ..._runtime.shapes import Bool, Inexact
from ..powers import Series
from .blend import expand
from .fit import Cell, Side

# The steepest slope at a sample, as a multiple of the gentler chord beside it.
_STEEPEST = 4


def _limited_slope(cell: Cell, side: Side, direction: Array, degree: int) -> Array:
    """The slope at one end, times `direction`. It is zero at a peak, and the same for the cells on both sides."""
    slope = cell.chord - side.newton[0] * side.offsets[0]
    product = -side.offsets[0]
    for coefficient, offset in zip(side.newton[1:], side.offsets[1:], strict=True):
        product = -product * offset
        slope = slope + xp.where(coefficient == 0, 0, product) * coefficient
    steepest = min(_STEEPEST, degree / 2) * smaller(direction * cell.chord, direction * side.chord_behind)
    return larger(smaller(direction * slope, steepest), 0)


def expand_monotone(
    cell: Cell, t: Position, outside: Bool[Array, "*#batch point"], terms: int, degree: int
) -> tuple[Inexact[Array, "*batch point"], Series]:
    """As `expand` with straight ends, for cells of `degree`."""
    width, one = cell.width, xp.ones_like(cell.chord)
    direction = xp.where(cell.chord < 0, -one, one)
    rise = direction * cell.chord * width
    start, end = (_limited_slope(cell, side, direction, degree) * width * (1 / degree) for side in cell.sides)
    # Never outside; but a constant False would let XLA fold its way to a quotient with two users.
    _, series = expand(cell, cell.sides[0].x, width < 0, degree - 1, False)
    powers = [direction * term * width**k for k, term in enumerate(series)]
    free = [
        sum(math.comb(i, k) / math.comb(degree, k) * powers[k] for k in range(1, i + 1)) for i in range(2, degree - 1)
    ]
    held = [smaller(larger(each, start), rise - end) for each in free]
    upper, lower = itertools.accumulate(held, larger), reversed(list(itertools.accumulate(held[::-1], smaller)))
    middle = [(high + low) / 2 for high, low in zip(upper, lower, strict=True)]

    # Measured from the nearer sample, the rise has one sign, so that rounding cannot overshoot either.
    _, right, near = cell.place(t)
    zero = rise.dtype.type(0)
    rising: Series = [zero, start, *middle, rise - end, rise]
    falling: Series = [zero, -end, *(each - rise for each in middle[::-1]), start - rise, -rise]
    coefficients = [xp.where(right, down, up) * direction for up, down in zip(rising, falling, strict=True)]
    pace = ratio(xp.where(right, -one, one), width)
    along = xp.where(outside, 0, near * pace)
    series = []
    for k in range(max(terms, 2)):
        series.append(math.comb(degree, k) * horner(coefficients, along) * pace**k)
        coefficients = [after - before for before, after in itertools.pairwise(coefficients)]
    value = series[0] + xp.where(outside, near, 0) * series[1]
    series = [value, series[1], *(xp.where(outside, 0, term) for term in series[2:])]
    return cell.sample(right), series[:terms]
