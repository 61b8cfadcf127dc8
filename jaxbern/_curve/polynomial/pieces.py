"""The pieces of one polynomial in Bernstein form, of any degree."""

import math
from typing import Any, Self

import numpy as np
from jax import Array

from ..._axes.axis import Axis, Even
from ..._axes.position import Position, distance, middles
from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.branches import either
from ..._backend.records import record, replace
from ..._backend.routes import Effort
from ..._backend.shapes import Float
from ..integrals import gauss_rule
from ..pieces import Pieces
from . import formulas, subdivision

# Four nodes integrate to rounding over this share of a curve's shortest feature.
_SHORT = 1 / 16
_NODES, _WEIGHTS = np.array(gauss_rule(7)).T


@record
class OnePiece(Pieces):
    """One formula for the whole curve, whose antiderivative is another of its kind."""

    @property
    def is_product(self) -> bool:
        return True

    def effort(self, points: int) -> Effort:
        """Many curves share the work on the points, if they are a product."""
        sharing = min(max(math.prod(self.batch_shape) / 8, 1), 200) if self.is_product else 1
        return Effort(0.3, (2e-9 + 6e-9 * self.coefficients.shape[-1] / sharing) * points)

    @property
    def feature(self) -> Any:
        """The shortest distance over which a curve can change much."""
        return 1 / self.coefficients.shape[-1]

    def total(self) -> Array:
        return self.antiderivative().values(self.axis.ends[1], 0)

    def between(self, a: Position, b: Position) -> Array:
        """A difference of the antiderivative; but over a short interval that would cancel, and quadrature does not."""
        total, width = self.antiderivative(), distance(a, b)
        difference = total.values(b, 0) - total.values(a, 0)
        short = xp.abs(width) <= _SHORT * self.feature

        def with_quadrature() -> Array:
            size = fill(short, width, 0)
            nodes = a.rounded[..., None] + size[..., None] * _NODES.astype(size.dtype)
            values = self.values(Position(nodes.reshape(*nodes.shape[:-2], size.shape[-1] * len(_NODES))), 0)
            mean = (values.reshape(*difference.shape, len(_NODES)) * _WEIGHTS.astype(self.real)).sum(-1)
            return xp.where(short & ~xp.isnan(difference), mean * (size * self.axis.unit), difference)

        return either(short.any(), with_quadrature, lambda: difference)


@record
class Polynomial(OnePiece):
    """In Bernstein form, on an axis of one cell. Within a collection, that can be each curve's own."""

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    @property
    def is_product(self) -> bool:
        return isinstance(self.axis, Even)

    @property
    def _span(self) -> Any:
        """The width of the cell, in coordinates."""
        return 1 if self.is_product else self.axis.cell_widths

    @property
    def _length(self) -> Array:
        return self.axis.unit if self.is_product else self._span.astype(self.real) * self.axis.unit

    @property
    def feature(self) -> Any:
        return self._span / self.coefficients.shape[-1]

    def axis_in_powers(self) -> Axis:
        return subdivision.subdivided(self.axis, self.degree)

    def hidden_terms(self, breaks: Position) -> Array:
        return xp.abs(replace(self, coefficients=xp.abs(self.coefficients)).values(middles(breaks), 0))

    def values(self, t: Position, nu: int) -> Array:
        along = t.rounded if self.is_product else (distance(self.axis.end_knots[0], t) / self._span).astype(self.real)
        return formulas.evaluate(self.derivative(nu).coefficients, along)

    def derivative(self, nu: int) -> Self:
        return replace(self, coefficients=formulas.differentiate(self.coefficients, nu, self._length))

    def antiderivative(self) -> Self:
        return replace(self, coefficients=formulas.accumulate(self.coefficients, self._length))

    def total(self) -> Array:
        return (self.coefficients * (self._length / (self.degree + 1))).sum(-1, keepdims=True)

    def in_powers(self) -> Pieces:
        return subdivision.table(self.axis, self.coefficients[..., None, :])


@record
class Rising(Polynomial):
    """It keeps the steps between its coefficients, as one can be far smaller than their rounding."""

    steps: Float[Any, "*batch degree"]

    @property
    def plain(self) -> Polynomial:
        return Polynomial(coefficients=self.coefficients, axis=self.axis)

    @property
    def rises(self) -> Float[Array, "*batch degree"]:
        """The steps, unless the coefficients have since been changed, as an optimiser would."""
        ends = xp.abs(self.coefficients[..., :1]) + xp.abs(self.coefficients[..., -1:])
        differences = xp.diff(self.coefficients)
        hold = xp.abs(differences - self.steps) <= (self.degree + 8) * epsilon(self.real) * ends
        return xp.where(hold, self.steps, differences)

    def derivative(self, nu: int) -> Any:
        if not nu:
            return self
        return replace(self.plain, coefficients=self.rises * (self.degree / self.axis.unit)).derivative(nu - 1)

    def antiderivative(self) -> Any:
        return self.plain.antiderivative()
