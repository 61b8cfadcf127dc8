"""The arguments of `piecewise` and `smooth` that lie along x: `x` itself, `domain`, and the distances along it."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from .._backend import xp
from .._backend.arrays import extremes, is_known, is_traced, real_dtype, summary
from .._backend.cache import cached
from .._backend.host_memory import snapshot
from .._backend.kernels import effort_of, kernel, rearranged
from .._backend.library import as_outside
from .._backend.shapes import AnyArray
from . import periodic
from .accuracy import check_cutoff
from .arguments import as_domain, as_positive, require_broadcast
from .frame import Frame, Measures, measures_of
from .points import as_points
from .position import Position, steps
from .scale import Scale, in_units


def along_samples(array: AnyArray, name: str, samples: AnyArray, axis: int) -> AnyArray:
    """An argument with one value for each sample, with its axes as those of `samples` are."""
    if array.ndim > 1 and array.ndim != samples.ndim:
        raise ValueError(
            f"{name} must have one axis for all curves, or as many as y, which has {samples.ndim}, but has shape "
            f"{array.shape}: give it an axis of length one wherever curves share it"
        )
    if array.ndim > 1:
        array = rearranged(xp.moveaxis, array, axis, -1)
    if array.shape[-1:] != samples.shape[-1:]:
        raise ValueError(f"{name} has shape {array.shape}, but y has {samples.shape[-1]} samples a curve")
    require_broadcast(array.shape, samples.shape, name)
    return array


def as_data(x: Position, samples: AnyArray) -> Position:
    """Within a program, x that is not a constant of it: XLA would take seconds to work through one as it compiles."""
    return lax.optimization_barrier(jax.tree.map(snapshot, x)) if is_traced(samples) else x


@cached
def _steps(size: int, dtype: np.dtype, descending: bool) -> np.ndarray:
    return np.arange(size, dtype=dtype)[:: -1 if descending else 1]


def read_x(
    x: Any, domain: Any, max_gap: Any, samples: AnyArray, axis: int, *, period: Any = None, static_range: bool = False
) -> tuple[Position, Frame]:
    """Where the samples lie. Without `x` they are evenly spaced over the domain.

    The frame gets the range of a shared x on the host, and with `static_range` that of any known x.
    """
    dtype, size, limits, extent = real_dtype(samples.dtype), samples.shape[-1], None, None
    if x is None:
        extent, descending = as_domain((0, 1) if domain is None else domain)
        scale = Scale.spanning(extent, size - 1)
        position = Position(_steps(size, dtype, descending))
    else:
        points = along_samples(as_points(x, "x"), "x", samples, axis)
        fetched = static_range and isinstance(points, jax.Array) and is_known(points) and points.dtype != dtype
        points = jax.device_get(points) if fetched else points
        scale = Scale.for_samples(points, dtype)
        position = scale.locate_samples(points, dtype)
        position = jax.device_put(position) if fetched else position
        if domain is not None:
            limits, _ = as_domain(
                scale.numbers(np.asanyarray(scale.read(domain, "domain"))).high if scale.time else domain
            )
        elif isinstance(points, np.ndarray) and (static_range or points.ndim == 1):
            low, high = scale.range_of(points)
            extent = (low, high) if low < high else None
        elif static_range and is_known(points) and points.size:
            low, high = map(float, summary(extremes, points))
            extent = (low, high) if low < high else None
    max_gap = None if max_gap is None else scale.length(max_gap, "max_gap")
    frame = Frame(scale, limits, max_gap, extent, from_x=x is not None)
    if period is None:
        return position, frame
    if limits:
        raise ValueError("domain cannot go beside x with a period: give the limits to integrate, or to a search")
    return position, frame._replace(period=scale.length(period, "period"), extent=None)


def measures_for(x: Position, frame: Frame) -> Measures:
    return measures_of(frame, x.high.dtype, x.high.dtype)


def on_x(function: Callable[..., Any], x: Position, *others: Any, **static: Any) -> Any:
    """A kernel of x. What it gives is known if x is, even within a trace."""
    if is_traced(x.high):
        return function(x, *others, **static)
    with as_outside(x.high):
        return function(x, *others, **static)


_folded = kernel(effort=effort_of(1, 3e-7))(periodic.folded)


def folded_x(x: Position, frame: Frame) -> Position:
    return on_x(_folded, x, measures_for(x, frame))


def cutoff_of_each(cutoff: Any, batch: tuple[int, ...]) -> AnyArray:
    periods = as_points(cutoff, "cutoff")
    if periods.dtype == bool:
        raise TypeError(f"cutoff must be a period, not {cutoff!r}")
    require_broadcast(periods.shape, batch, "cutoff")
    return np.asarray(periods) if isinstance(periods, jax.Array) and is_known(periods) else periods


def _spacing_and_length(x: Position) -> tuple[Any, Any]:
    apart, (low, high) = xp.abs(steps(x)), extremes(x.high)
    return apart.min(initial=np.inf, where=apart > 0), high - low


def read_cutoff(cutoff: Any, x: Position, scale: Scale, batch: tuple[int, ...]) -> AnyArray:
    """In coordinates, as [*#batch, 1]. A NaN among many, or any bad value that is traced, spoils only its curve."""
    periods, dtype = cutoff_of_each(cutoff, batch), x.high.dtype
    if not is_known(periods):
        return periods.astype(dtype)[..., None] / dtype.type(scale.unit)
    periods = in_units(periods, scale.base if scale.time else None, "cutoff")
    for period in periods[periods <= 0] if periods.ndim else [periods]:
        as_positive(period, "cutoff")
    periods = np.asarray(periods / scale.unit, dtype)[..., None]
    if is_known(x.high) and x.high.size and (measured := summary(_spacing_and_length, x))[1] > 0:
        check_cutoff(periods, *measured)
    return periods
