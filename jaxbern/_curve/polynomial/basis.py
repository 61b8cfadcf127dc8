"""Binomial and Poisson probabilities at any degree.

Binomial coefficients overflow and powers underflow long before their product does. So each function is written as its
peak value times the exponential of terms that vanish at the peak, and nothing large is ever subtracted.
"""

import functools
import math
from typing import Any, cast

import jax
import numpy as np

from ..._backend import xp
from ..._backend.arrays import matmul, pad_last
from ..._backend.cache import cached
from ..._backend.shapes import AnyArray, Float, Inexact, Int, Same
from ..._backend.tracing import CustomDerivative


@cached
def _stirling_ratios(size: int) -> np.ndarray:
    """m! e^m / m^m for m below `size`. It grows like sqrt(2 pi m)."""
    exact = [math.factorial(m) / m**m * math.exp(m) for m in range(min(size, 64))]
    m = np.arange(len(exact), size, dtype=np.float64)
    series = 1 / (12 * m) - 1 / (360 * m**3) + 1 / (1260 * m**5) - 1 / (1680 * m**7)
    return np.concatenate([exact, np.sqrt(2 * np.pi * m) * np.exp(series)])


def _log_power(x: AnyArray, peak: AnyArray, gap: AnyArray, power: AnyArray) -> AnyArray:
    """log |x / peak|^power, where `gap` is x - peak to full precision."""
    used = power > 0
    peak = xp.where(used, peak, 1)
    near = xp.abs(gap) < peak / 2
    with np.errstate(divide="ignore"):
        far = xp.log(xp.where(used, xp.abs(x) / peak, 1))
    return power * xp.where(near, xp.log1p(xp.where(near, gap / peak, 0)), far)


def binomial(
    n: AnyArray | int, i: Int[AnyArray, "*#shape"], t: Float[Same, "*#shape"], size: int
) -> Float[Same, "*shape"]:
    """C(n, i) t^i (1-t)^(n-i), broadcast, and zero for i outside 0..n. `n` may be traced, and is below `size`."""
    hits = xp.clip(i, 0, n)
    misses = n - hits
    ratios = xp.asarray(_stirling_ratios(size), t.dtype, like=(n, i, t))
    height = xp.where(hits == i, ratios[n] / (ratios[hits] * ratios[misses]), 0)
    odd = xp.where(t < 0, hits, xp.where(t > 1, misses, 0)) % 2 == 1
    peak = xp.where(misses == 0, 1, hits.astype(t.dtype) / xp.maximum(n, 1).astype(t.dtype))
    exponent = _log_power(t, peak, t - peak, hits.astype(t.dtype))
    exponent = exponent + _log_power(1 - t, 1 - peak, peak - t, misses.astype(t.dtype))
    return xp.where(odd, -height, height) * xp.exp(exponent)


def poisson(size: int, mean: Float[Same, "*point"]) -> Float[Same, "*point size"]:
    """exp(-mean) mean^i / i! for i below `size`, on a new last axis."""
    i = xp.arange(size, dtype=mean.dtype, like=mean)
    gap = mean[..., None] - i
    return xp.exp(_log_power(mean[..., None], i, gap, i) - gap) / _stirling_ratios(size).astype(mean.dtype)


@functools.partial(CustomDerivative, nondiff_argnums=(0,))
def poisson_basis(size: int, mean: Float[jax.Array, "*point"]) -> Float[jax.Array, "*point size"]:
    """`poisson` with closed-form derivatives, which its logarithms would not have at zero."""
    return poisson(size, mean)


@poisson_basis.defjvp
def _poisson_tangent(size: int, primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    values = poisson_basis(size, *primals)
    return values, -xp.diff(pad_last(values, 1, 0)) * tangents[0][..., None]


def padded_basis(n: AnyArray | int, t: Float[Same, "*point"], size: int) -> Float[Same, "*point size"]:
    """The Bernstein basis of degree `n` on a new last axis of length `size`."""
    column = t[..., None]
    values = binomial(n, xp.arange(size, like=(n, t)), column, size)
    # Dividing by the sum, which is one, removes the rounding that the terms share.
    return values / xp.where((column >= 0) & (column <= 1), values.sum(-1, keepdims=True), 1)


@functools.partial(CustomDerivative, nondiff_argnums=(0,))
def basis(n: int, t: Float[jax.Array, "*point"]) -> Float[jax.Array, "*point n+1"]:
    """The Bernstein basis on a new last axis, with closed-form derivatives of every order."""
    return padded_basis(n, t, n + 1)


@basis.defjvp
def _basis_tangent(n: int, primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    values = basis(n, *primals)
    slopes = raise_derivative(basis(n - 1, *primals)) if n else xp.zeros_like(values)
    return values, slopes * tangents[0][..., None]


def basis_by_powers(n: int, t: Float[Same, "*point"]) -> Float[Same, "*point n+1"]:
    """`basis` as it is written, for a degree whose binomials are small. It is right to about n roundings."""
    rest = 1 - t
    terms = [float(math.comb(n, i)) * xp.integer_power(t, i) * xp.integer_power(rest, n - i) for i in range(n + 1)]
    return xp.stack(terms, -1)


def raise_derivative(lower: Float[Same, "*point n"]) -> Float[Same, "*point n+1"]:
    """From a derivative of the basis of degree n - 1, the next derivative of the basis of degree n."""
    return cast(Same, lower.shape[-1] * (pad_last(lower, 1, 0) - pad_last(lower, 0, 1)))


def basis_derivative(n: int, t: Float[Same, "*point"], order: int) -> Float[Same, "*point n+1"]:
    """A derivative of each Bernstein basis function, on a new last axis."""
    if order > n:
        return xp.zeros((*t.shape, n + 1), t.dtype, like=t)
    values = padded_basis(n - order, t, n - order + 1) if isinstance(t, np.ndarray) else basis(n - order, t)
    for _ in range(order):
        values = raise_derivative(values)
    return values


def node_matrix(n: Int[AnyArray, ""] | int, size: int, dtype: np.dtype) -> Float[Any, "size size"]:
    """B[i, j] = b_i(j / n), continued as the identity up to `size`."""
    j = xp.arange(size, like=n)
    nodes = xp.where(j < n, j.astype(dtype) / xp.asarray(n, dtype, like=n), 1)
    return xp.where(j <= n, padded_basis(n, nodes, size).T, xp.eye(size, dtype=dtype, like=n))


def elevate(coefficients: Inexact[jax.Array, "*batch size"], n: Any) -> Inexact[jax.Array, "*batch size"]:
    """The polynomial of degree `n`, held in the first n + 1 coefficients, written with all of them."""
    size = coefficients.shape[-1]
    i, j = xp.arange(size)[:, None], xp.arange(size)
    t = xp.linspace(0, 1, size, dtype=coefficients.real.dtype)
    # Each column is a hypergeometric distribution: a product of two binomial ones, normalised.
    weights = binomial(n, i, t, size) * binomial(size - 1 - n, j - i, t, size)
    return matmul(coefficients, weights / weights.sum(0))
