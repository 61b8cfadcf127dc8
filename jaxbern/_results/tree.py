"""How a public type becomes a pytree."""

from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Self

import jax


class Tree:
    """A frozen pytree, compared by identity. Rebuilding one validates nothing, as JAX puts placeholders in it."""

    # The names of the array attributes, and of the hashable ones.
    _leaves: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        def flatten(tree: Tree) -> tuple[list[Any], tuple[Any, ...]]:
            leaves = [(jax.tree_util.GetAttrKey(name), getattr(tree, name)) for name in cls._leaves]
            return leaves, tuple(getattr(tree, name) for name in cls._static)

        def unflatten(static: tuple[Any, ...], leaves: Any) -> Tree:
            return cls._of(**dict(zip((*cls._leaves, *cls._static), (*leaves, *static), strict=True)))

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def _set(self, **fields: Any) -> None:
        """For constructors."""
        vars(self).update(fields)

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        tree = object.__new__(cls)
        tree._set(**fields)
        return tree

    def _with(self, **changes: Any) -> Self:
        return self._of(**{name: getattr(self, name) for name in (*self._leaves, *self._static)} | changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise _frozen(self, name)

    def __delattr__(self, name: str) -> None:
        raise _frozen(self, name)


def brief(value: Any) -> str:
    return f"{value.dtype}{list(value.shape)}" if hasattr(value, "dtype") else repr(value)


def _frozen(tree: Tree, name: str) -> AttributeError:
    return FrozenInstanceError(f"cannot change {name}: a {type(tree).__name__} is frozen")
