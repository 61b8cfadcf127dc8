"""JAX's transformations, for formulas that NumPy runs too. Outside a trace each leaves its function as it is."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

Function = Callable[..., Any]

with jax.core.eval_context():
    _EAGER = get_opaque_trace_state()


def is_tracing() -> bool:
    """Whether a transformation is under way. An operation then gives a tracer, even on constants."""
    return get_opaque_trace_state() != _EAGER


def standard_promotion(function: Function) -> Function:
    """Traces `function` under JAX's default promotion rules, so callers are free to make theirs strict."""

    @functools.wraps(function)
    def traced(*args: Any, **kwargs: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return function(*args, **kwargs)

    return traced


def recomputed(function: Function, prevent_cse: bool = False) -> Function:
    """A gradient works `function` out again, in place of keeping its intermediates."""
    return jax.checkpoint(function, prevent_cse=prevent_cse) if is_tracing() else function


class CustomDerivative(jax.custom_jvp):
    """`jax.custom_jvp`, with the function and its rule under `standard_promotion`."""

    def __init__(self, function: Function, nondiff_argnums: tuple[int, ...] = ()) -> None:
        super().__init__(standard_promotion(function), nondiff_argnums)
        self._plain = function

    def defjvp(self, jvp: Function, symbolic_zeros: bool = False) -> Function:
        return super().defjvp(standard_promotion(jvp), symbolic_zeros)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return super().__call__(*args, **kwargs) if is_tracing() else self._plain(*args, **kwargs)
