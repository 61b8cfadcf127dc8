"""A process that is forked after JAX has started lacks JAX's threads, and would wait for them for ever."""

import contextlib
import os
from typing import Any

import jax

_ADVICE = (
    "this process was forked after JAX had started, so JAX would hang in it. Start workers with spawn: "
    'multiprocessing.get_context("spawn") does, and so does the default backend of joblib'
)

_lacks_threads = False


def _note_fork() -> None:
    """JAX has no public way to ask whether it has started. Where the private one is gone, a worker is not warned."""
    global _lacks_threads
    with contextlib.suppress(ImportError):
        from jax._src.xla_bridge import _backends

        # Its own function for this takes a lock, which a thread of the parent may have held.
        _lacks_threads = bool(_backends)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def can_compile() -> bool:
    return not _lacks_threads


def check_can_compile() -> None:
    if _lacks_threads:
        raise RuntimeError(_ADVICE)


def check_will_finish(result: Any) -> None:
    """A very small program runs in the caller's thread, and so works in any process."""
    if _lacks_threads:
        arrays = [leaf for leaf in jax.tree.leaves(result) if not isinstance(leaf, jax.core.Tracer)]
        if not all(array.is_ready() for array in arrays):
            raise RuntimeError(_ADVICE)
