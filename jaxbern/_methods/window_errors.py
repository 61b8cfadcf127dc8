"""The `info` of `piecewise`. The error is the distance, in the middle of each cell, from windows of a lower degree."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._axes.position import Position, distance, moved
from .._pieces.base import FromSamples
from .._pieces.programs import program
from .._runtime.arrays import epsilon, fill
from .._runtime.lookup import take
from .._runtime.shapes import Float
from .info import Info


def _info(pieces: FromSamples, k: Array, residual: Float[Array, "*batch"]) -> Info:
    axis, samples = pieces.axis, pieces.coefficients
    middles = moved(axis.knot(axis.indices[:-1]), axis.cell_widths / 2)
    middles = jax.tree.map(lambda part: lax.expand_dims(part, range(samples.ndim - part.ndim)), middles)
    change = jnp.abs(pieces.values(middles, 0) - pieces.rival().values(middles, 0)).max(-1)
    error = jnp.maximum(change, residual) + epsilon(samples.dtype) * jnp.abs(samples).max(-1)
    return Info(jnp.zeros_like(error, k.dtype) + k, error, residual)


@program()
def describe(pieces: FromSamples, k: Array) -> Info:
    """For even samples, which a finite order misses."""
    pieces = lax.stop_gradient(pieces)
    index = jnp.minimum(pieces.axis.indices, pieces.axis.count - 1)
    return _info(
        pieces, k, jnp.abs(pieces.values(pieces.axis.knot(index), 0) - take(pieces.coefficients, index)).max(-1)
    )


@program()
def describe_uneven(pieces: FromSamples, samples: Array, x: Position) -> Info:
    """A curve meets its knots, so only samples at one x can differ from it."""
    pieces, samples, x = lax.stop_gradient((pieces, samples, x))
    axis, x = pieces.axis, jax.tree.map(lambda part: jnp.broadcast_to(part, samples.shape), x)
    cell = axis.cell(x)
    missed = jnp.abs(samples - take(pieces.coefficients, cell + (distance(axis.knot(cell), x) > 0)))
    residual = fill(~jnp.isnan(samples) & ~jnp.isnan(x.high), missed, 0).max(-1)
    return _info(pieces, jnp.asarray(jnp.inf, pieces.real), fill(axis.count[..., 0] >= 2, residual))
