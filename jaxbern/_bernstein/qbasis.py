"""The q-Bernstein basis, by a recurrence that neither cancels nor forms a q-binomial coefficient.

Each of n trials succeeds with probability t q^m after m failures; basis function i is the chance of i successes.
"""

import math

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import matmul, pad_last
from .._backend.loops import scan
from .._backend.shapes import AnyArray, Float, Inexact, Same
from .._curve.polynomial.derivatives import with_derivatives
from .iteration import repeat


def q_nodes(n: int, q: float) -> Float[np.ndarray, "n+1"]:
    """[i] / [n], continuous through q = 1 and free of overflow."""
    i, rate = np.arange(n + 1), -abs(math.log(q))
    if rate == 0:
        return i / n
    ratios = np.expm1(rate * i) / np.expm1(rate * n)
    return np.abs(ratios * np.exp(rate * (n - i)) if q > 1 else ratios)


def q_basis(n: int, q: float, t: Float[Same, "point"], order: int = 0) -> Float[Same, "point n+1"]:
    """Derivative `order` of the basis."""
    with np.errstate(over="ignore"):
        powers = np.minimum(np.float64(q) ** np.arange(n + 1), np.finfo(t.dtype).max).astype(t.dtype)
    chance = t[:, None] * powers
    leibniz = (np.arange(1, order + 1)[:, None, None] * powers).astype(t.dtype)

    def trial(derivatives: AnyArray) -> AnyArray:
        success, failure = chance * derivatives, (1 - chance) * derivatives
        if order:
            carried = xp.concatenate([xp.zeros_like(derivatives[:1]), leibniz * derivatives[:-1]])
            success, failure = success + carried, failure - carried
        return success + pad_last(failure[..., :-1], 1, 0)

    start = np.zeros((order + 1, 1, n + 1), t.dtype)
    start[0, 0, 0] = 1
    return repeat(trial, start + xp.zeros_like(chance), n)[-1, :, ::-1]


@with_derivatives
def evaluate(
    coefficients: Inexact[Array, "*batch coefficient"], t: Float[Array, "point"], order: int, form: tuple[float, int]
) -> Inexact[Array, "*batch point"]:
    """Derivative `order` of the polynomial. `form` is q and the highest order reached: from that one, a lower
    `order` is got by integrating from 0."""
    (q, highest), n = form, coefficients.shape[-1] - 1
    if max(order, highest) > n:
        return matmul(coefficients, xp.zeros((n + 1, *t.shape), t.dtype))
    if order >= highest:
        return matmul(coefficients, q_basis(n, q, t, order).T)
    # Cauchy's formula for a repeated integral, by a Gauss rule that is exact at this degree.
    times = highest - order
    roots, weights = np.polynomial.legendre.leggauss((n - order + 1) // 2 + 1)
    shares = (roots + 1) / 2
    weights = weights / 2 * (1 - shares) ** (times - 1) / math.factorial(times - 1)

    def add(total: Array, node: Array) -> tuple[Array, None]:
        return total + node[1] * q_basis(n, q, t * node[0], highest), None

    start = xp.zeros_like(t[:, None] * np.ones(n + 1, t.dtype))
    total, _ = scan(add, start, xp.asarray(np.stack([shares, weights], 1).astype(t.dtype)))
    return matmul(coefficients, total.T) * t**times
