"""Compiles kernels, and bounds what their programs hold.

JAX keeps thousands of programs for each function. On CPU each holds memory maps, hundreds for a smoothing, and Linux
ends a process that passes 65,530. So the maps are counted, and a kernel that holds too many starts afresh.
"""

import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

from .cache import with_device_copies
from .checkpoints import checkpoint, is_supervised
from .forks import check_can_compile, check_will_finish
from .host_memory import snapshot

# What the programs of one kernel may hold, and those of all together.
KERNEL_MAPS, ALL_MAPS = 10_000, 30_000
# A program counts as at least this many, which also bounds those on a GPU, and on a system that does not list its maps.
_LEAST_MAPS = 25

Function = Callable[..., Any]


with jax.core.eval_context():
    _EAGER = get_opaque_trace_state()


def is_tracing() -> bool:
    """Whether a transformation is under way. An operation then gives a tracer, even on constants."""
    return get_opaque_trace_state() != _EAGER


def process_maps() -> int:
    try:
        with open("/proc/self/maps", "rb") as listing:
            return listing.read().count(b"\n")
    except OSError:
        return 0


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
        # The calls that supervised threads have made, and that are still compiled.
        self._warm: dict[Any, set[Hashable]] = {}
        self._latest: Any = None
        self._maps = 0

    def compile(self, function: Function, static: tuple[str, ...], **options: Any) -> Function:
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
        warm = self._warm[compiled] = set()
        positions = [i for i, name in enumerate(inspect.signature(function).parameters) if name in static]

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            if getattr(self._thread, "tracing", False):
                return compiled(*args, **kwargs)
            leaves, structure = jax.tree.flatten((args, kwargs))
            placed = leaves if is_tracing() else with_device_copies(leaves)
            args, kwargs = jax.tree.unflatten(structure, map(snapshot, placed))
            if not is_supervised():
                check_will_finish(result := compiled(*args, **kwargs))
                return result
            # JAX cannot say whether a call would compile, or wait for another thread that does.
            fixed = [args[i] for i in positions if i < len(args)] + [kwargs.get(name) for name in static]
            key = structure, *fixed, *((getattr(leaf, "shape", None), getattr(leaf, "dtype", None)) for leaf in leaves)
            checkpoint(compiles=key not in warm)
            result = compiled(*args, **kwargs)
            warm.add(key)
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
                self._warm[each].clear()
                each.clear_cache()
                del held[each]
            if full:
                _forget_traces()
            self._latest, self._maps = compiled, process_maps() if full else maps


_registry = _Registry()


def standard_promotion(function: Function) -> Function:
    """Traces `function` under JAX's default promotion rules, so callers are free to make theirs strict."""

    @functools.wraps(function)
    def traced(*args: Any, **kwargs: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return function(*args, **kwargs)

    return traced


def kernel(*static: str) -> Callable[[Function], Function]:
    """Compiles a function once for each shape and each value of its `static` arguments."""
    return lambda function: _registry.compile(standard_promotion(function), static)


def writing_kernel(*static: str) -> Callable[[Function], Function]:
    """`kernel`, for a function with one result. It gains a first argument: a buffer to write that into, or None."""

    def wrap(function: Function) -> Function:
        usual, signature = kernel(*static)(function), inspect.signature(function)

        def into(_out: jax.Array, *args: Any, **kwargs: Any) -> Any:
            return function(*args, **kwargs)

        buffer = inspect.Parameter("out", inspect.Parameter.POSITIONAL_ONLY)
        vars(into)["__signature__"] = signature.replace(parameters=[buffer, *signature.parameters.values()])
        donating = _registry.compile(standard_promotion(into), static, donate_argnums=0, keep_unused=True)

        def run(out: jax.Array | None, *args: Any, **kwargs: Any) -> Any:
            return usual(*args, **kwargs) if out is None else donating(out, *args, **kwargs)

        return run

    return wrap


def long_kernel(*static: str) -> Callable[[Function], Function]:
    """`kernel`, for a program of very many small loops.

    On CPU, JAX 0.10 still has XLA's older code generator, which compiles those in two thirds of the time. Only the
    outermost program can ask for it.
    """

    def wrap(function: Function) -> Function:
        usual = kernel(*static)(function)
        if jax.__version_info__[:2] != (0, 10):
            return usual
        options = {"xla_cpu_use_fusion_emitters": False}
        quicker = _registry.compile(standard_promotion(function), static, compiler_options=options)

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            return (usual if is_tracing() else quicker)(*args, **kwargs)

        return run

    return wrap
