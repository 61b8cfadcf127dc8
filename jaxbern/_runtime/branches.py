"""A branch on data, which skips work that no curve needs."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from .arrays import is_traced
from .shapes import AnyArray


@jax.custom_batching.custom_vmap
def largest_anywhere(flags: jax.Array) -> jax.Array:
    """The largest integer or flag, over every enclosing `vmap` too, so that a branch on it stays a branch."""
    return jnp.max(flags, initial=flags.dtype.type(0))


@largest_anywhere.def_vmap
def _largest_of_batch(_size: int, _batched: list[bool], flags: jax.Array) -> tuple[jax.Array, bool]:
    return largest_anywhere(flags), False


def either(needed: AnyArray, general: Callable[..., Any], quick: Callable[..., Any], *operands: Any) -> Any:
    """`general`, or `quick`, which gives the same wherever `general` is not `needed` for any curve.

    Several devices would have to confer on that, so inside a program they always take the general way.
    """
    if is_traced(needed):
        if jax.device_count() > 1:
            return general(*operands)
        needed = largest_anywhere(needed)
    if is_traced(needed):
        return jax.lax.cond(needed, general, quick, *operands)
    return (
        general(*operands)
        if (jax.device_get(needed) if isinstance(needed, jax.Array) else needed)
        else quick(*operands)
    )
