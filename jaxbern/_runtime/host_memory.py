"""JAX reads a NumPy array some time after the call that gave it, even in `jnp.array`. So it is given a copy."""

import math
from typing import TypeVar, cast

import numpy as np

from .cache import is_cached

Value = TypeVar("Value")

# On a CPU, JAX uses memory at a multiple of this in place, so the copy made here replaces the one that it would make.
_ALIGNMENT = 64
# Below this size, a second copy is quicker than finding such an address.
SMALL_BYTES = 2**16


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def is_aligned(array: np.ndarray) -> bool:
    return array.flags.c_contiguous and not array.ctypes.data % _ALIGNMENT


def snapshot(value: Value) -> Value:
    """A copy of a NumPy array that may be the caller's. Anything else cannot change, and is returned as it is."""
    if not isinstance(value, np.ndarray) or is_cached(value):
        return value
    if value.nbytes < SMALL_BYTES:
        return cast(Value, value.copy())
    copy = aligned_empty(value.shape, value.dtype)
    copy[...] = value
    return cast(Value, copy)
