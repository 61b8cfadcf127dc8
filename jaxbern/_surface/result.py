"""Functions of several variables, from values on a grid."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.accuracy import check_extrapolation
from .._axes.arguments import Extrapolate, as_extrapolation, as_flag, as_integer
from .._axes.frame import Frame
from .._axes.position import moved
from .._backend import xp
from .._backend.arrays import is_known, summary
from .._backend.kernels import kernel, rearranged
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._curve.encoded import Encoded
from .._curve.evaluation import is_inside
from .._curve.tree import Tree, brief, selector
from . import questions
from .encoded import axes_of, grid_fields
from .grid_axis import GridAxis
from .masks import lower_axes
from .programs import Grid
from .reading import Reading


class Surface(Tree):
    """A batch of functions of one to four variables, which `jb.surface` makes. It is a frozen pytree.

    `batch` stands for `batch_shape`, which is the shape of the values without the axes of their grid. Every leaf leads
    with those axes, so a surface can be mapped with `jax.vmap`.

    Attributes:
        coefficients: Shape `batch + grid`, along rising x. For `piecewise` they are the values, for `fit` Bernstein
            coefficients, and for `smooth` those of cubic B-splines.

    >>> f = jb.surface.piecewise([[0, 0, 0], [0, 1, 4]], x=([0, 1], [0, 1, 2]))  # u times v squared
    >>> print(f"{f(0.5, 1.5):.4f}", f.domain)
    1.1250 ((0.0, 1.0), (0.0, 2.0))
    """

    _leaves = ("coefficients", "_x")
    _static = ("_axes",)
    coefficients: Array
    _axes: tuple[GridAxis, ...]
    # For each axis whose x was traced, a row of it for each surface.
    _x: tuple[Any, ...]
    # A cache: the one row that they all have, until JAX takes the surface apart.
    _shared_x: tuple[Any, ...] | None = None

    def __init__(self, grid: Grid) -> None:
        batch = grid.coefficients.shape[: -len(grid.axes)]
        rows = jax.tree.map(lambda x: xp.broadcast_to(x, batch + x.shape[-1:]), grid.x)
        self._set(coefficients=grid.coefficients, _axes=grid.axes, _x=rows, _shared_x=grid.x)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """One surface has `()`, and a row of them `(surfaces,)`."""
        return self.coefficients.shape[: -len(self._axes)]

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return self.coefficients.dtype

    @property
    def domain(self) -> tuple[tuple[Any, Any], ...]:
        """For each axis, its lowest x and its highest. With a period that is one turn, unless the grid is a region."""
        return tuple(map(_ends, self._axes, self._grid.x))

    @in_callers_library
    def __call__(self, *points: ArrayLike, nu: Sequence[int] | int = 0, extrapolate: Extrapolate = False) -> Array:
        """Values at scattered points, with the batch's shape followed by the shape that the `points` broadcast to.

        Args:
            points: An array for each axis of the grid. For points of each surface's own, use `jax.vmap`.
            nu: The order of the derivative along each axis.
            extrapolate: What lies outside the domain. False is NaN, "constant" is the value at that edge, "linear" is
                the tangent there, and True is the formula at that edge.

        >>> f = jb.surface.piecewise([[0, 0, 0], [0, 1, 4]], x=([0, 1], [0, 1, 2]))
        >>> print(f([0.5, 3], 1.5, nu=(0, 1)).round(4))
        [1.5 nan]
        """
        given, reading = self._read_points(points, nu, extrapolate)
        _require_broadcast(given, "the points", "; for every pair of them, use on_grid")
        return questions.at_points(self._grid, self._located(given), self._lower, reading=reading)

    @in_callers_library
    def on_grid(self, *points: ArrayLike, nu: Sequence[int] | int = 0, extrapolate: Extrapolate = False) -> Array:
        """Values at every combination of the `points`, with the batch's shape followed by the shape of each array.

        It takes `nu` and `extrapolate` as a call does, and far less time for each value.

        >>> f = jb.surface.piecewise([[0, 0, 0], [0, 1, 4]], x=([0, 1], [0, 1, 2]))
        >>> print(f.on_grid([0.5, 1], [1, 1.5, 2]).round(4).tolist())
        [[0.5, 1.125, 2.0], [1.0, 2.25, 4.0]]
        """
        given, reading = self._read_points(points, nu, extrapolate)
        bare = all(_all_have_values(t, along, reading.extrapolate) for t, along in zip(given, self._axes, strict=True))
        return questions.on_grid(self._grid, self._located(given), self._lower, reading=reading, bare=bare)

    @in_callers_library
    def integrate(self, *limits: tuple[ArrayLike | None, ArrayLike | None] | None, extrapolate: bool = False) -> Array:
        """The integral over a box, by default the whole domain.

        Args:
            limits: A pair for each axis. None, for a pair or in it, is the domain's. Arrays of limits broadcast
                together, and the result has the batch's shape followed by theirs.
            extrapolate: Go on with the formula at an edge. Without it, a box that reaches outside gives NaN.

        >>> f = jb.surface.piecewise([[0, 0, 0], [0, 1, 4]], x=([0, 1], [0, 1, 2]))
        >>> print(f"{f.integrate():.4f} {f.integrate((0, 1), (0, 1.5)):.4f}")
        1.3333 0.5625
        """
        pairs = self._for_each_axis(limits or [None] * len(self._axes), "a pair of limits")
        extrapolate = as_flag(extrapolate, "for a surface's integral, extrapolate")
        given = [self._read_limits(axis, pair, extrapolate) for axis, pair in enumerate(pairs)]
        _require_broadcast([end for pair in given for end in pair if end is not None], "the limits")
        grid = self._grid
        box = [
            tuple(None if end is None else grid.located(axis, end) for end in pair) for axis, pair in enumerate(given)
        ]
        return questions.integrals(grid, box, self._lower, extrapolate=extrapolate)

    @in_callers_library
    def __getitem__(self, index: Any) -> Self:
        """Selects surfaces: the index applies to the batch axes alone.

        >>> print(f"{jb.surface.piecewise([[0, 1], [5, 7]], x=([0, 1],))[1](0.5):.4f}")
        6.0000
        """
        select = functools.partial(jax.tree.map, selector(index, self.batch_shape))
        coefficients, x = rearranged(select, (self.coefficients, self._x))
        return self._with(coefficients=coefficients, _x=x, _shared_x=self._shared_x)

    def __repr__(self) -> str:
        sizes = f"coefficients={brief(self.coefficients)}"
        is_static = all(along.x_bytes for along in self._axes)
        return f"Surface({sizes}, domain={self.domain})" if is_static else f"Surface({sizes})"

    @property
    def _grid(self) -> Grid:
        return Grid(self.coefficients, self._axes, self._shared_x or self._x)

    @functools.cached_property
    def _is_finite(self) -> bool:
        return _is_known_finite(self.coefficients)

    @property
    def _lower(self) -> list[tuple[GridAxis, ...]]:
        return [] if self._is_finite else lower_axes(self._axes)

    def _for_each_axis(self, given: Sequence[Any], what: str) -> Sequence[Any]:
        if len(given) != len(self._axes):
            raise TypeError(f"the grid has {len(self._axes)} axes, and needs {what} for each, but got {len(given)}")
        return given

    def _read(self, axis: int, points: Any, name: str, nu: int, reaches_out: bool) -> AnyArray:
        along = self._axes[axis]
        t = along.scale.read(points, f"the {name} on axis {axis}")
        if along.kind == "polynomial" and reaches_out:
            size = self.coefficients.shape[axis - len(self._axes)]
            check_extrapolation(size - 1 - nu, t, _ends(along, None), self.dtype)
        return t

    def _read_points(self, points: Sequence[Any], nu: Any, extrapolate: Any) -> tuple[list[AnyArray], Reading]:
        points, orders = self._for_each_axis(points, "an array of points"), _orders(nu, len(self._axes))
        reaches_out = (extrapolate := as_extrapolation(extrapolate)) is True
        given = [self._read(axis, t, "points", orders[axis], reaches_out) for axis, t in enumerate(points)]
        return given, Reading(orders, extrapolate, self._is_finite)

    def _read_limits(self, axis: int, pair: Any, extrapolate: bool) -> list[AnyArray | None]:
        try:
            lower, upper = (None, None) if pair is None else pair
        except (TypeError, ValueError):
            raise ValueError(f"the limits on axis {axis} must be a pair, or None, not {pair!r}") from None
        return [None if end is None else self._read(axis, end, "limits", -1, extrapolate) for end in (lower, upper)]

    def _located(self, points: list[AnyArray]) -> list[Any]:
        return [self._grid.located(axis, t) for axis, t in enumerate(points)]

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding(*grid_fields(self._axes, self._x))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        axes, x = axes_of(encoded)
        return cls._of(coefficients=encoded.coefficients, _axes=axes, _x=x)


def stacked(f: Surface) -> Surface:
    """With the last axis of its batch as the first of its grid, whose nodes are 0, 1, 2, ... Its x must be known."""
    nodes = np.arange(f.batch_shape[-1], dtype=float)
    along = GridAxis("windows", nodes.tobytes(), "float64", degree=1, end_degree=1)
    return Surface(Grid(f.coefficients, (along, *f._axes), (None, *f._x)))


def _orders(nu: Any, rank: int) -> tuple[int, ...]:
    each = nu if isinstance(nu, list | tuple) or np.ndim(nu) else [nu] * (rank if as_integer(nu, "nu", 0) == 0 else 1)
    if len(each) != rank:
        raise ValueError(f"nu needs an order for each of the grid's {rank} axes, not {nu!r}")
    return tuple(as_integer(order, "nu", 0) for order in each)


def _require_broadcast(arrays: list[AnyArray], name: str, advice: str = "") -> None:
    try:
        xp.broadcast_shapes(*(shapes := [array.shape for array in arrays]))
    except ValueError:
        raise ValueError(f"{name} must broadcast, but have shapes {', '.join(map(str, shapes))}{advice}") from None


def _all_finite(t: AnyArray) -> Any:
    return xp.isfinite(t).all()


def _is_known_finite(t: AnyArray) -> bool:
    return is_known(t) and not np.ma.is_masked(t) and bool(summary(_all_finite, t))


def _all_have_values(t: AnyArray, along: GridAxis, extrapolate: Extrapolate) -> bool:
    if extrapolate or along.period:
        return _is_known_finite(t)
    return bool(along.x_bytes) and is_inside(t, Frame(along.scale, _ends(along, None)))


@kernel("period")
def _traced_ends(x: Array, period: float | None) -> tuple[Array, Array]:
    return x.min(), x.max() if period is None else x.min() + period


def _ends(along: GridAxis, x: Array | None) -> tuple[Any, Any]:
    if x is not None:
        return _traced_ends(x, along.period)
    low, high = along.x[[0, -1]]
    if not (scale := along.scale).time:
        return float(low), float(high if along.period is None else float(low) + along.period)
    if along.period is None:
        return low, high
    return low, scale.as_given(moved(scale.numbers(along.x[:1]), np.array(along.period)))[0]
