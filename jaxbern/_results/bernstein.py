"""Polynomials in Bernstein form."""

from typing import TYPE_CHECKING, Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels import polynomial
from .._kernels.basis import basis
from .._kernels.iteration import Schedule
from .._kernels.position import Position
from .._runtime.arrays import at_most, matmul
from .._runtime.host_memory import snapshot
from .._runtime.memory import room_for
from .._runtime.programs import kernel, writing_kernel
from .._runtime.shapes import AnyArray
from .accuracy import check_extrapolation
from .encoded import Encoded
from .inputs import Domain, as_degree, as_domain, as_samples, turned_round
from .on_interval import OnInterval, at_rows, unflatten_points
from .ruler import Ruler
from .sampled import Measures
from .search import Layout

if TYPE_CHECKING:
    from scipy.interpolate import BPoly

_differentiate = kernel("order")(polynomial.differentiate)
_accumulate = kernel()(polynomial.accumulate)


@writing_kernel("nu")
def _evaluate(coefficients: Array, t: Array, width: Array, nu: int) -> Array:
    return unflatten_points(polynomial.evaluate(polynomial.differentiate(coefficients, nu, width), t.ravel()), t)


@kernel()
def _evaluate_from_samples(samples: Array, schedule: Schedule, t: Array) -> Array:
    weights = schedule.weights(basis(samples.shape[-1] - 1, t.ravel()))
    return unflatten_points(matmul(samples, weights.T), t)


@kernel()
def _integral(coefficients: Array, width: Array) -> Array:
    return (coefficients * (width / coefficients.shape[-1])).sum(-1)


class Bernstein(OnInterval):
    """Polynomials in Bernstein form. `fit` makes them, and they can be built directly. They answer as any `Curve` does.

    Args:
        coefficients: Shape `batch + (degree + 1,)`. The first and the last are the values at the ends of the domain.
        domain: The x of those two ends. A descending domain is turned round, with the coefficients.

    >>> p = jb.Bernstein([0, 0, 4], domain=(0, 2))  # x squared
    >>> print(p(1.5), p.degree)
    2.25 2
    """

    _leaves = ("coefficients",)
    _static = ("domain",)
    # Set by `fit` inside a trace, and dropped when the pytree is flattened. With more curves than points it is less
    # work to iterate on the basis, and the compiler then removes the coefficients if nothing else reads them.
    _source: tuple[Array, Schedule] | None = None

    def __init__(self, coefficients: ArrayLike, domain: Any = (0, 1)) -> None:
        values = as_samples(coefficients, name="coefficients", least=1)
        as_degree(values.shape[-1] - 1, "the degree of coefficients", 0)
        ends, descending = as_domain(domain)
        self._set(coefficients=jnp.array(snapshot(turned_round(values) if descending else values)), domain=ends)

    @classmethod
    def _of_fit(cls, coefficients: AnyArray, domain: Domain, source: tuple[AnyArray, Schedule] | None = None) -> Self:
        """From coefficients that need no check and no copy, on an ascending domain."""
        return cls._of(coefficients=coefficients, domain=domain, _source=source)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        return _integral(self.coefficients, self._unit) if a is None and b is None else super().integrate(a, b)

    def to_scipy(self) -> "BPoly":
        """The same polynomials as a SciPy `BPoly`, whose values also have shape `batch + t.shape`.

        >>> print(jb.Bernstein([0, 0, 1]).to_scipy()(0.5))
        0.25
        """
        from scipy.interpolate import BPoly

        return BPoly(np.array(self.coefficients)[..., None], self.domain, axis=len(self.batch_shape))

    def _check_reach(self, points: AnyArray, nu: int) -> None:
        check_extrapolation(self.degree - nu, points, self.domain, self.dtype)

    def _evaluate(self, position: Position, nu: int) -> Array:
        t = position.high
        if self._source and nu == 0 and at_most(t.shape, np.inf) and not at_most(self.batch_shape, 4 + t.size):
            return _evaluate_from_samples(*self._source, t)
        return _evaluate(room_for(self.batch_shape + t.shape, self.dtype), self.coefficients, t, self._unit, nu)

    def _searched(self) -> tuple[Any, Any, Ruler]:
        return self._in_cells()

    def _layout(self, measures: Measures) -> Layout:
        return self._cell_layout(self.degree)

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        return at_rows(
            lambda coefficients, t: _evaluate(None, coefficients, t.high + t.low, unit, nu), self.coefficients, t
        )

    def _derivative(self, nu: int) -> Self:
        return self._with(coefficients=_differentiate(self.coefficients, nu, self._unit))

    def _antiderivative(self) -> Self:
        return self._with(coefficients=_accumulate(self.coefficients, self._unit))

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding({"domain": self.domain})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        return cls._of_fit(encoded.coefficients, encoded.domain())
