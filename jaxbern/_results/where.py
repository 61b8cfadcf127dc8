"""The methods that ask a curve where, which every result type and a collection share."""

import abc
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, overload

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._arguments.inputs import as_extrapolation, as_flag, as_integer, as_operand, require_broadcast
from .._runtime.arrays import extremes, is_known, summary
from .._runtime.exports import exportable
from .._runtime.kernels import kernel
from .._runtime.library import in_callers_library
from .._runtime.routes import expects_to_compile
from .._runtime.shapes import AnyArray

_USUAL_ROOTS, _FREE_ROOTS = 8, 2**11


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
        area: The integral between the lowest points that part it from the kept peaks beside it, or from the ends.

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


@kernel("size")
def _leading(array: Array, size: int) -> Array:
    return array[..., :size]


@kernel("side")
def _one_side(array: Array, side: int) -> Array:
    return array[..., side]


class Where(abc.ABC):
    """All search only within the support, or within a `domain` that was given beside x."""

    @property
    @abc.abstractmethod
    def batch_shape(self) -> tuple[int, ...]: ...

    @overload
    def roots(
        self, level: ArrayLike = ..., *, between: Any = ..., size: int | None = ..., return_count: Literal[False] = ...
    ) -> Any: ...

    @overload
    def roots(
        self, level: ArrayLike = ..., *, between: Any = ..., size: int | None = ..., return_count: Literal[True]
    ) -> tuple[Any, Array]: ...

    @in_callers_library
    def roots(
        self, level: ArrayLike = 0, *, between: Any = None, size: int | None = None, return_count: bool = False
    ) -> Any:
        """The x at which each curve comes to `level`, ascending, with shape `batch + (size,)` and padded with NaN.

        A touch counts once. So does a stretch that lies on the level, at its start, and a jump across it.

        Args:
            level: One number, or one for each curve.
            between: Search only from a to b, as `(a, b)`. For a periodic curve they may be many turns apart.
            size: How many roots to give for each curve: its first ones. The default holds all, but not under `jit`.
            return_count: Also return how many roots each curve has, which may be more than `size`.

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
        x, count = self._listed("roots", lambda room: self._roots(levels, room, (a, b)), size)
        return (x, count) if return_count else x

    @in_callers_library
    def peaks(self, prominence: ArrayLike = 0, *, size: int | None = None) -> Peaks:
        """Each curve's local maxima, between the samples. Each field has shape `batch + (size,)`, padded with NaN.

        They come in the order of x. A plateau is one peak, at its middle, and a curve's end is none.

        Args:
            prominence: Keep only peaks that are at least this prominent: one number, or one for each curve.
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
        return Peaks(*self._listed("peaks", lambda room: self._peaks(least, room), size)[0])

    def _listed(self, name: str, search: Callable[[int], tuple[Any, Array]], size: int | None) -> tuple[Any, Array]:
        """The lists that `search(room)` gives, and their lengths. Without a `size`, they get the room they need."""
        if size is not None:
            return search(as_integer(size, "size", 1))
        lists, count = search(room := self._room_for_roots)
        if not is_known(count):
            raise TypeError(f"{name} needs a size under jit or vmap, as the shape of its result must be known")
        most = int(summary(extremes, count)[1]) if count.size else 0
        # A power of two, so that few sizes compile.
        lists = lists if most <= room else search(1 << (most - 1).bit_length())[0]
        return jax.tree.map(lambda x: x[..., :most] if isinstance(x, np.ndarray) else _leading(x, most), lists), count

    @property
    def _room_for_roots(self) -> int:
        """For each curve, at the first try. Room for some thousands in all costs NumPy less than a second try."""
        curves = math.prod(self.batch_shape)
        return _USUAL_ROOTS if expects_to_compile(curves) else max(_FREE_ROOTS // max(curves, 1), _USUAL_ROOTS)

    @in_callers_library
    def minimum(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Extremum:
        """Each curve's lowest point from `a` to `b`, as `(x, value)`. Arrays of limits add their shape to the batch's.

        >>> x, value = jb.piecewise([9, 1, 1, 9, 25], domain=(0, 4)).minimum()
        >>> print(f"{x:.3f} {value + 1:.3f}")
        1.500 1.000
        """
        return Extremum(*_side_of(self._extremes(a, b)[:2], 0))

    @in_callers_library
    def maximum(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Extremum:
        """Each curve's highest point from `a` to `b`, as `minimum` gives the lowest.

        >>> print(f"{jb.Bernstein([0, 2, 0]).maximum(0, 0.25).value:.3f}")
        0.750
        """
        return Extremum(*_side_of(self._extremes(a, b)[:2], 1))

    @in_callers_library
    def bounds(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> tuple[Array, Array]:
        """`(low, high)`, which hold every value from `a` to `b`, with its rounding. The shapes are as for `minimum`.

        >>> low, high = jb.Bernstein([0, 2, 0]).bounds()
        >>> print(-1e-3 < low <= 0, 1 <= high < 1.001)
        True True
        """
        bound = self._extremes(a, b)[2]
        return _one_side(bound, 0), _one_side(bound, 1)

    @in_callers_library
    def inverse(self, values: ArrayLike, *, extrapolate: Literal[False, "linear"] = False) -> Any:
        """The first x at which a rising or a falling curve has the `values`, with shape `batch + values.shape`.

        It is NaN for a value that is not reached, and for every value if the curve both rises and falls. With
        `extrapolate="linear"` the curve goes on as its tangent beyond each end, and so reaches more values.

        >>> print(jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).inverse([6.25, 20]).round(3))
        [2.5 nan]
        """
        if as_extrapolation(extrapolate) not in (False, "linear"):
            raise ValueError(f'for inverse, extrapolate must be False or "linear", not {extrapolate!r}')
        return self._inverse(as_operand(values, "values"), extrapolate == "linear")

    @abc.abstractmethod
    def _roots(self, levels: AnyArray, size: int, between: tuple[Any, Any]) -> tuple[Any, Array]: ...

    @abc.abstractmethod
    def _peaks(self, least: AnyArray, size: int) -> tuple[Any, Array]: ...

    @abc.abstractmethod
    def _extremes(self, a: Any, b: Any) -> tuple[Any, Array, Array]:
        """The x, the values and the bounds. The last axis has the lowest, and then the highest."""

    @abc.abstractmethod
    def _inverse(self, values: AnyArray, linear: bool) -> Any: ...


def _side_of(arrays: Any, side: int) -> list[Any]:
    return [array[..., side] if isinstance(array, np.ndarray) else _one_side(array, side) for array in arrays]
