"""Curves that one result cannot hold, as they differ in method, length or domain."""

from collections.abc import Callable, Sequence
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .curve import Curve, Tree
from .inputs import Domain, as_integer


class Collection(Tree):
    """What `load` gives for such a model of the command's. `c[i]` is an ordinary result."""

    _leaves = ("_parts",)
    _static = ("_places",)
    _parts: tuple[Curve, ...]
    # For each curve, its row among those of all the parts.
    _places: tuple[int, ...]

    @property
    def batch_shape(self) -> tuple[int]:
        return (len(self._places),)

    @property
    def domain(self) -> Domain:
        """The smallest interval that holds every curve's own."""
        return min(part.domain[0] for part in self._parts), max(part.domain[1] for part in self._parts)

    @property
    def support(self) -> np.ndarray:
        return np.concatenate([part.support for part in self._parts])[np.array(self._places)]

    def _rows(self) -> list[np.ndarray]:
        """For each part, the rows that its curves belong in."""
        return np.split(np.argsort(self._places), np.cumsum([part.batch_shape[0] for part in self._parts])[:-1])

    def _gather(self, function: Callable[[Curve], Array]) -> Array:
        return jnp.concatenate([function(part) for part in self._parts])[np.array(self._places)]

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        return self._gather(lambda part: part(t, nu, extrapolate))

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        """By default each curve is integrated over its own support."""
        return self._gather(lambda part: part.integrate(a, b))

    def derivative(self, nu: int = 1) -> Self:
        return self._with(_parts=tuple(part.derivative(nu) for part in self._parts))

    def antiderivative(self, nu: int = 1) -> Self:
        return self._with(_parts=tuple(part.antiderivative(nu) for part in self._parts))

    def __getitem__(self, index: int) -> Curve:
        place = self._places[as_integer(index, "the index of a collection", -(2**63))]
        ends = np.cumsum([part.batch_shape[0] for part in self._parts])
        which = int(np.searchsorted(ends, place, side="right"))
        return self._parts[which][place - ends[which]]

    def __repr__(self) -> str:
        return f"Collection({len(self._places)} curves in {len(self._parts)} parts)"


def collect(parts: Sequence[tuple[Curve, np.ndarray]]) -> Curve | Collection:
    """From results with NumPy leaves, and the rows that their curves belong in: one result if that can hold them."""
    alike: dict[object, list[tuple[Curve, np.ndarray]]] = {}
    for curve, rows in parts:
        leaves, structure = jax.tree.flatten(curve)
        alike.setdefault((structure, *((leaf.shape[1:], leaf.dtype) for leaf in leaves)), []).append((curve, rows))
    merged = [jax.tree.map(lambda *leaves: np.concatenate(leaves), *(c for c, _ in group)) for group in alike.values()]
    places = np.argsort(np.concatenate([rows for group in alike.values() for _, rows in group]))
    return (
        merged[0][places] if len(merged) == 1 else Collection._of(_parts=tuple(merged), _places=tuple(places.tolist()))
    )
