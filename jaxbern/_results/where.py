"""The methods that ask a curve where, which every result type and a collection share."""

import abc
import math
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._arguments.inputs import as_extrapolation, as_flag, as_integer, as_operand, require_broadcast
from .._runtime.arrays import extremes, is_known, summary
from .._runtime.exports import exportable
from .._runtime.kernels import kernel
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
    def roots(self, level: ArrayLike = ..., *, size: int | None = ..., return_count: Literal[False] = ...) -> Any: ...

    @overload
    def roots(
        self, level: ArrayLike = ..., *, size: int | None = ..., return_count: Literal[True]
    ) -> tuple[Any, Array]: ...

    def roots(self, level: ArrayLike = 0, *, size: int | None = None, return_count: bool = False) -> Any:
        """The x at which each curve comes to `level`, ascending, with shape `batch + (size,)` and padded with NaN.

        A touch counts once. So does a stretch that lies on the level, at its start, and a jump across it.

        Args:
            level: One number, or one for each curve.
            size: How many roots to give for each curve: its first ones. The default holds all, but not under `jit`.
            return_count: Also return how many roots each curve has, which may be more than `size`.

        >>> print(jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).roots(6.25, size=2).round(3))
        [2.5 nan]
        """
        levels = as_operand(level, "level")
        require_broadcast(levels.shape, self.batch_shape, "level")
        return_count = as_flag(return_count, "return_count")
        room = self._room_for_roots if size is None else as_integer(size, "size", 1)
        x, count = self._roots(levels, room)
        if size is None:
            if not is_known(count):
                raise TypeError("roots needs a size under jit or vmap, as the shape of its result must be known")
            most = int(summary(extremes, count)[1]) if count.size else 0
            # A power of two, so that few sizes compile.
            x = x if most <= room else self._roots(levels, 1 << (most - 1).bit_length())[0]
            x = x[..., :most] if isinstance(x, np.ndarray) else _leading(x, most)
        return (x, count) if return_count else x

    @property
    def _room_for_roots(self) -> int:
        """For each curve, at the first try. Room for some thousands in all costs NumPy less than a second try."""
        curves = math.prod(self.batch_shape)
        return _USUAL_ROOTS if expects_to_compile(curves) else max(_FREE_ROOTS // max(curves, 1), _USUAL_ROOTS)

    def minimum(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Extremum:
        """Each curve's lowest point from `a` to `b`, as `(x, value)`. Arrays of limits add their shape to the batch's.

        >>> x, value = jb.piecewise([9, 1, 1, 9, 25], domain=(0, 4)).minimum()
        >>> print(f"{x:.3f} {value + 1:.3f}")
        1.500 1.000
        """
        return Extremum(*_side_of(self._extremes(a, b)[:2], 0))

    def maximum(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Extremum:
        """Each curve's highest point from `a` to `b`, as `minimum` gives the lowest.

        >>> print(f"{jb.Bernstein([0, 2, 0]).maximum(0, 0.25).value:.3f}")
        0.750
        """
        return Extremum(*_side_of(self._extremes(a, b)[:2], 1))

    def bounds(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> tuple[Array, Array]:
        """`(low, high)`, which hold every value from `a` to `b`, with its rounding. The shapes are as for `minimum`.

        >>> low, high = jb.Bernstein([0, 2, 0]).bounds()
        >>> print(-1e-3 < low <= 0, 1 <= high < 1.001)
        True True
        """
        bound = self._extremes(a, b)[2]
        return _one_side(bound, 0), _one_side(bound, 1)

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
    def _roots(self, levels: AnyArray, size: int) -> tuple[Any, Array]: ...

    @abc.abstractmethod
    def _extremes(self, a: Any, b: Any) -> tuple[Any, Array, Array]:
        """The x, the values and the bounds. The last axis has the lowest, and then the highest."""

    @abc.abstractmethod
    def _inverse(self, values: AnyArray, linear: bool) -> Any: ...


def _side_of(arrays: Any, side: int) -> list[Any]:
    return [array[..., side] if isinstance(array, np.ndarray) else _one_side(array, side) for array in arrays]
