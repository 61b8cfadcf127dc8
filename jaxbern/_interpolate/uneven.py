"""The pieces of samples at any x: a table, made once."""

import functools
from collections.abc import Callable
from typing import Any, Literal, Self

import jax
import numpy as np
from jax import Array, lax

from .._axes import periodic
from .._axes.arguments import owned
from .._axes.axis import Uneven
from .._axes.frame import Frame, Measures, measures_of
from .._axes.knots import Knots, arrange, needs_arranging
from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import is_traced, summary
from .._backend.blocks import automatic_sharding, in_blocks_of_curves
from .._backend.branches import either
from .._backend.cache import cached
from .._backend.kernels import kernel, rearranged
from .._backend.lookup import take
from .._backend.records import record, replace, static
from .._backend.routes import Effort
from .._backend.shapes import AnyArray
from .._backend.tracing import is_tracing
from .._curve.table import Table
from .table import table
from .windows import Form

Promise = Literal["samples", "monotone", "means", "positive"]
Arrange = Callable[..., tuple[Array, Knots]]

# What a sample takes of a cache while it is sorted and gaps are closed.
_SAMPLE_BYTES = 64


@record
class Interpolated(Table):
    """It keeps a promise exactly, which its powers keep to rounding. Calculus leaves a plain table."""

    axis: Uneven
    promise: Promise = static()

    @property
    def plain(self) -> Any:
        return Table(coefficients=self.coefficients, axis=self.axis)

    @property
    def meets_samples(self) -> bool:
        return self.promise in ("samples", "monotone")

    def values_in(self, cell: Array, t: Position, nu: int) -> Array:
        values = super().values_in(cell, t, nu)
        if nu or self.promise == "means":
            return values
        exact = fixed = xp.stop_gradient(values)
        if self.promise != "positive":
            # Every other sample begins a cell, and so is met exactly.
            (first, last), beyond = self.axis.end_knots, cell + 1 if is_tracing() else self.axis.count - 1
            exact = xp.where(
                (distance(last, t) == 0) & (distance(first, last) > 0), self._start(beyond) + 0 * fixed, fixed
            )
        return _with_gradient_of(values, self._kept_within(exact, cell))

    def means_in(self, cell: Array, start: Array, size: Array) -> Array:
        means = super().means_in(cell, start, size)
        return _with_gradient_of(means, self._kept_within(xp.stop_gradient(means), cell))

    def _start(self, cell: Array) -> Array:
        *batch, rows, size = self.coefficients.shape
        return take(xp.stop_gradient(self.coefficients).reshape(*batch, rows * size), size * (cell + 1))

    def _kept_within(self, values: Array, cell: Array) -> Array:
        if self.promise != "monotone":
            return xp.maximum(values, 0) if self.promise == "positive" else values
        one, other = self._start(cell), self._start(cell + 1)
        return xp.where(
            self.axis.is_inner(cell), xp.clip(values, xp.minimum(one, other), xp.maximum(one, other)), values
        )

    def derivative(self, nu: int) -> Any:
        return self.plain.derivative(nu)

    def integral(self, constants: Array) -> Any:
        return self.plain.integral(constants)

    def times(self, factor: Array) -> Self:
        return Table.times(self._for(factor), factor)

    def plus(self, constant: Array) -> Self:
        return Table.plus(self._for(constant), constant)

    def _for(self, number: Array) -> Any:
        """With the promise that arithmetic keeps."""
        weaker = {"positive": "means", "monotone": "samples" if np.iscomplexobj(number) else "monotone"}
        return replace(self, promise=weaker.get(self.promise, self.promise))


def _with_gradient_of(values: Array, exact: Array) -> Array:
    return exact + (values - xp.stop_gradient(values))


def promise_of(form: Form) -> Promise:
    if form.of_means:
        return "positive" if form.monotone else "means"
    return "monotone" if form.monotone else "samples"


def of_knots(values: Array, axis: Any, form: Form) -> Interpolated:
    """Within a program, for values that are already in the order of the knots."""
    return Interpolated(
        coefficients=table(values, axis.knots, form, axis.is_periodic), axis=axis, promise=promise_of(form)
    )


def arranged(samples: Array, x: Position, measures: Measures, form: Form) -> tuple[Array, Knots]:
    """On a periodic axis the closing sample is made anew, as the first may be missing."""
    if measures.period is None:
        return arrange(samples, x)
    samples, knots = arrange(samples[..., :-1], x.sliced(np.s_[:-1]))
    return periodic.closing(samples, knots.usable), periodic.closed(knots, measures.period)


def is_arranging_needed(samples: AnyArray, x: Position) -> bool | None:
    """None if that is not known yet."""
    return None if is_traced(samples) or is_traced(x.high) else bool(summary(needs_arranging, samples, x))


def _effort(samples: AnyArray, *_: Any, **_options: Any) -> Effort:
    return Effort(3, 2e-7 * samples.size)


def _rows(samples: AnyArray, *_: Any, form: Form, **_options: Any) -> tuple[tuple[int, ...], np.dtype]:
    return (*samples.shape[:-1], samples.shape[-1] + 1, form.cell_degree + 1 - form.of_means), samples.dtype


@kernel("form", "arrange", "needed", effort=_effort, result=_rows)
@automatic_sharding
def _tabulated(
    samples: Array, x: Position, measures: Measures, *, form: Form, arrange: Arrange, needed: bool | None
) -> tuple[Array, Knots | None]:
    """The knots too, unless they are x."""
    is_periodic = measures.period is not None
    if needed is False:
        return table(samples, Knots.of(x), form, is_periodic), None

    def in_blocks(samples: Array, x: Position) -> tuple[Array, Knots]:
        of_block = functools.partial(arrange, measures=measures, form=form)
        return in_blocks_of_curves(of_block, (samples, x), samples.shape[:-1], _SAMPLE_BYTES * samples.shape[-1])

    x = jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x)
    samples, knots = either(
        np.True_ if needed else needs_arranging(samples, x), in_blocks, lambda y, x: (y, Knots.of(x)), samples, x
    )
    return table(samples, knots, form, is_periodic), knots


@cached
def _counts(shape: tuple[int, ...]) -> Any:
    return np.full((*shape[:-1], 1), shape[-1], np.int32)


def axis_at(x: Position, frame: Frame, rank: int) -> Uneven:
    """For curves with `rank` batch axes, whose knots are all of `x`. They share what it does not vary along."""
    x = jax.tree.map(owned, x)
    x = rearranged(functools.partial(jax.tree.map, lambda part: xp.expand_dims(part, range(rank + 1 - part.ndim))), x)
    return Uneven(frame=frame, knots=Knots.of(x) if is_traced(x.high) else Knots(x, _counts(x.high.shape)))


def interpolate(
    samples: AnyArray, x: Position, frame: Frame, form: Form, needed: bool | None, arrange: Arrange = arranged
) -> Interpolated:
    """`x` broadcasts against the samples. `arrange` makes them and their knots, where gaps or their order need it."""
    axis = axis_at(x, frame, samples.ndim - 1)
    measures = measures_of(frame, x.high.dtype, x.high.dtype)
    # Within a program x must not be a constant: XLA would take seconds to work through one as it compiles.
    x = lax.optimization_barrier(axis.knots.x) if is_traced(samples) else axis.knots.x
    rows, knots = _tabulated(samples, x, measures, form=form, arrange=arrange, needed=needed)
    return Interpolated(coefficients=rows, axis=replace(axis, knots=knots or axis.knots), promise=promise_of(form))
