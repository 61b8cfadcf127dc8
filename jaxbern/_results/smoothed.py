"""Piecewise polynomials in Bernstein form, each curve with its own breaks."""

from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from .._kernels import polynomial
from .._kernels.arrays import kernel, pad_last
from .curve import Curve, unflatten_points
from .position import Position

# Up to this many pieces, comparing with every break is faster than bisection.
_FEW_PIECES = 34


def with_unit(breaks: Array) -> Array:
    """Breaks as stored: after a leading one, by which they are divided again before use.

    Weight decay, or any other scaling of every leaf, then scales the curves and leaves their breaks in place.
    """
    return jnp.concatenate([jnp.ones_like(breaks[..., :1]), breaks], -1)


def _breaks(stored: Array) -> Array:
    unit = stored[..., :1]
    return stored[..., 1:] / jnp.where(unit == 0, 1, unit)


def _widths(breaks: Array) -> Array:
    widths = jnp.diff(breaks)
    return jnp.where(widths > 0, widths, 1)


def _take(array: Array, index: Array) -> Array:
    return jnp.take_along_axis(array, index, -1, mode="promise_in_bounds")


def _find_piece(breaks: Array, t: Array) -> Array:
    """[*batch, point]. The first and the last sample both belong to pieces between the samples."""
    pieces = breaks.shape[-1] - 1
    piece = (t >= breaks[..., 1:2]).astype(jnp.int32)
    if pieces <= _FEW_PIECES:
        return sum(((t > breaks[..., i : i + 1]).astype(jnp.int32) for i in range(2, pieces)), piece)

    def bisect(known: Array, stride: Array) -> tuple[Array, None]:
        trial = jnp.minimum(known + stride, pieces - 1)
        return jnp.where(t > _take(breaks, trial), trial, known), None

    return lax.scan(bisect, piece, 2 ** jnp.arange(pieces.bit_length(), dtype=jnp.int32)[::-1])[0]


@kernel("nu")
def _differentiate(coefficients: Array, stored: Array, unit: Array, nu: int) -> Array:
    return polynomial.differentiate(coefficients, nu, _widths(_breaks(stored))[..., None] * unit)


@kernel("nu")
def _evaluate(coefficients: Array, stored: Array, position: Position, unit: Array, nu: int) -> Array:
    coefficients, breaks = _differentiate(coefficients, stored, unit, nu), _breaks(stored)
    high, low = position.high.ravel(), position.low.ravel()
    piece = _find_piece(lax.stop_gradient(breaks), lax.stop_gradient(high))
    along = ((high - _take(breaks, piece)) + low) / _take(_widths(breaks), piece)
    *batch, pieces, size = coefficients.shape
    flat = coefficients.reshape(*batch, pieces * size)
    terms = [_take(flat, piece * size + i) for i in range(size)]
    return unflatten_points(polynomial.horner(terms, along), position.high)


@kernel()
def _accumulate(coefficients: Array, stored: Array, unit: Array) -> Array:
    local = polynomial.accumulate(coefficients, _widths(_breaks(stored))[..., None] * unit)
    # Summed from the first sample, since the straight piece before it can hold far more than the curve does.
    starts = pad_last(jnp.cumsum(local[..., 1:-1, -1], -1), 1, 0)
    total = local + jnp.concatenate([-local[..., :1, -1], starts], -1)[..., None]
    origin = Position(jnp.zeros_like(unit), jnp.zeros_like(unit))
    return total - _evaluate(total, stored, origin, unit, 0)[..., None, None]


class Smoothed(Curve):
    """A piecewise polynomial with a continuous first derivative, made by `smooth`.

    `coefficients` has shape `batch + (piece, coefficient)`. Beyond its own samples a curve is a straight line.
    """

    _leaves = ("coefficients", "_breaks")
    _static = ("domain",)
    _core_rank = 2
    _breaks: Array

    @property
    def degree(self) -> int:
        """The degree of the pieces: three more than that of the windows, for the blend."""
        return self.coefficients.shape[-1] - 1

    def _evaluate(self, position: Position, nu: int) -> Array:
        return _evaluate(self.coefficients, self._breaks, position, self._unit, nu)

    def _derivative(self, nu: int) -> Self:
        return self._with(coefficients=_differentiate(self.coefficients, self._breaks, self._unit, nu))

    def _antiderivative(self) -> Self:
        return self._with(coefficients=_accumulate(self.coefficients, self._breaks, self._unit))
