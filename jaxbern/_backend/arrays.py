"""What every kernel shares: the full-precision product, dtype rules, and padding."""

import functools
import math
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from . import xp
from .host_memory import SMALL_BYTES, aligned_empty
from .kernels import kernel
from .shapes import AnyArray, Bool, Inexact, Same, Shaped


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_known(array: object) -> bool:
    """Whether this process can read all of `array` now."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def summary(reduce: Callable[..., Any], *arrays: Any) -> Any:
    """A few figures about known arrays, on the host. They are worked out where the arrays are, and only they travel."""
    if not xp.holds_jax(arrays):
        with np.errstate(all="ignore"):
            return reduce(*arrays)
    with jax.core.eval_context():
        return jax.device_get(_as_kernel(reduce)(*arrays))


_as_kernel = functools.cache(kernel())


def extremes(array: AnyArray) -> tuple[Any, Any]:
    """Of the finite entries."""
    if array.dtype.kind in "biu":
        return array.min(), array.max()
    if isinstance(array, np.ndarray) and np.isfinite(low := array.min()) & np.isfinite(high := array.max()):
        return low, high
    finite = xp.isfinite(array)
    return array.min(initial=np.inf, where=finite), array.max(initial=-np.inf, where=finite)


def most_negative(array: AnyArray) -> Any:
    """Zero if no entry is negative."""
    return array.min(initial=0, where=array < 0)


def has_nan(array: AnyArray) -> Any:
    return xp.isnan(array).any()


def matmul(
    rows: Inexact[Same, "*batch inner"], matrix: Inexact[AnyArray, "inner column"]
) -> Inexact[Same, "*batch column"]:
    """The product in the dtype of `rows`. Left to its default, a GPU would use TF32 and a TPU bfloat16."""
    if xp.holds_jax((rows, matrix)):
        return cast(Same, jnp.matmul(rows, jnp.asarray(matrix, rows.dtype), precision="highest"))
    matrix = matrix.astype(rows.dtype, copy=False)
    if matrix.ndim != 2 or (rows.ndim <= 2 and rows.nbytes < SMALL_BYTES):
        return cast(Same, rows @ matrix)
    # One product for all batch axes, into memory that JAX can take over without a copy.
    flat = rows.reshape(math.prod(rows.shape[:-1]), rows.shape[-1])
    product = np.matmul(flat, matrix, out=aligned_empty((len(flat), matrix.shape[1]), rows.dtype))
    return cast(Same, product.reshape(*rows.shape[:-1], matrix.shape[1]))


def masked_matmul(rows: Inexact[Same, "*batch inner"], matrix: Inexact[AnyArray, "inner column"]) -> Same:
    """`matmul`, where a column with a NaN does not put one in the gradient of all the `rows`."""
    known = ~xp.isnan(matrix).any(0)
    return fill(known, matmul(rows, fill(known, matrix, 0)))


def default_float() -> np.dtype:
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@functools.cache
def real_dtype(dtype: Any) -> np.dtype:
    return np.finfo(dtype).dtype


@functools.cache
def epsilon(dtype: Any) -> float:
    return float(np.finfo(dtype).eps)


def constant(matrix: np.ndarray, dtype: Any) -> np.ndarray:
    """A float64 host matrix cast to `dtype`, without the denormals that slow a product down."""
    limits = np.finfo(dtype)
    with np.errstate(over="ignore"):
        return np.asarray(np.where(np.abs(matrix) < math.sqrt(limits.tiny), 0.0, matrix), limits.dtype, order="C")


def at_most(shape: tuple[Any, ...], count: float) -> bool:
    """Whether `shape` is known to hold no more than `count` entries; a symbolic size is not."""
    return all(isinstance(size, int) for size in shape) and math.prod(shape) <= count


def fill(
    keep: Bool[AnyArray, "*#shape"], values: Shaped[Same, "*#shape"], other: float = math.nan
) -> Shaped[Same, "*shape"]:
    """`values` where `keep`, else `other`. Passed bare with x64 on, a Python float would put float64 in the program."""
    return xp.where(keep, values, values.dtype.type(other))


def pad_last(array: Shaped[Same, "*batch size"], before: int, after: int) -> Shaped[Same, "*batch padded"]:
    return xp.pad_axis(array, before, after, -1)


def widened(array: np.ndarray, width: int, value: Any = np.nan) -> np.ndarray:
    """Cut or padded along the last axis."""
    if array.shape[-1] >= width:
        return array[..., :width]
    result = np.full((*array.shape[:-1], width), value, array.dtype)
    result[..., : array.shape[-1]] = array
    return result


def padded_rows(array: Shaped[jax.Array, "row *rest"], before: int, after: int) -> Shaped[jax.Array, "padded *rest"]:
    """With rows of zeros before and after. A negative number cuts rows off."""
    return xp.pad_axis(array, before, after, 0)


def columns_from(array: Shaped[jax.Array, "*batch size"], start: Any, count: int) -> Shaped[jax.Array, "*batch count"]:
    """The columns must all exist."""
    if not xp.holds_jax((array, start)):
        return array[..., start : start + count]
    return jax.lax.dynamic_slice_in_dim(array, start, count, array.ndim - 1, allow_negative_indices=False)


def rows_from(array: Shaped[jax.Array, "row *rest"], start: Any, count: int) -> Shaped[jax.Array, "count *rest"]:
    """The rows must all exist."""
    if not xp.holds_jax((array, start)):
        return array[start : start + count]
    return jax.lax.dynamic_slice_in_dim(array, start, count, allow_negative_indices=False)
