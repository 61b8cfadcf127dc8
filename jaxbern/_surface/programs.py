"""Compiles a question to a grid, so that it serves any x of one shape, on any mesh."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.frame import Frame, Measures, Points, measures_of
from .._backend import xp
from .._backend.arrays import real_dtype
from .._backend.blocks import sharded_like
from .._backend.kernels import kernel
from .._backend.loops import mapped
from .._backend.routes import Effort
from .._backend.shapes import AnyArray, Float, Inexact
from .._backend.tracing import Function
from .._curve.programs import located_in
from .basis import Basis
from .grid_axis import GridAxis, known_basis, plain_frame, traced_basis


class Grid(NamedTuple):
    """A batch of surfaces."""

    coefficients: Inexact[Any, "*batch grid"]
    axes: tuple[GridAxis, ...]
    # For each axis whose x was traced, that x: one for all the surfaces, or a row for each.
    x: tuple[Float[Any, "*#batch node"] | None, ...]

    @property
    def real(self) -> np.dtype:
        return real_dtype(self.coefficients.dtype)

    def known(self, axis: int) -> Basis:
        return known_basis(self.axes[axis], self.coefficients.shape[axis - len(self.axes)], self.real)

    def frame(self, axis: int) -> tuple[Frame, np.dtype]:
        """And the dtype of its coordinates."""
        x = self.x[axis]
        return (self.known(axis).axis.frame, self.real) if x is None else (plain_frame(self.axes[axis]), x.dtype)

    def located(self, axis: int, t: AnyArray) -> Points:
        return located_in(*self.frame(axis), t, with_rounding=True)

    def bases(self) -> list["Basis | Traced"]:
        """With measures in place of frames."""
        measures = (measures_of(*self.frame(axis), self.real) for axis in range(len(self.axes)))
        return [
            self.known(axis).with_axis(frame=None, measures=own) if x is None else Traced(x, own)
            for axis, (x, own) in enumerate(zip(self.x, measures, strict=True))
        ]


class Traced(NamedTuple):
    """What a program makes a basis of."""

    x: Float[Array, "*#batch node"]
    measures: Measures


def _for_each_x(
    function: Callable[[Array, list[Basis]], Array], coefficients: Array, bases: Sequence[Any], traced: Sequence[Any]
) -> Array:
    """Surfaces that have rows of x are taken one by one."""
    batch = coefficients.shape[: -len(bases)]
    own = {axis: each.x for axis, each in enumerate(bases) if isinstance(each, Traced) and each.x.ndim > 1}

    def run(coefficients: Array, own: dict[int, Array]) -> Array:
        made = [
            traced_basis(along, own.get(axis, each.x), each.measures) if along else each
            for axis, (each, along) in enumerate(zip(bases, traced, strict=True))
        ]
        return function(coefficients, made)

    if not own:
        return run(coefficients, own)
    rows = jax.tree.map(lambda array: array.reshape(math.prod(batch), *array.shape[len(batch) :]), (coefficients, own))
    results = mapped(run, *rows)
    return results.reshape(batch + results.shape[1:])


def program(*static: str, layout: Function, seconds: Function) -> Callable[[Function], Function]:
    """Turns `function(coefficients, bases, places, **static)` into a kernel of a `Grid` and the places.

    Args:
        layout: From the places, arrays that broadcast to the axes which follow the batch in the result.
        seconds: From the sizes of the grid, its taps, the number of surfaces and the places, what NumPy takes.
    """

    def result(coefficients: Array, bases: Any, places: Any, **_: Any) -> tuple[tuple[int, ...], Any]:
        own = xp.broadcast_shapes(*(array.shape for array in layout(places)))
        return coefficients.shape[: -len(bases)] + own, coefficients.dtype

    def effort(coefficients: Array, bases: Any, places: Any, *, traced: Any, **_: Any) -> Effort:
        sizes, surfaces = coefficients.shape[-len(bases) :], math.prod(coefficients.shape[: -len(bases)])
        taps = [along.taps if along else each.taps for each, along in zip(bases, traced, strict=True)]
        return Effort(0.4 * len(bases) + sum(map(bool, traced)), seconds(sizes, taps, surfaces, places))

    def wrap(function: Function) -> Function:
        def on_any_mesh(coefficients: Array, bases: Any, places: Any, *, traced: Any, **options: Any) -> Array:
            def answer(coefficients: Array, bases: Any, places: Any) -> Array:
                return _for_each_x(functools.partial(function, places=places, **options), coefficients, bases, traced)

            def outline(coefficients: Array, _: Any, places: Any) -> Array:
                own = functools.reduce(xp.add, layout(places), xp.zeros(()))
                return xp.expand_dims(coefficients.sum(range(-len(bases), 0)), range(-own.ndim, 0)) + own

            return sharded_like(outline, answer, coefficients, bases, places)

        on_any_mesh.__name__ = function.__name__
        compiled = kernel("traced", *static, effort=effort, result=result)(on_any_mesh)

        @functools.wraps(function)
        def run(grid: Grid, places: Any, **options: Any) -> Array:
            traced = tuple(None if x is None else along for along, x in zip(grid.axes, grid.x, strict=True))
            return compiled(grid.coefficients, grid.bases(), places, traced=traced, **options)

        return run

    return wrap
