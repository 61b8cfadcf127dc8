"""The questions that every result type and a collection answer. Each reads its arguments, and passes them on."""

import abc
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.arguments import (
    Direction,
    Extrapolate,
    as_direction,
    as_extrapolation,
    as_flag,
    as_integer,
    as_operand,
    require_broadcast,
)
from .._axes.scale import is_falling, require_rising
from .._backend import xp
from .._backend.arrays import is_known, summary
from .._backend.exports import exportable
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .search.extremes import BOTH, Signs

# None stands for each curve's own end.
Limits = tuple[AnyArray | None, AnyArray | None]


@exportable
class Extremum(NamedTuple):
    """What `minimum` and `maximum` give: the `x` of each curve's extreme, and its `value`. Both have the batch's shape.

    >>> peak = jb.Bernstein([0, 2, 0]).maximum()
    >>> print(f"{peak.x:.3f} {peak.value:.3f}")
    0.500 1.000
    """

    x: AnyArray
    value: Array


@exportable
class Peaks(NamedTuple):
    """What `peaks` gives. Prominence and width are those of SciPy's `peak_prominences` and `peak_widths`.

    Attributes:
        x: Where each peak is highest.
        value: The curve's value there.
        prominence: How far it stands above the higher of its two bases. A base is the lowest point on one side before
            the curve rises above the peak, or ends.
        width: Its width at half its prominence, in the units of x; for dates, in those of its derivatives.
        area: The integral between the valleys that part it from the peaks beside it, kept or not. Noise parts nothing.

    >>> print(f"{jb.Bernstein([0, 2, 0]).peaks().area[0]:.3f}")
    0.667
    """

    x: AnyArray
    value: Array
    prominence: Array
    width: Array
    area: Array


def _is_prominence(least: AnyArray) -> Any:
    return (least >= 0).all()


def _as_size(size: Any) -> int | None:
    return None if size is None else as_integer(size, "size", 1)


@kernel("side")
def _one_side(array: Array, side: int) -> Array:
    return array[..., side]


class Questions(abc.ABC):
    """Searches stay within the support, or within a `domain` that was given beside x.

    Points and limits are shared by all curves, and add their shape to the batch's. With `per_curve=True` they lead with
    the batch axes instead, so that each curve has its own, and the answer has their shape. One number serves all.
    """

    @property
    @abc.abstractmethod
    def batch_shape(self) -> tuple[int, ...]: ...

    @in_callers_library
    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: Extrapolate = False, per_curve: bool = False) -> Array:
        """Values at the points `t`, with shape `batch + t.shape`.

        Args:
            t: Points that all curves share.
            nu: The order of the derivative.
            extrapolate: What lies outside the support. False is NaN, "constant" is the value at that end, "linear" is
                the tangent there, and True is the formula of the piece at that end.
            per_curve: `t` leads with the batch axes, so each curve has its own points. The answer has the shape of `t`.

        >>> p = jb.Bernstein([0, 0, 1])
        >>> print(p([0.5, 2], nu=1), p(2.0, extrapolate="linear"))
        [ 1. nan] 3.0
        >>> print(jb.Bernstein([[0, 1], [0, 10]])([0.2, 0.5], per_curve=True))
        [0.2 5. ]
        """
        (points,), own_rank = self._placed({"t": self._read(t, "t")}, per_curve)
        return self._values(points, as_integer(nu, "nu", 0), as_extrapolation(extrapolate), own_rank)

    @in_callers_library
    def integrate(
        self,
        a: ArrayLike | None = None,
        b: ArrayLike | None = None,
        extrapolate: Extrapolate = False,
        per_curve: bool = False,
    ) -> Array:
        """The integral from `a` to `b`, by default the ends of each curve's support.

        Arrays of limits broadcast together, and the result has the batch's shape followed by theirs. With `per_curve`
        they lead with the batch axes. A limit outside the support gives NaN, unless `extrapolate` says what lies there.

        >>> print(jb.Bernstein([0, 2]).integrate(0, [0.5, 1, 2]))
        [0.25 1.    nan]
        """
        limits, own_rank = self._limits(a, b, per_curve)
        return self._integral(*limits, as_extrapolation(extrapolate), own_rank)

    @in_callers_library
    def means(self, edges: ArrayLike, extrapolate: Extrapolate = False, per_curve: bool = False) -> Array:
        """The mean over each bin between the `edges`, which rise or fall, with shape `batch + (bins,)`.

        It keeps the integral, and so is the way to take fewer samples without aliasing. A bin that reaches outside
        the support gives NaN, unless `extrapolate` says what lies there. With `per_curve`, each has its own edges.

        >>> print(jb.Bernstein([0, 2]).means([0, 0.5, 1]))
        [0.5 1.5]
        """
        (points,), own_rank = self._placed({"edges": self._read(edges, "edges")}, per_curve)
        if points.ndim != own_rank + 1 or points.shape[-1] < 2:
            whose = "for each curve" if per_curve else "which all curves share"
            raise ValueError(f"edges must be one list of at least two, {whose}, not shape {np.shape(edges)}")
        if is_falling(points):
            return self._means(points[..., ::-1], as_extrapolation(extrapolate), own_rank)[..., ::-1]
        require_rising(points, "edges")
        return self._means(points, as_extrapolation(extrapolate), own_rank)

    @overload
    def roots(
        self,
        level: ArrayLike = ...,
        direction: Direction = ...,
        *,
        between: Any = ...,
        size: int | None = ...,
        return_count: Literal[False] = ...,
        per_curve: bool = ...,
    ) -> Any: ...

    @overload
    def roots(
        self,
        level: ArrayLike = ...,
        direction: Direction = ...,
        *,
        between: Any = ...,
        size: int | None = ...,
        return_count: Literal[True],
        per_curve: bool = ...,
    ) -> tuple[Any, Array]: ...

    @in_callers_library
    def roots(
        self,
        level: ArrayLike = 0,
        direction: Direction = None,
        *,
        between: Any = None,
        size: int | None = None,
        return_count: bool = False,
        per_curve: bool = False,
    ) -> Any:
        """The x at which each curve comes to `level`, ascending, with shape `batch + (size,)` and padded with NaN.

        A touch counts once. So does a stretch that lies on the level, at its start, and a jump across it.

        Args:
            level: One number, or one for each curve.
            direction: "rising" keeps the roots at which a curve passes from below the level to above it, and "falling"
                those of the other way. A touch is neither. At an end or a gap, the one side that there is decides.
            between: Search only from a to b, as `(a, b)`. For a periodic curve they may be many turns apart.
            size: How many roots to give for each curve: its first ones. The default holds all, but not under `jit`.
            return_count: Also return how many roots each curve has, which may be more than `size`.
            per_curve: Each limit of `between` may have the batch's shape.

        >>> print(jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).roots(6.25, size=2).round(3))
        [2.5 nan]
        """
        levels = as_operand(level, "level")
        require_broadcast(levels.shape, self.batch_shape, "level")
        return_count = as_flag(return_count, "return_count")
        try:
            a, b = (None, None) if between is None else between
        except (TypeError, ValueError):
            raise ValueError(f"between must be a pair (a, b), not {between!r}") from None
        limits, own_rank = self._limits(a, b, per_curve)
        if any(end is not None and end.ndim > own_rank for end in limits):
            raise ValueError("between must be two single limits, or with per_curve=True two for each curve")
        x, count = self._roots(levels, _as_size(size), limits, own_rank, as_direction(direction))
        return (x, count) if return_count else x

    @in_callers_library
    def peaks(self, prominence: ArrayLike = 0, *, size: int | None = None) -> Peaks:
        """The peaks that SciPy's `find_peaks` finds in the values at the knots, refined on the curve between those.

        Each field has shape `batch + (size,)`, in the order of x and padded with NaN. A plateau is one peak, at its
        middle, and a curve's end is none. One polynomial has its turning points.

        Args:
            prominence: Keep only peaks that are at least this prominent there: one number, or one for each curve.
            size: How many peaks to give for each curve: its first ones. The default holds all, but not under `jit`.

        >>> x = np.linspace(0, 10, 101)
        >>> found = jb.piecewise(np.exp(-((x - 3.03) ** 2)), x=x).peaks(0.1)
        >>> print(found.x.round(3), found.width.round(3))
        [3.03] [1.665]
        """
        least = as_operand(prominence, "prominence")
        require_broadcast(least.shape, self.batch_shape, "prominence")
        if is_known(least) and not summary(_is_prominence, least):
            raise ValueError(f"prominence must be zero or more, not {prominence!r}")
        return Peaks(*self._peaks(least, _as_size(size))[0])

    @in_callers_library
    def minimum(self, a: ArrayLike | None = None, b: ArrayLike | None = None, per_curve: bool = False) -> Extremum:
        """Each curve's lowest point from `a` to `b`, as `(x, value)`. It takes `per_curve` as `integrate` does.

        >>> x, value = jb.piecewise([9, 1, 1, 9, 25], domain=(0, 4)).minimum()
        >>> print(f"{x:.3f} {value + 1:.3f}")
        1.500 1.000
        """
        return Extremum(*_only_side(self._extremes(*self._limits(a, b, per_curve), (-1,))[:2]))

    @in_callers_library
    def maximum(self, a: ArrayLike | None = None, b: ArrayLike | None = None, per_curve: bool = False) -> Extremum:
        """Each curve's highest point from `a` to `b`, which may be `per_curve`, as `minimum` gives the lowest.

        >>> print(f"{jb.Bernstein([0, 2, 0]).maximum(0, 0.25).value:.3f}")
        0.750
        """
        return Extremum(*_only_side(self._extremes(*self._limits(a, b, per_curve), (1,))[:2]))

    @in_callers_library
    def bounds(
        self, a: ArrayLike | None = None, b: ArrayLike | None = None, per_curve: bool = False
    ) -> tuple[Array, Array]:
        """`(low, high)`, which hold every value from `a` to `b`, with its rounding. `per_curve` is as for `minimum`.

        >>> low, high = jb.Bernstein([0, 2, 0]).bounds()
        >>> print(-1e-3 < low <= 0, 1 <= high < 1.001)
        True True
        """
        bound = self._extremes(*self._limits(a, b, per_curve), BOTH)[2]
        return _one_side(bound, 0), _one_side(bound, 1)

    @in_callers_library
    def inverse(
        self, values: ArrayLike, *, extrapolate: Literal[False, "linear"] = False, per_curve: bool = False
    ) -> Any:
        """The first x at which a rising or a falling curve has the `values`, with shape `batch + values.shape`.

        It is NaN for a value that is not reached, and for every value if the curve both rises and falls. With
        `extrapolate="linear"` the curve goes on as its tangent beyond each end, and so reaches more values.
        With `per_curve`, the `values` lead with the batch axes.

        >>> print(jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).inverse([6.25, 20]).round(3))
        [2.5 nan]
        """
        if as_extrapolation(extrapolate) not in (False, "linear"):
            raise ValueError(f'for inverse, extrapolate must be False or "linear", not {extrapolate!r}')
        (levels,), own_rank = self._placed({"values": as_operand(values, "values")}, per_curve)
        return self._inverse(levels, extrapolate == "linear", own_rank)

    def _limits(self, a: Any, b: Any, per_curve: bool) -> tuple[Limits, int]:
        given = {name: None if end is None else self._read(end, name) for name, end in (("a", a), ("b", b))}
        (lower, upper), own_rank = self._placed(given, per_curve)
        try:
            xp.broadcast_shapes(*(end.shape for end in (lower, upper) if end is not None))
        except ValueError:
            raise ValueError(f"a and b must broadcast, but have shapes {np.shape(a)} and {np.shape(b)}") from None
        return (lower, upper), own_rank

    def _placed(self, arrays: dict[str, Any], per_curve: bool) -> tuple[list[Any], int]:
        """The arrays, of one rank if they are `per_curve`; and how many of their axes are the batch's."""
        batch, given = self.batch_shape, {name: array for name, array in arrays.items() if array is not None}
        if not as_flag(per_curve, "per_curve") or not any(array.ndim for array in given.values()):
            return list(arrays.values()), 0
        rank, most = len(batch), max(array.ndim for array in given.values())
        for name, array in given.items():
            lead, rest = array.shape[:rank] or (1,) * rank, array.shape[rank:]
            if len(lead) < rank or any(size not in (1, wanted) for size, wanted in zip(lead, batch, strict=True)):
                raise ValueError(
                    f"with per_curve=True, {name} must lead with the batch axes {batch}, but has shape {array.shape}"
                )
            given[name] = array.reshape((*lead, *(1,) * (most - rank - len(rest)), *rest))
        return list((arrays | given).values()), rank

    @abc.abstractmethod
    def _read(self, points: Any, name: str) -> AnyArray: ...

    @abc.abstractmethod
    def _values(self, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int) -> Array: ...

    @abc.abstractmethod
    def _integral(self, a: AnyArray | None, b: AnyArray | None, extrapolate: Extrapolate, own_rank: int) -> Array: ...

    @abc.abstractmethod
    def _means(self, edges: AnyArray, extrapolate: Extrapolate, own_rank: int) -> Array: ...

    @abc.abstractmethod
    def _roots(
        self, levels: AnyArray, size: int | None, between: Limits, own_rank: int, direction: Direction
    ) -> tuple[Any, Array]: ...

    @abc.abstractmethod
    def _peaks(self, least: AnyArray, size: int | None) -> tuple[Any, Array]: ...

    @abc.abstractmethod
    def _extremes(self, between: Limits, own_rank: int, signs: Signs) -> tuple[Any, Array, Array]:
        """The x, the values and the bounds. The last axis has an entry for each sign."""

    @abc.abstractmethod
    def _inverse(self, values: AnyArray, linear: bool, own_rank: int) -> Any: ...


def _only_side(arrays: Any) -> list[Any]:
    return [array[..., 0] if isinstance(array, np.ndarray) else _one_side(array, 0) for array in arrays]
