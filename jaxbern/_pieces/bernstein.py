"""Pieces in Bernstein form: one polynomial of any degree, or one for each cell."""

import itertools
import math
from typing import Any, Self

import numpy as np
from jax import Array

from .._axes.axis import Axis, Uneven
from .._axes.knots import Knots
from .._axes.position import Position, distance, joined, moved
from .._kernels import polynomial
from .._kernels.basis import basis
from .._kernels.iteration import Schedule, apply_schedule
from .._runtime import xp
from .._runtime.arrays import at_most, epsilon, fill, matmul
from .._runtime.branches import either
from .._runtime.lookup import take_columns
from .._runtime.records import record, replace, static
from .._runtime.routes import Effort
from .._runtime.shapes import Float
from . import subdivision
from .base import Pieces
from .integrals import gauss_rule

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
class InBernsteinForm(Pieces):
    """The last axis of the coefficients holds those of one polynomial."""

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    def axis_in_powers(self) -> Axis:
        return subdivision.subdivided(self.axis, self.degree)

    def hidden_terms(self, t: Position) -> Array:
        return xp.abs(replace(self, coefficients=xp.abs(self.coefficients)).values(t, 0))


@record
class Polynomial(InBernsteinForm, OnePiece):
    """On an axis of one cell."""

    def values(self, t: Position, nu: int) -> Array:
        return polynomial.evaluate(self.derivative(nu).coefficients, t.rounded)

    def derivative(self, nu: int) -> Self:
        return replace(self, coefficients=polynomial.differentiate(self.coefficients, nu, self.axis.unit))

    def antiderivative(self) -> Self:
        return replace(self, coefficients=polynomial.accumulate(self.coefficients, self.axis.unit))

    def total(self) -> Array:
        return (self.coefficients * (self.axis.unit / (self.degree + 1))).sum(-1, keepdims=True)

    def in_powers(self) -> Pieces:
        return subdivision.table(self, self.coefficients[..., None, :])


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


@record
class PolynomialOfSamples(Polynomial):
    """The one product: the coefficients are still the samples, and the `schedule` iterates on the basis instead.

    It gives only values, at points that all curves share, and is less work if there are more curves than points.
    """

    schedule: Schedule

    def values(self, t: Position, nu: int) -> Array:
        return matmul(self.coefficients, self.schedule.weights(basis(self.degree, t.rounded.ravel())).T)

    def suits(self, points: Any, nu: int, extrapolate: Any) -> bool:
        is_plain = nu == 0 and isinstance(extrapolate, bool) and isinstance(points, int)
        return is_plain and not at_most(self.batch_shape, 4 + points)

    def iterated(self) -> Polynomial:
        return Polynomial(coefficients=apply_schedule(self.schedule, self.coefficients), axis=self.axis)


@record
class BernsteinTable(InBernsteinForm):
    """`coefficients` is [*batch, cell, coefficient]."""

    axis: Uneven
    # Whether the first and the last cell were straight before they were integrated.
    straight_ends: bool = static(True)
    integrated: int = static(0)

    core_rank = 2

    @property
    def lone_sample(self) -> Array:
        """The smoother puts it first, and NaN in the rest."""
        return self.coefficients[..., 0, :1]

    @property
    def integrations(self) -> int:
        return self.integrated

    @property
    def _outer_degree(self) -> int:
        return min(1 + self.integrated, self.degree) if self.straight_ends else self.degree

    def narrowed(self, size: int) -> Self:
        return self.with_axis(samples=self.axis.samples and self.axis.samples.narrowed(size))

    def within(self, cell: Array, offset: Array) -> Array:
        """Values at `offset` from the knot of each `cell`. `offset` may have more leading axes."""
        cells, along = self.coefficients.shape[-2], (offset / self.width(cell)).astype(self.real)
        terms = take_columns(self.coefficients, cell)
        if self._outer_degree == self.degree:
            return polynomial.horner(terms, along)
        # Beyond the outermost cells the Bernstein form would amplify its rounding, and their few powers do not.
        beyond = ((cell == 0) & (along < 0)) | ((cell == cells - 1) & (along > 1))
        continued, differences = terms[0], terms[: self._outer_degree + 1]
        for power in range(1, self._outer_degree + 1):
            differences = [after - before for before, after in itertools.pairwise(differences)]
            continued = continued + math.comb(self.degree, power) * differences[0] * along**power
        return xp.where(beyond, continued, polynomial.horner(terms, fill(~beyond, along, 0)))

    def values(self, t: Position, nu: int) -> Array:
        cell = self.find(t)
        return (self.derivative(nu) if nu else self).within(cell, distance(self.axis.knot(cell), t))

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        nodes, weights = xp.asarray(gauss_rule(self.degree), self.real).T.reshape(2, -1, *(1,) * self.axis.count.ndim)
        return (weights * self.within(cell, start + nodes * size)).sum(0) * (size.astype(self.real) * self.axis.unit)

    @property
    def _lengths(self) -> Float[Array, "*batch cell 1"]:
        return self.width(self.axis.indices[:-1]).astype(self.real)[..., None] * self.axis.unit

    def cell_areas(self) -> Array:
        return (self.coefficients * (self._lengths / (self.degree + 1))).sum(-1)

    def derivative(self, nu: int) -> Self:
        coefficients = polynomial.differentiate(self.coefficients, nu, self._lengths)
        return replace(self, coefficients=coefficients, integrated=max(self.integrated - nu, 0))

    def integral(self, constants: Array) -> Self:
        coefficients = polynomial.accumulate(self.coefficients, self._lengths) + constants[..., :-1, None]
        return replace(self, coefficients=coefficients, integrated=self.integrated + 1)

    def in_powers(self) -> Pieces:
        return subdivision.table(self, self.coefficients, outer_degree=self._outer_degree)


def with_straight_ends(coefficients: Float[Array, "curve coefficient"], kept: Knots, samples: Knots) -> BernsteinTable:
    """One polynomial from the first knot that is `kept` to the last, with a straight cell as long on either side."""
    (first, last), degree = kept.ends, coefficients.shape[-1] - 1
    length = distance(first, last)
    index, rises = xp.arange(degree + 1, dtype=coefficients.dtype), xp.diff(coefficients)
    before = coefficients[..., :1] + (index - degree) * rises[..., :1]
    after = coefficients[..., -1:] + index * rises[..., -1:]
    # The last knot is moved by a rounding, so that it belongs to the polynomial.
    knots = joined(moved(first, -length), first, moved(last, epsilon(length.dtype) * length), moved(last, length))
    cells = xp.stack([before, coefficients, after], -2)
    return BernsteinTable(coefficients=cells, axis=Uneven(samples=samples, knots=Knots.of(knots)))
