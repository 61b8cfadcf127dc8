"""The paper's quadrature rule."""

from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.arguments import as_degree, as_domain, as_samples, owned
from .._backend.arrays import constant, default_float, matmul, real_dtype
from .._backend.cache import cached
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._options.order import is_static, static_order
from .fit import fit
from .operators import bernstein_operator
from .orders import Order, check_rounding

_dot = kernel()(matmul)


@cached
def _weights(n: int, k: float) -> np.ndarray:
    weights = bernstein_operator(n).weights(k, np.full(n + 1, 1 / (n + 1)))
    return (weights + weights[::-1]) / 2


@cached
def _scaled_weights(n: int, k: float, width: float, dtype: np.dtype) -> np.ndarray:
    return (_weights(n, k) * width).astype(dtype)


@in_callers_library
def quadrature_weights(n: int, k: float) -> Array:
    """The weights, of shape `(n + 1,)`, that integrate the fit of degree `n` and order `k` over [0, 1].

    `k` is an integer from 1, or `math.inf`, which gives the Newton-Cotes rule.

    >>> print((6 * jb.quadrature_weights(2, float("inf"))).round(4))
    [1. 4. 1.]
    """
    n, k = as_degree(n), static_order(k, "quadrature_weights")
    check_rounding(k, n, default_float())
    return owned(constant(_weights(n, k), default_float()))


@in_callers_library
def integrate(y: ArrayLike, k: Order, *, domain: Any = (0, 1), axis: int = -1) -> Array:
    """The integral of `fit(y, k)` from the low end of the domain to the high. It costs one dot product a curve.

    Args:
        y: Evenly spaced samples along `axis`. The result has the shape of the other axes.
        k: An integer from 1, `math.inf` or `"auto"`, as for `fit`.
        domain: The x of the first and of the last sample.

    >>> print(f"{jb.integrate([0, 1, 4, 9, 16], 2):.4f}")
    5.5000
    """
    if not is_static(k):
        return fit(y, k, domain=domain, axis=axis).integrate()
    samples, ((start, end), _) = as_samples(y, axis), as_domain(domain)
    n, order = as_degree(samples.shape[-1] - 1, "the degree of y"), static_order(k, "integrate")
    check_rounding(order, n, samples.dtype)
    return _dot(samples, _scaled_weights(n, order, end - start, real_dtype(samples.dtype)))
