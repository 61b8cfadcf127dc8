"""The `info` of `piecewise`. The error is the distance, in the middle of each cell, from windows of a lower degree."""

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.position import Position, distance, moved
from .._backend import xp
from .._backend.arrays import epsilon, fill
from .._backend.fusion import smaller
from .._backend.lookup import take
from .._backend.records import replace
from .._backend.routes import Effort
from .._backend.shapes import Float
from .._curve.pieces import Pieces
from .._curve.programs import program
from .._curve.table import Table
from .._options.info import Info
from .even import Stencilled
from .stencil import Stencil
from .table import table
from .windows import Form


def _info(pieces: Pieces, lower_order: Pieces, samples: Array, k: Array, residual: Float[Array, "*batch"]) -> Info:
    axis = pieces.axis
    middles = moved(axis.knot(axis.indices[:-1]), axis.cell_widths / 2)
    middles = jax.tree.map(lambda part: xp.expand_dims(part, range(samples.ndim - part.ndim)), middles)
    changes = xp.abs(pieces.values(middles, 0) - lower_order.values(middles, 0))
    if isinstance(pieces, Table):
        # Where the limiter has tamed the windows, the lower-order estimate swings.
        inner = axis.is_inner(axis.indices[:-1])
        changes = smaller(fill(inner, changes, 0), fill(inner, xp.abs(xp.diff(samples)), 0).max(-1, keepdims=True))
    error = xp.maximum(changes.max(-1), residual) + epsilon(samples.dtype) * xp.abs(samples).max(-1)
    return Info(xp.zeros_like(error, k.dtype) + k, error, residual)


@program()
def describe(pieces: Stencilled, k: Array) -> Info:
    """For even samples, which a finite order misses."""
    pieces, axis = xp.stop_gradient(pieces), pieces.axis
    residual = xp.abs(pieces.values(axis.knot(axis.indices), 0) - pieces.coefficients).max(-1)
    return _info(
        pieces, replace(pieces, stencil=Stencil(pieces.stencil.form.lower_order)), pieces.coefficients, k, residual
    )


@program("form", beyond=Effort(3, 2e-7))
def describe_uneven(pieces: Table, samples: Array, x: Position, *, form: Form) -> Info:
    """A curve meets its knots, so only samples at one x can differ from it."""
    pieces, samples, x = xp.stop_gradient((pieces, samples, x))
    axis, x = pieces.axis, jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x)
    assert isinstance(axis, Uneven)
    at_knots, cell = fill(axis.indices < axis.count, pieces.coefficients[..., 1:, 0], 0), axis.cell(x)
    nearest = cell + (distance(axis.knot(cell), x) > distance(x, axis.knot(cell + 1)))
    residual = fill(~xp.isnan(samples) & ~xp.isnan(x.high), xp.abs(samples - take(at_knots, nearest)), 0).max(-1)
    rows = table(at_knots, axis.knots, form.lower_order, axis.is_periodic)
    k = xp.asarray(np.inf, pieces.real)
    return _info(pieces, Table(coefficients=rows, axis=axis), at_knots, k, fill(axis.count[..., 0] >= 2, residual))
