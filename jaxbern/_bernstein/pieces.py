"""The paper's own pieces: a polynomial that is still its samples, and the two variants, which have no powers."""

from typing import Any, Self

from jax import Array

from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import at_most, epsilon, fill, matmul, pad_last
from .._backend.blocks import each_at_own_points
from .._backend.records import record, replace, static
from .._backend.shapes import Float
from .._curve.polynomial.basis import basis, poisson_basis
from .._curve.polynomial.derivatives import with_derivatives
from .._curve.polynomial.pieces import OnePiece, Polynomial
from . import qbasis
from .iteration import Schedule, apply_schedule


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


def _differences(coefficients: Array, order: int, step: Array | float = 1.0) -> Array:
    for _ in range(order):
        coefficients = xp.diff(pad_last(coefficients, 0, 1)) / step
    return coefficients


@with_derivatives
def _poisson_sum(coefficients: Array, mean: Array, order: int, _: None) -> Array:
    return matmul(_differences(coefficients, order), poisson_basis(coefficients.shape[-1], mean).T)


@record
class PoissonSum(OnePiece):
    """The coordinate is the mean of the distribution. The axis's limits are how far constant samples can be trusted."""

    # The share of that which each curve loses by growing.
    shortfall: Float[Any, "*batch"]

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    @property
    def feature(self) -> float:
        return 1

    def values(self, t: Position, nu: int) -> Array:
        mean, reach = t.rounded, self.axis.ends[1].rounded
        inside, shortfall = (mean >= 0) & (mean <= reach * (1 + 2 * epsilon(self.real))), self.shortfall[..., None]
        # The tolerance keeps a curve's own limit inside, whichever way it was rounded.
        beyond = (shortfall > 0) & (mean > xp.stop_gradient(reach * (1 - shortfall)) * (1 + 1e-6))
        values = each_at_own_points(
            lambda coefficients, mean: _poisson_sum(coefficients, mean, 0, None),
            self.derivative(nu).coefficients,
            fill(inside, mean, 0),
        )
        return fill(inside & ~beyond, values)

    def derivative(self, nu: int) -> Self:
        return replace(self, coefficients=_differences(self.coefficients, nu, self.axis.unit))

    def antiderivative(self) -> Self:
        return replace(self, coefficients=pad_last(xp.cumsum(self.coefficients, -1), 1, 0) * self.axis.unit)


@record
class QPolynomial(OnePiece):
    """It was differentiated `highest` times, and then integrated back down to `order`."""

    q: float = static()
    order: int = static(0)
    highest: int = static(0)

    keeps_coefficients = True

    @property
    def degree(self) -> int:
        return max(self.coefficients.shape[-1] - 1 - self.order, 0)

    def values(self, t: Position, nu: int) -> Array:
        def evaluate(coefficients: Array, t: Array) -> Array:
            return qbasis.evaluate(coefficients, t, self.order + nu, (self.q, self.highest))

        return each_at_own_points(evaluate, self.coefficients, t.rounded)

    def derivative(self, nu: int) -> Self:
        return replace(self, order=self.order + nu, highest=max(self.highest, self.order + nu))

    def antiderivative(self) -> Self:
        return replace(self, order=self.order - 1)
