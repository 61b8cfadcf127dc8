"""Curves that all share one static interval."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.integrals import gauss_rule
from .._kernels.position import Position, distance
from .._runtime.arrays import fill, has_nan, is_known, is_traced, namespace, real_dtype, summary
from .._runtime.cache import numbers
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .curve import Curve, broadcast_limits
from .inputs import Domain, as_flag, as_integer, as_real
from .position import inside, locate, locate_number
from .ruler import Ruler
from .sampled import Measures
from .search import Layout

# Four nodes integrate to rounding over this share of a curve's shortest feature.
SHORT, SHORT_RULE = 1 / 16, gauss_rule(7)
_NODES, _WEIGHTS = np.array(SHORT_RULE).T

_fill = kernel()(fill)


def _zeroed(keep: AnyArray, position: Position) -> Position:
    return jax.tree.map(lambda part: fill(keep, part, 0), position)


_zeroed_on_device = kernel()(_zeroed)


@kernel("batch_rank")
def _subtract(upper: Array, lower: Array, batch_rank: int) -> Array:
    rank = max(upper.ndim, lower.ndim)
    upper, lower = (jnp.expand_dims(end, range(batch_rank, batch_rank + rank - end.ndim)) for end in (upper, lower))
    return upper - lower


@kernel()
def _short_nodes(a: Position, b: Position) -> Position:
    width = distance(a, b)
    start, width = (jnp.where(jnp.isfinite(width), part, 0)[..., None] for part in (a.high, width))
    nodes = start + width * _NODES.astype(width.dtype)
    return Position(nodes, jnp.zeros_like(nodes))


@kernel()
def _replace_short(totals: Array, values: Array, a: Position, b: Position, shortest: Array, unit: Array) -> Array:
    width = distance(a, b)
    short = (jnp.abs(width) <= shortest) & ~jnp.isnan(totals)
    mean = (values * _WEIGHTS.astype(width.dtype)).sum(-1)
    return jnp.where(short, mean * (jnp.where(short, width, 0) * unit), totals)


class OnInterval(Curve):
    """Subclasses work on points in cells, of which the interval has one or more."""

    _extrapolates: ClassVar[bool] = True

    @property
    def support(self) -> AnyArray:
        return np.broadcast_to(self.domain, (*self.batch_shape, 2))

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        points, nu, extrapolate = as_real(t, "t"), as_integer(nu, "nu", 0), as_flag(extrapolate, "extrapolate")
        position = self._locate(points)
        if extrapolate and self._extrapolates:
            self._check_reach(points, nu)
            # Only a gradient needs NaN points masked.
            if not is_traced(self.coefficients) or (is_known(points) and not summary(has_nan, points)):
                return self._evaluate(position, nu)
            keep = ~namespace(points).isnan(points)
        else:
            keep = inside(points, self._interval)
        # A NaN point, or a value that overflows far outside, would reach the gradient through the mask.
        position = (_zeroed if namespace(keep) is np else _zeroed_on_device)(keep, position)
        return _fill(keep, self._evaluate(position, nu))

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        if a is None and b is None:
            end = locate_number(self.domain[1], self._interval, real_dtype(self.dtype), self._cells)
            return self._antiderivative()._evaluate(end, 0)
        upper = as_real(self.domain[1] if b is None else b, "b")
        if a is None:
            return self._antiderivative()(upper)
        broadcast_limits(lower := as_real(a, "a"), upper)
        return self._integrate(lower, upper)

    def _integrate(self, lower: AnyArray, upper: AnyArray) -> Array:
        """A difference of the antiderivative; but over a short interval that would cancel, and quadrature does not."""
        total, a, b = self._antiderivative(), self._locate(lower), self._locate(upper)
        totals, shortest = _subtract(total(upper), total(lower), len(self.batch_shape)), SHORT * self._feature
        if namespace(lower, upper) is np and not (np.abs(distance(a, b)) <= shortest).any():
            return totals
        values = self._evaluate(_short_nodes(a, b), 0)
        return _replace_short(totals, values, a, b, numbers(shortest, self._unit.dtype), self._unit)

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
        return numbers((end - start) / self._cells, real_dtype(self.dtype))

    @property
    def _feature(self) -> float:
        """The shortest distance, in cells, over which a curve can change much."""
        return self._cells / self.coefficients.shape[-1]

    def _locate(self, points: AnyArray) -> Position:
        return locate(points, self._interval, real_dtype(self.dtype), self._cells)

    def _in_cells(self) -> tuple[Any, Any, Ruler]:
        """`_searched`, for the types that can be."""
        start, end = self.domain
        ruler = Ruler(origin=start, unit=(end - start) / self._cells)
        return self._with(domain=None), Measures(self._unit, None, None, None), ruler

    def _cell_layout(self, degree: int) -> Layout:
        edges = jnp.arange(self._cells + 1, dtype=self.dtype)[None]
        return Layout(Position(edges[:, :1]), Position(edges[:, 1:-1]), Position(edges[:, -1:]), degree)

    def _check_reach(self, points: AnyArray, nu: int) -> None:
        """Warns about points so far outside that rounding spoils the values."""

    def _on(self, domain: Domain) -> Self:
        return self._with(domain=domain)

    @abc.abstractmethod
    def _evaluate(self, position: Position, nu: int) -> Array: ...


def unflatten_points(values: Array, points: Array) -> Array:
    return values.reshape(values.shape[:-1] + points.shape)


def at_rows(function: Callable[..., Array], curves: Any, t: Position) -> Array:
    """`function(curves, points)`, for one row of points that all curves share, or for a row each."""
    if len(t.high) == 1:
        return function(curves, jax.tree.map(lambda part: part[0], t))
    return jax.vmap(function)(curves, t)
