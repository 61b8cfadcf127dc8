"""Curves that one result cannot hold, as they differ in method, length or domain."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._axes.arguments import Direction, Domain, Extrapolate, as_integer, owned
from .._backend.arrays import is_known, is_traced
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._curve.curve import Curve, pieces_in
from .._curve.export import as_ppoly
from .._curve.operators import Arithmetic, Operation
from .._curve.plotting import Plotted
from .._curve.questions import Limits, Questions
from .._curve.search.extremes import Signs
from .._curve.search.lists import resized
from .._curve.tree import Tree
from .parts import Part, gathered, narrowed, over_parts


class Collection(Tree, Questions, Arithmetic, Plotted):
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
        """One axis, with an entry for each curve."""
        return (sum(len(part.rows) for part in self._parts),)

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return np.result_type(*(curves.dtype for curves in self._curves))

    @property
    def degree(self) -> int:
        """The highest of any curve."""
        return max(curves.degree for curves in self._curves)

    @property
    @in_callers_library
    def coefficients(self) -> list[Array]:
        """Those of each curve, as `c[i].coefficients` has them."""
        curves = on_host(self) if all(map(is_known, jax.tree.leaves(pieces_in(self._curves)))) else self
        return [owned(curves[row].coefficients) for row in range(self.batch_shape[0])]

    @property
    def domain(self) -> Domain:
        """The smallest interval that holds every curve's own."""
        starts, ends = zip(*(curves.domain for curves in self._curves), strict=True)
        if any(map(is_traced, starts)):
            return jnp.nanmin(jnp.array(starts)), jnp.nanmax(jnp.array(ends))  # type: ignore[return-value]
        # A part whose curves are all empty has NaN, which differs from itself.
        return tuple(pick([end for end in each if end == end] or each) for pick, each in ((min, starts), (max, ends)))

    @property
    def support(self) -> AnyArray:
        """Each curve's first and last usable x."""
        return gathered(self._parts, [curves.support for curves in self._curves])

    def derivative(self, nu: int = 1) -> Self:
        """Derivative number `nu` of each curve."""
        return self._with(_curves=tuple(curves.derivative(nu) for curves in self._curves))

    def antiderivative(self, nu: int = 1) -> Self:
        """Each curve, integrated `nu` times from the start of its own support."""
        return self._with(_curves=tuple(curves.antiderivative(nu) for curves in self._curves))

    def tabulated(self) -> Self:
        """The same curves, with the coefficients of every piece stored."""
        return self._derived(curves.tabulated() for curves in self._curves)

    @in_callers_library
    def to_scipy(self) -> Any:
        """One SciPy `PPoly`, with the breaks of all the curves."""
        parts = [curves._at_x("be given to SciPy") for curves in self._curves]
        return as_ppoly(parts, lambda arrays: gathered(self._parts, arrays))

    @overload
    def __getitem__(self, index: int) -> Curve: ...

    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> "Collection": ...

    @in_callers_library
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
                return narrowed(curves[int(places[0] - start)], lengths, rows)
            if len(mine):
                parts.append(Part(curves[places[mine] - start], mine))
            start += curves.batch_shape[0]
        return Collection(parts, None if lengths is None else lengths[rows])

    def __repr__(self) -> str:
        return f"Collection({self.batch_shape[0]} curves in {len(self._curves)} parts)"

    @property
    def _is_jax(self) -> bool:
        return any(curves._is_jax for curves in self._curves)

    def _for_jax(self) -> Self:
        return self._with(_curves=tuple(curves._for_jax() for curves in self._curves))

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

    def _ask(self, question: Callable[..., Any], *arrays: Any, own_rank: int = 1) -> Any:
        return over_parts(self._parts, question, *arrays, are_own=bool(own_rank))

    def _list(self, search: Callable[..., tuple[Any, Array]], *arrays: Any) -> tuple[Any, Array]:
        """The lists of each part are as long as it needs."""
        found = [search(part.curves, *map(part.own, arrays)) for part in self._parts]
        most = max(jax.tree.leaves(lists)[0].shape[-1] for lists, _ in found)
        each = [(resized(lists, most), count) for lists, count in found]
        return jax.tree.map(lambda *arrays: gathered(self._parts, arrays), *each)

    def _read(self, points: Any, name: str) -> AnyArray:
        return self._curves[0]._read(points, name)

    def _values(self, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int) -> Array:
        return self._ask(lambda curves, t: curves._values(t, nu, extrapolate, own_rank), t, own_rank=own_rank)

    def _integral(self, a: AnyArray | None, b: AnyArray | None, extrapolate: Extrapolate, own_rank: int) -> Array:
        return self._ask(lambda curves, *ends: curves._integral(*ends, extrapolate, own_rank), a, b, own_rank=own_rank)

    def _means(self, edges: AnyArray, extrapolate: Extrapolate, own_rank: int) -> Array:
        return self._ask(lambda curves, edges: curves._means(edges, extrapolate, own_rank), edges, own_rank=own_rank)

    def _roots(
        self, levels: AnyArray, size: int | None, between: Limits, own_rank: int, direction: Direction
    ) -> tuple[Any, Array]:
        return self._list(
            lambda curves, own, *ends: curves._roots(own, size, ends, own_rank, direction), levels, *between
        )

    def _peaks(self, least: AnyArray, size: int | None) -> tuple[Any, Array]:
        return self._list(lambda curves, own: curves._peaks(own, size), least)

    def _extremes(self, between: Limits, own_rank: int, signs: Signs) -> tuple[Any, Array, Array]:
        return self._ask(lambda curves, *ends: curves._extremes(ends, own_rank, signs), *between, own_rank=own_rank)

    def _inverse(self, values: AnyArray, linear: bool, own_rank: int) -> Any:
        return self._ask(lambda curves, own: curves._inverse(own, linear, own_rank), values, own_rank=own_rank)

    def _derived(self, curves: Iterable[Curve]) -> Self:
        """Other curves for each part, whose padding no longer follows from the numbers of samples."""
        return self._with(_curves=tuple(curves), _lengths=None)

    def _require_broadcast(self, shape: tuple[int, ...]) -> None:
        if shape not in ((), (1,), self.batch_shape):
            raise ValueError(f"a collection of {self.batch_shape[0]} curves does not broadcast with shape {shape}")

    def _with_number(self, operation: Operation, number: AnyArray) -> Self:
        return self._derived(part.curves._with_number(operation, part.own(number)) for part in self._parts)

    def _add(self, other: Any) -> "Collection":
        self._require_broadcast(other.batch_shape)
        if other.batch_shape != self.batch_shape:
            other = other[0] if other.batch_shape else other
            return self._derived(curves + other for curves in self._curves)
        others = other._parts if isinstance(other, Collection) else [Part(other, np.arange(other.batch_shape[0]))]
        return Collection(
            [total for part in self._parts for each in others if (total := _sum_of_shared_rows(part, each))]
        )


def _sum_of_shared_rows(one: Part, other: Part) -> Part | None:
    if np.array_equal(one.rows, other.rows) and one.curves.batch_shape == other.curves.batch_shape:
        return Part(one.curves + other.curves, one.rows)
    rows, mine, theirs = np.intersect1d(one.rows, other.rows, return_indices=True)
    return Part(one.curves[mine] + other.curves[theirs], rows) if len(rows) else None


def parts_of(result: Curve | Collection) -> list[Part]:
    """A single result is one part, with its batch axes as one."""
    if isinstance(result, Collection):
        return result._parts
    rank, curves = len(result.batch_shape), math.prod(result.batch_shape)
    in_rows = result if rank == 1 else result._rearranged(lambda leaf: leaf.reshape(curves, *leaf.shape[rank:]))
    return [Part(in_rows, np.arange(curves))]


def each_part(change: Callable[[Curve], Curve], collection: Collection) -> Collection:
    return collection._with(_curves=tuple(map(change, collection._curves)))


def results_in(result: Curve | Collection) -> Sequence[Curve]:
    return result._curves if isinstance(result, Collection) else [result]


def on_host(collection: Collection) -> Collection:
    return Collection([part.on_host() for part in collection._parts], collection._sizes)


def ordinary_parts(collection: Collection) -> list[Part]:
    """On the host and without any padding, in the types that can be stored."""
    return [part.ordinary(collection._sizes) for part in collection._parts]
