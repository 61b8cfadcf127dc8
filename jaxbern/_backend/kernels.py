"""A kernel is a formula that callers reach: NumPy runs it, or its compiled program does."""

import functools
import inspect
import math
import time
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from . import in_numpy, programs, xp
from .checkpoints import checkpoint, is_supervised
from .host_memory import fetched, lent
from .library import gives_jax
from .memory import room_for
from .routes import Effort, TimeSpent, allows_numpy, needs_numpy
from .tracing import Function, is_tracing

# A core does about so many operations of a matrix product in a second.
_OPERATIONS_A_SECOND = 1e10
# Compiling saves none of these seconds, which it takes to send NumPy's arrays to a program and to wait for its answer.
# So small work stays with NumPy, however often it comes.
_ROUND_TRIP = 1e-3
_ARRAYS = np.ndarray, jax.Array, np.generic


def effort_of(compiling: float, seconds_a_value: float) -> Callable[..., Effort]:
    """For a kernel whose work goes with the size of its largest argument."""

    def effort(*args: Any, **kwargs: Any) -> Effort:
        values = max((getattr(leaf, "size", 0) for leaf in jax.tree.leaves((args, kwargs))), default=0)
        return Effort(compiling, seconds_a_value * values)

    return effort


_SHORT_FORMULA = effort_of(0.05, 1e-8)


def _shape_of(leaves: list[Any], structure: Any) -> Hashable:
    """All that makes a call need a program of its own."""
    kinds = [(leaf.shape, leaf.dtype) if isinstance(leaf, _ARRAYS) else leaf for leaf in leaves]
    return structure, jax.enable_x64.value, *kinds


def _writing_into_first(function: Function) -> Function:
    def into(_out: jax.Array, *args: Any, **kwargs: Any) -> Any:
        return function(*args, **kwargs)

    signature, buffer = inspect.signature(function), inspect.Parameter("out", inspect.Parameter.POSITIONAL_ONLY)
    vars(into)["__signature__"] = signature.replace(parameters=[buffer, *signature.parameters.values()])
    return into


class _Kernel:
    def __init__(
        self,
        function: Function,
        static: tuple[str, ...],
        effort: Callable[..., Effort],
        result: Function | None,
        many_loops: bool,
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._effort, self._result = function, effort, result
        self._time_spent = TimeSpent()
        compile = functools.partial(programs.compiled, static=static, on_forget=self._time_spent.clear)
        self._inner = self._outermost = compile(function)
        if many_loops and jax.__version_info__[:2] == (0, 10):
            # XLA's older code generator for a CPU takes two thirds of the time. Only a whole program can ask for it.
            compile = functools.partial(compile, compiler_options={"xla_cpu_use_fusion_emitters": False})
            self._outermost = compile(function)
        self._writing = result and compile(_writing_into_first(function), donate_argnums=0, keep_unused=True)

    def __call__(self, *args: Any, out: jax.Array | None = None, **kwargs: Any) -> Any:
        if in_numpy.is_running():
            return self._function(*args, **kwargs)
        if is_tracing():
            return self._inner(*args, **kwargs)
        leaves, structure = jax.tree.flatten((args, kwargs))
        shape, effort = _shape_of(leaves, structure), functools.partial(self._effort, *args, **kwargs)
        if is_jax := gives_jax([out, *leaves]):
            compiled, by_numpy = functools.partial(self._compiled, shape, out, args, kwargs), in_numpy.for_jax
        else:
            compiled, by_numpy = functools.partial(self._for_host, shape, leaves, structure), in_numpy.for_host
        takes_numpy = out is None and self._time_spent.takes_numpy(shape, leaves, effort, compiled)
        if takes_numpy or (not is_jax and needs_numpy(leaves)):
            return self._in_numpy(by_numpy, shape, args, kwargs)
        if is_supervised() and not self._time_spent.is_compiled(shape):
            checkpoint(effort().compiling * _OPERATIONS_A_SECOND)
        return compiled()

    def _in_numpy(self, run: Function, shape: Hashable, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        started = time.perf_counter()
        result = run(self._function, *args, **kwargs)
        seconds = time.perf_counter() - started
        self._time_spent.add(shape, max(seconds - _ROUND_TRIP, 0) if run is in_numpy.for_host else seconds)
        return result

    def _for_host(self, shape: Hashable, leaves: list[Any], structure: Any) -> Any:
        """It waits for the program, which can therefore read the caller's arrays in place."""
        with jax.enable_x64(True):
            result = self._compiled(shape, None, *jax.tree.unflatten(structure, map(lent, leaves)))
            return jax.tree.map(functools.partial(fetched, given=leaves), result)

    def _compiled(self, shape: Hashable, out: jax.Array | None, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if self._result and out is None:
            out = room_for(*self._result(*args, **kwargs))
        program = functools.partial(self._writing, out) if self._writing and out is not None else self._outermost
        result = program(*args, **kwargs)
        self._time_spent.add(shape, math.inf)
        return result


def kernel(
    *static: str,
    effort: Callable[..., Effort] = _SHORT_FORMULA,
    result: Function | None = None,
    many_loops: bool = False,
) -> Callable[[Function], Function]:
    """Runs a function of arrays by either route, in their library. Each value of `static` arguments compiles anew.

    Args:
        effort: From the arguments, what each route would take.
        result: From the arguments, the shape and dtype of the largest result. A large one then gets memory that is
            quick to write, and the kernel takes `out`, a buffer to use up.
        many_loops: Whether the program consists of very many small loops.
    """
    return lambda function: _Kernel(function, static, effort, result, many_loops)


def rearranged(function: Function, tree: Any, *options: Any) -> Any:
    """`function(tree, *options)`, which only moves or casts entries, and keeps each array's library.

    JAX would compile each such step, and be no quicker afterwards.
    """
    leaves = jax.tree.leaves(tree)
    if xp.holds_jax(leaves) and not is_tracing() and allows_numpy(leaves):
        return in_numpy.for_jax(lambda tree: function(tree, *options), tree)
    return function(tree, *options)
