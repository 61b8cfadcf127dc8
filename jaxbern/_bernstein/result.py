"""Polynomials in Bernstein form."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.abscissas import read_x
from .._axes.accuracy import check_extrapolation
from .._axes.arguments import Domain, as_degree, as_domain, as_samples, copied, owned, turned_round
from .._axes.axis import Even, Uneven
from .._axes.knots import Knots
from .._backend.arrays import is_known
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._curve.curve import Curve
from .._curve.encoded import Encoded
from .._curve.linear import Linear
from .._curve.pieces import Pieces
from .._curve.polynomial.pieces import Polynomial, Rising
from .iteration import Schedule
from .pieces import PolynomialOfSamples

if TYPE_CHECKING:
    from scipy.interpolate import BPoly


@in_callers_library
def _read_coefficients(coefficients: ArrayLike, descending: bool) -> AnyArray:
    values = as_samples(coefficients, name="coefficients", least=1)
    as_degree(values.shape[-1] - 1, "the degree of coefficients", 0)
    return copied(turned_round(values) if descending else values)


class Bernstein(Curve):
    """Polynomials in Bernstein form. `fit` makes them, and they can be built directly. They answer as any `Curve` does.

    Args:
        coefficients: Shape `batch + (degree + 1,)`. The first and the last are the values at the ends of the domain.
        domain: The x of those two ends. A descending domain is turned round, with the coefficients.

    >>> p = jb.Bernstein([0, 0, 4], domain=(0, 2))  # x squared
    >>> print(p(1.5), p.degree)
    2.25 2
    """

    _shown = ("coefficients", "domain")

    def __init__(self, coefficients: ArrayLike, domain: Any = (0, 1)) -> None:
        ends, descending = as_domain(domain)
        super().__init__(
            Polynomial(coefficients=_read_coefficients(coefficients, descending), axis=Even.spanning(ends))
        )

    def to_scipy(self) -> "BPoly":
        """The same polynomials as a SciPy `BPoly`, whose values also have shape `batch + t.shape`.

        >>> print(jb.Bernstein([0, 0, 1]).to_scipy()(0.5))
        0.25
        """
        from scipy.interpolate import BPoly

        return BPoly(np.array(self.coefficients)[..., None], self.domain, axis=len(self.batch_shape))

    def __getitem__(self, index: Any) -> Any:
        chosen = super().__getitem__(index)
        if self._has_own_domains and not chosen.batch_shape and is_known(ends := chosen.support):
            return fitted_polynomial(chosen._held.coefficients, as_domain(ends)[0])
        return chosen

    @property
    def _has_own_domains(self) -> bool:
        return not isinstance(self._kind.axis, Even)

    def _check_reach(self, t: AnyArray, nu: int, own_rank: int) -> None:
        domain = self.domain
        if self._has_own_domains and is_known(t) and is_known(ends := self.support):
            start, end = ends.T.reshape(2, *self.batch_shape, *(1,) * (t.ndim - own_rank))
            t, domain = (np.asarray(t) - start) / (end - start), (0, 1)
        check_extrapolation(self.degree - nu, t, domain, self.dtype)

    def _polynomials(self, purpose: str) -> Pieces:
        """Only an inverse gains from steps, and a sum or a multiple may not rise."""
        return self._pieces.plain if isinstance(self._pieces, Rising) else self._pieces

    def _inverted(self) -> Pieces:
        return self._pieces if isinstance(self._pieces, Rising) else self._searched()

    def _encode(self, common: Encoded) -> Encoded:
        if self._has_own_domains:
            return common.adding({"domain": (0, 1)}, {"domains": self.support})
        return common.adding(
            {"domain": self.domain}, {"steps": self._pieces.steps} if isinstance(self._pieces, Rising) else {}
        )

    @classmethod
    def _decode(cls, encoded: Encoded) -> Curve:
        coefficients = encoded.coefficients
        if "steps" not in encoded.arrays:
            return fitted_polynomial(coefficients, encoded.domain())
        return rising_polynomial(coefficients, encoded.array("steps", coefficients[..., 1:].shape), encoded.domain())


def _holding(pieces: Pieces | Linear) -> Bernstein:
    """For pieces that need no check and no copy."""
    Curve.__init__(result := object.__new__(Bernstein), pieces)
    return result


def fitted_polynomial(coefficients: AnyArray, domain: Domain) -> Bernstein:
    return _holding(Polynomial(coefficients=coefficients, axis=Even.spanning(domain)))


def on_own_domains(curves: Curve, domains: np.ndarray) -> Bernstein:
    """A row of polynomials, each moved to its own two ends. Such a result stays within a collection."""
    coefficients = curves._pieces.coefficients
    x, frame = read_x(domains, None, None, coefficients[:, [0, -1]], -1)
    axis = Uneven(frame=frame, knots=Knots.of(jax.tree.map(owned, x), np.full((len(domains), 1), 2)))
    return _holding(Polynomial(coefficients=coefficients, axis=axis))


def rising_polynomial(coefficients: AnyArray, steps: AnyArray, domain: Domain) -> Bernstein:
    return _holding(Rising(coefficients=coefficients, axis=Even.spanning(domain), steps=steps))


def polynomial_of_samples(samples: Array, schedule: Schedule, domain: Domain) -> Bernstein:
    """The samples must be traced, or a copy that nobody else has."""
    quick = PolynomialOfSamples(coefficients=samples, axis=Even.spanning(domain), schedule=schedule)
    return _holding(Linear(quick, quick.iterated))
