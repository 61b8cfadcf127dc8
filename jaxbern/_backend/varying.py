"""Within `shard_map`, an array's type says along which axes of the mesh it varies.

JAX widens that type in arithmetic, but not in the state of a loop or the results of a branch.
"""

from typing import Any

import jax
from jax import lax

from .tracing import Function


def _is_manual() -> bool:
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def _axes(array: Any) -> frozenset[Any]:
    kind = array if isinstance(array, jax.ShapeDtypeStruct) else jax.typeof(array)
    return kind.manual_axis_type.varying if kind.manual_axis_type else frozenset()


def _widened(array: Any, like: Any) -> Any:
    missing = _axes(like) - _axes(array)
    return lax.pcast(array, tuple(sorted(missing)), to="varying") if missing else array


def as_varying(tree: Any, like: Any) -> Any:
    """Each array, varying wherever its counterpart does."""
    return jax.tree.map(_widened, tree, like) if _is_manual() else tree


def settled(step: Function, state: Any) -> Any:
    """A loop's first state, varying wherever `step(state)` makes any later one vary."""
    while _is_manual():
        wider = as_varying(state, jax.eval_shape(step, state))
        if list(map(_axes, jax.tree.leaves(wider))) == list(map(_axes, jax.tree.leaves(state))):
            break
        state = wider
    return state


def alike(one: Function, other: Function, *operands: Any) -> tuple[Function, Function]:
    """Two branches, whose results vary wherever those of either do."""
    if not _is_manual():
        return one, other
    first, second = (jax.eval_shape(each, *operands) for each in (one, other))
    return lambda *given: as_varying(one(*given), second), lambda *given: as_varying(other(*given), first)
