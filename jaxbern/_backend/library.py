"""A call answers in the library of its arguments.

If none is a JAX array, it gives NumPy arrays in their own precision, whichever route does the work. Otherwise, and
within a trace, it gives JAX arrays, which are float32 unless x64 is on.
"""

import abc
import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar, cast

import jax
import numpy as np

from . import xp
from .tracing import is_tracing
from .workers import share_memory_in_workers

Public = TypeVar("Public", bound=Callable[..., Any])


class Result(abc.ABC):
    """An argument that holds arrays of one library."""

    @property
    @abc.abstractmethod
    def _is_jax(self) -> bool: ...

    @abc.abstractmethod
    def _for_jax(self) -> Self:
        """The same, in arrays that JAX can take as it is set now."""


class _Call(threading.local):
    # Calls within one that answers in JAX do so too, whatever they are given.
    is_jax = False


_call = _Call()


def gives_jax(arrays: Iterable[Any] = ()) -> bool:
    """Whether work on these is to give JAX arrays."""
    return _call.is_jax or is_tracing() or xp.holds_jax(arrays)


@contextlib.contextmanager
def _answering(is_jax: bool, x64: bool) -> Iterator[None]:
    """The setting of x64 is this thread's alone, and no code of the caller's runs under it."""
    before, _call.is_jax = _call.is_jax, is_jax
    try:
        with jax.enable_x64(x64):
            yield
    finally:
        _call.is_jax = before


@contextlib.contextmanager
def as_outside(*arrays: Any) -> Iterator[None]:
    """For work on known arrays. It comes out in their library and precision, whatever the caller is doing now."""
    is_jax = xp.holds_jax(arrays)
    x64 = jax.enable_x64.value or not is_jax or any(array.dtype in ("float64", "complex128") for array in arrays)
    with jax.core.eval_context(), _answering(is_jax, x64):
        yield


def _writable(answer: Any) -> Any:
    """Callers change NumPy answers in place, which must reach no result and no cache."""
    return answer.copy() if isinstance(answer, np.ndarray) and not answer.flags.writeable else answer


def _is_result(value: Any) -> bool:
    return isinstance(value, Result)


def _converted(value: Any) -> Any:
    return value._for_jax() if isinstance(value, Result) and not value._is_jax else value


def in_callers_library(function: Public) -> Public:
    """For every function and method that users call with arrays."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given = (*args, *kwargs.values())
        if gives_jax(given) or any(isinstance(each, Result) and each._is_jax for each in given):
            with _answering(True, jax.enable_x64.value):
                return function(*map(_converted, args), **{name: _converted(each) for name, each in kwargs.items()})
        share_memory_in_workers()
        with _answering(False, True):
            answer = function(*args, **kwargs)
        if isinstance(answer, np.ndarray | Result):
            return _writable(answer)
        return jax.tree.map(_writable, answer, is_leaf=_is_result)

    return cast(Public, call)
