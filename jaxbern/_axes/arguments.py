"""Turns what callers pass into arrays and static values, or says what is wrong with it."""

import math
import operator
from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np

from .._backend import xp
from .._backend.arrays import default_float, is_known, is_traced
from .._backend.cache import numbers
from .._backend.host_memory import SMALL_BYTES, snapshot
from .._backend.kernels import kernel, rearranged
from .._backend.library import gives_jax
from .._backend.shapes import AnyArray
from .._backend.tracing import is_tracing
from .accuracy import check_integers

MAX_DEGREE, MAX_WINDOW_DEGREE, MAX_ANTIDERIVATIVE = 2048, 24, 64

_NESTED = (list, tuple, np.ma.MaskedArray)

Domain = tuple[float, float]
Extrapolate = bool | Literal["constant", "linear"]
Direction = Literal["rising", "falling"] | None

# The caller may delete a JAX array, or give its memory away.
copied = kernel()(lambda array: array.copy())


def unmasked(value: Any, name: str) -> Any:
    """Nested lists with NaN or NaT for what is masked, since NumPy would drop the masks of their rows."""
    if isinstance(value, np.ma.MaskedArray):
        return value.filled(value.dtype.type("NaT")) if value.dtype.kind in "mM" else as_array(value, name)
    if isinstance(value, list | tuple) and any(issubclass(kind, _NESTED) for kind in set(map(type, value))):
        return [unmasked(item, name) for item in value]
    return value


def in_native_order(array: AnyArray) -> AnyArray:
    """Files often hold the other byte order, and a dtype in it equals none of the usual ones."""
    return array if getattr(array.dtype, "isnative", True) else array.astype(array.dtype.newbyteorder("="))


def as_array(value: Any, name: str) -> AnyArray:
    """A JAX array as it is, and anything else as a NumPy array, so that host values keep their precision."""
    if type(value) is np.ndarray or isinstance(value, jax.Array):
        array: AnyArray = value
    elif isinstance(value, np.ma.MaskedArray):
        array = value.data
        if value.dtype.kind in "biufc" and np.ma.is_masked(value):
            array = np.ma.filled(value.astype(value.dtype if value.dtype.kind in "fc" else np.float64), np.nan)
    else:
        try:
            array = np.asarray(unmasked(value, name))
        except jax.errors.TracerArrayConversionError:
            array = jnp.asarray(jax.tree.map(snapshot, value))
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    kind = getattr(array.dtype, "kind", "V")
    if kind not in "biufc" and (kind in "mM" or not jnp.issubdtype(array.dtype, jnp.number)):
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return in_native_order(array)


def as_real(value: Any, name: str) -> AnyArray:
    array = as_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not {array.dtype}")
    return array


def as_type(array: AnyArray, dtype: np.dtype) -> AnyArray:
    return rearranged(lambda array: array.astype(dtype), array)


def floating(array: AnyArray) -> AnyArray:
    """`array` in the dtype it is computed in: its own, with integers and half precision promoted."""
    if array.dtype.kind != "f" and not jnp.issubdtype(array.dtype, jnp.inexact):
        dtype = default_float()
    elif array.dtype.kind == "c":
        dtype = np.dtype(np.complex64 if array.dtype.itemsize <= 8 else np.complex128)
    else:
        dtype = np.dtype(np.float32 if array.dtype.itemsize <= 4 else np.float64)
    dtype = jax.dtypes.canonicalize_dtype(dtype)
    return array if array.dtype == dtype and not getattr(array, "weak_type", False) else as_type(array, dtype)


def as_operand(value: Any, name: str, read: Callable[[Any, str], AnyArray] = as_real) -> AnyArray:
    """In a dtype that JAX keeps: with x64 off, it misreads a float64 array that it has seen with x64 on."""
    return numbers(value, default_float()) if type(value) in (int, float) else floating(read(value, name))


def as_samples(value: Any, axis: int = -1, name: str = "y", least: int = 2) -> AnyArray:
    """Floating samples with their curves along the last axis."""
    array = as_array(value, name)
    if array.ndim == 0:
        raise ValueError(f"{name} must have an axis of samples, but it is a scalar")
    axis = as_integer(axis, "axis", -array.ndim, array.ndim - 1) % array.ndim
    if array.shape[axis] < least:
        raise ValueError(f"{name} needs at least {least} samples along axis {axis}, but has shape {array.shape}")
    if axis != array.ndim - 1:
        array = rearranged(xp.moveaxis, array, axis, -1)
    samples = floating(array)
    if array.dtype.kind in "iu" and array.dtype.itemsize >= 4 and is_known(array):
        check_integers(array, samples.dtype)
    return samples


def as_integer(value: Any, name: str, least: int, most: float = math.inf) -> int:
    if is_traced(value):
        raise TypeError(f"{name} must be a Python integer, not a traced value: make it a static argument of jit")
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if not least <= number <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be {bounds}, not {number}")
    return number


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, and static under jit, not {value!r}")
    return bool(value)


def as_extrapolation(value: Any) -> Extrapolate:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value in ("constant", "linear"):
        return "linear" if value == "linear" else "constant"
    raise TypeError(f'extrapolate must be True or False, "constant" or "linear", and static under jit, not {value!r}')


def as_direction(value: Any) -> Direction:
    if value is None:
        return None
    if isinstance(value, str) and value in ("rising", "falling"):
        return "rising" if value == "rising" else "falling"
    raise ValueError(f'direction must be "rising", "falling" or None, and static under jit, not {value!r}')


def as_degree(value: Any, name: str = "n", least: int = 1) -> int:
    degree = as_integer(value, name, least)
    if degree > MAX_DEGREE:
        raise ValueError(
            f"one polynomial is limited to degree {MAX_DEGREE}, and {name} is {degree}: "
            "use piecewise for clean samples or smooth for noisy ones"
        )
    return degree


def as_number(value: Any, name: str) -> float:
    if type(value) in (int, float) and abs(value) < 2**63:
        return float(value)
    if is_traced(value):
        raise TypeError(f"{name} must be static, in Python floats, not traced")
    array = as_real(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    if not math.isfinite(number := float(array)):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def as_positive(value: Any, name: str) -> float:
    if (number := as_number(value, name)) <= 0:
        raise ValueError(f"{name} must be above zero, not {number}")
    return number


def require_broadcast(shape: tuple[int, ...], target: tuple[int, ...], name: str) -> None:
    if len(shape) > len(target) or any(a not in (1, b) for a, b in zip(shape[::-1], target[::-1], strict=False)):
        raise ValueError(f"{name} has shape {shape}, which does not broadcast to {target}")


def as_domain(domain: Any) -> tuple[Domain, bool]:
    """The ends in ascending order, and whether they were given descending."""
    try:
        first, last = domain
    except (TypeError, ValueError):
        raise ValueError(f"domain must be a pair of numbers, not {domain!r}") from None
    first, last = as_number(first, "domain"), as_number(last, "domain")
    if first == last or math.isinf(last - first):
        raise ValueError(f"domain must have a finite length above zero, not ({first}, {last})")
    return (min(first, last), max(first, last)), first > last


def ascending_samples(y: Any, domain: Any, axis: int = -1) -> tuple[AnyArray, Domain]:
    samples = as_samples(y, axis)
    ends, descending = as_domain(domain)
    return turned_round(samples) if descending else samples, ends


def turned_round(array: AnyArray) -> AnyArray:
    """Reversed along the last axis. Indexing a JAX array would send the device its indices."""
    return rearranged(xp.flip, array, -1)


def owned(array: AnyArray) -> Any:
    """A copy of a NumPy array, in the call's library, since a result must not change with the caller's."""
    if isinstance(array, jax.Array):
        return array
    if not gives_jax():
        return snapshot(array)
    # A program copies once more than a transfer does, but starts 30 microseconds sooner.
    return copied(array) if array.nbytes < SMALL_BYTES or is_tracing() else jax.device_put(snapshot(array))
