"""One cache for all host constants, bounded in bytes."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax

Result = TypeVar("Result")

MAX_BYTES = 256 * 2**20
_ENTRY_OVERHEAD = 1024

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()
_bytes = 0


def cached(build: Callable[..., Result]) -> Callable[..., Result]:
    """Remembers the results of `build`, dropping the least recently used first.

    `build` must return NumPy arrays: a JAX array made under `jit` would be a tracer, and leak.
    """

    @functools.wraps(build)
    def lookup(*args: Hashable) -> Result:
        global _bytes
        key = (build, args)
        with _lock:
            if key in _entries:
                _entries.move_to_end(key)
                return _entries[key][0]
        value = build(*args)
        size = _ENTRY_OVERHEAD + sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(value))
        with _lock:
            if size <= MAX_BYTES and key not in _entries:
                _entries[key] = (value, size)
                _bytes += size
            while _bytes > MAX_BYTES:
                _bytes -= _entries.popitem(last=False)[1][1]
        return value

    return lookup
