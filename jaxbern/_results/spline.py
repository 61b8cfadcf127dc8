"""Piecewise polynomials with a piece between every two samples."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from .._kernels.integrals import gauss_rule, integral_between
from .._kernels.position import Position, distance
from .._kernels.uneven.knots import Knots
from .._runtime.arrays import fill, pad_last
from .._runtime.blocks import automatic_sharding
from .._runtime.lookup import take
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .encoded import Encoded, knot_arrays
from .inputs import as_integer
from .sampled import Frame, Sampled


def _inner(breaks: Knots, piece: Array) -> Array:
    return (piece > 0) & (piece < breaks.usable)


def _width(breaks: Knots, piece: Array) -> Array:
    """That of an outer piece is the length of the curve."""
    inner, last = _inner(breaks, piece), breaks.usable - 1
    width = distance(breaks.at(jnp.where(inner, piece - 1, 0)), breaks.at(jnp.where(inner, piece, last)))
    return fill(width > 0, width, 1)


def _find_piece(breaks: Knots, t: Position) -> Array:
    """The first and the last knot both belong to pieces between the knots."""
    before, after = distance(breaks.at(0 * breaks.usable), t) < 0, distance(breaks.at(breaks.usable - 1), t) > 0
    return jnp.where(before, 0, jnp.where(after, breaks.usable, breaks.cell(t) + 1))


def _differentiate(terms: list[Array], nu: int, width: Array) -> list[Array]:
    for _ in range(min(nu, len(terms))):
        terms = [power * term / width for power, term in enumerate(terms) if power] or [0 * terms[0]]
    return terms


def _all_widths(curve: "Spline", unit: Array) -> Array:
    breaks, pieces = curve._breaks(), curve.coefficients.shape[-2]
    piece = jnp.arange(pieces, dtype=jnp.int32).reshape((1,) * len(curve.batch_shape) + (-1,))
    return _width(breaks, piece).astype(unit.dtype) * unit


@kernel("nu")
def _derivative(lead: Array, curve: "Spline", unit: Array, nu: int) -> Array:
    def run(lead: Array, curve: Spline, unit: Array) -> Array:
        return jnp.stack(_differentiate(list(jnp.moveaxis(lead, -1, 0)), nu, _all_widths(curve, unit)), -1)

    return automatic_sharding(run, 2)(lead, curve, unit)


class Spline(Sampled):
    """The `Curve` that `smooth` makes by default: a cubic spline, which is straight beyond its samples.

    `coefficients` has shape `batch + (piece, power)`: those of the powers of s, where s runs from 0 to 1 across the
    piece. In Bernstein form, the derivatives of so many short pieces would be lost in the rounding of their values.
    Piece 0 lies before the first break and is measured from there, and piece i begins at break i - 1.

    >>> jb.smooth([1, 3, np.nan, 9, 11], x=[0, 1, 2, 4, 5]).degree
    3
    """

    _leaves = ("coefficients", "_knots", "_kept")
    _static = ("_frame", "_integrations")
    _core_rank = 2
    # The breaks, if they are not the knots: an outlier has none, but still counts for the support.
    _kept: Knots | None

    def __init__(
        self,
        coefficients: AnyArray,
        knots: Knots,
        frame: Frame | None,
        integrations: int = 0,
        kept: Knots | None = None,
    ) -> None:
        self._set(coefficients=coefficients, _knots=knots, _frame=frame, _integrations=integrations, _kept=kept)

    @property
    def degree(self) -> int:
        """The degree of the pieces."""
        return self.coefficients.shape[-1] - 1

    def _breaks(self) -> Knots:
        return self._knots if self._kept is None else self._kept

    def _polynomials(self) -> tuple[Position, int]:
        return self._breaks().every, self.degree

    def _narrowed(self, size: int) -> Self:
        kept = self._kept and self._kept.narrowed(size)
        return super()._narrowed(size)._with(coefficients=self.coefficients[..., : size + 1, :], _kept=kept)

    def _within(self, piece: Array, offset: Array, nu: int, unit: Array) -> Array:
        """Derivative `nu` at `offset` from the start of each `piece`. `offset` may have more leading axes."""
        *batch, pieces, size = self.coefficients.shape
        flat, width = self.coefficients.reshape(*batch, pieces * size), _width(self._breaks(), piece)
        along = (offset / width).astype(unit.dtype)
        terms = [take(flat, piece * size + power) for power in range(size)]
        *rest, total = _differentiate(terms, nu, width.astype(unit.dtype) * unit)
        for term in reversed(rest):
            total = total * along + term
        return jnp.broadcast_to(total, along.shape)

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        piece = _find_piece(self._breaks(), t)
        return self._within(piece, distance(self._breaks().at(piece - 1), t), nu, unit)

    def _between(self, a: Position, b: Position, unit: Array) -> Array:
        breaks = self._breaks()
        nodes, weights = jnp.array(gauss_rule(self.degree), unit.dtype).T.reshape(2, -1, *(1,) * breaks.tally.ndim)

        def area(piece: Array, start: Array, size: Array) -> Array:
            values = self._within(piece, start + nodes * size, 0, unit)
            return (weights * values).sum(0) * (size.astype(unit.dtype) * unit)

        find, pieces = jax.tree_util.Partial(_find_piece, breaks), self.coefficients.shape[-2]
        return integral_between(a, b, pieces, find, lambda piece: breaks.at(piece - 1), area)

    def _whole(self, ends: tuple[Position, Position], unit: Array) -> Array:
        if self._kept is not None:
            return super()._whole(ends, unit)
        return self._areas(unit)[1].sum(-1, keepdims=True)

    def _areas(self, unit: Array) -> tuple[Array, Array]:
        """The coefficients of each piece's integral from its start, but for the constant; and each inner one's area."""
        pieces, size = self.coefficients.shape[-2:]
        local = self.coefficients * _all_widths(self, unit)[..., None] / jnp.arange(1, size + 1, dtype=unit.dtype)
        return local, fill(_inner(self._breaks(), jnp.arange(pieces, dtype=jnp.int32)), local.sum(-1), 0)

    def _differentiated(self, nu: int, unit: Array) -> Self:
        return self._with(coefficients=_derivative(self.coefficients, self._bare(), unit, nu))

    def _integrated(self, start: Position | None, unit: Array) -> Self:
        local, areas = self._areas(unit)
        before = pad_last(jnp.cumsum(areas[..., :-1], -1), 1, 0)
        total = self._with(coefficients=jnp.concatenate([before[..., None], local], -1))
        if start is None and self._kept is None:
            return total
        at_start = total._at(start or self._knots.at(0 * self._knots.usable), 0, unit)
        return total._with(coefficients=jnp.concatenate([(before - at_start)[..., None], local], -1))

    def _encode(self, common: Encoded) -> Encoded:
        return super()._encode(common.adding({}, self._kept and knot_arrays(self._kept, "kept_")))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        *batch, pieces, _ = encoded.coefficients.shape
        shape = (*batch, as_integer(pieces, "the number of pieces", 3) - 1)
        kept = encoded.knots(shape, "kept_") if "kept_x" in encoded.arrays else None
        return cls(encoded.coefficients, encoded.knots(shape), Frame.decode(encoded), encoded.integrations(), kept)
