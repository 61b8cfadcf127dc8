"""The arguments `x`, `domain` and `max_gap`, which `piecewise` and `smooth` share."""

from typing import Any

import jax
import numpy as np
from jax import lax

from .._arguments.inputs import as_domain, require_broadcast
from .._axes.frame import Frame
from .._axes.position import Position
from .._axes.scale import Scale, as_points
from .._runtime import xp
from .._runtime.arrays import extremes, is_known, is_traced, real_dtype, summary
from .._runtime.cache import cached
from .._runtime.host_memory import snapshot
from .._runtime.kernels import rearranged
from .._runtime.shapes import AnyArray


def along_samples(array: AnyArray, name: str, samples: AnyArray, axis: int) -> AnyArray:
    """An argument with one value for each sample, with its axes as those of `samples` are."""
    if array.ndim == samples.ndim > 1:
        array = rearranged(xp.moveaxis, array, axis, -1)
    elif array.ndim > 1 and axis % samples.ndim != samples.ndim - 1:
        raise ValueError(f"with axis={axis}, {name} must have one axis or as many as y, not shape {array.shape}")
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
    x: Any, domain: Any, max_gap: Any, samples: AnyArray, axis: int, *, static_range: bool = False
) -> tuple[Position, Frame]:
    """Where the samples lie. Without `x` they are evenly spaced over the domain.

    The range of a shared x on the host becomes static, and with `static_range` that of any known x.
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
    return position, Frame(scale, limits, None if max_gap is None else scale.length(max_gap, "max_gap"), extent)
