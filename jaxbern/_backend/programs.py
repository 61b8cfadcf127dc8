"""Compiles kernels, and bounds what their programs hold.

JAX keeps thousands of programs for each function. On CPU each holds memory maps, hundreds for a smoothing, and Linux
ends a process that passes 65,530. So the maps are counted, and a kernel that holds too many starts afresh.
"""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any, cast

import jax
import numpy as np

from .cache import with_device_copies
from .forks import check_can_compile, check_will_finish
from .host_memory import snapshot
from .tracing import Function, is_tracing, standard_promotion

# What the programs of one kernel may hold, and those of all together.
KERNEL_MAPS, ALL_MAPS = 10_000, 30_000
# A program counts as at least this many, which also bounds those on a GPU, and on a system that does not list its maps.
_LEAST_MAPS = 25


def process_maps() -> int:
    try:
        with open("/proc/self/maps", "rb") as listing:
            return listing.read().count(b"\n")
    except OSError:
        return 0


def _handed_over(leaf: Any) -> Any:
    """Under `disable_jit` nothing else would make a JAX array of it, and the formula would mix the two libraries."""
    if not isinstance(leaf, np.ndarray):
        return leaf
    return jax.device_put(snapshot(leaf)) if cast(Any, jax.config).jax_disable_jit else snapshot(leaf)


def _forget_traces() -> None:
    """JAX keeps a trace of each `jnp` function at each shape for ever: 3 MB for a smoothing.

    Its public way to drop those would drop the caller's programs too. Where the private one is gone, they stay.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src.interpreters.partial_eval import trace_to_jaxpr

        trace_to_jaxpr.cache_clear()


class _Registry:
    """The maps that appear between two traces are put down to the kernel that was traced first."""

    def __init__(self) -> None:
        self._lock, self._thread = threading.Lock(), threading.local()
        self._held: dict[Any, int] = {}
        self._on_forget: dict[Any, Callable[[], None]] = {}
        self._latest: Any = None
        self._maps = 0

    def compile(
        self, function: Function, static: tuple[str, ...], on_forget: Callable[[], None], **options: Any
    ) -> Function:
        @functools.wraps(function)
        def traced(*args: Any, **kwargs: Any) -> Any:
            # This runs only when a new program is needed. A kernel within another becomes part of that one's.
            if getattr(self._thread, "tracing", False):
                return function(*args, **kwargs)
            check_can_compile()
            self._make_room(compiled)
            self._thread.tracing = True
            try:
                return function(*args, **kwargs)
            finally:
                self._thread.tracing = False

        compiled = jax.jit(traced, static_argnames=static, **options)
        self._on_forget[compiled] = on_forget

        def run(*args: Any, **kwargs: Any) -> Any:
            if getattr(self._thread, "tracing", False):
                return compiled(*args, **kwargs)
            leaves, structure = jax.tree.flatten((args, kwargs))
            placed = leaves if is_tracing() else with_device_copies(leaves)
            args, kwargs = jax.tree.unflatten(structure, map(_handed_over, placed))
            check_will_finish(result := compiled(*args, **kwargs))
            return result

        return run

    def _make_room(self, compiled: Any) -> None:
        with self._lock:
            maps, held = process_maps(), self._held
            if self._latest is not None:
                held[self._latest] = held.get(self._latest, 0) + max(maps - self._maps, _LEAST_MAPS)
            # Otherwise only the kernel that is about to compile loses its programs, so others stay warm.
            full = list(held) if sum(held.values()) > ALL_MAPS else [compiled] * (held.get(compiled, 0) > KERNEL_MAPS)
            for each in full:
                self._on_forget[each]()
                each.clear_cache()
                del held[each]
            if full:
                _forget_traces()
            self._latest, self._maps = compiled, process_maps() if full else maps


_registry = _Registry()


def compiled(function: Function, static: tuple[str, ...], on_forget: Callable[[], None], **options: Any) -> Function:
    """`jax.jit` with these `options`. `on_forget` is called when its programs are dropped."""
    return _registry.compile(standard_promotion(function), static, on_forget, **options)
