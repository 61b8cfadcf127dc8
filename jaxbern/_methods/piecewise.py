"""Iterated Bernstein fits on overlapping windows, for clean and detailed curves."""

import math
from typing import Any, Literal, overload

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._kernels.arrays import epsilon, kernel
from .._kernels.stencil import Stencil
from .._results.inputs import as_integer, ascending_samples
from .._results.piecewise import Piecewise
from .info import Info, order_array
from .orders import check_rounding, is_auto, static_order

MAX_WINDOW_DEGREE = 24
# A one-sided window of degree 8 would amplify the noise of the last few samples five times.
_DEFAULT_DEGREE, _DEFAULT_END_DEGREE = 8, 5

WindowDegree = int | Literal["auto"]
WindowOrder = float | Literal["auto"]


@overload
def piecewise(
    y: ArrayLike,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Piecewise: ...


@overload
def piecewise(
    y: ArrayLike,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Piecewise, Info]: ...


def piecewise(
    y: ArrayLike,
    degree: WindowDegree = "auto",
    k: WindowOrder = math.inf,
    *,
    domain: Any = (0, 1),
    axis: int = -1,
    return_info: bool = False,
) -> Piecewise | tuple[Piecewise, Info]:
    """Follows evenly spaced samples, however many, with blended fits of a window around each.

    Args:
        y: Samples along `axis`. Every other axis is a batch axis.
        degree: The degree of a window. "auto" is 8, narrowing to 5 at the ends, where noise is amplified most.
        k: The order in each window. `math.inf` passes through the samples; windows are short enough for it to be
            safe, so "auto" means the same.
        domain: The x of the first and of the last sample.
        return_info: Also return each curve's order, error estimate and residual.

    >>> s = piecewise([0, 1, 4, 9, 16], domain=(0, 4))
    >>> print(f"{s(2.5):.4f}")
    6.2500
    """
    samples, ends = ascending_samples(y, domain, axis)
    order = math.inf if is_auto(k) else static_order(k, "piecewise")
    if is_auto(degree):
        stencil = Stencil(_DEFAULT_DEGREE, _DEFAULT_END_DEGREE, order)
    else:
        degree = as_integer(degree, "degree", 1, MAX_WINDOW_DEGREE)
        stencil = Stencil(degree, degree, order)
    # A copy, since the result must not change with the caller's array.
    coefficients = jnp.array(samples) if isinstance(samples, np.ndarray) else samples
    result = Piecewise._of(coefficients=coefficients, _edges=(), domain=ends, _stencil=stencil, _order=0)
    check_rounding(order, result.degree, samples.dtype)
    return (result, _describe(coefficients, order_array(order), stencil)) if return_info else result


@kernel("stencil")
def _describe(samples: Array, k: Array, stencil: Stencil) -> Info:
    """The error is estimated by the distance, between the samples, from interpolating windows of a lower degree."""
    samples, cells = lax.stop_gradient(samples), samples.shape[-1] - 1
    inner, end = (max(min(degree, cells) - 2, 1) for degree in (stencil.degree, stencil.end_degree))
    lower = Stencil(inner, end, math.inf)
    fitted, rival = (
        Piecewise._of(coefficients=samples, _edges=(), domain=(0.0, float(cells)), _stencil=each, _order=0)
        for each in (stencil, lower)
    )
    nodes = jnp.arange(cells + 1, dtype=samples.real.dtype)
    residual = jnp.max(jnp.abs(fitted(nodes) - samples), -1)
    change = jnp.max(jnp.abs(fitted(nodes[1:] - 0.5) - rival(nodes[1:] - 0.5)), -1)
    error = jnp.maximum(change, residual) + epsilon(samples.dtype) * jnp.max(jnp.abs(samples), -1)
    return Info(jnp.zeros_like(error, k.dtype) + k, error, residual)
