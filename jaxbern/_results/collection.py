"""Curves that one result cannot hold, as they differ in method, length or domain."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._runtime.arrays import namespace
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .curve import Curve, Tree
from .inputs import Domain, as_integer
from .own_grids import OwnGrids
from .sampled import Sampled
from .where import Where


class Part(NamedTuple):
    """A result with one batch axis, and where its curves belong among all. Any further rows are padding."""

    curves: Curve
    rows: np.ndarray
    # [row, 2]: in a stored part, each curve's own domain, if they differ.
    domains: np.ndarray | None = None

    def on_host(self) -> "Part":
        """With NumPy leaves, and no rows of padding."""
        return self._replace(curves=jax.tree.map(np.asarray, self.curves)[: len(self.rows)])


@kernel()
def _in_order(arrays: list[Array], places: Array) -> Array:
    return jnp.take(jnp.concatenate(arrays), places, 0, mode="clip")


class Collection(Tree, Where):
    """Curves that differ in length, from a list or from the command's `--save`. It answers as any `Curve` does.

    Its `batch_shape` is `(curves,)`. `c[i]` is an ordinary result, and `c[i:j]` a collection.

    >>> c = jb.piecewise([[0, 1, 4], [0, 3]])
    >>> print(c(0.5), c[1].batch_shape)
    [1.  1.5] ()
    """

    _leaves = ("_curves",)
    _static = ("_rows", "_lengths")
    _curves: tuple[Curve, ...]
    # As the bytes of int64 arrays, which can be hashed: the rows of each part, and how many samples each curve had.
    _rows: tuple[bytes, ...]
    _lengths: bytes | None

    def __init__(self, parts: Sequence[Part], lengths: np.ndarray | None = None) -> None:
        self._set(_curves=tuple(part.curves for part in parts))
        self._set(_rows=tuple(part.rows.astype(np.int64).tobytes() for part in parts))
        self._set(_lengths=None if lengths is None else lengths.astype(np.int64).tobytes())

    @property
    def batch_shape(self) -> tuple[int]:
        return (sum(len(part.rows) for part in self._parts),)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*(curves.dtype for curves in self._curves))

    @property
    def domain(self) -> Domain:
        """The smallest interval that holds every curve's own."""
        starts, ends = zip(*(curves.domain for curves in self._curves), strict=True)
        # A part whose curves are all empty has NaN, which differs from itself.
        return tuple(pick([end for end in each if end == end] or each) for pick, each in ((min, starts), (max, ends)))

    @property
    def support(self) -> AnyArray:
        """Each curve's first and last usable x."""
        return self._gather([curves.support for curves in self._curves])

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        """Values, or derivative `nu`, with shape `(curves,) + t.shape`."""
        return self._of_each(lambda curves: curves(t, nu, extrapolate))

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        """By default each curve is integrated over its own support."""
        return self._of_each(lambda curves: curves.integrate(a, b))

    def derivative(self, nu: int = 1) -> Self:
        return self._with(_curves=tuple(curves.derivative(nu) for curves in self._curves))

    def antiderivative(self, nu: int = 1) -> Self:
        return self._with(_curves=tuple(curves.antiderivative(nu) for curves in self._curves))

    @overload
    def __getitem__(self, index: int) -> Curve: ...

    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> "Collection": ...

    def __getitem__(self, index: Any) -> "Curve | Collection":
        """An integer gives an ordinary result. A slice, a mask or a list of integers gives a collection."""
        several = isinstance(index, slice | list) or np.ndim(index) == 1
        index = index if several else [as_integer(index, "the index of a collection", -(2**63))]
        rows, lengths = np.arange(self.batch_shape[0])[index], self._sizes
        if not len(rows):
            raise IndexError("a collection needs at least one curve, and this index selects none")
        places, start, parts = self._places[rows], 0, []
        for curves in self._curves:
            mine = np.flatnonzero((places >= start) & (places < start + curves.batch_shape[0]))
            if len(mine) and not several:
                return _narrowed(curves[int(places[0] - start)], lengths, rows)
            if len(mine):
                parts.append(Part(curves[places[mine] - start], mine))
            start += curves.batch_shape[0]
        return Collection(parts, None if lengths is None else lengths[rows])

    def __repr__(self) -> str:
        return f"Collection({self.batch_shape[0]} curves in {len(self._curves)} parts)"

    @property
    def _parts(self) -> list[Part]:
        return [Part(each, np.frombuffer(rows, np.int64)) for each, rows in zip(self._curves, self._rows, strict=True)]

    @property
    def _sizes(self) -> np.ndarray | None:
        return None if self._lengths is None else np.frombuffer(self._lengths, np.int64)

    @property
    def _places(self) -> np.ndarray:
        """For each curve, its row among those of all the parts, with their padding."""
        places, start = np.empty(self.batch_shape, np.int32), 0
        for curves, rows, _ in self._parts:
            places[rows], start = start + np.arange(len(rows)), start + curves.batch_shape[0]
        return places

    def _gather(self, arrays: Sequence[AnyArray]) -> AnyArray:
        """From an array for each part, with or without its padding, one for all the curves."""
        parts = self._parts
        used = [array[: len(part.rows)] for array, part in zip(arrays, parts, strict=True)]
        rows = np.concatenate([part.rows for part in parts])
        whole = used[0] if len(used) == 1 else namespace(*used).concatenate(used)
        return whole if (np.diff(rows) > 0).all() else whole[np.argsort(rows)]

    def _of_each(self, function: Callable[[Curve], Array]) -> Array:
        return _in_order([function(curves) for curves in self._curves], self._places)

    def _joined(self, each: list[Any]) -> Any:
        """One answer from those of the parts. NumPy arrays among them hold more than JAX can, and stay NumPy's."""

        def join(*arrays: AnyArray) -> AnyArray:
            if any(isinstance(array, np.ndarray) for array in arrays):
                return self._gather(jax.device_get(arrays))
            return _in_order(list(arrays), self._places)

        return jax.tree.map(join, *each)

    def _roots(self, levels: AnyArray, size: int) -> tuple[Any, Array]:
        def own(part: Part) -> AnyArray:
            return levels[np.resize(part.rows, part.curves.batch_shape)] if levels.size > 1 else levels

        return self._joined([part.curves._roots(own(part), size) for part in self._parts])

    def _extremes(self, a: Any, b: Any) -> tuple[Any, Array, Array]:
        return self._joined([curves._extremes(a, b) for curves in self._curves])

    def _inverse(self, values: AnyArray) -> Any:
        return self._joined([curves._inverse(values) for curves in self._curves])

    def _on_host(self) -> "Collection":
        return Collection([part.on_host() for part in self._parts], self._sizes)

    def _ordinary_parts(self) -> Iterator[Part]:
        """On the host and without any padding, in the types that can be stored."""
        for curves, rows, _ in (part.on_host() for part in self._parts):
            if not isinstance(curves, OwnGrids):
                yield Part(_narrowed(curves, self._sizes, rows), rows)
                continue
            for count in np.unique(curves.grids[:, 2]):
                mine = np.flatnonzero(curves.grids[:, 2] == count)
                domains = curves.grids[mine, :2]
                shared = (domains == domains[0]).all()
                alike = curves.ordinary(mine, int(count), tuple(domains[0].tolist()) if shared else (0.0, 1.0))
                yield Part(alike, rows[mine], None if shared else domains)


def _narrowed(curves: Curve, lengths: np.ndarray | None, rows: np.ndarray) -> Curve:
    if lengths is None or not isinstance(curves, Sampled):
        return curves
    return curves._narrowed(max(int(lengths[rows].max()), 2))
