"""The argument k: what it may be, and when rounding makes it a bad idea."""

import functools
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from .._axes.accuracy import warn
from .._axes.arguments import as_integer, as_real, require_broadcast
from .._backend.arrays import epsilon, is_known, real_dtype
from .._backend.shapes import AnyArray
from .._options.info import order_array
from .._options.order import MAX_ORDER, is_auto, is_static, static_order

Order: TypeAlias = int | float | Literal["auto"] | ArrayLike


def integer_array(values: Any, name: str, batch: tuple[int, ...], most: int) -> AnyArray:
    """Integers from 1, one for all curves or for each. Known values are checked here; traced ones give NaN."""
    array = as_real(values, name)
    if not jnp.issubdtype(array.dtype, jnp.integer):
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    require_broadcast(array.shape, batch, name)
    integer = jax.dtypes.canonicalize_dtype(np.int64)
    if not is_known(array):
        return array.astype(np.int32) if array.dtype.itemsize < 4 else array
    array = np.asarray(array)
    for extreme in (array.min(), array.max()) if array.size else ():
        as_integer(extreme, name, 1, min(most, np.iinfo(integer).max))
    return array.astype(integer)


def rungs_for(k: AnyArray) -> int:
    """How many doublings reach every order in `k`, rounded up so that new orders seldom compile anew."""
    if isinstance(k, np.ndarray):
        return -(-int(k.max(initial=1)).bit_length() // 8) * 8 - 1
    return 8 * k.dtype.itemsize - 1


class Orders(NamedTuple):
    """`k` as `fit` takes it: to be chosen, one static order, or integers that are traced or differ by curve."""

    kind: Literal["auto", "static", "own"]
    array: AnyArray
    # The highest order, or 1 if that cannot be known now.
    highest: float

    @classmethod
    def read(cls, k: Order, batch: tuple[int, ...]) -> Self:
        if is_auto(k):
            return cls("auto", order_array(1), 1)
        if is_static(k):
            order = static_order(k, "fit")
            return cls("static", order_array(order), order)
        array = integer_array(k, "k", batch, MAX_ORDER)
        return cls("own", array, int(array.max(initial=1)) if isinstance(array, np.ndarray) else 1)


def rounding_trouble(k: float, nodes: np.ndarray, dtype: Any) -> str | None:
    """What to tell the user if order `k` amplifies rounding too far on these nodes of [0, 1].

    Coefficients grow by k at most, and by no more than the inverse of the smallest eigenvalue, the product of
    1 - node. Values lose about half as many digits, which at this limit is half of all there are.
    """
    limit = 0.005 / epsilon(dtype)
    if k <= limit or np.prod(1 - nodes[:-1]) * limit >= 1:
        return None
    wider = "float64 samples, " if real_dtype(dtype) == np.float32 else ""
    return (
        f"k = {k} at degree {len(nodes) - 1} in {real_dtype(dtype)} can lose more than half its digits to rounding: "
        f"use {wider}k='auto', a k below {limit:.0e}, or piecewise"
    )


@functools.lru_cache(1024)
def _even_trouble(k: float, n: int, dtype: Any) -> str | None:
    return rounding_trouble(k, np.arange(n + 1) / n, dtype)


def check_rounding(k: float, n: int, dtype: Any) -> None:
    if message := _even_trouble(k, n, dtype):
        warn(message)
