"""Functions x degrees x orders in one program."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.arguments import Domain, as_degree, as_domain, floating
from .._backend import xp
from .._backend.kernels import effort_of, kernel
from .._backend.library import in_callers_library
from .._backend.loops import in_turn
from .._backend.shapes import AnyArray
from .._options.order import MAX_ORDER, is_auto, static_order
from .fit import sample
from .orders import check_rounding, integer_array, rungs_for
from .own_degrees import Route, fit_one_degree
from .result import fitted_polynomial


@kernel("routes", effort=effort_of(1, 2e-6))
def _coefficients(values: Array, ns: Array, ks: Array, routes: tuple[Route, ...]) -> Array:
    """From [*batch, degree * node] to [*batch, degree, order, coefficient]."""
    padded = values.reshape(*values.shape[:-1], len(ns), values.shape[-1] // len(ns))

    def at_degree(item: tuple[Array, Array]) -> Array:
        samples, n = item
        samples = xp.repeat(samples[..., None, :], len(ks), -2)
        result = xp.zeros_like(samples)
        for route in dict.fromkeys(routes):
            fitted = fit_one_degree(samples, n, ks, route, False, False).coefficients
            result = xp.where(np.array([each == route for each in routes])[:, None], fitted, result)
        return result

    return xp.moveaxis(in_turn(at_degree, (xp.moveaxis(padded, -2, 0), ns)), 0, -3)


@in_callers_library
def _values(
    samples: AnyArray, ns: np.ndarray, ks: AnyArray, routes: tuple[Any, ...], ends: Domain, t: ArrayLike
) -> Array:
    return fitted_polynomial(_coefficients(floating(samples), ns, ks, routes), ends)(t)


def _listed(values: Any, name: str) -> list[Any]:
    try:
        items = values.tolist() if hasattr(values, "tolist") and values.ndim == 1 else list(values)
    except TypeError:
        raise TypeError(f"{name} must be a static sequence, not {values!r}") from None
    if not items:
        raise ValueError(f"{name} is empty")
    return items


def sweep(
    f: Callable[[Any], ArrayLike], ns: Iterable[int], ks: Iterable[Any], t: ArrayLike, *, domain: Any = (0, 1)
) -> Array:
    """`approximate(f, n, k)(t)` for every degree and order, with shape `batch + (len(ns), len(ks)) + t.shape`.

    Args:
        f: As for `approximate`. It is called once.
        ns: The degrees.
        ks: The orders, which may hold `math.inf` and `"auto"`.
        t: The points.
        domain: The interval on which `f` is sampled.

    >>> print(jb.sweep(np.square, [4], [1, 2], 0.5).round(4))
    [[0.3125 0.2656]]
    """
    ends, _ = as_domain(domain)
    degrees = np.array([as_degree(n, "ns") for n in _listed(ns, "ns")], np.int32)
    # An array that holds an infinity holds its other orders as floats.
    listed = [int(k) if isinstance(k, float) and k.is_integer() else k for k in _listed(ks, "ks")]
    orders = [1 if is_auto(k) else static_order(k, "sweep") for k in listed]
    finite = integer_array([1 if k == math.inf else k for k in orders], "ks", (len(orders),), MAX_ORDER)
    routes = tuple("auto" if is_auto(k) else "inf" if k == math.inf else rungs_for(finite) for k in listed)

    highest = int(degrees.max())
    nodes = [np.pad(np.linspace(*ends, n + 1), (0, highest - n), mode="edge") for n in degrees]
    values = sample(f, np.concatenate(nodes))
    check_rounding(max(orders), highest, values.dtype)
    return _values(values, degrees, finite, routes, ends, t)
