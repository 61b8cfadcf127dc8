"""Windows on a periodic axis. They are the ordinary ones, on samples that go on for a few knots into the next turns."""

import abc
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.axis import Uneven
from .._axes.frame import Measures
from .._axes.position import Position, moved
from .._runtime import xp
from .._runtime.arrays import fill, pad_last
from .._runtime.lookup import take
from .._runtime.records import record, replace
from .base import FromSamples
from .powers import Series
from .stencil.pieces import Stencilled
from .windows.pieces import Windows


@record
class _Cyclic(FromSamples):
    """The sample at the closing knot is never read. That knot has a constant of integration, as all others do."""

    @property
    @abc.abstractmethod
    def _beyond(self) -> int:
        """How many knots are added at each end."""

    @abc.abstractmethod
    def _open(self) -> Any: ...

    def _as(self, kind: Any, samples: Array, **axis: Any) -> Any:
        constants = jax.tree.map(lambda each: pad_last(each, self._beyond, self._beyond), self.constants)
        plain = replace(self.axis, measures=self.axis.measures._replace(period=None), **axis)
        return kind(**vars(self) | {"coefficients": samples, "constants": constants, "axis": plain})

    def for_numpy(self, measures: Measures, points: int) -> Self:
        return self

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        return self._open().areas(cell + self._beyond, start, size)

    def cell_areas(self) -> Array:
        areas = self._open().cell_areas()[..., self._beyond : -self._beyond]
        return fill(self.axis.is_inner(self.axis.indices[:-1]), areas, 0)

    def series(self, cell: Array) -> Series:
        return self._open().series(cell + self._beyond)


@record
class CyclicWindows(_Cyclic, Windows):
    axis: Uneven

    @property
    def _beyond(self) -> int:
        return self.form.neighbours // 2

    def _open(self) -> Windows:
        knots, index = periodic.unrolled(self.axis.knots, self.axis.measures.period, self._beyond)
        return self._as(Windows, take(self.coefficients, index), knots=knots)

    def values(self, t: Position, nu: int) -> Array:
        return self._open().values(t, nu)


@record
class CyclicStencilled(_Cyclic, Stencilled):
    @property
    def _beyond(self) -> int:
        return self.stencil.degree // 2 + 2

    def _open(self) -> Stencilled:
        cells = self.axis.size - 1
        index = np.arange(-self._beyond, cells + self._beyond + 1) % cells
        return self._as(Stencilled, xp.take(self.coefficients, index, -1), cells=cells + 2 * self._beyond)

    def values(self, t: Position, nu: int) -> Array:
        return self._open().values(moved(t, self.real.type(self._beyond)), nu)
