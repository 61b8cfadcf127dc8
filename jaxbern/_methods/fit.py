"""The paper's polynomial, from samples or from a function."""

import math
from collections.abc import Callable
from typing import Any, Literal, overload

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels import basis as bases
from .._kernels.arrays import AnyArray, at_most, is_traced, kernel
from .._results.bernstein import Bernstein
from .._results.inputs import as_array, as_degree, as_domain, as_real, as_samples, floating
from .info import Info, order_array
from .operators import apply_orders, apply_schedule, bernstein_operator
from .orders import MAX_ORDER, Order, check_rounding, integer_array, is_auto, is_static, rungs_for, static_order
from .padded import Fitted, Route, Steps, describe, fit_padded

_FEW_STEPS = 16

_describe = kernel("wanted")(describe)


@kernel("n")
def _basis(n: int, t: Array) -> Array:
    return bases.basis(n, t)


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

    Args:
        y: Samples along `axis`, from one end of the domain to the other. Every other axis is a batch axis.
        k: An integer from 1, `math.inf` or `"auto"`; or a traced integer, or one integer for each curve.
        domain: The x of the first and of the last sample.
        n: For padded `y`, the degree of each curve. A curve uses its first `n + 1` samples and ignores the rest.
        return_info: Also return each curve's order, error estimate and residual. This costs as much as `"auto"`.

    >>> p = fit([0, 1, 4, 9, 16], 2)
    >>> print(f"{p(0.5):.4f} {p(0.5, nu=1):.4f} {p.integrate():.4f}")
    4.2500 16.0000 5.5000
    """
    samples = as_samples(y, axis)
    ends, descending = as_domain(domain)
    degree = as_degree(samples.shape[-1] - 1, "the degree of y")
    if n is not None:
        coefficients, info = _fit_degrees(samples, n, k, descending, return_info)
        polynomial = Bernstein._of(coefficients=coefficients, domain=ends)
        return (polynomial, info) if info else polynomial

    samples = samples[..., ::-1] if descending else samples
    operator = bernstein_operator(degree)
    orders, route = _read_orders(k, samples, degree)
    source = None
    if route == "auto":
        known = None
    elif is_static(k):
        schedule = operator.schedule(static_order(k, "fit"), samples)
        known = apply_schedule(schedule, samples)
        # Through the weights, a huge order would lose digits that its coefficients keep.
        source = (samples, schedule) if is_traced(samples) and schedule.leaps + schedule.steps == 1 else None
    else:
        known = apply_orders(samples, operator.matrix(samples.dtype), orders, route)
    if known is not None and not return_info:
        return Bernstein._of(coefficients=known, domain=ends, _source=source)
    matrix = operator.matrix(samples.dtype)
    coefficients, info = _describe(samples, matrix, np.int32(degree), known, orders, return_info)
    polynomial = Bernstein._of(coefficients=coefficients, domain=ends)
    return (polynomial, info) if info else polynomial


def _read_orders(k: Order, samples: AnyArray, degree: int | None) -> tuple[AnyArray, Route]:
    """`k` as an array, and the route to it. Warns about rounding where both order and degree are known."""
    if is_auto(k):
        return order_array(1), "auto"
    if is_static(k):
        orders = order_array(static_order(k, "fit"))
    else:
        orders = integer_array(k, "k", samples.shape[:-1], MAX_ORDER)
    if not isinstance(orders, np.ndarray):
        return orders, rungs_for(orders)
    highest = orders.max(initial=1).item()
    if degree:
        check_rounding(highest, degree, samples.dtype)
    return orders, "inf" if highest == math.inf else rungs_for(orders)


def _fit_degrees(samples: AnyArray, n: ArrayLike, k: Order, descending: bool, return_info: bool) -> Fitted:
    padded = samples.shape[-1] - 1
    each = integer_array(n, "n", samples.shape[:-1], padded)
    if isinstance(each, np.ndarray):
        degrees, highest = np.unique(each), int(each.max(initial=1))
    else:
        degrees, highest = each.ravel() if at_most(each.shape, padded) else np.arange(1, padded + 1), None
    orders, route = _read_orders(k, samples, highest)
    if isinstance(route, int) and orders.dtype.kind == "f":
        raise ValueError(f"with n, and without x64, k must be below 2^31 or math.inf, not {k!r}")
    if is_static(k) and orders <= _FEW_STEPS:
        route = Steps(int(orders) - 1)
    return fit_padded(samples, each, degrees, orders, route, descending, return_info)


def sample(f: Callable[[Any], ArrayLike], points: np.ndarray) -> AnyArray:
    """Calls `f` on host points, which NumPy and JAX functions both take, and in float64, which keeps epoch times."""
    if not callable(f):
        raise TypeError(f"f must be a function of an array of points, not {type(f).__name__}: for samples, use fit")
    values = floating(as_array(f(points), "the result of f"))
    if values.ndim == 0:
        return jnp.broadcast_to(values, points.shape)
    if values.shape[-1] != len(points):
        raise ValueError(f"f must return its {len(points)} points on the last axis, but gave shape {values.shape}")
    return values


def approximate(f: Callable[[Any], ArrayLike], n: int, k: Order, *, domain: Any = (0, 1)) -> Bernstein:
    """Samples `f` on the `n + 1` nodes and fits them. `f` takes an array and may return leading batch axes."""
    ends, _ = as_domain(domain)
    return fit(sample(f, np.linspace(*ends, as_degree(n) + 1)), k, domain=ends)


def basis(n: int, t: ArrayLike) -> Array:
    """The Bernstein basis of degree `n` on [0, 1], with shape `t.shape + (n + 1,)`."""
    return _basis(as_degree(n, least=0), floating(as_real(t, "t")))
