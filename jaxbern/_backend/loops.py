"""Loops: JAX's within a trace, and otherwise Python's."""

from typing import Any

import jax
import numpy as np
from jax import lax

from . import xp
from .checkpoints import checkpoint
from .tracing import Function, is_tracing
from .varying import settled


def _first(items: Any) -> Any:
    """An array of the type of their first, even if there is none."""
    return items.sum(0).astype(items.dtype)


def scan(
    step: Function, state: Any, items: Any = None, *, length: int | None = None, reverse: bool = False, unroll: int = 1
) -> tuple[Any, Any]:
    """As `lax.scan`."""
    if is_tracing():
        state = settled(lambda state: step(state, jax.tree.map(_first, items))[0], state)
        return lax.scan(step, state, items, length, reverse, unroll)
    leaves, structure = jax.tree.flatten(items)
    if leaves and not len(leaves[0]):
        # Only a step can tell the shapes of its outputs.
        _, output = step(state, jax.tree.map(lambda leaf: np.zeros(leaf.shape[1:], leaf.dtype), items))
        return state, jax.tree.map(lambda part: part[None][:0], output)
    order, outputs = slice(None, None, -1 if reverse else 1), []
    for item in zip(*(leaf[order] for leaf in leaves), strict=True) if leaves else [()] * (length or 0):
        checkpoint()
        state, output = step(state, jax.tree.unflatten(structure, item))
        outputs.append(output)
    return state, jax.tree.map(lambda *parts: xp.stack(parts), *outputs[order]) if outputs else None


def in_turn(function: Function, items: Any) -> Any:
    """As `lax.map`."""
    return scan(lambda _, item: (None, function(item)), None, items)[1]


def while_loop(goes_on: Function, step: Function, state: Any) -> Any:
    if is_tracing():
        return lax.while_loop(goes_on, step, settled(step, state))
    while goes_on(state):
        checkpoint()
        state = step(state)
    return state


def mapped(function: Function, *arguments: Any, out_axis: int = 0) -> Any:
    """As `jax.vmap` over the first axis, which should be short: NumPy takes one entry at a time."""
    if is_tracing():
        return jax.vmap(function, 0, out_axis)(*arguments)
    results = in_turn(lambda item: function(*item), arguments)
    return jax.tree.map(lambda part: xp.moveaxis(part, 0, out_axis), results)
