"""Compiles a function of pieces, so that it serves any x of one shape, on any mesh."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .._axes.frame import Frame, Measures, Points, measures_of
from .._backend import xp
from .._backend.blocks import NUMPY_VALUES, as_rows, automatic_sharding, in_blocks_of_curves, in_slices
from .._backend.cache import numbers
from .._backend.kernels import kernel
from .._backend.records import replace
from .._backend.routes import Effort
from .._backend.shapes import AnyArray
from .._backend.tracing import Function, is_tracing
from .pieces import Pieces

_NOTHING = Effort(0, 0)


def measures(pieces: Pieces) -> Measures:
    return measures_of(pieces.axis.frame, pieces.axis.coordinate_dtype(pieces.real), pieces.real)


def located(pieces: Pieces, t: AnyArray, with_rounding: bool = False) -> Points:
    return located_in(pieces.axis.frame, pieces.axis.coordinate_dtype(pieces.real), t, with_rounding)


def located_in(frame: Frame, dtype: np.dtype, t: AnyArray, with_rounding: bool) -> Points:
    scale = frame.scale
    rounding = numbers(scale.rounding(t.dtype, dtype, isinstance(t, jax.Array)), dtype) if with_rounding else None
    return Points(scale.locate(t, dtype), rounding)


def every_knot(pieces: Pieces, *_arrays: Any, **_options: Any) -> int:
    return pieces.coefficients.shape[len(pieces.batch_shape)]


def program(
    *static: str, points: Callable[..., int] = every_knot, beyond: Effort = _NOTHING, result: Function | None = None
) -> Callable[[Function], Function]:
    """`kernel`, for a function whose first argument is pieces and whose keywords are `static`.

    The frame of their axis is swapped for its measures, and pieces that come back get it again. The results must lead
    with the batch axes.

    Args:
        points: From the arguments, at how many places it reads each curve.
        beyond: What it costs beyond that reading: to compile, and in NumPy for each place.
        result: As for `kernel`.
    """

    def effort(pieces: Pieces, _: Measures, *arrays: Any, **options: Any) -> Effort:
        own = pieces.effort(count := points(pieces, *arrays, **options))
        seconds_a_curve = own.in_numpy + beyond.in_numpy * count
        return Effort(own.compiling + beyond.compiling, seconds_a_curve * math.prod(pieces.batch_shape))

    def wrap(function: Function) -> Function:
        def measured(_: Any, pieces: Pieces, measures: Measures, *arrays: Any, **options: Any) -> Any:
            result = function(pieces := pieces.with_axis(measures=measures), *arrays, **options)
            if not isinstance(result, Pieces):
                return result
            # An axis that stays need not be copied, and may be one row for all curves.
            return replace(result, axis=None if result.axis is pieces.axis else replace(result.axis, measures=None))

        at_rank = functools.cache(functools.partial(automatic_sharding, measured))

        def on_any_mesh(pieces: Pieces, *arrays: Any, **options: Any) -> Any:
            return at_rank(pieces.core_rank)(pieces.coefficients, pieces, *arrays, **options)

        on_any_mesh.__name__ = function.__name__
        compiled = kernel(*static, effort=effort, result=result)(on_any_mesh)

        @functools.wraps(function)
        def run(pieces: Pieces, *arrays: Any, **options: Any) -> Any:
            result = compiled(pieces.with_axis(frame=None), measures(pieces), *arrays, **options)
            if not isinstance(result, Pieces):
                return result
            return result.with_axis(frame=pieces.axis.frame) if result.axis else replace(result, axis=pieces.axis)

        return run

    return wrap


def in_blocks(function: Function, pieces: Pieces, arrays: tuple[Any, ...], *sizes: int) -> Any:
    """`function(pieces, *arrays)` within a program, for a block of curves at a time, which have one batch axis."""

    def block(bare: Pieces, *arrays: Any) -> Any:
        return function(bare.with_axis(measures=pieces.axis.measures), *arrays)

    return in_blocks_of_curves(block, (pieces.with_axis(measures=None), *arrays), pieces.batch_shape, *sizes)


def few_curves_at_a_time(function: Function, pieces: Pieces, points: Any) -> Any:
    """`function(pieces, points)`, whose result ends with [*batch, point]. A program takes all the curves at once."""
    if is_tracing():
        return function(pieces, points)
    batch, count = pieces.batch_shape, max(part.shape[-1] for part in jax.tree.leaves(points))
    if math.prod(batch) * count <= NUMPY_VALUES:
        return function(pieces, points)

    def of_curves(bare: Pieces, points: Any) -> Any:
        return function(bare.with_axis(measures=pieces.axis.measures), points)

    points = jax.tree.map(lambda part: xp.expand_dims(part, range(len(batch) + 1 - part.ndim)), points)
    rows = as_rows((pieces.with_axis(measures=None), points), batch)
    result = in_slices(of_curves, rows, 0, NUMPY_VALUES // count, -2)
    return result.reshape(*result.shape[:-2], *batch, count)


def in_tiles(function: Function, pieces: Pieces, points: Any) -> Any:
    """`few_curves_at_a_time`, and few of their points."""

    def of_curves(pieces: Pieces, points: Any) -> Any:
        return in_slices(functools.partial(function, pieces), (points,), -1, NUMPY_VALUES, -1)

    return function(pieces, points) if is_tracing() else few_curves_at_a_time(of_curves, pieces, points)
