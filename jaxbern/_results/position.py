"""From a caller's points to coordinates on a reference interval, losing nothing to a distant origin."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._kernels.position import Position
from .._runtime.cache import cached, numbers
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .inputs import Domain


def _split(value: np.ndarray, dtype: np.dtype) -> Position:
    if dtype == np.float64:
        return Position(value)
    with np.errstate(over="ignore", invalid="ignore"):
        high = value.astype(dtype)
        return Position(high, np.where(np.isfinite(high), value - high, 0).astype(dtype))


@cached
def _origin(start: float, dtype: np.dtype) -> Position:
    return _split(np.asarray(start), dtype)


@kernel("dtype")
def _shift(t: Array, whole: Array, origin: Position, unit: Array, dtype: np.dtype) -> Position:
    shifted = t - whole if jnp.issubdtype(t.dtype, jnp.integer) else t
    if dtype == np.float64:
        return Position((shifted.astype(dtype) - origin.high) / unit)
    coordinate = (shifted.astype(unit.dtype) - origin.high - (0 if origin.low is None else origin.low)) / unit
    high = coordinate.astype(dtype)
    return Position(high, jnp.zeros_like(high) if unit.dtype == dtype else (coordinate - high).astype(dtype))


def locate(t: AnyArray, domain: Domain, dtype: np.dtype, cells: float = 1) -> Position:
    """Where `t` lies when the domain runs from 0 to `cells`. It enters as data, so a new one compiles nothing."""
    start, end = domain
    if isinstance(t, np.ndarray):
        coordinate = np.asarray(np.subtract(t, start, dtype=np.float64))
        coordinate /= (end - start) / cells
        return _split(coordinate, dtype)
    whole = 0
    if jnp.issubdtype(t.dtype, jnp.integer):
        # Integer times are shifted as integers: float32 would round them first.
        t = t if t.dtype.itemsize == 8 or t.dtype == jnp.uint32 else t.astype(jnp.int32)
        whole = int(start) if abs(start) >= 2**24 and np.iinfo(t.dtype).min <= start <= np.iinfo(t.dtype).max else 0
    working = np.dtype(np.float64) if t.dtype.itemsize == 8 else dtype
    origin, unit = _origin(float(start - whole), working), numbers((end - start) / cells, working)
    return _shift(t, numbers(whole, t.dtype), origin, unit, dtype)


@cached
def locate_number(t: float, domain: Domain, dtype: np.dtype, cells: float) -> Position:
    """For a point that comes again, and so is kept on the device."""
    return locate(np.asarray(t), domain, dtype, cells)


@kernel()
def _between(t: Array, ends: Array) -> Array:
    return (t >= ends[0]) & (t <= ends[1])


def inside(t: AnyArray, domain: Domain) -> AnyArray:
    """Compared in the points' own precision, so that an end, rounded to it, is still inside."""
    if jnp.issubdtype(t.dtype, jnp.integer):
        limits = np.iinfo(t.dtype)
        low, high = max(int(np.ceil(domain[0])), limits.min), min(int(np.floor(domain[1])), limits.max)
        ends = numbers((low, high) if low <= high else (1, 0), t.dtype)
    else:
        ends = numbers(tuple(domain), t.dtype)
    return np.asarray((t >= ends[0]) & (t <= ends[1])) if isinstance(t, np.ndarray) else _between(t, ends)
