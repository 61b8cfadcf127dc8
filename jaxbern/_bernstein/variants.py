"""The results of the paper's two variants: the Szász-Mirakyan operator, and q-Bernstein polynomials."""

import jax
import numpy as np
from jax import Array

from .._axes.accuracy import check_extrapolation
from .._axes.arguments import MAX_DEGREE, Domain, Extrapolate, as_integer, as_positive
from .._axes.axis import Even
from .._axes.frame import Frame
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import is_known, is_traced, real_dtype
from .._backend.shapes import AnyArray
from .._curve.curve import Curve
from .._curve.encoded import Encoded
from .._curve.pieces import Pieces
from .pieces import PoissonSum, QPolynomial


def _refusal(curve: Curve, purpose: str) -> TypeError:
    return TypeError(
        f"a {type(curve).__name__} cannot {purpose}. Follow its values, and use that: "
        "jaxbern.piecewise(p(numpy.linspace(*p.domain, 1001)), domain=p.domain)"
    )


class Szasz(Curve):
    """The `Curve` that `szasz.fit` makes: the sums of `coefficients[i] exp(-n x) (n x)^i / i!`, from 0 to `upper`.

    `coefficients` has shape `batch + (samples,)`. Past `upper` the samples that were never taken would show, so the
    values there are NaN.

    >>> p = jb.szasz.fit(np.arange(100.0), 1, n=1)
    >>> print(f"{p(3.0):.3f}", p(2 * p.upper))
    3.000 nan
    """

    _static = ("n",)
    _shown = ("coefficients", "n")
    n: float

    def __init__(self, coefficients: AnyArray, n: float, reach: float, shortfall: AnyArray) -> None:
        """`reach` is how far constant samples can be trusted, and `shortfall` the share that each curve loses."""
        axis = Even(frame=Frame(Scale(unit=1 / n), limits=(0.0, reach)), cells=1)
        super().__init__(PoissonSum(coefficients=coefficients, axis=axis, shortfall=shortfall))
        self._set(n=n)

    @property
    def upper(self) -> float:
        """How far every curve can be trusted. In a trace it is the bound for curves that do not grow fast."""
        shortfall = self._held.shortfall
        if is_traced(shortfall) or not isinstance(shortfall, Array | np.ndarray):
            return self._reach
        return self._reach * (1 - float(jax.device_get(shortfall).max(initial=0)))

    @property
    def domain(self) -> Domain:
        return 0.0, self.upper

    @property
    def support(self) -> AnyArray:
        shortfall = self._held.shortfall
        shortfall = jax.device_get(shortfall).astype(float) if is_known(shortfall) else shortfall
        return xp.stack([0 * shortfall, self._reach * (1 - shortfall)], -1)

    @property
    def _reach(self) -> float:
        return self._held.axis.frame.limits[1]

    def _values(self, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int) -> Array:
        return super()._values(t, nu, self._never(extrapolate), own_rank)

    def _integral(self, a: AnyArray | None, b: AnyArray | None, extrapolate: Extrapolate, own_rank: int) -> Array:
        if b is None and (upper := self.upper) < self._reach:
            b = np.asarray(upper)
        return super()._integral(a, b, self._never(extrapolate), own_rank)

    def _never(self, extrapolate: Extrapolate) -> bool:
        """Its formula is NaN past `upper`."""
        if isinstance(extrapolate, str):
            raise _refusal(self, f'take extrapolate="{extrapolate}"')
        return False

    def _polynomials(self, purpose: str) -> Pieces:
        raise _refusal(self, purpose)

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding({"n": self.n, "reach": self._reach}, {"shortfall": self._held.shortfall})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Curve:
        n, reach = (as_positive(encoded.header[name], name) for name in ("n", "reach"))
        coefficients = encoded.coefficients
        shortfall = encoded.array("shortfall", coefficients.shape[:-1], real_dtype(coefficients.dtype))
        return cls(coefficients, n, reach, shortfall)


class QBernstein(Curve):
    """The `Curve` that `qbernstein.fit` makes: polynomials on [0, 1], with `coefficients` of shape `batch + (n + 1,)`.

    For q > 1 a change of basis would lose digits, so derivatives and integrals keep the coefficients and count
    how often they were taken.

    >>> jb.qbernstein.fit([0, 1, 4], 1, q=0.5).q
    0.5
    """

    _shown = ("coefficients", "q")

    def __init__(self, coefficients: AnyArray, q: float, order: int = 0, highest: int = 0) -> None:
        axis = Even.spanning((0.0, 1.0))
        super().__init__(QPolynomial(coefficients=coefficients, axis=axis, q=q, order=order, highest=highest))

    @property
    def q(self) -> float:
        """How the nodes crowd towards one end. At 1 they are even."""
        return self._held.q

    def _check_reach(self, t: AnyArray, nu: int, own_rank: int) -> None:
        check_extrapolation(self.degree - nu, t, self.domain, self.dtype)

    def _polynomials(self, purpose: str) -> Pieces:
        raise _refusal(self, purpose)

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding({"q": self.q, "order": self._held.order, "highest": self._held.highest})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Curve:
        highest = as_integer(encoded.header["highest"], "highest", 0)
        order = as_integer(encoded.header["order"], "order", highest - MAX_DEGREE, highest)
        return cls(encoded.coefficients, as_positive(encoded.header["q"], "q"), order, highest)
