"""JAX reads a NumPy array some time after the call that gave it, even in `jnp.array`. So it is given a copy."""

import math
from typing import Any, TypeVar, cast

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


def copy_of(array: np.ndarray) -> np.ndarray:
    if array.nbytes < SMALL_BYTES:
        return array.copy()
    copy = aligned_empty(array.shape, array.dtype)
    copy[...] = array
    return copy


class _Lent(np.ndarray):
    """A view that is handed to a program whose result is waited for."""


def lent(value: Value) -> Value:
    return cast(Value, value.view(_Lent)) if isinstance(value, np.ndarray) and not is_cached(value) else value


def snapshot(value: Value) -> Value:
    """A copy of a NumPy array that may be the caller's. Anything else cannot change, and is returned as it is."""
    if not isinstance(value, np.ndarray) or is_cached(value):
        return value
    return cast(Value, np.asarray(value) if type(value) is _Lent else copy_of(value))


class _Writable:
    """Holds the memory of a program's result, which JAX gives out only for reading."""

    def __init__(self, array: np.ndarray) -> None:
        self._array = array
        self.__array_interface__ = array.__array_interface__ | {"data": (array.ctypes.data, False)}


def fetched(result: Any, given: list[Any]) -> np.ndarray:
    """A program's result, for which nobody else has a use, as an ordinary NumPy array. It may be an argument still."""
    array = np.asarray(result)
    is_argument = any(_may_be(array, each) for each in given if isinstance(each, np.ndarray))
    return copy_of(array) if array.nbytes < SMALL_BYTES or is_argument else np.asarray(_Writable(array))


def _may_be(array: np.ndarray, argument: np.ndarray) -> bool:
    """A cached argument goes in as its copy on the device."""
    return (is_cached(argument) and argument.size == array.size) or np.may_share_memory(array, argument)
