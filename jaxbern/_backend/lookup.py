"""Reads and writes arrays at indices that are data, in the way that suits each platform.

A TPU reads a whole tile of 4 kB for each number that it gathers. Comparing an index with every place along the axis
moves nothing, and is less work up to thousands of places. Its transpose is such a sum too, where a gather's scatters.
"""

import functools
import math
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import xp
from .arrays import at_most
from .shapes import AnyArray, Int, Shaped
from .tracing import is_tracing, standard_promotion

MOST_COMPARED = 4096


# A gradient keeps the index, and not the comparison.
@functools.partial(jax.checkpoint, prevent_cse=False)
@standard_promotion
def _by_comparing(array: Array, index: Array) -> Array:
    last = array.shape[-1] - 1
    chosen = jnp.clip(index, 0, last).astype(jnp.int32)[..., None, :] == jnp.arange(last + 1, dtype=jnp.int32)[:, None]
    picked = jnp.where(chosen, array[..., None], array.dtype.type(0))
    return picked.any(-2) if array.dtype == bool else picked.sum(-2, dtype=array.dtype)


def _by_gathering(array: Array, index: Array, variant: int | None) -> Array:
    if variant is None:
        return jnp.take_along_axis(array, index, -1, mode="clip", wrap_negative_indices=False)
    index = index.astype(jnp.uint32) if variant == 1 else jnp.abs(index) if variant == 2 else index
    return jnp.take_along_axis(array, index, -1, mode="promise_in_bounds", wrap_negative_indices=False)


def _take_in_numpy(array: np.ndarray, index: np.ndarray, variant: int | None) -> np.ndarray:
    """From the flat array, which takes a third of the time that `take_along_axis` does."""
    size, rows = array.shape[-1], array.shape[:-1]
    if array.size == size:
        return array.ravel().take(index, mode="clip")[(None,) * (array.ndim - index.ndim)]
    if index.size == index.shape[-1]:
        return array.take(index.ravel(), -1, mode="clip")[(None,) * (index.ndim - array.ndim)]
    index = xp.clip(index, 0, size - 1) if variant is None else index
    return array.ravel().take(np.arange(0, array.size, size).reshape(*rows, 1) + index, mode="clip")


@functools.partial(jax.jit, static_argnames="variant")
def _take_in_jax(array: Array, index: Array, variant: int | None) -> Array:
    rank, gathering = max(array.ndim, index.ndim), functools.partial(_by_gathering, variant=variant)
    array, index = (lax.expand_dims(each, range(rank - each.ndim)) for each in (array, index))
    if not at_most(array.shape[-1:], MOST_COMPARED):
        return gathering(array, index)
    return lax.platform_dependent(array, index, tpu=_by_comparing, default=gathering)


_take = xp.by_library(_take_in_numpy, _take_in_jax)


def take(
    array: Shaped[AnyArray, "*#batch size"], index: Int[Array, "*#batch point"], variant: int | None = None
) -> Shaped[Array, "*batch point"]:
    """Reads along the last axis, holding the index within it. The other axes broadcast.

    A `variant` promises that the index is in range, for the inner loop of a long formula. XLA would store an index
    that several gathers use, at more than their own cost, so each variant from 0 to 2 spells it differently.
    """
    return _take(array, index, variant)


def _gather_rows(table: Shaped[Array, "row column"], index: Int[Array, "point"]) -> Shaped[Array, "point column"]:
    return table.take(index, 0, mode="clip")


@jax.jit
def _rows_in_jax(table: Array, index: Array) -> Array:
    return lax.platform_dependent(
        table, index, tpu=lambda table, index: _by_comparing(table.T, index).T, default=_gather_rows
    )


# For a small table.
take_rows = xp.by_library(_gather_rows, _rows_in_jax)


def _one_row(
    table: Shaped[Array, "*batch row column"], row: Int[Array, "*#batch 1"]
) -> Shaped[Array, "column *batch 1"]:
    """In one read, whose gradient is one write."""
    *batch, _, size = table.shape
    if all(length == 1 for length in row.shape):
        return jnp.moveaxis(lax.dynamic_slice_in_dim(table, row.reshape(()), 1, -2 % table.ndim), -1, 0)
    axes = tuple(range(len(batch)))
    numbers = lax.GatherDimensionNumbers((0,), (len(batch),), (len(batch),), axes, axes)
    starts = jnp.broadcast_to(row, (*batch, 1))[..., None]
    return lax.gather(table, starts, numbers, (*(1,) * len(batch), 1, size), mode="clip")


def take_columns(
    table: Shaped[Array, "*batch row column"], row: Int[Array, "*#batch point"]
) -> list[Shaped[Array, "*batch point"]]:
    """Each entry of the given rows, which must be in range. NumPy reads a row at once."""
    *batch, rows, size = table.shape
    if xp.holds_jax((table, row)) and row.shape[-1] == 1 and table.size:
        return list(_one_row(table, row))
    if xp.holds_jax((table, row)):
        flat = table.reshape(*batch, rows * size)
        return [take(flat, row * size + column) for column in range(size)]
    starts = np.arange(0, math.prod(batch) * rows, rows).reshape(*batch, 1)
    return list(xp.moveaxis(table.reshape(-1, size).take(starts + row, 0, mode="clip"), -1, 0))


def take_taps(
    array: Shaped[Array, "*batch size"], first: Int[Array, "*#batch point"], taps: int
) -> Shaped[Array, "tap *batch point"]:
    """The entries at `first`, `first + 1`, and so on, which must be in range."""
    if xp.holds_jax((array, first)):
        return take(array, first + jnp.arange(taps, dtype=np.int32).reshape(-1, *(1,) * array.ndim), 0)
    return cast(Array, np.array([take(array, first + tap, 0) for tap in range(taps)]))


def take_runs(
    array: Shaped[Array, "*batch size"], first: Int[Array, "point"], length: int
) -> list[Shaped[Array, "*batch point"]]:
    """The entries at `first`, `first + 1`, and so on. The whole run must be in range, and the batch small."""
    starts = array.shape[-1] - length + 1

    def singly(array: Array, first: Array) -> list[Array]:
        return [take(array[..., i : starts + i], first, 0) for i in range(length)]

    def whole(array: Array, first: Array) -> list[Array]:
        # Cut from one axis: a TPU would pad an axis of few curves to 128.
        flat, rows = array.ravel(), range(0, array.size, array.shape[-1])
        runs = jnp.concatenate([flat[row + i : row + i + starts] for i in range(length) for row in rows])
        picked = jnp.take(runs.reshape(-1, starts), first, -1, mode="clip")
        return list(picked.reshape(length, *array.shape[:-1], len(first)))

    if not is_tracing() or not array.size or at_most((starts,), MOST_COMPARED) or at_most(first.shape, MOST_COMPARED):
        return singly(array, first)
    return lax.platform_dependent(array, first, tpu=whole, default=singly)


def with_run(
    array: Shaped[Array, "row size *rest"], start: Int[Array, "#row 1"], run: Shaped[Array, "#row length *rest"]
) -> Shaped[Array, "row size *rest"]:
    """With the `run` written into each row from its `start` on, where it must fit. NumPy writes in place."""
    if not xp.holds_jax((array, start, run)):
        cast(np.ndarray, array)[np.arange(len(array))[:, None], start + np.arange(run.shape[1])] = run
        return array
    place = lax.expand_dims(jnp.arange(array.shape[1], dtype=jnp.int32) - start, range(2, array.ndim))
    for entry in range(run.shape[1]):
        array = jnp.where(place == entry, run[:, entry : entry + 1], array)
    return array


def with_term(
    array: Shaped[Array, "term *shape"], index: int, term: Shaped[Array, "*shape"]
) -> Shaped[Array, "term *shape"]:
    """With one entry of the first axis replaced. NumPy writes in place."""
    if not xp.holds_jax((array, term)):
        cast(np.ndarray, array)[index] = term
        return array
    return jnp.where(lax.broadcasted_iota(np.int32, array.shape, 0) == index % len(array), term, array)


def take_row_runs(
    table: Shaped[Array, "row *rest"], first: Int[Array, "point"], length: int
) -> Shaped[Array, "point length *rest"]:
    """The rows at `first`, `first + 1`, and so on, each run in one read. It must be in range."""
    if not xp.holds_jax((table, first)):
        return table.take(first[:, None] + np.arange(length), 0, mode="clip")
    axes = lax.GatherDimensionNumbers(tuple(range(1, table.ndim + 1)), (), (0,))
    return lax.gather(table, first[:, None], axes, (length, *table.shape[1:]), mode="promise_in_bounds")


def add_by_slot(
    values: Shaped[Array, "*batch sample"], slot: Int[Array, "*#batch sample"]
) -> Shaped[Array, "*batch sample"]:
    """Adds each value to its slot along the last axis. A slot past the end drops it."""
    *batch, size = values.shape
    if not xp.holds_jax((values, slot)):
        sums = np.zeros((*batch, size + 1), values.dtype)
        starts = np.arange(0, sums.size, size + 1).reshape(*batch, 1)
        np.add.at(sums.ravel(), (starts + np.minimum(slot, size)).ravel(), values.ravel())
        return xp.asarray(sums[..., :size])

    def add(values: Array, slot: Array) -> Array:
        return jnp.zeros_like(values).at[slot].add(values, mode="drop")

    for _ in batch:
        add = jax.vmap(add)
    return add(values, jnp.broadcast_to(slot, values.shape))
