"""Runs a kernel's function in NumPy, on what its compiled program would be given, and gives what that would."""

import functools
import threading
from typing import Any

import jax
import numpy as np

from .host_memory import SMALL_BYTES, copy_of, is_aligned
from .tracing import Function


class _Thread(threading.local):
    is_running = False


_thread = _Thread()


def is_running() -> bool:
    """Whether this thread is within a kernel that NumPy runs."""
    return _thread.is_running


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc stops handing smaller ones back to the system.

    Until then a long formula faults its intermediates in again and again, and takes twice as long.
    """
    np.empty(2**24, np.uint8)


def _read_only(leaf: Any) -> Any:
    """A view of an array."""
    if isinstance(leaf, jax.Array):
        return np.asarray(leaf)
    if not isinstance(leaf, np.ndarray | np.generic):
        return leaf
    view = np.asarray(leaf).view()
    view.flags.writeable = False
    return view


def as_jax_would(leaf: Any) -> Any:
    if not isinstance(leaf, np.ndarray | np.generic):
        return leaf
    with np.errstate(over="ignore"):
        return np.asarray(leaf, jax.dtypes.canonicalize_dtype(leaf.dtype))


def _own(result: Any) -> np.ndarray:
    """What cannot be written is a view of an argument, which its owner may change."""
    array = np.asarray(result)
    return array if array.flags.writeable else copy_of(array)


def _aligned(array: np.ndarray) -> np.ndarray:
    return array if array.nbytes < SMALL_BYTES or is_aligned(array) else copy_of(array)


def evaluate(function: Function, *args: Any, **kwargs: Any) -> Any:
    """The results are NumPy's."""
    args, kwargs = jax.tree.map(_read_only, (args, kwargs))
    _keep_freed_memory()
    _thread.is_running = True
    try:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)
    finally:
        _thread.is_running = False


def for_host(function: Function, *args: Any, **kwargs: Any) -> Any:
    """The results are NumPy's, and share no memory with the arguments."""
    return jax.tree.map(_own, evaluate(function, *args, **kwargs))


def for_jax(function: Function, *args: Any, **kwargs: Any) -> Any:
    """The results are JAX's, on the device that any argument is committed to."""
    given = [leaf for leaf in jax.tree.leaves((args, kwargs)) if isinstance(leaf, jax.Array)]
    device = next((array.device for array in given if array.committed), None)
    args, kwargs = jax.tree.map(as_jax_would, (args, kwargs))
    return jax.device_put(jax.tree.map(_aligned, for_host(function, *args, **kwargs)), device)
