"""Blended window fits of evenly spaced samples."""

import functools
import math
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from .._kernels.arrays import at_most, kernel, matmul, pad_last
from .._kernels.stencil import Stencil, table
from .curve import Curve, unflatten_points
from .position import Position

# Up to this many samples, one dense product serves a batch faster than gathering does.
_DENSE_SAMPLES = 400
_FEW_CURVES = 16


def _take(array: Array, index: Array, axis: int) -> Array:
    return jnp.take(array, index, axis, mode="clip")


def _weighted_taps(samples: Array, cell: Array, along: Array, stencil: Stencil, order: int, highest: int) -> Array:
    """[*batch, point]: a derivative in units of cells, at `along` from the left edge of each point's `cell`."""
    count = samples.shape[-1]
    taps, template = stencil.taps(count), stencil.template(count)
    powers = jnp.asarray(table(stencil, template, order, highest), along.dtype)
    inner = (template - 1) // 2
    kind = jnp.where(cell < inner, cell, jnp.maximum(cell - (count - template), inner))
    first = jnp.clip(cell - stencil.degree // 2, 0, count - taps)

    far = along > 0.5
    offset, half = (along - far)[:, None], 2 * kind + far
    weights = _take(powers[-1], half, 0)
    for row in powers[-2::-1]:
        weights = weights * offset + _take(row, half, 0)
    # A product is not fused into what follows it. Fused, the weights would be worked out again for every curve.
    weights = matmul(jnp.eye(taps, dtype=weights.dtype), weights.T)
    if count <= _DENSE_SAMPLES and not at_most(samples.shape[:-1], _FEW_CURVES):
        sample = jnp.arange(count, dtype=first.dtype)[:, None]
        return matmul(samples, sum(jnp.where(sample == first + tap, weights[tap], 0) for tap in range(taps)))
    terms = (_take(samples[..., tap : count - taps + 1 + tap], first, -1) * weights[tap] for tap in range(taps))
    return functools.reduce(jnp.add, terms)


@kernel("stencil", "order", "highest")
def _evaluate(
    samples: Array,
    edges: tuple[Array, ...],
    position: Position,
    step: Array,
    stencil: Stencil,
    order: int,
    highest: int,
) -> Array:
    high, low = position.high.ravel(), position.low.ravel()
    start = jnp.clip(jnp.floor(lax.stop_gradient(high)), 0, samples.shape[-1] - 2)
    cell, along = jnp.nan_to_num(start).astype(jnp.int32), (high - start) + low
    values = _weighted_taps(samples, cell, along, stencil, order, highest)
    values = values * step**-order if order else values
    for i, edge in enumerate(reversed(edges)):
        values += _take(edge, cell, -1) * ((along * step) ** i / math.factorial(i))
    return unflatten_points(values, position.high)


@kernel("stencil", "order", "highest")
def _next_edges(
    samples: Array, edges: tuple[Array, ...], step: Array, stencil: Stencil, order: int, highest: int
) -> Array:
    """The next integral at the left edge of each cell: a running sum of what each cell adds."""
    cell = jnp.arange(samples.shape[-1] - 1, dtype=jnp.int32)
    gains = _weighted_taps(samples, cell, jnp.ones(cell.shape, step.dtype), stencil, order, highest) * step**-order
    for i, edge in enumerate(reversed(edges), 1):
        gains += edge * (step**i / math.factorial(i))
    return pad_last(jnp.cumsum(gains[..., :-1], -1), 1, 0)


class Piecewise(Curve):
    """A piecewise polynomial with a continuous first derivative, made by `piecewise`.

    Its `coefficients` are the samples: each multiplies a fixed function that spans a few cells.
    """

    _leaves = ("coefficients", "_edges")
    _static = ("domain", "_stencil", "_order")
    _stencil: Stencil
    # Which derivative of the fit this is, negative for an integral.
    _order: int
    # For each integration that was done, in turn, its value at the left edge of every cell.
    _edges: tuple[Array, ...]

    @property
    def degree(self) -> int:
        """The degree of the windows."""
        return min(self._stencil.degree, self.coefficients.shape[-1] - 1)

    @property
    def _cells(self) -> float:
        return self.coefficients.shape[-1] - 1

    def _evaluate(self, position: Position, nu: int) -> Array:
        curve = self._derivative(nu)
        highest = curve._order + len(curve._edges)
        return _evaluate(self.coefficients, curve._edges, position, self._unit, self._stencil, curve._order, highest)

    def _derivative(self, nu: int) -> Self:
        return self._with(_order=self._order + nu, _edges=self._edges[: max(len(self._edges) - nu, 0)])

    def _antiderivative(self) -> Self:
        order, highest = self._order - 1, self._order + len(self._edges)
        added = _next_edges(self.coefficients, self._edges, self._unit, self._stencil, order, highest)
        return self._with(_order=order, _edges=(*self._edges, added))
