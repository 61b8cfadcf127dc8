"""Polynomials in the q-Bernstein basis."""

from typing import Self

from jax import Array

from .._kernels import qbasis
from .._kernels.position import Position
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .accuracy import check_extrapolation
from .encoded import Encoded
from .inputs import MAX_DEGREE, as_integer, as_positive
from .on_interval import OnInterval, unflatten_points


@kernel("order", "form")
def _evaluate(coefficients: Array, t: Array, order: int, form: tuple[float, int]) -> Array:
    return unflatten_points(qbasis.evaluate(coefficients, t.ravel(), order, form), t)


class QBernstein(OnInterval):
    """The `Curve` that `qbernstein.fit` makes: polynomials on [0, 1], with `coefficients` of shape `batch + (n + 1,)`.

    For q > 1 a change of basis would lose digits, so derivatives and integrals keep the coefficients and count
    how often they were taken.

    >>> jb.qbernstein.fit([0, 1, 4], 1, q=0.5).q
    0.5
    """

    _leaves = ("coefficients",)
    _static = ("q", "_order", "_highest")
    domain = (0.0, 1.0)
    q: float
    # The polynomial was differentiated `_highest` times, then integrated back down to `_order`.
    _order: int
    _highest: int

    def __init__(self, coefficients: AnyArray, q: float, order: int = 0, highest: int = 0) -> None:
        self._set(coefficients=coefficients, q=q, _order=order, _highest=highest)

    @property
    def degree(self) -> int:
        return max(self.coefficients.shape[-1] - 1 - self._order, 0)

    def _check_reach(self, points: AnyArray, nu: int) -> None:
        check_extrapolation(self.degree - nu, points, self.domain, self.dtype)

    def _evaluate(self, position: Position, nu: int) -> Array:
        return _evaluate(self.coefficients, position.high, self._order + nu, (self.q, self._highest))

    def _derivative(self, nu: int) -> Self:
        return self._with(_order=self._order + nu, _highest=max(self._highest, self._order + nu))

    def _antiderivative(self) -> Self:
        return self._with(_order=self._order - 1)

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding({"q": self.q, "order": self._order, "highest": self._highest})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        highest = as_integer(encoded.header["highest"], "highest", 0)
        order = as_integer(encoded.header["order"], "order", highest - MAX_DEGREE, highest)
        return cls(encoded.coefficients, as_positive(encoded.header["q"], "q"), order, highest)
