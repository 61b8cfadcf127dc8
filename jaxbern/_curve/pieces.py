"""What every kind of pieces answers.

Cells, points and limits are [*batch, point], with axes of length one where curves share them. Places and sizes are in
the coordinates of the axis, and derivatives and areas in the units of x.
"""

import abc
from typing import Any, ClassVar, Self

import numpy as np
from jax import Array

from .._axes.axis import Axis
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import fill, pad_last, real_dtype
from .._backend.records import record, replace
from .._backend.routes import Effort
from .._backend.shapes import Float, Inexact, Int
from .integrals import integral_between
from .powers import Series


@record
class Pieces(abc.ABC):
    """Every array leads with the batch axes."""

    coefficients: Any
    axis: Axis

    # How many axes of the coefficients follow the batch axes.
    core_rank: ClassVar[int] = 1
    # Whether calculus leaves the coefficients as they are, so that a derivative needs no program.
    keeps_coefficients: ClassVar[bool] = False

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.coefficients.shape[: self.coefficients.ndim - self.core_rank]

    @property
    def real(self) -> np.dtype:
        return real_dtype(self.coefficients.dtype)

    @property
    @abc.abstractmethod
    def degree(self) -> int:
        """The highest in any cell."""

    @property
    def integrations(self) -> int:
        """How many are not yet undone. Such a curve has no value after its first gap."""
        return 0

    @property
    def is_cycle(self) -> bool:
        """Whether every turn is alike, as those of an integral are not."""
        return self.axis.is_periodic and not self.integrations

    @property
    def is_product(self) -> bool:
        """Whether values at shared points are one matrix product, after which a mask would be a second pass."""
        return False

    @property
    def lone_sample(self) -> Inexact[Array, "*batch 1"] | None:
        """The value of a curve that has one knot, and so no cell. For other curves it means nothing."""
        return None

    @property
    def meets_samples(self) -> bool:
        """Whether the values at the knots are the caller's samples, without any rounding."""
        return False

    @property
    def amplification(self) -> float:
        """How many times the rounding of its `series` a value can have, as `values` may sum other terms."""
        return 1

    def at_knots(self) -> Inexact[Array, "*batch knot"]:
        return self.values(self.axis.knot(self.axis.indices), 0)

    def effort(self, points: int) -> Effort:
        """To compile a reading of the curves, and for NumPy to read one of them at so many points."""
        return Effort(0.5, 2e-7 * points)

    def suits(self, points: Any, nu: int, extrapolate: Any) -> bool:
        """For the quick form of a linear method: whether it is the way to values at so many shared points."""
        return True

    def in_rows(self) -> Self:
        """With a row of the axis for each curve, where they shared one."""
        return replace(self, axis=self.axis.for_batch(self.batch_shape))

    def with_axis(self, **changes: Any) -> Self:
        return replace(self, axis=replace(self.axis, **changes))

    def narrowed(self, size: int) -> Self:
        """Without the padding, for curves of at most `size` samples."""
        return self

    def find(self, t: Position) -> Int[Array, "*#batch point"]:
        """The cell whose polynomial holds at each point. By default those at the ends go on beyond them."""
        return self.axis.cell(t)

    @abc.abstractmethod
    def values(self, t: Position, nu: int) -> Inexact[Array, "*batch point"]: ...

    def areas(self, cell: Array, start: Array, size: Array) -> Inexact[Array, "*batch point"]:
        """The integral over a stretch of each cell, which begins `start` past the cell's knot."""
        raise NotImplementedError

    @abc.abstractmethod
    def derivative(self, nu: int) -> Self: ...

    def integral(self, constants: Inexact[Array, "*batch knot"]) -> Self:
        """The integral that has these values at the knots."""
        raise NotImplementedError

    def series(self, cell: Int[Array, "*#batch point"]) -> Series:
        """The powers of s, which is 0 at the cell's knot and 1 a `width` further on. Pieces `in_powers` have it."""
        raise NotImplementedError

    def inner_series(self, cell: Int[Array, "*#batch point"]) -> Series:
        """`series`, which beyond an end need only have the right constant."""
        return self.series(cell)

    def width(self, cell: Int[Array, "*#batch point"]) -> Float[Array, "*#batch point"]:
        return self.axis.width(cell)

    def in_powers(self) -> "Pieces":
        """The same curves on `axis_in_powers`, with a `series` for every cell."""
        return self

    def axis_in_powers(self) -> Axis:
        return self.axis

    def hidden_terms(self, breaks: Position) -> Float[Array, "*batch segment"] | None:
        """The size of the terms that values between the breaks are sums of, if that can far exceed their `series`."""
        return None

    def times(self, factor: Inexact[Array, "*batch"]) -> Self:
        return replace(self, coefficients=self.coefficients * xp.expand_dims(factor, range(-self.core_rank, 0)))

    def plus(self, constant: Inexact[Array, "*batch"]) -> Self:
        """For pieces that `hold_constants`."""
        return replace(self, coefficients=self.coefficients + xp.expand_dims(constant, range(-self.core_rank, 0)))

    @property
    def hold_constants(self) -> bool:
        return True

    def cell_areas(self) -> Inexact[Array, "*batch knot-1"]:
        """Zero past a curve's last knot."""
        widths = self.axis.cell_widths
        return self.areas(self.axis.indices[:-1], xp.zeros_like(widths), widths)

    def total(self) -> Inexact[Array, "*batch 1"]:
        """The integral from the first knot to the last."""
        return self.cell_areas().sum(-1, keepdims=True)

    def between(self, a: Position, b: Position) -> Inexact[Array, "*batch limit"]:
        return integral_between(self, a, b)

    def antiderivative(self) -> Self:
        """It is zero where the curves begin."""
        axis, areas = self.axis, self.cell_areas()
        if axis.spans_its_knots:
            return self.integral(pad_last(xp.cumsum(areas, -1), 1, 0))
        # Summed outwards from there, since the cells before it can hold far more than the curve does.
        start = axis.ends[0]
        after = axis.indices[:-1] >= axis.cell(start)
        onwards = xp.cumsum(fill(after, areas, 0), -1)
        backwards = xp.cumsum(fill(~after, areas, 0), -1, reverse=True)
        constants = pad_last(onwards, 1, 0) - pad_last(backwards, 0, 1)
        return self.integral(constants - self.integral(constants).values(start, 0))
