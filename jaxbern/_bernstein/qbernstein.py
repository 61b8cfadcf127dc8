"""The iterated q-Bernstein operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.accuracy import warn
from .._axes.arguments import as_degree, as_positive, as_samples, owned
from .._backend.arrays import default_float, epsilon, real_dtype
from .._backend.cache import cached
from .._backend.library import in_callers_library
from .fit import sample
from .iteration import apply_schedule
from .operators import Operator, apply_orders, bernstein_operator
from .orders import (
    MAX_ORDER,
    Order,
    check_rounding,
    integer_array,
    is_auto,
    is_static,
    rounding_trouble,
    rungs_for,
    static_order,
)
from .qbasis import q_basis, q_nodes
from .variants import QBernstein

# Amplified no further than this, float64 rounding stays below 1e-10.
_QUIET_AMPLIFICATION = 1e5


def _node_matrix(size: int, q: float) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return q_basis(size - 1, q, q_nodes(size - 1, q)).T


def _operator(n: int, q: float) -> Operator:
    return bernstein_operator(n) if q == 1 else Operator(_node_matrix, n + 1, (q,))


@cached
def _amplification(n: int, q: float, k: float) -> float:
    """The largest factor by which an error in the samples or the coefficients reaches a value."""
    t = np.sin(np.linspace(0, np.pi / 2, 129)) ** 2
    with np.errstate(over="ignore", invalid="ignore"):
        basis = q_basis(n, q, t)
        if not (plain := np.abs(basis).sum(-1).max()) <= _QUIET_AMPLIFICATION:
            return float(np.nan_to_num(plain, nan=np.inf, posinf=np.inf))
        return float(max(plain, np.abs(_operator(n, q).weights(k, basis)).sum(-1).max()))


def _check_rounding(n: int, q: float, k: float, dtype: Any) -> None:
    if q == 1:
        return check_rounding(k, n, dtype)
    amplification = _amplification(n, q, k)
    if not amplification <= min(_QUIET_AMPLIFICATION, epsilon(dtype) ** -0.5):
        cause = f"amplifies rounding {amplification:.0e} times"
    elif rounding_trouble(k, q_nodes(n, q), dtype):
        cause = "can lose more than half its digits to rounding"
    else:
        return None
    return warn(
        f"q = {q} at degree {n} and k = {k} in {real_dtype(dtype)} {cause}: "
        "use a q nearer 1, a lower degree or k, or jaxbern.fit"
    )


@in_callers_library
def nodes(n: int, q: float) -> Array:
    """The points `[i]_q / [n]_q` at which the samples for degree `n` and this `q` are taken, with shape `(n + 1,)`.

    >>> print(jb.qbernstein.nodes(2, 3))
    [0.   0.25 1.  ]
    """
    return owned(q_nodes(as_degree(n), as_positive(q, "q")).astype(default_float()))


@in_callers_library
def fit(y: ArrayLike, k: Order, *, q: float, axis: int = -1) -> QBernstein:
    """The iterated q-Bernstein polynomial on [0, 1]. The result is a `QBernstein`.

    Args:
        y: Samples at `nodes(n, q)` along `axis`. The batch has the shape of the other axes.
        k: The order, as for `jaxbern.fit`, but not "auto".
        q: A positive number. Below 1 the nodes crowd towards 1, and above it towards 0.

    >>> print(f"{jb.qbernstein.fit(jb.qbernstein.nodes(2, 0.5), 1, q=0.5)(0.25):.4f}")
    0.2500
    """
    samples, q = as_samples(y, axis), as_positive(q, "q")
    n = as_degree(samples.shape[-1] - 1, "the degree of y")
    operator = _operator(n, q)
    if is_auto(k):
        raise ValueError("k='auto' needs evenly spaced samples: give qbernstein an integer or math.inf")
    if is_static(k):
        order = static_order(k, "qbernstein")
        _check_rounding(n, q, order, samples.dtype)
        coefficients = apply_schedule(operator.schedule(order, samples), samples)
    else:
        orders = integer_array(k, "k", samples.shape[:-1], MAX_ORDER)
        _check_rounding(n, q, int(orders.max(initial=1)) if isinstance(orders, np.ndarray) else 1, samples.dtype)
        coefficients = apply_orders(samples, operator.matrix(samples.dtype), orders, rungs_for(orders))
    return QBernstein(coefficients, q)


def approximate(f: Callable[[Any], ArrayLike], n: int, k: Order, *, q: float) -> QBernstein:
    """Samples a function at `nodes(n, q)` and fits the samples. The result is a `QBernstein`.

    Args:
        f: Takes an array of `n + 1` points, and returns shape `batch + (n + 1,)`.
        n: The degree.
        k, q: As for `qbernstein.fit`.

    >>> print(f"{jb.qbernstein.approximate(np.exp, 10, 8, q=0.9)(0.5):.4f}")
    1.6487
    """
    return fit(sample(f, q_nodes(as_degree(n), as_positive(q, "q"))), k, q=q)
