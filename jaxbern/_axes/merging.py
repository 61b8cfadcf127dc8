"""One axis for the sum of two curves whose x differ."""

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill
from .arguments import Domain
from .axis import Axis, Uneven
from .frame import Frame
from .knots import Knots, line_up
from .position import Position, chosen, distance, joined, moved, times
from .scale import Scale

_SECONDS = {"D": 86400, "s": 1}


def seconds_in(frame: Frame) -> int:
    """In one unit of its x, if that is a time. Otherwise one."""
    return _SECONDS[frame.scale.base] if frame.scale.time else 1


def _in_base(frame: Frame, base: str) -> Frame:
    """With times counted in `base`."""
    (scale, limits, max_gap, extent, *_), factor = frame, _SECONDS[frame.scale.base] / _SECONDS[base]

    def longer(ends: Domain | None) -> Domain | None:
        return ends and (ends[0] * factor, ends[1] * factor)

    scale = scale._replace(origin=scale.origin * factor, unit=scale.unit * factor)
    return frame._replace(
        scale=scale,
        limits=longer(limits),
        max_gap=max_gap and max_gap * factor,
        extent=longer(extent),
        period=frame.period and frame.period * factor,
    )


def in_common_units(one: Frame, other: Frame) -> tuple[Frame, Frame, Scale]:
    """Both frames, with days as seconds if one has seconds, and the scale for their sum."""
    kinds = one.scale.kind, other.scale.kind
    if one.scale.time != other.scale.time:
        raise TypeError(f"curves over {kinds[0]} and over {kinds[1]} cannot be added: their x must be of one kind")
    kind = "float32" if "float32" in kinds else str(np.promote_types(*kinds))
    if one.scale.time:
        one, other = (_in_base(frame, Scale(kind).base) for frame in (one, other))
    # A scale that was fitted to its curves keeps their digits, and serves the others too.
    scale = max(
        one.scale, other.scale, key=lambda scale: (scale.unit != 1, scale.has_traced_origin or scale.origin != 0)
    )
    return one, other, scale._replace(kind=kind, zone=one.scale.zone or other.scale.zone)


def conversion(old: Scale, new: Scale, dtype: np.dtype) -> Position | None:
    """The factor, the shift and the second factor that take a coordinate from one scale to another."""
    if old.has_traced_origin or new.has_traced_origin:
        start, end = (
            Position(each.origin.astype(dtype)[None]) if each.has_traced_origin else Position.of([each.origin], dtype)
            for each in (old, new)
        )
        shift = moved(moved(start, -end.high), -(0 * end.high if end.low is None else end.low))
        return joined(Position.of([old.unit], dtype), shift, Position.of([1 / new.unit], dtype))
    if (old.origin, old.unit) == (new.origin, new.unit):
        return None
    return Position.of(np.array([old.unit, old.origin - new.origin, 1 / new.unit]), dtype)


def converted(axis: Axis, conversion: Position | None, dtype: np.dtype) -> Uneven:
    """The same knots as coordinates of `dtype` on another scale. It has neither a frame nor measures."""

    def convert(knots: Knots) -> Knots:
        x = jax.tree.map(lambda part: part.astype(dtype), knots.x)
        if conversion is not None:
            before, shift, after = map(conversion.sliced, range(3))
            x = times(moved(moved(times(x, before), shift.high), shift.low), after)
        return Knots.of(x, knots.usable)

    if not isinstance(axis, Uneven):
        return Uneven(knots=convert(Knots.of(Position(axis.indices.astype(dtype)))))
    gaps = None if axis.gaps is None else axis.gaps.astype(dtype)
    samples = axis.samples and convert(axis.samples)
    return Uneven(knots=convert(axis.knots), samples=samples, gaps=gaps, is_subdivided=axis.is_subdivided)


def _shared(one: Domain | None, other: Domain | None) -> Domain | None:
    if one and other and (start := max(one[0], other[0])) < (end := min(one[1], other[1])):
        return start, end
    return None


def frame_of_sum(one: Frame, other: Frame, scale: Scale) -> Frame:
    limits = _shared(one.limits, other.limits)
    extent = None if limits else _shared(one.domain, other.domain)
    return Frame(scale, limits, None, extent, one.from_x or other.from_x)


def _overlap(axes: tuple[Uneven, Uneven], of_samples: bool) -> Knots:
    """Its two ends, which are NaN if there is none."""
    (first, last), (start, end) = ((axis.samples or axis.knots).ends if of_samples else axis.ends for axis in axes)
    start, end = chosen(distance(first, start) < 0, first, start), chosen(distance(last, end) > 0, last, end)
    exists = (distance(start, end) >= 0) & (distance(first, last) >= 0) & (axes[0].count > 0) & (axes[1].count > 0)
    return Knots.of(jax.tree.map(lambda part: fill(exists, part), joined(start, end)))


def tolerance(dtype: np.dtype) -> float:
    """Knots within this share of each other are one: only the rounding of a scale's unit keeps them apart."""
    return max(8 * epsilon(np.float64), 16 * epsilon(dtype) ** 2)


def merged(axes: tuple[Uneven, Uneven], has_limits: bool, is_scaled: bool) -> Uneven:
    """The breaks of both axes, each once, and their overlap as its support. It `has_limits` if both have."""
    x: Position[Array] = joined(*(axis.breaks for axis in axes))
    knots = line_up(xp.isfinite(x.high), x, (), is_scaled * tolerance(x.high.dtype))[-1]
    return Uneven(
        knots=knots, samples=_overlap(axes, has_limits), is_subdivided=all(axis.is_subdivided for axis in axes)
    )


def knots_and_middles(axis: Uneven) -> Position:
    """A place for each entry of its `gaps`."""
    place = xp.arange(2 * axis.size - 1, dtype=np.int32)
    start = axis.knot(place // 2)
    return moved(start, distance(start, axis.knot((place + 1) // 2)) / 2)
