"""Sums of Poisson probabilities: the results of the Szász-Mirakyan operator."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._kernels.basis import poisson_basis
from .._kernels.derivatives import with_derivatives
from .._kernels.position import Position
from .._runtime.arrays import fill, is_known, is_traced, matmul, namespace, pad_last, real_dtype
from .._runtime.cache import numbers
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .encoded import Encoded
from .inputs import Domain, as_positive
from .on_interval import OnInterval, unflatten_points


@kernel("order")
def _differentiate(coefficients: Array, order: int, step: Array | float = 1.0) -> Array:
    for _ in range(order):
        coefficients = jnp.diff(pad_last(coefficients, 0, 1)) / step
    return coefficients


@with_derivatives
def _series(coefficients: Array, mean: Array, order: int, _: None) -> Array:
    return matmul(_differentiate(coefficients, order), poisson_basis(coefficients.shape[-1], mean).T)


@kernel("nu")
def _evaluate(coefficients: Array, shortfall: Array, mean: Array, step: Array, cells: Array, nu: int) -> Array:
    values = _series(_differentiate(coefficients, nu, step), mean.ravel(), 0, None)
    shortfall = lax.stop_gradient(shortfall)[..., None]
    # The slack keeps a curve's own limit inside, whichever way it was rounded.
    beyond = (shortfall > 0) & (mean.ravel() > cells * (1 - shortfall) * (1 + 1e-6))
    return unflatten_points(fill(~beyond, values), mean)


@kernel()
def _accumulate(coefficients: Array, step: Array) -> Array:
    return pad_last(jnp.cumsum(coefficients, -1), 1, 0) * step


class Szasz(OnInterval):
    """The `Curve` that `szasz.fit` makes: the sums of `coefficients[i] exp(-n x) (n x)^i / i!`, from 0 to `upper`.

    `coefficients` has shape `batch + (samples,)`. Past `upper` the samples that were never taken would show, so the
    values there are NaN.

    >>> p = jb.szasz.fit(np.arange(100.0), 1, n=1)
    >>> print(f"{p(3.0):.3f}", p(2 * p.upper))
    3.000 nan
    """

    _leaves = ("coefficients", "_shortfall")
    _static = ("n", "_reach")
    _extrapolates = False
    n: float
    # How far samples of constant size can be trusted, and the share of that which each curve loses by growing.
    _reach: float
    _shortfall: Array

    def __init__(self, coefficients: AnyArray, n: float, reach: float, shortfall: AnyArray) -> None:
        self._set(coefficients=coefficients, n=n, _reach=reach, _shortfall=shortfall)

    @property
    def upper(self) -> float:
        """How far every curve can be trusted. In a trace it is the bound for curves that do not grow fast."""
        if is_traced(self._shortfall) or not isinstance(self._shortfall, Array | np.ndarray):
            return self._reach
        return self._reach * (1 - float(jax.device_get(self._shortfall).max(initial=0)))

    @property
    def domain(self) -> Domain:  # type: ignore[override]
        return 0.0, self.upper

    @property
    def support(self) -> AnyArray:
        shortfall = jax.device_get(self._shortfall).astype(float) if is_known(self._shortfall) else self._shortfall
        return namespace(shortfall).stack([0 * shortfall, self._reach * (1 - shortfall)], -1)

    @property
    def degree(self) -> int:
        """The index of the last term."""
        return self.coefficients.shape[-1] - 1

    @property
    def _interval(self) -> Domain:
        return 0.0, self._reach

    @property
    def _cells(self) -> float:
        return self.n * self._reach

    @property
    def _feature(self) -> float:
        return 1

    def _evaluate(self, position: Position, nu: int) -> Array:
        cells = numbers(self._cells, self._unit.dtype)
        return _evaluate(self.coefficients, self._shortfall, position.high, self._unit, cells, nu)

    def _derivative(self, nu: int) -> Self:
        return self._with(coefficients=_differentiate(self.coefficients, nu, self._unit))

    def _antiderivative(self) -> Self:
        return self._with(coefficients=_accumulate(self.coefficients, self._unit))

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding({"n": self.n, "reach": self._reach}, {"shortfall": self._shortfall})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        n, reach = (as_positive(encoded.header[name], name) for name in ("n", "reach"))
        coefficients = encoded.coefficients
        shortfall = encoded.array("shortfall", coefficients.shape[:-1], real_dtype(coefficients.dtype))
        return cls(coefficients, n, reach, shortfall)
