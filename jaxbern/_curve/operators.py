"""The operators, which every result type and a collection share."""

import abc
from typing import Any, Literal

import numpy as np

from .._axes.arguments import as_array, as_operand
from .._backend import xp
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray

Operation = Literal["plus", "times"]

_negative, _reciprocal = kernel()(xp.negative), kernel()(xp.reciprocal)


class Arithmetic(abc.ABC):
    """Sums and differences of results, and a result with a number, or with one number for each curve."""

    # NumPy then leaves `array * result` to the result.
    __array_ufunc__ = None

    @property
    @abc.abstractmethod
    def batch_shape(self) -> tuple[int, ...]: ...

    @in_callers_library
    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Arithmetic):
            return self._with_number("plus", self._number(other))
        self._require_broadcast(other.batch_shape)
        return self._add(other)

    @in_callers_library
    def __mul__(self, factor: Any) -> Any:
        return self._with_number("times", self._number(factor))

    @in_callers_library
    def __truediv__(self, divisor: Any) -> Any:
        number = self._number(divisor)
        with np.errstate(divide="ignore", over="ignore"):
            return self * (np.asarray(1 / number) if isinstance(number, np.ndarray) else _reciprocal(number))

    def __neg__(self) -> Any:
        return self * -1

    @in_callers_library
    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic):
            return self + -other
        number = self._number(other)
        return self + (np.asarray(-number) if isinstance(number, np.ndarray) else _negative(number))

    def __radd__(self, other: Any) -> Any:
        return self + other

    @in_callers_library
    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rmul__(self, factor: Any) -> Any:
        return self * factor

    def _number(self, value: Any) -> AnyArray:
        if isinstance(value, Arithmetic):
            raise TypeError("curves can be added and subtracted, but multiplied and divided only by numbers")
        number = as_operand(value, "what a curve is combined with", as_array)
        self._require_broadcast(number.shape)
        return number

    def _require_broadcast(self, shape: tuple[int, ...]) -> None:
        try:
            xp.broadcast_shapes(self.batch_shape, shape)
        except ValueError:
            raise ValueError(
                f"curves with batch shape {self.batch_shape} do not broadcast with shape {shape}"
            ) from None

    @abc.abstractmethod
    def _with_number(self, operation: Operation, number: AnyArray) -> Any: ...

    @abc.abstractmethod
    def _add(self, other: Any) -> Any: ...
