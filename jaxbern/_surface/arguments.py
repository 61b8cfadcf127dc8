"""The arguments of a surface: its values, the x of each axis, and options that are one for all axes or one for each."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from .._axes.arguments import as_array, as_samples, floating
from .._axes.frame import Frame, measures_of
from .._axes.points import as_points
from .._axes.position import steps
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import is_known, real_dtype
from .._backend.kernels import kernel, rearranged
from .._backend.shapes import AnyArray
from .grid_axis import MOST_AXES, GridAxis, beyond_turn


def grid_entries(given: Any, name: str, what: str) -> list[Any]:
    """An argument whose length says how many axes the grid has."""
    is_sequence = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    if not is_sequence or not all(isinstance(each, Sequence) or np.ndim(each) for each in given):
        raise TypeError(f"{name} must hold {what} for each axis of the grid: for a single axis, write ({name},)")
    if not 1 <= len(given) <= MOST_AXES:
        raise ValueError(f"a grid has from 1 to {MOST_AXES} axes, but {name} has {len(given)} entries")
    return list(given)


def for_each_axis(option: Any, name: str, rank: int) -> list[Any]:
    if not isinstance(option, list | tuple) and not np.ndim(option):
        return [option] * rank
    if len(option) != rank or any(map(np.ndim, option)):
        raise ValueError(f"{name} must be one for all axes, or one for each of the {rank}, not {option!r}")
    return list(option)


def grid_values(values: Any, rank: int) -> AnyArray:
    array = as_array(values, "values")
    if array.ndim < rank or min(array.shape[-rank:]) < 2:
        raise ValueError(
            f"values must end with the grid's {rank} axes, each at least 2 long, but has shape {array.shape}"
        )
    if math.prod(array.shape[-rank:]) > 2**30:
        raise ValueError(f"a grid is limited to 2^30 nodes, but values has shape {array.shape}")
    return as_samples(array, name="values")


def read_axes(values: AnyArray, x: list[Any], period: Any) -> tuple[AnyArray, list[GridAxis], list[AnyArray]]:
    """The values along rising x; each axis, as one of splines; and that x."""
    axes, rising = [], []
    for number, (given, length) in enumerate(zip(x, for_each_axis(period, "period", len(x)), strict=True)):
        name, axis = f"x[{number}]", number - len(x)
        nodes = as_points(given, name)
        if nodes.shape != (values.shape[axis],):
            advice = "give each axis its own x, not a mesh" if nodes.ndim > 1 else "the grid's axes come last, in order"
            raise ValueError(
                f"{name} has shape {nodes.shape}, but values has shape {values.shape}, "
                f"with {values.shape[axis]} along that axis: {advice}"
            )
        if is_known(nodes):
            nodes = np.asanyarray(nodes)
            nodes = nodes if nodes.dtype.kind in "iumM" or nodes.dtype == np.float32 else nodes.astype(float)
            if _descends(nodes, name):
                values, nodes = rearranged(xp.flip, values, axis), nodes[::-1]
        else:
            nodes = floating(nodes)
            values, nodes = _rising(values, nodes.astype(np.promote_types(nodes.dtype, real_dtype(values.dtype))), axis)
        scale = Scale.for_samples(nodes, np.dtype(float))
        length = None if length is None else scale.length(length, "period")
        if isinstance(nodes, np.ndarray) and length:
            _require_one_turn(nodes, Frame(scale, period=length), name)
        x_bytes = nodes.tobytes() if isinstance(nodes, np.ndarray) else None
        axes.append(GridAxis("spline", x_bytes, scale.kind, length, zone=scale.zone))
        rising.append(nodes)
    return values, axes, rising


@kernel("axis")
def _rising(values: Array, x: Array, axis: int) -> tuple[Array, Array]:
    descends = x[0] > x[-1]
    return xp.where(descends, xp.flip(values, axis), values), xp.where(descends, x[::-1], x)


def require_distinct(x: np.ndarray, name: str) -> None:
    """And finite. Only neighbours are compared."""
    numbers = Scale(str(x.dtype)).numbers(x)
    if not (placed := np.isfinite(numbers.high)).all():
        raise ValueError(f"{name} must be finite, but holds {x[~placed][0]}")
    if (repeats := steps(numbers) == 0).any():
        raise ValueError(f"{name} repeats the value {x[repeats.argmax()]}: drop one of its slices, or average them")


def _descends(x: np.ndarray, name: str) -> bool:
    """It raises unless x rises or falls throughout."""
    require_distinct(x, name)
    ways = np.sign(steps(Scale(str(x.dtype)).numbers(x)))
    if (ways != ways[0]).any():
        at = int((ways != ways[0]).argmax()) + 1
        raise ValueError(
            f"{name} must rise or fall throughout, but {x[at]} follows {x[at - 1]} at index {at}: "
            "sort it, and the values with it"
        )
    return bool(ways[0] < 0)


def _require_one_turn(x: np.ndarray, frame: Frame, name: str) -> None:
    double = np.dtype(float)
    if beyond_turn(frame.scale.locate(x, double), measures_of(frame, double, double))[1]:
        raise ValueError(f"{name} runs from {x[0]} to {x[-1]}, which is more than its period of {frame.period:g}")
