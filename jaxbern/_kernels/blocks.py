"""Runs a kernel with many intermediates over a large batch: in blocks of curves, and on any mesh."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import NamedSharding, PartitionSpec

# A CPU is fastest when a block's intermediates stay in its cache; an accelerator needs far more to be busy.
_CPU_BYTES, _ACCELERATOR_BYTES = 2**22, 2**30


def automatic_sharding(function: Callable[..., Any], core_rank: int = 1) -> Callable[..., Any]:
    """On an explicit mesh, leaves the sharding inside `function` to the compiler, as its gathers have no rule.

    Its first argument has batch axes and `core_rank` more, and every result leads with the former. Keywords are static.
    """

    @functools.wraps(function)
    def run(samples: Array, *arrays: Any, **static: Any) -> Any:
        sharding, bound = jax.typeof(samples).sharding, functools.partial(function, **static)
        if all(axis is None for axis in sharding.spec):
            return bound(samples, *arrays)
        batch = NamedSharding(sharding.mesh, PartitionSpec(*tuple(sharding.spec)[:-core_rank]))
        return jax.sharding.auto_axes(bound, out_sharding=batch)(samples, *arrays)

    return run


def in_blocks(function: Callable[..., Any], rows: tuple[Array, ...], bytes_per_row: int, least_rows: int = 1) -> Any:
    """`function(*rows)` for a function that treats the rows of its arguments, and of its results, independently.

    A block takes every few rows, not a run of them, so that a batch sharded by rows keeps every device busy.
    """
    count = rows[0].shape[0]
    budget = _CPU_BYTES if jax.default_backend() == "cpu" else _ACCELERATOR_BYTES
    budget = max(budget, least_rows * bytes_per_row)
    if not isinstance(count, int) or count * bytes_per_row <= 2 * budget or count == 1:
        return function(*rows)
    fewest = min(-(-count * bytes_per_row // budget), count)
    # A divisor avoids a padded copy, and one that leaves a multiple of eight rows divides evenly among devices.
    choices = [steps for steps in range(fewest, min(2 * fewest, count) + 1) if count % steps == 0]
    steps = min(choices, key=lambda steps: count // steps % 8 != 0, default=fewest)
    block = -(-count // steps)

    def fold_rows(array: Array) -> Array:
        padding = [(0, block * steps - count)] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, padding).reshape(block, steps, *array.shape[1:])

    folded = tuple(map(fold_rows, rows))
    function = jax.jit(function)

    def step(done: Any, index: Array) -> tuple[Any, None]:
        results = function(*(lax.dynamic_index_in_dim(array, index, 1, keepdims=False) for array in folded))
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_index_in_dim(whole, part, index, 1), done, results
        ), None

    shapes = jax.eval_shape(function, *(array[:, 0] for array in folded))
    empty = jax.tree.map(lambda part: jnp.zeros((block, steps, *part.shape[1:]), part.dtype), shapes)
    done, _ = lax.scan(step, empty, jnp.arange(steps, dtype=jnp.int32))
    return jax.tree.map(lambda whole: whole.reshape(block * steps, *whole.shape[2:])[:count], done)
