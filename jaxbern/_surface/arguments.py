"""The arguments of a surface: its values, the x of each axis, and options that are one for all axes or one for each."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from .._axes.arguments import as_array, as_samples, floating
from .._axes.frame import Frame, measures_of
from .._axes.points import as_points
from .._axes.position import distance, moved, steps
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import is_known, real_dtype
from .._backend.kernels import kernel, rearranged
from .._backend.shapes import AnyArray
from . import turns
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
    if array.ndim < rank or 0 in array.shape[-rank:]:
        raise ValueError(
            f"values must end with the grid's {rank} axes, none of them empty, but has shape {array.shape}"
        )
    if math.prod(array.shape[-rank:]) > 2**30:
        raise ValueError(f"a grid is limited to 2^30 nodes, but values has shape {array.shape}")
    return as_samples(array, name="values", least=1)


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
        else:
            nodes = floating(nodes)
            values, nodes = _rising(values, nodes.astype(np.promote_types(nodes.dtype, real_dtype(values.dtype))), axis)
        scale = Scale.for_samples(nodes, np.dtype(float))
        length, is_region = None if length is None else scale.length(length, "period"), len(nodes) == 1
        if isinstance(nodes, np.ndarray):
            order, nodes, is_region = in_order(nodes, scale, length, name)
            if len(order) < values.shape[axis] or (np.diff(order) != 1).any():
                values = rearranged(xp.take, values, order, axis)
        x_bytes = nodes.tobytes() if isinstance(nodes, np.ndarray) else None
        along = GridAxis("spline", x_bytes, str(nodes.dtype) if x_bytes else scale.kind, length, zone=scale.zone)
        axes.append(along._replace(period=None, turn=length) if is_region else along)
        rising.append(nodes)
    return values, axes, rising


def in_order(x: np.ndarray, scale: Scale, period: float | None, name: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """Which nodes count, by rising x; that x; and whether they are only a region of their period."""
    x = turns.unwrapped(x, period) if period else x
    order = np.arange(len(x))[:: -1 if _descends(x, name) else 1]
    if not period:
        return order, x[order], False
    numbers = Scale(str(x.dtype)).numbers(x[order])
    along = distance(numbers.sliced(np.s_[:1]), numbers)
    rounding = 4 * float(np.finfo(x.dtype).eps * np.abs(x).max()) if x.dtype.kind == "f" else 0
    order, along = (each[turns.without_halo(along, period, rounding)] for each in (order, along))
    _require_one_turn(x := x[order], Frame(Scale(str(x.dtype), zone=scale.zone), period=period), name)
    if (start := turns.region_start(along, period)) is None or not start:
        return order, x, start == 0
    # A last node that only closes the turn would come twice.
    end = len(x) - (period - np.ptp(along) <= max(rounding, np.diff(along).min() / 100))
    later = (
        Scale(str(x.dtype)).as_given(moved(scale.numbers(x[:start]), np.array(period)))
        if scale.time
        else x[:start] + period
    )
    return np.r_[order[start:end], order[:start]], np.concatenate([x[start:end], later]), True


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
    if (ways != ways[:1]).any():
        at = int((ways != ways[0]).argmax()) + 1
        raise ValueError(
            f"{name} must rise or fall throughout, but {x[at]} follows {x[at - 1]} at index {at}: "
            "sort it, and the values with it"
        )
    return bool((ways < 0).any())


def _require_one_turn(x: np.ndarray, frame: Frame, name: str) -> None:
    double = np.dtype(float)
    if beyond_turn(frame.scale.locate(x, double), measures_of(frame, double, double))[1]:
        raise ValueError(f"{name} runs from {x[0]} to {x[-1]}, which is more than its period of {frame.period:g}")
