"""Keeps what NumPy has worked out from a caller's arrays, for as long as those live and there is room."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

MAX_BYTES = 256 * 2**20

# The oldest first. Each has weak references to its arrays, which remove it.
_entries: dict[Hashable, tuple[np.ndarray, list[Any]]] = {}


def kept(build: Callable[[Any], np.ndarray], tree: Any) -> np.ndarray:
    """`build(tree)`, or what that gave for the very same arrays. They must never change."""
    leaves, structure = jax.tree.flatten(tree)
    key = build, structure, *map(id, leaves)
    if entry := _entries.get(key):
        return entry[0]
    value, entries = build(tree), _entries
    entries[key] = value, [weakref.ref(leaf, lambda _: entries.pop(key, None)) for leaf in leaves]
    held = 0
    # A copy, since any thread's garbage can remove an entry at any time.
    for other, (array, _) in reversed(entries.copy().items()):
        if (held := held + array.nbytes) > MAX_BYTES:
            entries.pop(other, None)
    return value
