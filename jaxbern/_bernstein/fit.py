"""The paper's polynomial, from samples or from a function."""

import math
from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.arguments import Domain, as_array, as_degree, as_domain, as_real, as_samples, floating, owned, turned_round
from .._backend import xp
from .._backend.arrays import at_most, is_traced
from .._backend.cache import numbers
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._backend.tracing import is_tracing
from .._curve.polynomial import basis as bases
from .._options.info import Info
from .iteration import apply_schedule
from .operators import Operator, apply_orders, bernstein_operator
from .orders import Order, Orders, check_rounding, integer_array, rungs_for
from .own_degrees import Fitted, Route, Steps, describe, fit_padded
from .result import Bernstein, fitted_polynomial, polynomial_of_samples

_FEW_STEPS, _MANY_SAMPLES = 16, 2**17

_Result = tuple[Bernstein, Info | None]


# Up to here the plain formula is as accurate as any, and several times as fast.
_PLAIN_DEGREE = 16


@kernel("n")
def _basis(n: int, t: Array) -> Array:
    return bases.basis_by_powers(n, t) if 0 < n <= _PLAIN_DEGREE else bases.basis(n, t)


@overload
def fit(
    y: ArrayLike,
    k: Order,
    *,
    domain: Any = ...,
    axis: int = ...,
    n: ArrayLike | None = ...,
    return_info: Literal[False] = ...,
) -> Bernstein: ...


@overload
def fit(
    y: ArrayLike, k: Order, *, domain: Any = ..., axis: int = ..., n: ArrayLike | None = ..., return_info: Literal[True]
) -> tuple[Bernstein, Info]: ...


@in_callers_library
def fit(
    y: ArrayLike,
    k: Order,
    *,
    domain: Any = (0, 1),
    axis: int = -1,
    n: ArrayLike | None = None,
    return_info: bool = False,
) -> Bernstein | tuple[Bernstein, Info]:
    """The iterated Bernstein polynomial of order `k` for evenly spaced samples.

    The result is a `Bernstein` of degree `samples - 1`, whose `batch_shape` is the shape of `y` without `axis`.

    Args:
        y: Samples along `axis`, from one end of the domain to the other. Every other axis is a batch axis.
            Without `domain` or `axis`, the labels of a series, a frame or a DataArray give the domain.
        k: An integer from 1, `math.inf` or `"auto"`; or a traced integer, or one integer for each curve.
        domain: The x of the first and of the last sample.
        n: For padded `y`, the degree of each curve. A curve uses its first `n + 1` samples and ignores the rest.
        return_info: Also return each curve's order, error estimate and residual. This costs as much as `"auto"`.

    >>> p = jb.fit([0, 1, 4, 9, 16], 2)
    >>> print(f"{p(0.5):.4f} {p(0.5, nu=1):.4f} {p.integrate():.4f}")
    4.2500 16.0000 5.5000
    """
    samples = as_samples(y, axis)
    ends, descending = as_domain(domain)
    degree = as_degree(samples.shape[-1] - 1, "the degree of y")
    orders = Orders.read(k, samples.shape[:-1])
    if n is not None:
        coefficients, info = _at_own_degrees(samples, n, orders, descending, return_info)
        polynomial = fitted_polynomial(coefficients, ends)
    else:
        check_rounding(orders.highest, degree, samples.dtype)
        samples, operator = turned_round(samples) if descending else samples, bernstein_operator(degree)
        polynomial, info = _ROUTES[orders.kind](samples, operator, orders, ends, return_info)
    return polynomial if info is None else (polynomial, info)


def _chosen_orders(samples: AnyArray, operator: Operator, orders: Orders, ends: Domain, with_info: bool) -> _Result:
    return _described(samples, operator, None, orders, ends, with_info)


def _one_order(samples: AnyArray, operator: Operator, orders: Orders, ends: Domain, with_info: bool) -> _Result:
    schedule = operator.schedule(orders.highest, samples)
    if with_info:
        return _described(samples, operator, apply_schedule(schedule, samples), orders, ends, True)
    # NumPy's samples must be copied in any case, and the copy can stand in for the coefficients.
    can_wait = type(samples) is np.ndarray and samples.size > _MANY_SAMPLES and not is_tracing()
    # Through the weights, a huge order would lose digits that its coefficients keep.
    if (can_wait or is_traced(samples)) and schedule.leaps + schedule.steps == 1:
        return polynomial_of_samples(owned(samples), schedule, ends), None
    return fitted_polynomial(apply_schedule(schedule, samples), ends), None


def _own_orders(samples: AnyArray, operator: Operator, orders: Orders, ends: Domain, with_info: bool) -> _Result:
    coefficients = apply_orders(samples, operator.matrix(samples.dtype), orders.array, rungs_for(orders.array))
    if with_info:
        return _described(samples, operator, coefficients, orders, ends, True)
    return fitted_polynomial(coefficients, ends), None


_ROUTES = {"auto": _chosen_orders, "static": _one_order, "own": _own_orders}


def _described(
    samples: AnyArray, operator: Operator, known: Array | None, orders: Orders, ends: Domain, with_info: bool
) -> _Result:
    matrix, degree = operator.matrix(samples.dtype), numbers(operator.size - 1, np.int32)
    coefficients, info = describe(samples, matrix, degree, known, orders.array, with_info, operator.ladder(samples))
    return fitted_polynomial(coefficients, ends), info


def _at_own_degrees(samples: AnyArray, n: ArrayLike, orders: Orders, descending: bool, with_info: bool) -> Fitted:
    padded = samples.shape[-1] - 1
    each = integer_array(n, "n", samples.shape[:-1], padded)
    degrees: AnyArray
    if isinstance(each, np.ndarray):
        degrees = np.unique(each)
        check_rounding(orders.highest, int(each.max(initial=1)), samples.dtype)
    else:
        degrees = each.ravel() if at_most(each.shape, padded) else np.arange(1, padded + 1)
    return fit_padded(samples, each, degrees, orders.array, _route_within(orders), descending, with_info)


def _route_within(orders: Orders) -> Route:
    """How a program reaches the orders when the degree is data, and no gain can be prepared."""
    if orders.kind == "auto":
        return "auto"
    if orders.highest == math.inf:
        return "inf"
    if orders.array.dtype.kind == "f":
        raise ValueError(f"with n, and without x64, k must be below 2^31 or math.inf, not {orders.highest!r}")
    few = orders.kind == "static" and orders.highest <= _FEW_STEPS
    return Steps(int(orders.highest) - 1) if few else rungs_for(orders.array)


def sample(f: Callable[[Any], ArrayLike], points: np.ndarray) -> AnyArray:
    """Calls `f` on host points, which NumPy and JAX functions both take, and in float64, which keeps epoch times."""
    if not callable(f):
        raise TypeError(f"f must be a function of an array of points, not {type(f).__name__}: for samples, use fit")
    return _as_samples_at(points, f(points))


@in_callers_library
def _as_samples_at(points: np.ndarray, found: ArrayLike) -> AnyArray:
    values = floating(as_array(found, "the result of f"))
    if values.ndim == 0:
        return xp.broadcast_to(values, points.shape)
    if values.shape[-1] != len(points):
        raise ValueError(f"f must return its {len(points)} points on the last axis, but gave shape {values.shape}")
    return values


def approximate(f: Callable[[Any], ArrayLike], n: int, k: Order, *, domain: Any = (0, 1)) -> Bernstein:
    """Samples a function evenly and fits the samples. The result is a `Bernstein`.

    Args:
        f: Takes a float64 NumPy array of `n + 1` points, and returns shape `batch + (n + 1,)`.
        n: The degree.
        k: An integer from 1, `math.inf` or `"auto"`, as for `fit`.
        domain: The first and the last point.

    >>> print(f"{jb.approximate(np.exp, 20, 8)(0.5):.4f}")
    1.6487
    """
    ends, _ = as_domain(domain)
    return fit(sample(f, np.linspace(*ends, as_degree(n) + 1)), k, domain=ends)


@in_callers_library
def basis(n: int, t: ArrayLike) -> Array:
    """The Bernstein basis of degree `n` on [0, 1] at the points `t`, with shape `t.shape + (n + 1,)`.

    >>> print(jb.basis(2, 0.5).round(4))
    [0.25 0.5  0.25]
    """
    return _basis(as_degree(n, least=0), floating(as_real(t, "t")))
