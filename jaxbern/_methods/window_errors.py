"""The `info` of `piecewise`. The error is the distance, in the middle of each cell, from windows of a lower degree."""

import jax
import numpy as np
from jax import Array

from .._axes.position import Position, distance, moved
from .._pieces.base import FromSamples
from .._pieces.programs import program
from .._runtime import xp
from .._runtime.arrays import epsilon, fill
from .._runtime.lookup import take
from .._runtime.shapes import Float
from .info import Info


def _info(pieces: FromSamples, k: Array, residual: Float[Array, "*batch"]) -> Info:
    axis, samples = pieces.axis, pieces.coefficients
    middles = moved(axis.knot(axis.indices[:-1]), axis.cell_widths / 2)
    middles = jax.tree.map(lambda part: xp.expand_dims(part, range(samples.ndim - part.ndim)), middles)
    change = xp.abs(pieces.values(middles, 0) - pieces.rival().values(middles, 0)).max(-1)
    error = xp.maximum(change, residual) + epsilon(samples.dtype) * xp.abs(samples).max(-1)
    return Info(xp.zeros_like(error, k.dtype) + k, error, residual)


@program()
def describe(pieces: FromSamples, k: Array) -> Info:
    """For even samples, which a finite order misses."""
    pieces = xp.stop_gradient(pieces)
    index = xp.minimum(pieces.axis.indices, pieces.axis.count - 1)
    return _info(
        pieces, k, xp.abs(pieces.values(pieces.axis.knot(index), 0) - take(pieces.coefficients, index)).max(-1)
    )


@program()
def describe_uneven(pieces: FromSamples, samples: Array, x: Position) -> Info:
    """A curve meets its knots, so only samples at one x can differ from it."""
    pieces, samples, x = xp.stop_gradient((pieces, samples, x))
    axis, x = pieces.axis, jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x)
    cell = axis.cell(x)
    nearest = cell + (distance(axis.knot(cell), x) > distance(x, axis.knot(cell + 1)))
    missed = xp.abs(samples - take(pieces.coefficients, nearest))
    residual = fill(~xp.isnan(samples) & ~xp.isnan(x.high), missed, 0).max(-1)
    return _info(pieces, xp.asarray(np.inf, pieces.real), fill(axis.count[..., 0] >= 2, residual))
