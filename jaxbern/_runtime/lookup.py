"""Reads arrays at indices that are data, in the way that suits each platform.

A TPU reads a whole tile of 4 kB for each number that it gathers. Comparing an index with every place along the axis
moves nothing, and is less work up to thousands of places. Its transpose is such a sum too, where a gather's scatters.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import at_most
from .programs import standard_promotion
from .shapes import Int, Shaped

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


@functools.partial(jax.jit, static_argnames="variant")
def take(
    array: Shaped[Array, "*#batch size"], index: Int[Array, "*#batch point"], variant: int | None = None
) -> Shaped[Array, "*batch point"]:
    """Reads along the last axis, holding the index within it. The other axes broadcast.

    A `variant` promises that the index is in range, for the inner loop of a long formula. XLA would store an index
    that several gathers use, at more than their own cost, so each variant from 0 to 2 spells it differently.
    """
    rank, gathering = max(array.ndim, index.ndim), functools.partial(_by_gathering, variant=variant)
    array, index = (lax.expand_dims(each, range(rank - each.ndim)) for each in (array, index))
    if not at_most(array.shape[-1:], MOST_COMPARED):
        return gathering(array, index)
    return lax.platform_dependent(array, index, tpu=_by_comparing, default=gathering)


def entries(values: Shaped[Array, "entry"], index: Int[Array, "*shape"]) -> Shaped[Array, "*shape"]:
    """For an index that is in range. A bare gather is quicker to trace than `take` is."""
    axes = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(values, lax.expand_dims(index, (-1,)), axes, (1,), mode="promise_in_bounds")


@jax.jit
def take_rows(table: Shaped[Array, "row column"], index: Int[Array, "point"]) -> Shaped[Array, "point column"]:
    """For a small table."""
    return lax.platform_dependent(
        table,
        index,
        tpu=lambda table, index: _by_comparing(table.T, index).T,
        default=lambda table, index: jnp.take(table, index, 0, mode="clip"),
    )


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

    if not array.size or at_most((starts,), MOST_COMPARED) or at_most(first.shape, MOST_COMPARED):
        return singly(array, first)
    return lax.platform_dependent(array, first, tpu=whole, default=singly)
