"""The array functions that formulas call. Each is JAX's if one of its arguments is a JAX array, and else NumPy's.

A function that makes an array from nothing follows the array that it is told to be `like`. Without one it is JAX's
within a trace, where a NumPy array would become a constant of the program.

NumPy differs in two ways that a formula must allow for. `a += b` changes the array `a`, and so is never used. And
float32 with an array of integers gives float64, so integers are cast first.
"""

import builtins
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .tracing import Function, is_tracing

Tree = TypeVar("Tree")

_RUN, _FEW_TO_CHOOSE = 16, 2048
_NEVER_JAX = frozenset({np.ndarray, int, float, bool, type(None), np.float32, np.float64, np.int32, np.bool_})


def holds_jax(values: Iterable[Any]) -> bool:
    """It looks into lists and tuples."""
    for value in values:
        if type(value) in _NEVER_JAX:
            continue
        if isinstance(value, jax.Array) or (isinstance(value, list | tuple) and holds_jax(value)):
            return True
    return False


def by_library(in_numpy: Function, in_jax: Function) -> Function:
    """One operation, as each library spells it."""

    def call(*args: Any, **options: Any) -> Any:
        return (in_jax if holds_jax(args) else in_numpy)(*args, **options)

    return call


def _making(in_numpy: Function, in_jax: Function) -> Function:
    def make(*args: Any, like: Any = None, **options: Any) -> Any:
        needs_jax = holds_jax((args, like)) or (like is None and is_tracing())
        return (in_jax if needs_jax else in_numpy)(*args, **options)

    return make


def _where(which: Any, one: Any, other: Any) -> np.ndarray:
    """Many a mask is the same throughout, and counting it takes a tenth of the time that choosing does."""
    if getattr(one, "size", 0) + getattr(other, "size", 0) > _FEW_TO_CHOOSE:
        chosen = one if (count := np.count_nonzero(which)) else other
        if count in (0, np.size(which)) and type(chosen) is np.ndarray:
            fits = chosen.shape == np.broadcast(which, one, other).shape
            if fits and chosen.dtype == np.result_type(one, other):
                return chosen
    return np.where(which, one, other)


def _broadcast_to(array: Any, shape: Sequence[int]) -> np.ndarray:
    """NumPy's takes as long as five small sums, even where there is nothing to do."""
    return array if type(array) is np.ndarray and array.shape == shape else np.broadcast_to(array, shape)


def _iota(dtype: Any, shape: Sequence[int], axis: int) -> np.ndarray:
    return np.broadcast_to(np.arange(shape[axis], dtype=dtype).reshape(-1, *[1] * (len(shape) - 1 - axis)), shape)


def _sums_in_runs(array: np.ndarray, axis: int) -> np.ndarray:
    """As in XLA, the rounding then grows with the logarithm of the length, and not with the length."""
    if (size := array.shape[axis]) <= _RUN or array.dtype.kind in "iu":
        return np.cumsum(array, axis, array.dtype)
    padded = _pad_axis_in_numpy(np.moveaxis(array, axis, -1), 0, -size % _RUN, -1)
    runs = np.cumsum(padded.reshape(*padded.shape[:-1], padded.shape[-1] // _RUN, _RUN), -1)
    runs[..., 1:, :] += _sums_in_runs(runs[..., :-1, -1], -1)[..., None]
    return np.moveaxis(runs.reshape(padded.shape)[..., :size], -1, axis)


def _accumulating(forwards: Function) -> Function:
    def accumulate(array: np.ndarray, axis: int, reverse: bool = False) -> np.ndarray:
        return np.flip(forwards(np.flip(array, axis), axis), axis) if reverse else forwards(array, axis)

    return accumulate


def _with_any_axis(accumulate: Function) -> Function:
    return lambda array, axis, reverse=False: accumulate(array, axis % array.ndim, reverse)


def _sort_by_keys(keys: Sequence[np.ndarray]) -> np.ndarray:
    return np.lexsort(keys[::-1]).astype(np.int32)


def _sort_index_with(keys: Sequence[jax.Array]) -> jax.Array:
    return lax.sort((*keys, lax.broadcasted_iota(np.int32, keys[0].shape, keys[0].ndim - 1)), num_keys=len(keys))[-1]


def _integer_power(base: np.ndarray, exponent: int) -> np.ndarray:
    """By squaring: NumPy's `**` takes as long as thirty products."""
    if exponent < 3:
        return base**exponent
    half = _integer_power(base * base, exponent // 2)
    return half * base if exponent % 2 else half


def _fewer_digits(value: np.ndarray, _exponent_bits: int, mantissa_bits: int) -> np.ndarray:
    fraction, exponent = np.frexp(value)
    return np.ldexp(np.rint(np.ldexp(fraction, mantissa_bits + 1)), exponent - mantissa_bits - 1)


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """A product with 1j would spread a NaN from one part to the other."""
    return np.ascontiguousarray(np.stack([real, imaginary], -1)).view(np.result_type(real, 1j))[..., 0]


def _softmax(values: np.ndarray) -> np.ndarray:
    shares = np.exp(values - values.max(-1, keepdims=True))
    return shares / shares.sum(-1, keepdims=True)


def _pad_axis_in_numpy(array: np.ndarray, before: int, after: int, axis: int) -> np.ndarray:
    size, lead = array.shape[axis], (slice(None),) * (axis % array.ndim)
    padded = np.zeros((*array.shape[: len(lead)], before + size + after, *array.shape[len(lead) + 1 :]), array.dtype)
    start, stop = builtins.max(-before, 0), size + builtins.min(after, 0)
    if start < stop:
        padded[(*lead, slice(start + before, stop + before))] = array[(*lead, slice(start, stop))]
    return padded


def _pad_axis_in_jax(array: jax.Array, before: int, after: int, axis: int) -> jax.Array:
    widths = [(before, after, 0) if each == axis % array.ndim else (0, 0, 0) for each in range(array.ndim)]
    return lax.pad(array, array.dtype.type(0), widths)


def _over_windows(operation: np.ufunc, in_jax: Function, identity: float) -> Function:
    """For `function(array, size, (before, after))`: each run of `size` along axis 1, which is padded by those."""

    def in_numpy(array: np.ndarray, size: int, padding: tuple[int, int]) -> Any:
        padded = np.pad(array, [(0, 0), padding, *[(0, 0)] * (array.ndim - 2)], constant_values=identity)
        # Each pass doubles the length of the runs, and those of the bits of `size` are joined.
        count, result = padded.shape[1] - size + 1, None
        for length in (1 << bit for bit in range(size.bit_length())):
            if size & length:
                run = padded[:, size % length :][:, :count]
                result = run if result is None else operation(result, run)
            if 2 * length <= size:
                padded = operation(padded[:, length:], padded[:, :-length])
        return result

    def reduce_window(array: jax.Array, size: int, padding: tuple[int, int]) -> jax.Array:
        others = array.ndim - 2
        window, widths = (1, size, *[1] * others), [(0, 0), padding, *[(0, 0)] * others]
        return lax.reduce_window(array, array.dtype.type(identity), in_jax, window, (1,) * array.ndim, widths)

    return by_library(in_numpy, reduce_window)


arange = _making(np.arange, jnp.arange)
asarray = _making(np.asarray, jnp.asarray)
eye = _making(np.eye, jnp.eye)
full = _making(np.full, jnp.full)
iota = _making(_iota, lax.broadcasted_iota)
linspace = _making(np.linspace, jnp.linspace)
ones = _making(np.ones, jnp.ones)
zeros = _making(np.zeros, jnp.zeros)

abs = by_library(np.abs, jnp.abs)
add = by_library(np.add, jnp.add)
arctan2 = by_library(np.arctan2, jnp.arctan2)
argmax = by_library(lambda array, axis, dtype: array.argmax(axis).astype(dtype), lax.argmax)
argsort = by_library(np.argsort, jnp.argsort)
atleast_2d = by_library(np.atleast_2d, jnp.atleast_2d)
broadcast_arrays = by_library(np.broadcast_arrays, jnp.broadcast_arrays)
broadcast_to = by_library(_broadcast_to, jnp.broadcast_to)
clip = by_library(lambda array, low, high: np.minimum(np.maximum(array, low), high), jnp.clip)
complex = by_library(_complex, lax.complex)
concatenate = by_library(np.concatenate, jnp.concatenate)
cummax = by_library(_accumulating(np.maximum.accumulate), _with_any_axis(lax.cummax))
cummin = by_library(_accumulating(np.minimum.accumulate), _with_any_axis(lax.cummin))
cumsum = by_library(_accumulating(_sums_in_runs), _with_any_axis(lax.cumsum))
diag = by_library(np.diag, jnp.diag)
diff = by_library(np.diff, jnp.diff)
exp = by_library(np.exp, jnp.exp)
exp2 = by_library(np.exp2, jnp.exp2)
expand_dims = by_library(lambda array, axes: np.expand_dims(array, tuple(axes)), jnp.expand_dims)
expm1 = by_library(np.expm1, jnp.expm1)
flip = by_library(np.flip, jnp.flip)
floor = by_library(np.floor, jnp.floor)
frexp = by_library(np.frexp, jnp.frexp)
integer_power = by_library(_integer_power, lax.integer_pow)
isfinite = by_library(np.isfinite, jnp.isfinite)
isinf = by_library(np.isinf, jnp.isinf)
isnan = by_library(np.isnan, jnp.isnan)
ldexp = by_library(np.ldexp, jnp.ldexp)
log = by_library(np.log, jnp.log)
log1p = by_library(np.log1p, jnp.log1p)
maximum = by_library(np.maximum, jnp.maximum)
minimum = by_library(np.minimum, jnp.minimum)
moveaxis = by_library(np.moveaxis, jnp.moveaxis)
moving_maximum = _over_windows(np.maximum, lax.max, -np.inf)
moving_sum = _over_windows(np.add, lax.add, 0)
nan_to_num = by_library(np.nan_to_num, jnp.nan_to_num)
negative = by_library(np.negative, jnp.negative)
ones_like = by_library(np.ones_like, jnp.ones_like)
# The stable order along the last axis, by a list of keys of which the first counts most.
order_by = by_library(_sort_by_keys, _sort_index_with)
# With zeros. A negative number cuts entries off.
pad_axis = by_library(_pad_axis_in_numpy, _pad_axis_in_jax)
reciprocal = by_library(np.reciprocal, jnp.reciprocal)
reduce_precision = by_library(_fewer_digits, lax.reduce_precision)
repeat = by_library(np.repeat, jnp.repeat)
roll = by_library(np.roll, jnp.roll)
round = by_library(np.rint, jnp.round)
rsqrt = by_library(lambda array: 1 / np.sqrt(array), lax.rsqrt)
sign = by_library(np.sign, jnp.sign)
sin = by_library(np.sin, jnp.sin)
softmax = by_library(_softmax, jax.nn.softmax)
softplus = by_library(lambda array: np.logaddexp(array, 0), jax.nn.softplus)
sort = by_library(np.sort, lambda array: jnp.sort(array, stable=False))
split = by_library(np.split, jnp.split)
sqrt = by_library(np.sqrt, jnp.sqrt)
stack = by_library(np.stack, jnp.stack)
svd = by_library(np.linalg.svd, jnp.linalg.svd)
take = by_library(np.take, jnp.take)
take_along_axis = by_library(np.take_along_axis, jnp.take_along_axis)
tile = by_library(np.tile, jnp.tile)
where = by_library(_where, jnp.where)
zeros_like = by_library(np.zeros_like, jnp.zeros_like)

# It reads only shapes, which may be symbolic.
broadcast_shapes = jnp.broadcast_shapes


def stop_gradient(tree: Tree) -> Tree:
    return lax.stop_gradient(tree) if is_tracing() and holds_jax(jax.tree.leaves(tree)) else tree
