"""What every result type does, and how it becomes a pytree."""

import abc
from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.position import Position
from .._runtime.arrays import is_traced
from .._runtime.host_memory import snapshot
from .._runtime.shapes import AnyArray
from . import search
from .encoded import Encoded
from .inputs import MAX_ANTIDERIVATIVE, Domain, as_integer
from .ruler import Ruler
from .where import Where


class Tree:
    """A frozen pytree, compared by identity. Rebuilding one validates nothing, as JAX puts placeholders in it."""

    # The names of the array attributes, and of the hashable ones.
    _leaves: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]]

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

    def __repr__(self) -> str:
        fields = (f"{name.lstrip('_')}={brief(getattr(self, name))}" for name in (*self._leaves, *self._static))
        return f"{type(self).__name__}({', '.join(fields)})"


def brief(value: Any) -> str:
    return f"{value.dtype}{list(value.shape)}" if hasattr(value, "dtype") else repr(value)


def _frozen(tree: Tree, name: str) -> AttributeError:
    return FrozenInstanceError(f"cannot change {name}: a {type(tree).__name__} is frozen")


def broadcast_limits(*limits: AnyArray) -> tuple[int, ...]:
    shapes = [limit.shape for limit in limits]
    try:
        return jnp.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"a and b must broadcast, but have shapes {shapes[0]} and {shapes[1]}") from None


class Curve(Tree, Where):
    """A batch of functions of x, and the base of every result type. It is a frozen pytree.

    `batch` stands for `batch_shape`, which is the shape of the samples without their own axis. Every leaf leads with
    those axes, so a result can be mapped with `jax.vmap`.

    Attributes:
        coefficients: The numbers that define the curves. Each type says what they are.
        domain: The interval of x, ascending.

    >>> p = jb.piecewise([[0, 1, 4], [0, 2, 4]], domain=(0, 2))
    >>> print(isinstance(p, jb.Curve), p.batch_shape, p.domain)
    True (2,) (0.0, 2.0)
    """

    coefficients: Array
    domain: Domain
    # How many axes of the coefficients follow the batch axes.
    _core_rank: ClassVar[int] = 1

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """One curve has `()`, and a row of them `(curves,)`."""
        return self.coefficients.shape[: self.coefficients.ndim - self._core_rank]

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return self.coefficients.dtype

    @property
    @abc.abstractmethod
    def support(self) -> AnyArray:
        """Each curve's first and last usable x, with shape `batch + (2,)`. Outside a trace it is a NumPy array."""

    @abc.abstractmethod
    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        """Values at the points `t`, with shape `batch + t.shape`.

        Args:
            t: Points that all curves share. For points of each curve's own, use `jax.vmap`.
            nu: The order of the derivative.
            extrapolate: If false, points outside the support give NaN.

        >>> print(jb.Bernstein([0, 0, 1])([0.5, 2], nu=1, extrapolate=False))
        [ 1. nan]
        """

    @abc.abstractmethod
    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        """The integral from `a` to `b`, by default the ends of the support.

        Arrays of limits broadcast together, and the result has the batch's shape followed by theirs.

        >>> print(jb.Bernstein([0, 2]).integrate(0, [0.5, 1]))
        [0.25 1.  ]
        """

    def derivative(self, nu: int = 1) -> Self:
        """The exact derivative of order `nu`, as a result of the same type and batch shape.

        >>> print(jb.Bernstein([0, 0, 1]).derivative()(0.25))
        0.5
        """
        return self._derivative(nu) if (nu := as_integer(nu, "nu", 0)) else self

    def antiderivative(self, nu: int = 1) -> Self:
        """The exact integral from the left end of the support, taken `nu` times, as a result of the same type.

        >>> print(jb.Bernstein([0, 2]).antiderivative()(0.5))
        0.25
        """
        curve = self
        for _ in range(as_integer(nu, "nu", 0, MAX_ANTIDERIVATIVE)):
            curve = curve._antiderivative()
        return curve

    def __getitem__(self, index: Any) -> Self:
        """Selects curves: the index applies to the batch axes alone.

        >>> print(jb.Bernstein([[0, 1], [5, 7]])[1](0.5))
        6.0
        """
        parts = index if isinstance(index, tuple) else (index,)
        parts = tuple(np.asarray(part) if isinstance(part, list) else snapshot(part) for part in parts)
        # JAX clamps an index that is out of range, and would let one too many reach the coefficients.
        known = tuple(np.zeros(part.shape, part.dtype) if is_traced(part) else part for part in parts)
        np.broadcast_to(False, self.batch_shape)[known]

        def select(leaf: Array) -> Array:
            return leaf[(*parts, *[slice(None)] * (leaf.ndim - len(self.batch_shape)))]

        return jax.tree.map(select, self)

    def _searched(self) -> tuple[Any, Any, Ruler]:
        """The curves as a search takes them, their measures, and the ruler of their coordinates."""
        raise TypeError(
            f"a {type(self).__name__} cannot be searched. Follow its values, and search that: "
            "jaxbern.piecewise(p(numpy.linspace(*p.domain, 1001)), domain=p.domain)"
        )

    def _real_search(self) -> tuple[Any, Any, Ruler]:
        if self.dtype.kind == "c":
            raise TypeError(f"roots, extremes and inverses need real curves, not {self.dtype}")
        return self._searched()

    def _roots(self, levels: AnyArray, size: int) -> tuple[Any, Array]:
        curves, measures, ruler = self._real_search()
        places, count = search.roots(curves, measures, levels, size)
        return self._as_x(places, ruler), count

    def _extremes(self, a: Any, b: Any) -> tuple[Any, Array, Array]:
        curves, measures, ruler = self._real_search()
        limits = [None if end is None else ruler.read(end, name) for end, name in ((a, "a"), (b, "b"))]
        broadcast_limits(*(end for end in limits if end is not None))
        located = tuple(None if end is None else ruler.locate(end, curves._coordinate_dtype) for end in limits)
        places, values, bounds = search.extremes(curves, measures, located)
        return self._as_x(places, ruler), values, bounds

    def _inverse(self, values: AnyArray) -> Any:
        curves, measures, ruler = self._real_search()
        return self._as_x(search.inverse(curves, measures, values), ruler)

    def _as_x(self, places: Position, ruler: Ruler) -> Any:
        return ruler.as_places(places, self._static_ends)

    @property
    def _static_ends(self) -> Domain | None:
        """What the rounding of a place must not take it beyond."""
        return self.domain

    @property
    def _coordinate_dtype(self) -> np.dtype:
        return self.dtype

    def _in_segments(self, t: Position, unit: Array) -> Array:
        """Values at [curve or 1, node, segment]. The nodes of a segment lie in one of the curve's polynomials."""
        rows, nodes, count = t.high.shape
        flat = jax.tree.map(lambda part: part.reshape(rows, nodes * count), t)
        return self._at(flat, 0, unit).reshape(*self.batch_shape, nodes, count)

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        """Derivative `nu` at [*batch or 1, point], for the types that can be searched."""
        raise NotImplementedError

    def _bridged(self, t: Position, measures: Any) -> Array | None:
        """Which points lie in no gap that is too wide, or None if all do."""
        return None

    def _term_size(self) -> Array | float:
        """The largest of the numbers that a value is a mean of, and whose rounding it has; 0 if it is no mean."""
        return jnp.nanmax(jnp.abs(self.coefficients), tuple(range(-self._core_rank, 0)))

    def _encode(self, common: Encoded) -> Encoded:
        """Adds to the type's name and its coefficients, for the types that `encoding` lists."""
        raise NotImplementedError

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        raise NotImplementedError

    @abc.abstractmethod
    def _on(self, domain: Domain) -> Self:
        """The same coefficients, stretched from [0, 1] to `domain`."""

    @abc.abstractmethod
    def _derivative(self, nu: int) -> Self: ...

    @abc.abstractmethod
    def _antiderivative(self) -> Self: ...
