"""From cubic splines along one axis of a grid to their coefficients in the B-splines of `series`."""

from typing import Any

import numpy as np
from jax import Array

from .._axes.frame import Measures
from .._axes.position import Position, steps
from .._backend import xp
from .._backend.arrays import fill, pad_last
from .._backend.kernels import kernel
from .._backend.lookup import take
from .._backend.shapes import Float
from .grid_axis import knots_of


@kernel("real")
def widths_beside(x: Position, measures: Measures, real: np.dtype) -> Any:
    """Of the cells before and after each coefficient's node. An open end has two coefficients, and no cell beyond."""
    knots = knots_of(x, measures)
    widths = steps(knots.x).astype(real)
    if measures.period is None:
        return pad_last(widths, 2, 1), pad_last(widths, 1, 2)
    node = xp.arange(len(x.high), dtype=np.int32)
    return tuple(take(widths, cell % (knots.usable - 1)) for cell in (node - 1, node))


@kernel("axis")
def spline_coefficients(
    lines: Float[Array, "*others node"], derivatives: list[Array], widths: tuple[Array, Array], axis: int
) -> Array:
    """From the value, slope and curvature at each node of the `lines`. A gap in those stays one."""
    (before, after), spare = widths, len(widths[0]) - lines.shape[-1]
    node = xp.arange(len(before), dtype=np.int32) - spare // 2
    given, value, slope, curvature = (take(each, node) for each in (lines, *derivatives))
    coefficients = value + slope * ((after - before) / 3) - curvature * before * (after / 6)
    return xp.moveaxis(fill(~xp.isnan(given), coefficients), -1, axis)
