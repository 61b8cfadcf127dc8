"""The `info` of `piecewise`. The error is the distance, in the middle of each cell, from windows of a lower degree."""

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.position import Position, distance, moved
from .._interpolate.even import Stencilled
from .._interpolate.stencil import Stencil
from .._interpolate.table import table
from .._interpolate.windows import Form
from .._pieces.base import Pieces
from .._pieces.programs import program
from .._pieces.table import Table
from .._runtime import xp
from .._runtime.arrays import epsilon, fill
from .._runtime.fusion import smaller
from .._runtime.lookup import take
from .._runtime.records import replace
from .._runtime.routes import Effort
from .._runtime.shapes import Float
from .info import Info


def _info(pieces: Pieces, rival: Pieces, samples: Array, k: Array, residual: Float[Array, "*batch"]) -> Info:
    axis = pieces.axis
    middles = moved(axis.knot(axis.indices[:-1]), axis.cell_widths / 2)
    middles = jax.tree.map(lambda part: xp.expand_dims(part, range(samples.ndim - part.ndim)), middles)
    changes = xp.abs(pieces.values(middles, 0) - rival.values(middles, 0))
    if isinstance(pieces, Table):
        # Where the limiter has tamed the windows, their rival swings.
        inner = axis.is_inner(axis.indices[:-1])
        changes = smaller(fill(inner, changes, 0), fill(inner, xp.abs(xp.diff(samples)), 0).max(-1, keepdims=True))
    error = xp.maximum(changes.max(-1), residual) + epsilon(samples.dtype) * xp.abs(samples).max(-1)
    return Info(xp.zeros_like(error, k.dtype) + k, error, residual)


@program()
def describe(pieces: Stencilled, k: Array) -> Info:
    """For even samples, which a finite order misses."""
    pieces, axis = xp.stop_gradient(pieces), pieces.axis
    residual = xp.abs(pieces.values(axis.knot(axis.indices), 0) - pieces.coefficients).max(-1)
    return _info(pieces, replace(pieces, stencil=Stencil(pieces.stencil.form.rival)), pieces.coefficients, k, residual)


@program("form", beyond=Effort(3, 2e-7))
def describe_uneven(pieces: Table, samples: Array, x: Position, *, form: Form) -> Info:
    """A curve meets its knots, so only samples at one x can differ from it."""
    pieces, samples, x = xp.stop_gradient((pieces, samples, x))
    axis, x = pieces.axis, jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x)
    assert isinstance(axis, Uneven)
    at_knots, cell = fill(axis.indices < axis.count, pieces.coefficients[..., 1:, 0], 0), axis.cell(x)
    nearest = cell + (distance(axis.knot(cell), x) > distance(x, axis.knot(cell + 1)))
    residual = fill(~xp.isnan(samples) & ~xp.isnan(x.high), xp.abs(samples - take(at_knots, nearest)), 0).max(-1)
    rows = table(at_knots, axis.knots, form.rival, axis.is_periodic)
    k = xp.asarray(np.inf, pieces.real)
    return _info(pieces, Table(coefficients=rows, axis=axis), at_knots, k, fill(axis.count[..., 0] >= 2, residual))
