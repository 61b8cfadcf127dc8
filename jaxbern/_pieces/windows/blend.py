"""A cell's polynomial: a cubic step across it moves from the fit of its left window to that of its right one."""

import functools
from typing import Any

from jax import Array

from ..._axes.position import Position
from ..._runtime import xp
from ..._runtime.fusion import ratio
from ..._runtime.shapes import Bool, Inexact
from .. import powers
from ..powers import Series
from .fit import Cell


def _plus(series: Series, other: Series) -> Series:
    return [*(one + two for one, two in zip(series, other, strict=False)), *series[len(other) :], *other[len(series) :]]


def expand(
    cell: Cell, t: Position, outside: Bool[Array, "*#batch point"], terms: int, straight_ends: bool
) -> tuple[Inexact[Array, "*batch point"], Series]:
    """The nearer sample, and the first `terms` of the series about `t` of the rise from it, in the cell's units.

    Where `outside`, `t` is beyond that sample and only its own window counts.
    """
    times_line = functools.partial(powers.times_line, terms=terms)
    offsets, right, near = cell.place(t)
    pace: Any = 1
    if straight_ends:
        offsets, pace = [xp.where(outside, offset - near, offset) for offset in offsets], ~outside

    fits = []
    for side, offset in zip(cell.sides, offsets, strict=True):
        fit = [side.newton[-1]]
        for coefficient, node in zip(side.newton[-2::-1], side.offsets[:0:-1], strict=True):
            fit = _plus(times_line(fit, offset - node, pace), [coefficient])
        fits.append(fit)
    rate = xp.where(outside, 0, ratio(1, cell.width))
    along = xp.where(outside, right, offsets[0] * rate)
    change = [other - one for one, other in zip(*fits, strict=True)]
    change = powers.times_step(change, along, rate, terms)
    secant = times_line(_plus(fits[0], change), xp.where(right, offsets[0], offsets[1]), pace)
    return cell.sample(right), times_line(_plus(secant, [cell.chord]), near, 1)
