"""A branch on data, which skips work that no curve needs."""

from collections.abc import Callable
from typing import Any

import jax

from . import xp
from .arrays import is_traced
from .shapes import AnyArray, Bool
from .varying import alike


def _largest(flags: AnyArray) -> AnyArray:
    return flags.max(initial=flags.dtype.type(0))


_largest_of_batch = jax.custom_batching.custom_vmap(_largest)
_largest_of_batch.def_vmap(lambda _size, _batched, flags: (_largest_of_batch(flags), False))

# The largest integer or flag, over every enclosing `vmap` too, so that a branch on it stays a branch.
largest_anywhere = xp.by_library(_largest, _largest_of_batch)


def branch(which: AnyArray, if_true: Callable[..., Any], if_false: Callable[..., Any], *operands: Any) -> Any:
    if is_traced(which):
        return jax.lax.cond(which, *alike(if_true, if_false, *operands), *operands)
    known = jax.device_get(which) if isinstance(which, jax.Array) else which
    return (if_true if known else if_false)(*operands)


def either(needed: Any, general: Callable[..., Any], quick: Callable[..., Any], *operands: Any) -> Any:
    """`general`, or `quick`, which gives the same wherever `general` is not `needed` for any curve.

    Several devices would have to confer on that, so inside a program they always take the general way.
    """
    if is_traced(needed):
        if jax.device_count() > 1:
            return general(*operands)
        needed = largest_anywhere(needed)
    return branch(needed, general, quick, *operands)


def mostly(usual: Bool[Any, "*shape"], values: Any, others: Callable[[], Any]) -> Any:
    """`where(usual, values, others())`. NumPy skips the others if it can, where a program fuses them."""
    return values if not xp.holds_jax([usual]) and usual.all() else xp.where(usual, values, others())
