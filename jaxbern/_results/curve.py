"""What every result type does, and how it becomes a pytree."""

import abc
from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.arrays import AnyArray, fill, is_known, is_traced, kernel, namespace, real_dtype
from .._kernels.integrals import gauss_rule
from .._kernels.position import Position, distance
from .inputs import Domain, as_flag, as_integer, as_real
from .position import inside, locate

MAX_ANTIDERIVATIVE = 64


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

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        tree = object.__new__(cls)
        vars(tree).update(fields)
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


_fill = kernel()(fill)


def broadcast_limits(*limits: AnyArray) -> tuple[int, ...]:
    shapes = [limit.shape for limit in limits]
    try:
        return jnp.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"a and b must broadcast, but have shapes {shapes[0]} and {shapes[1]}") from None


@kernel("batch_rank")
def _subtract(upper: Array, lower: Array, batch_rank: int) -> Array:
    rank = max(upper.ndim, lower.ndim)
    upper, lower = (jnp.expand_dims(end, range(batch_rank, batch_rank + rank - end.ndim)) for end in (upper, lower))
    return upper - lower


# Four nodes are exact to rounding over this share of the shortest feature.
_SHORT, _SHORT_RULE = 1 / 16, np.array(gauss_rule(7)).T


@kernel()
def _short_nodes(a: Position, b: Position) -> Position:
    width = distance(a, b)
    nodes = jnp.where(jnp.isfinite(width), a.high, 0)[..., None] + jnp.nan_to_num(width)[..., None] * _SHORT_RULE[
        0
    ].astype(width.dtype)
    return Position(nodes, jnp.zeros_like(nodes))


@kernel()
def _replace_short(totals: Array, values: Array, a: Position, b: Position, feature: Array, unit: Array) -> Array:
    width = distance(a, b)
    short = (jnp.abs(width) <= _SHORT * feature) & ~jnp.isnan(totals)
    return jnp.where(
        short, (values * _SHORT_RULE[1].astype(width.dtype)).sum(-1) * (jnp.where(short, width, 0) * unit), totals
    )


class Curve(Tree, abc.ABC):
    """A batch of functions on one domain. Every leaf leads with the batch axes."""

    coefficients: Array
    domain: Domain
    # How many axes of the coefficients follow the batch axes.
    _core_rank: ClassVar[int] = 1
    _extrapolates: ClassVar[bool] = True

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.coefficients.shape[: self.coefficients.ndim - self._core_rank]

    @property
    def dtype(self) -> np.dtype:
        return self.coefficients.dtype

    @property
    def support(self) -> AnyArray:
        """Each curve's first and last usable x, with shape `batch + (2,)`. Outside a trace it is a NumPy array."""
        return np.broadcast_to(self.domain, (*self.batch_shape, 2))

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        """Values, or derivative `nu`, with shape `batch + t.shape`. Without `extrapolate`, NaN outside the support."""
        points, nu, extrapolate = as_real(t, "t"), as_integer(nu, "nu", 0), as_flag(extrapolate, "extrapolate")
        position = self._locate(points)
        if extrapolate and self._extrapolates:
            self._check_reach(points, nu)
            # Only a gradient needs NaN points masked.
            if not is_traced(self.coefficients) or (is_known(points) and not np.isnan(np.asarray(points)).any()):
                return self._evaluate(position, nu)
            keep = ~namespace(points).isnan(points)
        else:
            keep = inside(points, self._interval)
        # A NaN point, or a value that overflows far outside, would reach the gradient through the mask.
        position = Position(*(namespace(part).where(keep, part, np.zeros((), part.dtype)) for part in position))
        return _fill(keep, self._evaluate(position, nu))

    def derivative(self, nu: int = 1) -> Self:
        """The exact derivative of order `nu`."""
        return self._derivative(nu) if (nu := as_integer(nu, "nu", 0)) else self

    def antiderivative(self, nu: int = 1) -> Self:
        """The exact integral from the left end of the domain, taken `nu` times."""
        curve = self
        for _ in range(as_integer(nu, "nu", 0, MAX_ANTIDERIVATIVE)):
            curve = curve._antiderivative()
        return curve

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        """The integral from `a` to `b`, by default the ends of the support. Arrays of limits broadcast together."""
        upper = as_real(self.domain[1] if b is None else b, "b")
        if a is None:
            return self._antiderivative()(upper)
        broadcast_limits(lower := as_real(a, "a"), upper)
        return self._integrate(lower, upper)

    def _integrate(self, lower: AnyArray, upper: AnyArray) -> Array:
        """A difference of the antiderivative; but over a short interval that would cancel, and quadrature does not."""
        total, a, b = self._antiderivative(), self._locate(lower), self._locate(upper)
        totals, feature = _subtract(total(upper), total(lower), len(self.batch_shape)), self._feature
        if (
            namespace(lower, upper) is np
            and not (np.abs(upper - lower.astype(float)) <= _SHORT * feature * self._unit).any()
        ):
            return totals
        values = self._evaluate(_short_nodes(a, b), 0)
        return _replace_short(totals, values, a, b, np.asarray(feature, self._unit.dtype), self._unit)

    def __getitem__(self, index: Any) -> Self:
        """Selects curves: the index applies to the batch axes alone."""
        parts = index if isinstance(index, tuple) else (index,)
        parts = tuple(np.asarray(part) if isinstance(part, list) else part for part in parts)
        # JAX clamps an index that is out of range, and would let one too many reach the coefficients.
        known = tuple(np.zeros(part.shape, part.dtype) if is_traced(part) else part for part in parts)
        np.broadcast_to(False, self.batch_shape)[known]

        def select(leaf: Array) -> Array:
            return leaf[(*parts, *[slice(None)] * (leaf.ndim - len(self.batch_shape)))]

        return jax.tree.map(select, self)

    @property
    def _interval(self) -> Domain:
        """The static interval that `_evaluate` sees as running from 0 to `_cells`."""
        return self.domain

    @property
    def _cells(self) -> float:
        return 1

    @property
    def _unit(self) -> AnyArray:
        """The length of one cell, as data."""
        start, end = self._interval
        return np.asarray((end - start) / self._cells, real_dtype(self.dtype))

    @property
    def _feature(self) -> float:
        """The shortest distance, in cells, over which a curve can change much."""
        return self._cells / self.coefficients.shape[-1]

    def _locate(self, points: AnyArray) -> Position:
        return locate(points, self._interval, real_dtype(self.dtype), self._cells)

    def _check_reach(self, points: AnyArray, nu: int) -> None:
        """Warns about points so far outside that rounding spoils the values."""

    def _on(self, domain: Domain) -> Self:
        """The same coefficients, stretched from the reference interval to `domain`."""
        return self._with(domain=domain)

    def _evaluate(self, position: Position, nu: int) -> Array:
        raise NotImplementedError

    @abc.abstractmethod
    def _derivative(self, nu: int) -> Self: ...

    @abc.abstractmethod
    def _antiderivative(self) -> Self: ...


def unflatten_points(values: Array, points: Array) -> Array:
    return values.reshape(values.shape[:-1] + points.shape)
