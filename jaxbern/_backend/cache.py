"""One cache for all constants, bounded in bytes. They are built on the host, and copied to a device once."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from . import xp

Result = TypeVar("Result")

MAX_BYTES = 256 * 2**20
_ENTRY_OVERHEAD = 1024

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
# For the id of each array in the entries, its copy in each place. They go when it does.
_copies: dict[int, dict[Hashable, jax.Array]] = {}
_lock = threading.Lock()
_bytes = 0


def _arrays(value: Any) -> list[np.ndarray]:
    return [leaf for leaf in jax.tree.leaves(value) if isinstance(leaf, np.ndarray)]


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
        with np.errstate(all="ignore"):
            value = build(*args)
        for array in _arrays(value):
            array.flags.writeable = False
        size = _ENTRY_OVERHEAD + sum(array.nbytes for array in _arrays(value))
        with _lock:
            if size <= MAX_BYTES and key not in _entries:
                _entries[key] = (value, size)
                _copies.update({id(array): {} for array in _arrays(value)})
                _bytes += size
            while _bytes > MAX_BYTES:
                dropped, size = _entries.popitem(last=False)[1]
                _bytes -= size
                for array in _arrays(dropped):
                    _copies.pop(id(array), None)
        return value

    return lookup


_on_host = cached(np.array)


def numbers(value: Any, dtype: Any) -> Any:
    """A number, or a tuple of them, as data: a new one compiles nothing, and an old one is on the device already."""
    return xp.asarray(value, dtype) if xp.holds_jax([value]) else _on_host(value, dtype)


def is_cached(array: Any) -> bool:
    return id(array) in _copies


def _place_beside(leaves: list[Any]) -> Any:
    """A constant's sharding beside these arrays: None for the default device, and False if none will do."""
    for leaf in leaves:
        if isinstance(leaf, jax.Array) and leaf.committed:
            sharding = leaf.sharding
            if isinstance(sharding, NamedSharding):
                # Between processes, a copy would be a step that all must take together.
                return leaf.is_fully_addressable and NamedSharding(sharding.mesh, PartitionSpec())
            return len(sharding.device_set) == 1 and sharding
    return None if jax.sharding.get_abstract_mesh().empty else False


def with_device_copies(leaves: list[Any]) -> list[Any]:
    """The arguments of an eager call, with each cached array replaced by its copy where the others are."""
    known = [(i, copies) for i, leaf in enumerate(leaves) if (copies := _copies.get(id(leaf))) is not None]
    if not known or (place := _place_beside(leaves)) is False:
        return leaves
    leaves, key = list(leaves), (place or jax.default_device.value, jax.enable_x64.value)
    for i, copies in known:
        if key not in copies:
            copies[key] = jax.device_put(leaves[i], place)
        leaves[i] = copies[key]
    return leaves
