"""What every kernel shares: NumPy or JAX by its inputs, the full-precision product, dtype rules, and padding."""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from .programs import kernel
from .shapes import AnyArray, Bool, Inexact, Same, Shaped


def namespace(*arrays: object) -> ModuleType:
    """NumPy for host values, JAX as soon as one is not."""
    for array in arrays:
        if type(array) is not np.ndarray and isinstance(array, jax.Array):
            return jnp
    return np


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_known(array: object) -> bool:
    """Whether this process can read all of `array` now."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def summary(reduce: Callable[..., Any], *arrays: Any) -> Any:
    """A few figures about known arrays, on the host. They are worked out where the arrays are, and only they travel."""
    if namespace(*jax.tree.leaves(arrays)) is np:
        return reduce(*arrays)
    with jax.core.eval_context():
        return jax.device_get(_compiled(reduce)(*arrays))


_compiled = functools.cache(kernel())


def extremes(array: AnyArray) -> tuple[Any, Any]:
    """Of the finite entries."""
    xp = namespace(array)
    if array.dtype.kind in "biu":
        return array.min(), array.max()
    if xp is np and np.isfinite(low := array.min()) & np.isfinite(high := array.max()):
        return low, high
    finite = xp.isfinite(array)
    return xp.min(array, initial=np.inf, where=finite), xp.max(array, initial=-np.inf, where=finite)


def has_nan(array: AnyArray) -> Any:
    return namespace(array).isnan(array).any()


def matmul(
    rows: Inexact[Same, "*batch inner"], matrix: Inexact[AnyArray, "inner column"]
) -> Inexact[Same, "*batch column"]:
    """The product in the dtype of `rows`. Left to its default, a GPU would use TF32 and a TPU bfloat16."""
    if namespace(rows, matrix) is np:
        return cast(Same, rows @ matrix)
    return cast(Same, jnp.matmul(rows, jnp.asarray(matrix, rows.dtype), precision="highest"))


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
    return namespace(keep, values).where(keep, values, values.dtype.type(other))


def pad_last(array: Shaped[Same, "*batch size"], before: int, after: int) -> Shaped[Same, "*batch padded"]:
    return namespace(array).pad(array, [(0, 0)] * (array.ndim - 1) + [(before, after)])


def padded_rows(array: Shaped[jax.Array, "row *rest"], before: int, after: int) -> Shaped[jax.Array, "padded *rest"]:
    """With rows of zeros before and after. A negative number cuts rows off."""
    return jax.lax.pad(array, array.dtype.type(0), [(before, after, 0)] + [(0, 0, 0)] * (array.ndim - 1))


def rows_from(array: Shaped[jax.Array, "row *rest"], start: Any, count: int) -> Shaped[jax.Array, "count *rest"]:
    return jax.lax.dynamic_slice_in_dim(array, start, count, allow_negative_indices=False)
