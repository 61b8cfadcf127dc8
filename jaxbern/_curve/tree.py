"""How a public type becomes a pytree."""

from collections.abc import Callable
from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Self

import jax
import numpy as np

from .._backend import xp
from .._backend.arrays import is_traced
from .._backend.exports import exportable
from .._backend.host_memory import snapshot
from .._backend.in_numpy import as_jax_would
from .._backend.library import Result, as_outside
from .._backend.tracing import is_tracing


class Tree(Result):
    """A frozen pytree, compared by identity. Rebuilding one validates nothing, as JAX puts placeholders in it."""

    # The names of the array attributes, and of the hashable ones.
    _leaves: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        def flatten(tree: Tree) -> tuple[list[Any], tuple[Any, ...]]:
            leaves = [(jax.tree_util.GetAttrKey(name), tree._child(name)) for name in cls._leaves]
            return leaves, tuple(getattr(tree, name) for name in cls._static)

        def unflatten(static: tuple[Any, ...], leaves: Any) -> Tree:
            tree = object.__new__(cls)
            vars(tree).update(zip((*cls._leaves, *cls._static), (*leaves, *static), strict=True))
            return tree

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
        if cls.__module__.startswith("jaxbern."):
            exportable(cls)

    @property
    def _is_jax(self) -> bool:
        return xp.holds_jax([getattr(self, name) for name in self._leaves])

    def _mapped(self, function: Callable[[Any], Any]) -> Self:
        """With `function` applied to each of its arrays."""
        return self._with(**{name: jax.tree.map(function, getattr(self, name)) for name in self._leaves})

    def _narrowed(self) -> Self:
        """In float32."""
        return self._mapped(as_jax_would)

    def _for_jax(self) -> Self:
        """It is kept, so that a repeated call sends the device nothing."""
        tree = self if jax.enable_x64.value else self._kept("float32", self._narrowed)
        if is_tracing() or not jax.sharding.get_abstract_mesh().empty:
            return tree
        return tree._kept(jax.default_device.value, lambda: tree._mapped(lambda array: jax.device_put(snapshot(array))))

    def _kept(self, key: Any, convert: Callable[[], Self]) -> Self:
        copies = vars(self).setdefault("_copies", {})
        return copies.get(key) or copies.setdefault(key, convert())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_copies"}

    def _child(self, name: str) -> Any:
        """What JAX is given for one of the `_leaves`."""
        return getattr(self, name)

    def _set(self, **fields: Any) -> None:
        """For constructors."""
        vars(self).update({name: read_only(value) for name, value in fields.items()})

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        tree = object.__new__(cls)
        tree._set(**fields)
        return tree

    def _with(self, **changes: Any) -> Self:
        return self._of(**{name: getattr(self, name) for name in (*self._leaves, *self._static)} | changes)

    def _once(self, name: str, work: Callable[[Any], Any], source: Any) -> Any:
        """`work(source)`, which is kept under `name` unless the source is traced: it could then outlive its trace."""
        if name not in vars(self):
            arrays = jax.tree.leaves(source)
            if any(map(is_traced, arrays)):
                return work(source)
            with as_outside(*arrays):
                self._set(**{name: work(source)})
        return vars(self)[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise _frozen(self, name)

    def __delattr__(self, name: str) -> None:
        raise _frozen(self, name)


def read_only(value: Any) -> Any:
    """A NumPy array that a result shows must be as frozen as the result is."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value


def selector(index: Any, batch: tuple[int, ...]) -> Callable[[jax.Array], jax.Array]:
    """Applies the index to the `batch` axes of a leaf."""
    parts = index if isinstance(index, tuple) else (index,)
    parts = tuple(np.asarray(part) if isinstance(part, list) else snapshot(part) for part in parts)
    # JAX clamps an index that is out of range, and would let one too many reach the coefficients.
    known = tuple(np.zeros(part.shape, part.dtype) if is_traced(part) else part for part in parts)
    np.broadcast_to(False, batch)[known]

    def select(leaf: Any) -> Any:
        chosen = leaf[(*parts, *[slice(None)] * (leaf.ndim - len(batch)))]
        return np.asarray(chosen) if isinstance(chosen, np.generic) else chosen

    return select


def brief(value: Any) -> str:
    return f"{value.dtype}{list(value.shape)}" if hasattr(value, "dtype") else repr(value)


def _frozen(tree: Tree, name: str) -> AttributeError:
    return FrozenInstanceError(f"cannot change {name}: a {type(tree).__name__} is frozen")
