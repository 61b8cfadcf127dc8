"""Runs a kernel with many intermediates over a large batch: in blocks of curves or points, and on any mesh."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import NamedSharding, PartitionSpec

from . import xp
from .arrays import at_most, pad_last
from .checkpoints import checkpoint
from .host_memory import aligned_empty
from .loops import mapped, scan
from .tracing import is_tracing

# A CPU is fastest when a block's intermediates stay in its cache.
_CPU_BYTES = 2**22
# An accelerator is fastest with the fewest blocks. Each may take this share of its memory, which leaves room for the
# caller's arrays and for a gradient. A program that is compiled away from its device suits one of the smallest.
_MEMORY_SHARE, _SMALLEST_MEMORY = 1 / 8, 2**34
# What an accelerator stores on the way to one value of a formula that a CPU fuses.
_BYTES_A_VALUE = 256
# NumPy stores every intermediate. Arrays of this size stay in the cache, and still repay the cost of a call.
NUMPY_VALUES, _FEWEST_POINTS = 2**14, 256
_TILE_VALUES, _MANY_ROWS = 2**15, 32


def accelerator_bytes() -> int:
    """What the intermediates of one block may take on an accelerator."""
    memory = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit") or _SMALLEST_MEMORY
    # Processes of one job must trace the same program, though their limits may differ by a little.
    return int(_MEMORY_SHARE * 2 ** round(math.log2(memory)))


def automatic_sharding(function: Callable[..., Any], core_rank: int = 1) -> Callable[..., Any]:
    """On an explicit mesh, leaves the sharding inside `function` to the compiler, as its gathers have no rule.

    Its first argument has batch axes and `core_rank` more, and every result leads with the former. Keywords are static.
    """

    @functools.wraps(function)
    def run(samples: Array, *arrays: Any, **static: Any) -> Any:
        bound = functools.partial(function, **static)
        sharding = jax.typeof(samples).sharding if isinstance(samples, Array) else None
        if sharding is None or all(axis is None for axis in sharding.spec):
            return bound(samples, *arrays)
        batch = NamedSharding(sharding.mesh, PartitionSpec(*tuple(sharding.spec)[:-core_rank]))
        return jax.sharding.auto_axes(bound, out_sharding=batch)(samples, *arrays)

    return run


def sharded_like(outline: Callable[..., Array], function: Callable[..., Array], *arguments: Any) -> Array:
    """`automatic_sharding`, where any argument may be sharded. The result is sharded as that of `outline` would be."""
    arrays = [leaf for leaf in jax.tree.leaves(arguments) if isinstance(leaf, Array)]
    if all(axis is None for array in arrays for axis in jax.typeof(array).sharding.spec):
        return function(*arguments)
    return jax.sharding.auto_axes(function, out_sharding=jax.typeof(outline(*arguments)).sharding)(*arguments)


def in_blocks(
    function: Callable[..., Any],
    rows: tuple[Array, ...],
    bytes_per_row: int,
    least_rows: int = 1,
    bytes_on_accelerator: int = 0,
) -> Any:
    """`function(*rows)` for a function that treats the rows of its arguments, and of its results, independently.

    A block takes every few rows, not a run of them, so that a batch sharded by rows keeps every device busy.
    `bytes_on_accelerator` is for a function whose intermediates for a row differ there.
    """
    count = rows[0].shape[0]
    if not isinstance(count, int) or count < 2:
        return function(*rows)
    budget = max(_CPU_BYTES, least_rows * bytes_per_row)
    on_cpu = 1 if count * bytes_per_row <= 2 * budget else min(-(-count * bytes_per_row // budget), count)
    if not is_tracing():
        return in_slices(function, rows, 0, -(-count // on_cpu), 0)
    elsewhere = min(-(-count * (bytes_on_accelerator or bytes_per_row) // accelerator_bytes()), count)
    many, few = (functools.partial(_in_steps, function, n) if n > 1 else function for n in (on_cpu, elsewhere))
    return many(*rows) if on_cpu == max(elsewhere, 1) else lax.platform_dependent(*rows, cpu=many, default=few)


def as_rows(tree: Any, batch: tuple[int, ...]) -> Any:
    """Arrays that lead with the `batch` axes, with one in their place. What all curves share becomes a single row."""

    def flat(array: Array) -> Array:
        lead, rest = array.shape[: len(batch)], array.shape[len(batch) :]
        if all(size == 1 for size in lead):
            return array.reshape(1, *rest)
        return xp.broadcast_to(array, batch + rest).reshape(math.prod(batch), *rest)

    return jax.tree.map(flat, tree)


def in_blocks_of_curves(
    function: Callable[..., Any], arguments: tuple[Any, ...], batch: tuple[int, ...], *sizes: int
) -> Any:
    """`in_blocks` with those `sizes`, for pytrees of arrays that go `as_rows`. The results lead with `batch` again."""
    leaves, structure = jax.tree.flatten(as_rows(arguments, batch))
    own = [i for i, leaf in enumerate(leaves) if i == 0 or leaf.shape[0] != 1]

    def block(*rows: Array) -> Any:
        changed = dict(zip(own, rows, strict=True))
        return function(*jax.tree.unflatten(structure, [changed.get(i, leaf) for i, leaf in enumerate(leaves)]))

    results = in_blocks(block, tuple(leaves[i] for i in own), *sizes)
    return jax.tree.map(lambda leaf: leaf.reshape(batch + leaf.shape[1:]), results)


def each_at_own_points(function: Callable[[Array, Any], Array], curves: Array, points: Any) -> Array:
    """Lets a `function` of curves and of one row of points also take a row for each curve."""
    if all(size == 1 for part in jax.tree.leaves(points) for size in part.shape[:-1]):
        return function(curves, jax.tree.map(lambda part: part.ravel(), points))
    for _ in curves.shape[:-1]:
        function = functools.partial(mapped, function)
    return function(
        curves, jax.tree.map(lambda part: xp.broadcast_to(part, curves.shape[:-1] + part.shape[-1:]), points)
    )


def in_slices(function: Callable[..., Any], arguments: Any, axis: int, most: int, result_axis: int) -> Any:
    """For NumPy: `function` of slices of at `most` entries along `axis`, which is 0 or -1, joined again.

    An array that has length one there goes to every slice. Lists of different lengths are padded with zeros.
    """
    size, whole = max(leaf.shape[axis] for leaf in jax.tree.leaves(arguments)), None
    if size <= most:
        return function(*arguments)

    def cut(part: slice, array: Any) -> Any:
        return array if array.shape[axis] == 1 else array[..., part] if axis else array[part]

    def room(result: Any) -> np.ndarray:
        shape = list(result.shape)
        shape[result_axis] = size
        return aligned_empty(tuple(shape), result.dtype)

    def as_long(array: Any, other: Any) -> Any:
        missing = other.shape[-1] - array.shape[-1] if array.ndim > 1 else 0
        return pad_last(array, 0, missing) if missing > 0 else array

    step = -(-size // -(-size // max(most, 1)))
    for part in (slice(start, start + step) for start in range(0, size, step)):
        checkpoint()
        results = function(*jax.tree.map(functools.partial(cut, part), arguments))
        whole = jax.tree.map(room, results) if whole is None else whole
        if result_axis == 0:
            whole, results = jax.tree.map(as_long, whole, results), jax.tree.map(as_long, results, whole)
        for into, result in zip(*map(jax.tree.leaves, (whole, results)), strict=True):
            np.moveaxis(into, result_axis, 0)[part] = np.moveaxis(result, result_axis, 0)
    return whole


def sliding(function: Callable[..., Any], arrays: tuple[Array, ...], overlap: int) -> Any:
    """For a function of [row, entry] arrays, each of whose results is `overlap` shorter and reads only entries nearby.

    NumPy takes long rows a tile at a time. Many rows it lays out by columns, so that a slice of them is contiguous.
    """
    if is_tracing():
        return function(*arrays)
    rows, size = np.broadcast_shapes(*(array.shape for array in arrays))
    if rows >= _MANY_ROWS:
        return function(*map(np.asfortranarray, arrays))
    step = max(_TILE_VALUES // max(rows, 1), 4 * overlap)
    tiles = [function(*(each[:, i : i + step + overlap] for each in arrays)) for i in range(0, size - overlap, step)]
    return tiles[0] if len(tiles) == 1 else jax.tree.map(lambda *parts: np.concatenate(parts, 1), *tiles)


def _in_steps(function: Callable[..., Any], fewest: int, *rows: Array) -> Any:
    count = rows[0].shape[0]
    # A divisor avoids a padded copy, and one that leaves a multiple of eight rows divides evenly among devices.
    choices = [steps for steps in range(fewest, min(2 * fewest, count) + 1) if count % steps == 0]
    steps = min(choices, key=lambda steps: count // steps % 8 != 0, default=fewest)
    block = -(-count // steps)
    # Rows of one number would each cost a line of the cache. So on a single device, a block of those is a run.
    in_runs = jax.device_count() == 1 and all(array.ndim == 1 for array in rows)
    fold, axis = ((steps, block), 0) if in_runs else ((block, steps), 1)

    def fold_rows(array: Array) -> Array:
        padding = [(0, block * steps - count)] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, padding).reshape(*fold, *array.shape[1:])

    folded = tuple(map(fold_rows, rows))
    # A gradient works each block out again, and so keeps no more than one.
    function = jax.jit(jax.checkpoint(function, prevent_cse=False))

    def store(whole: Array, part: Array, index: Array) -> Array:
        return lax.dynamic_update_index_in_dim(whole, part.reshape(block, *whole.shape[2:]), index, axis)

    def step(done: Any, index: Array) -> tuple[Any, None]:
        results = function(*(lax.dynamic_index_in_dim(array, index, axis, keepdims=False) for array in folded))
        return jax.tree.map(functools.partial(store, index=index), done, results), None

    def room(part: Any) -> Array:
        # With each row flat: a TPU would pad a short last axis to 128.
        return jnp.zeros((*fold, *[math.prod(part.shape[1:])] * (part.ndim > 1)), part.dtype)

    shapes = jax.eval_shape(function, *(lax.index_in_dim(array, 0, axis, keepdims=False) for array in folded))
    done, _ = scan(step, jax.tree.map(room, shapes), jnp.arange(steps, dtype=jnp.int32))
    return jax.tree.map(lambda whole, part: whole.reshape(block * steps, *part.shape[1:])[:count], done, shapes)


def by_points(function: Callable[[Any], Array], points: Any, batch: tuple[int, ...]) -> Array:
    """`function(points)`, for arrays with points along their last axis, which it treats independently.

    A CPU fuses such a function into one loop. Other compilers store many arrays the size of its result. Where those
    would not fit, it takes a share of the points at a time, and a gradient works each share out again.
    """
    count = jax.tree.leaves(points)[0].shape[-1]
    if not is_tracing():
        return in_slices(function, (points,), -1, max(NUMPY_VALUES // max(math.prod(batch), 1), _FEWEST_POINTS), -1)
    most = accelerator_bytes() // _BYTES_A_VALUE
    if at_most((*batch, count), most) or not at_most((*batch, count), math.inf) or count == 1:
        return function(points)
    block = -(-count // -(-math.prod(batch) * count // most))
    steps = -(-count // block)

    def fold(array: Array) -> Array:
        array = jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, steps * block - count)], mode="edge")
        return jnp.moveaxis(array.reshape(*array.shape[:-1], steps, block), -2, 0)

    def in_shares(points: Any) -> Array:
        shares = jnp.moveaxis(lax.map(jax.checkpoint(function, prevent_cse=False), jax.tree.map(fold, points)), 0, -2)
        return shares.reshape(*shares.shape[:-2], steps * block)[..., :count]

    return lax.platform_dependent(points, cpu=function, default=in_shares)
