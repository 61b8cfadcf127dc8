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

# Less work than this must not start JAX, to ask for its device.
_SMALL_SECONDS = 0.01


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
    function: Callable[..., Array],
    coefficients: Array,
    bases: Sequence[Any],
    traced: Sequence[Any],
    rank: int,
) -> Array:
    """Surfaces that have rows of x are taken one by one."""
    batch = coefficients.shape[:-rank]
    own = {axis: each.x for axis, each in enumerate(bases) if isinstance(each, Traced) and each.x.ndim > 1}

    def run(coefficients: Array, own: dict[int, Array]) -> Array:
        made = [
            traced_basis(along, own.get(axis, each.x), each.measures) if along else each
            for axis, (each, along) in enumerate(zip(bases, traced, strict=True))
        ]
        return function(coefficients, *(made[start : start + rank] for start in range(0, len(made), rank)))

    if not own:
        return run(coefficients, own)
    rows = jax.tree.map(lambda array: array.reshape(math.prod(batch), *array.shape[len(batch) :]), (coefficients, own))
    results = mapped(run, *rows)
    return results.reshape(batch + results.shape[1:])


def program(
    *static: str, layout: Function, seconds: Function, stays: Function | None = None
) -> Callable[[Function], Function]:
    """Turns `function(coefficients, bases, *lower, places, **static)` into a kernel of a `Grid` and the places.

    It also takes the `lower` axes that the surface falls back on beside a mask, and gets the bases of each.

    Args:
        layout: From the places, arrays that broadcast to the axes which follow the batch in the result.
        seconds: From the sizes of the grid, its taps, the number of surfaces and the places, what NumPy takes.
        stays: From the sizes of the grid and whether it has a mask, whether a program would be slower on a CPU.
    """

    def result(coefficients: Array, _bases: Any, places: Any, *, rank: int, **_: Any) -> tuple[tuple[int, ...], Any]:
        own = xp.broadcast_shapes(*(array.shape for array in layout(places)))
        return coefficients.shape[:-rank] + own, coefficients.dtype

    def effort(coefficients: Array, bases: Any, places: Any, *, traced: Any, rank: int, **_: Any) -> Effort:
        sizes, surfaces = coefficients.shape[-rank:], math.prod(coefficients.shape[:-rank])
        taps = [along.taps if along else each.taps for each, along in zip(bases, traced, strict=True)]
        in_numpy = seconds(sizes, taps[:rank], surfaces, places) * len(bases) / rank
        if stays and in_numpy > _SMALL_SECONDS and stays(sizes, len(bases) > rank) and jax.default_backend() == "cpu":
            return Effort(math.inf, in_numpy)
        return Effort(0.4 * len(bases) + sum(map(bool, traced)), in_numpy)

    def wrap(function: Function) -> Function:
        def on_any_mesh(
            coefficients: Array, bases: Any, places: Any, *, traced: Any, rank: int, **options: Any
        ) -> Array:
            def answer(coefficients: Array, bases: Any, places: Any) -> Array:
                asked = functools.partial(function, places=places, **options)
                return _for_each_x(asked, coefficients, bases, traced, rank)

            def outline(coefficients: Array, _: Any, places: Any) -> Array:
                own = functools.reduce(xp.add, layout(places), xp.zeros(()))
                return xp.expand_dims(coefficients.sum(range(-rank, 0)), range(-own.ndim, 0)) + own

            return sharded_like(outline, answer, coefficients, bases, places)

        on_any_mesh.__name__ = function.__name__
        compiled = kernel("traced", "rank", *static, effort=effort, result=result)(on_any_mesh)

        @functools.wraps(function)
        def run(grid: Grid, places: Any, lower: Sequence[tuple[GridAxis, ...]], **options: Any) -> Array:
            grids = [grid, *(grid._replace(axes=axes) for axes in lower)]
            bases = [basis for each in grids for basis in each.bases()]
            traced = tuple(
                None if x is None else along for each in grids for along, x in zip(each.axes, each.x, strict=True)
            )
            return compiled(grid.coefficients, bases, places, traced=traced, rank=len(grid.axes), **options)

        return run

    return wrap
