"""Values and derivatives at a caller's points: beyond the ends, in gaps, and at points that are NaN."""

import math
from typing import Any

import jax
import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.arguments import Domain, Extrapolate
from .._axes.axis import Axis, Even
from .._axes.frame import Frame, Points
from .._axes.position import Position, chosen, clipped, distance
from .._backend import xp
from .._backend.arrays import at_most, epsilon, fill, has_nan, is_known, is_traced, summary
from .._backend.shapes import AnyArray, Bool, Inexact
from .._backend.tracing import is_tracing
from . import periods
from .pieces import Pieces
from .programs import located, program

# A point that lies beyond an end by so many roundings of x is still inside, so that a solver can step to the end.
ROUNDINGS = 8
# Fetching the range of the points from a device takes about as long as masking so many values.
_FEW_VALUES = 2**17


def values(pieces: Pieces, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int = 0) -> Array:
    """The first `own_rank` axes of `t` are the batch's, and the others follow it in the result."""
    bare = pieces.is_product and not pieces.axis.is_periodic and _needs_no_mask(pieces, t, extrapolate)
    points = located(pieces, t, with_rounding=(extrapolate is False and not bare) or pieces.axis.has_gaps)
    return _values(pieces, points, own_rank=own_rank, nu=nu, extrapolate=bare or extrapolate, bare=bare)


def _needs_no_mask(pieces: Pieces, t: AnyArray, extrapolate: Extrapolate) -> bool:
    if extrapolate is True:
        # A product gives NaN at a NaN point by itself. Only its gradient needs that point masked.
        return not is_traced(pieces.coefficients) or (is_known(t) and not summary(has_nan, t))
    is_few = isinstance(t, Array) and at_most(pieces.batch_shape + t.shape, _FEW_VALUES)
    return isinstance(pieces.axis, Even) and not is_few and is_inside(t, pieces.axis.frame)


def _range(t: AnyArray) -> tuple[Any, Any]:
    return t.min(), t.max()


def is_inside(t: AnyArray, frame: Frame) -> bool:
    """Whether all the points are known to lie in the domain."""
    if not (is_known(t) and t.size and frame.domain) or frame.scale.time or np.ma.isMaskedArray(t):
        return False
    low, high = summary(_range, t)
    return frame.domain[0] <= low.item() and high.item() <= frame.domain[1]


def _result(pieces: Pieces, _: Any, points: Points, *, own_rank: int, **_options: Any) -> tuple[tuple[int, ...], Any]:
    return pieces.batch_shape + points.at.high.shape[own_rank:], pieces.coefficients.dtype


def _count(_: Pieces, points: Points, *, own_rank: int, **_options: Any) -> int:
    return math.prod(points.at.high.shape[own_rank:])


@program("own_rank", "nu", "extrapolate", "bare", points=_count, result=_result)
def _values(pieces: Pieces, points: Points, *, own_rank: int, nu: int, extrapolate: Extrapolate, bare: bool) -> Array:
    shape = points.at.high.shape
    points = in_rows(points, shape, own_rank, len(pieces.batch_shape))
    if pieces.axis.is_periodic:
        result = _at_any_turn(pieces, points, nu)
    else:
        result = pieces.values(points.at, nu) if bare else _masked(pieces, points, nu, extrapolate)
    return result.reshape(pieces.batch_shape + shape[own_rank:])


def in_rows(points: Points, shape: tuple[int, ...], own_rank: int, batch_rank: int) -> Points:
    """From points that broadcast to `shape`, [*#batch, point]."""
    rows = (*shape[:own_rank], *(1,) * (batch_rank - own_rank), math.prod(shape[own_rank:]))
    return points._replace(at=jax.tree.map(lambda part: xp.broadcast_to(part, shape).reshape(rows), points.at))


def around(pieces: Pieces, t: Position, nu: int) -> Inexact[Array, "*batch point"]:
    """The values of periodic curves at finite points."""
    own, later = periodic.wrapped(pieces.axis, t)
    return pieces.values(own, nu) + periods.gained(pieces, own, later, nu)


def is_present(pieces: Pieces, t: Position, tolerance: Array | float, nu: int = 0) -> Bool[Array, "*batch point"]:
    """`has_values`, at any turn. An integral can only cross the seam if its way there meets no gap."""
    axis = pieces.axis
    own, later = periodic.wrapped(axis, t)
    if pieces.integrations <= nu:
        return has_values(pieces, own, tolerance, nu)
    return has_values(pieces, own, tolerance, nu) & ((later == 0) | has_values(pieces, axis.ends[1], 0, nu))


def _at_any_turn(pieces: Pieces, points: Points, nu: int) -> Inexact[Array, "*batch point"]:
    keep, t = admitted(pieces.axis, points, True)
    if pieces.axis.has_gaps:
        keep = keep & is_present(pieces, t, points.tolerance, nu)
    return fill(keep, around(pieces, t, nu))


def nan_outside(t: AnyArray, domain: Domain) -> AnyArray:
    """The rule of `is_within`, for points that have no axis."""
    t = t if t.dtype.kind == "f" else t.astype(float)
    tolerance = ROUNDINGS * epsilon(t.dtype) * max(map(abs, domain))
    return fill((t >= domain[0] - tolerance) & (t <= domain[1] + tolerance), t)


def is_within(axis: Axis, points: Points) -> Bool[Array, "*#batch point"]:
    """Which points lie between the curves' ends, but for a few roundings."""
    (first, last), t = xp.stop_gradient((axis.ends, points.at))
    tolerance = ROUNDINGS * points._replace(at=Position(xp.maximum(xp.abs(first.high), xp.abs(last.high)))).tolerance
    return (distance(first, t) >= -tolerance) & (distance(t, last) >= -tolerance)


def held(axis: Axis, t: Position, within: Bool[Array, "*#batch point"]) -> Position:
    """Points moved onto the ends. Those that only rounding has put outside keep their slope."""
    fixed, ends = xp.stop_gradient((t, axis.ends))
    inside = clipped(fixed, *ends)
    return inside._replace(high=inside.high + fill(within, t.high - fixed.high, 0)) if is_tracing() else inside


def admitted(axis: Axis, points: Points, extrapolate: Extrapolate) -> tuple[Bool[Array, "*#batch point"], Position]:
    """Which points have a value. The others are moved, or their NaN would reach a gradient through the mask."""
    t, zero = points.at, Position(xp.zeros((), points.at.high.dtype))
    keep = ~xp.isnan(t.high) if extrapolate == "constant" else xp.isfinite(t.high)
    if extrapolate is False:
        within = keep & is_within(axis, points)
        return within, held(axis, chosen(keep, t, zero), within)
    return keep, chosen(keep, t, zero if extrapolate is True else axis.ends[0])


def _masked(pieces: Pieces, points: Points, nu: int, extrapolate: Extrapolate) -> Inexact[Array, "*batch point"]:
    keep, t = admitted(pieces.axis, points, extrapolate)
    result = extrapolated(pieces, t, nu, extrapolate)
    if extrapolate == "constant" and (lone := pieces.lone_sample) is not None:
        result = xp.where(pieces.axis.sample_count == 1, lone * (nu == 0), result)
    if not pieces.axis.has_gaps:
        return fill(keep, result)
    if not isinstance(extrapolate, bool):
        points = points._replace(at=(t := clipped(t, *pieces.axis.ends)))
    return fill(keep & has_values(pieces, t, points.tolerance, nu), result)


def extrapolated(pieces: Pieces, t: Position, nu: int, extrapolate: Extrapolate) -> Inexact[Array, "*batch point"]:
    """If "constant" or "linear", a curve is its Taylor polynomial of degree 0 or 1 beyond each end."""
    if isinstance(extrapolate, bool):
        return pieces.values(t, nu)
    (first, last), linear = pieces.axis.ends, extrapolate == "linear"
    nearest = clipped(t, first, last)
    outside = (distance(first, t) < 0) | (distance(last, t) > 0)
    result = pieces.values(nearest, nu)
    if nu > linear:
        return result * ~outside
    if nu == linear:
        return result
    beyond = fill(outside, distance(nearest, t), 0).astype(pieces.real) * pieces.axis.unit
    return result + beyond * fill(outside, pieces.values(nearest, 1), 0)


def has_values(pieces: Pieces, t: Position, tolerance: Array | float = 0, nu: int = 0) -> Bool[Array, "*batch point"]:
    """Which points lie in no gap. An integral also has no value with a gap between the point and its start."""
    axis = pieces.axis
    gaps = axis.gaps_before(t, tolerance)
    return (gaps % 2 == 0) & (pieces.integrations <= nu or gaps == axis.gaps_before(axis.ends[0]))
