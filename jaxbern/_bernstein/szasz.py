"""The iterated Szász-Mirakyan operator, and how far a finite number of samples carries."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.accuracy import warn
from .._axes.arguments import as_positive, as_samples
from .._backend import xp
from .._backend.arrays import constant, epsilon, matmul, real_dtype
from .._backend.cache import cached
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._curve.polynomial.basis import poisson
from .._options.order import static_order
from .fit import sample
from .iteration import apply_schedule
from .operators import Operator
from .orders import rounding_trouble
from .variants import Szasz

MAX_SAMPLES = 8192
_CHECKPOINTS = 64


def _node_matrix(size: int) -> np.ndarray:
    return poisson(size, np.arange(size, dtype=np.float64)).T


@cached
def _lost_mass(size: int) -> np.ndarray:
    """The probability that each node's Poisson sum gives to the samples past the last."""
    mean = np.arange(size, dtype=np.float64)
    term, total = poisson(size, mean)[:, -1], np.zeros(size)
    for i in range(size, size + 40 + 10 * math.isqrt(size)):
        term = term * mean / i
        total += term
    return total


class _Influence(NamedTuple):
    """[checkpoint, sample]: the size of each sample's weight in a value, and of the part that truncation spoils."""

    weight: np.ndarray
    spoiled: np.ndarray


@cached
def _influence(size: int, k: float, cells: float) -> _Influence:
    basis = constant(poisson(size, np.linspace(0, cells, _CHECKPOINTS + 1)[1:]), np.float64)
    weight = np.abs(Operator(_node_matrix, size).weights(k, basis))
    return _Influence(weight, weight * _lost_mass(size))


@cached
def _influence_as(size: int, k: float, cells: float, dtype: np.dtype) -> _Influence:
    return _Influence(*(part.astype(dtype) for part in _influence(size, k, cells)))


@cached
def _trusted_cells(size: int, k: float, dtype: np.dtype) -> float:
    """How far, in units of 1 / n, truncation stays below rounding for samples of constant size."""
    cells = float(size - 1)
    # The second and third rounds refine a short reach.
    for _ in range(3):
        clean = np.cumprod(_influence(size, k, cells).spoiled.sum(-1) <= epsilon(dtype)).sum()
        if clean >= _CHECKPOINTS // 4:
            break
        cells *= (clean + 1) / _CHECKPOINTS
    else:
        cells *= _CHECKPOINTS / (clean + 1)
    return float(cells * clean / _CHECKPOINTS)


@kernel()
def _shortfall(samples: Array, influence: _Influence) -> Array:
    """The share of the checkpoints that each curve loses because its late samples are large."""
    size = xp.abs(xp.stop_gradient(samples))
    scale = size.max(-1, keepdims=True)
    size = size / xp.where(scale > 0, scale, 1)
    weight, spoiled = (matmul(size, part.T) for part in influence)
    failed = spoiled > epsilon(size.dtype) ** 0.75 * xp.cummax(weight, -1)
    return xp.cummax(failed.astype(size.dtype), -1).mean(-1)


def _order(k: Any) -> float:
    order = static_order(k, "szasz")
    if order == math.inf:
        raise ValueError(
            "k = inf is undefined for Szász: the operator's eigenvalues come arbitrarily near zero, so it has no "
            "bounded inverse, and the samples past the last would reach every point. Use a finite k"
        )
    return order


@in_callers_library
def _fit(samples: AnyArray, k: float, n: float, upper: float) -> Szasz:
    size, dtype = samples.shape[-1], real_dtype(samples.dtype)
    influence = _influence_as(size, k, n * upper, dtype)
    schedule = dataclasses.replace(Operator(_node_matrix, size).schedule(k, samples), keeps_constants=False)
    coefficients = apply_schedule(schedule, samples)
    return Szasz(coefficients, n, upper, _shortfall(samples, influence))


def _check_rounding(k: float, size: int, dtype: Any) -> None:
    if rounding_trouble(k, np.linspace(0, 1, size), dtype):
        warn(f"k = {k} in {real_dtype(dtype)} can lose more than half its digits to rounding: use a smaller k")


@in_callers_library
def fit(y: ArrayLike, k: int, *, n: float, axis: int = -1) -> Szasz:
    """The iterated Szász approximation. The result is a `Szasz`, whose `upper` says how far the samples carry.

    Args:
        y: Samples at 0, 1/n, 2/n, ... along `axis`. The batch has the shape of the other axes.
        k: The order, an integer from 1.
        n: The number of samples for each unit of x.

    >>> print(f"{jb.szasz.fit(np.arange(100.0), 1, n=1)(3.0):.3f}")
    3.000
    """
    samples, order, n = as_samples(y, axis), _order(k), as_positive(n, "n")
    size = samples.shape[-1]
    if size > MAX_SAMPLES:
        raise ValueError(f"szasz is limited to {MAX_SAMPLES} samples, and y has {size}: use piecewise or smooth")
    cells = _trusted_cells(size, order, real_dtype(samples.dtype))
    if cells == 0:
        raise ValueError(f"y has {size} samples, too few to trust anywhere at k = {order}: give more, or a smaller k")
    _check_rounding(order, size, samples.dtype)
    return _fit(samples, order, n, cells / n)


def approximate(f: Callable[[Any], ArrayLike], n: float, k: int, *, upper: float) -> Szasz:
    """Samples a function at 0, 1/n, 2/n, ... as far as is needed, and fits the samples. The result is a `Szasz`.

    Args:
        f: Takes an array of points, and returns shape `batch + (points,)`. It is sampled well past `upper`. If it
            grows fast, more samples are taken. In a trace that cannot be known in time, so some values are NaN.
        n: The number of samples for each unit of x.
        k: The order, an integer from 1.
        upper: The largest x at which values are wanted.

    >>> print(f"{jb.szasz.approximate(np.sin, 20, 4, upper=2)(1.0):.3f}")
    0.841
    """
    order, n, upper = _order(k), as_positive(n, "n"), as_positive(upper, "upper")
    dtype = real_dtype(sample(f, np.zeros(2)).dtype)
    # In the square root of the index a step spreads by the same amount everywhere, and k steps by about sqrt(log k).
    spread = math.log(1 / epsilon(dtype)) * 0.2 * math.sqrt(1 + 2 * math.log(order)) + 1
    size = math.ceil((1.1 * math.sqrt(n * upper) + spread) ** 2)
    while size <= MAX_SAMPLES:
        if _influence(size, order, n * upper).spoiled.sum(-1).max() <= epsilon(dtype) ** 1.5:
            result = _fit(sample(f, np.arange(size) / n), order, n, upper)
            if result.upper == upper:
                _check_rounding(order, size, dtype)
                return result
        size = size * 5 // 4
    raise ValueError(
        f"n = {n}, k = {order} and upper = {upper} need more than {MAX_SAMPLES} samples of f: lower one of them"
    )
