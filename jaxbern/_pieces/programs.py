"""Compiles a function of pieces, so that it serves any x of one shape, on any mesh."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from .._axes.frame import Measures, Points, measures_of
from .._runtime.blocks import automatic_sharding, in_blocks_of_curves
from .._runtime.cache import numbers
from .._runtime.programs import Function, kernel, writing_kernel
from .._runtime.shapes import AnyArray
from .base import Pieces


def measures(pieces: Pieces) -> Measures:
    return measures_of(pieces.axis.frame, pieces.axis.coordinate_dtype(pieces.real), pieces.real)


def located(pieces: Pieces, t: AnyArray, with_rounding: bool = False) -> Points:
    scale, dtype = pieces.axis.frame.scale, pieces.axis.coordinate_dtype(pieces.real)
    rounding = numbers(scale.rounding(t.dtype, dtype, isinstance(t, jax.Array)), dtype) if with_rounding else None
    return Points(scale.locate(t, dtype), rounding)


def program(*static: str, writes: bool = False) -> Callable[[Function], Function]:
    """`kernel`, for a function whose first argument is pieces and whose keywords are `static`.

    The frame of their axis is swapped for its measures, and pieces that come back get it again. The results must lead
    with the batch axes. A program that `writes` takes a buffer as `out`, as `writing_kernel` does.
    """

    def wrap(function: Function) -> Function:
        def measured(_: Any, pieces: Pieces, measures: Measures, *arrays: Any, **options: Any) -> Any:
            result = function(pieces.with_axis(measures=measures), *arrays, **options)
            return result.with_axis(measures=None) if isinstance(result, Pieces) else result

        def on_any_mesh(pieces: Pieces, *arrays: Any, **options: Any) -> Any:
            return automatic_sharding(measured, pieces.core_rank)(pieces.coefficients, pieces, *arrays, **options)

        on_any_mesh.__name__ = function.__name__
        compiled = (writing_kernel if writes else kernel)(*static)(on_any_mesh)

        @functools.wraps(function)
        def run(pieces: Pieces, *arrays: Any, out: Any = None, **options: Any) -> Any:
            arguments = pieces.with_axis(frame=None), measures(pieces), *arrays
            result = compiled(out, *arguments, **options) if writes else compiled(*arguments, **options)
            return result.with_axis(frame=pieces.axis.frame) if isinstance(result, Pieces) else result

        return run

    return wrap


def in_blocks(function: Function, pieces: Pieces, arrays: tuple[Any, ...], *sizes: int) -> Any:
    """`function(pieces, *arrays)` within a program, for a block of curves at a time, which have one batch axis."""

    def block(bare: Pieces, *arrays: Any) -> Any:
        return function(bare.with_axis(measures=pieces.axis.measures), *arrays)

    return in_blocks_of_curves(block, (pieces.with_axis(measures=None), *arrays), pieces.batch_shape, *sizes)
