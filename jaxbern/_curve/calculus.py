"""Derivatives, antiderivatives, and integrals between a caller's limits."""

import math
from typing import Any

from jax import Array

from .._axes import periodic
from .._axes.arguments import Extrapolate
from .._axes.frame import Points
from .._axes.position import Position, chosen, clipped, distance, steps
from .._backend import xp
from .._backend.arrays import fill
from .._backend.shapes import AnyArray
from . import periods
from .evaluation import has_values, held, in_rows, is_present, is_within
from .pieces import Pieces
from .programs import every_knot, located, program


def derivative(pieces: Pieces, nu: int) -> Pieces:
    return pieces.derivative(nu) if pieces.keeps_coefficients else _derivative(pieces, nu=nu)


@program("nu")
def _derivative(pieces: Pieces, *, nu: int) -> Pieces:
    return pieces.derivative(nu)


@program()
def antiderivative(pieces: Pieces) -> Pieces:
    return pieces.antiderivative()


def integral(
    pieces: Pieces, a: AnyArray | None, b: AnyArray | None, extrapolate: Extrapolate, own_rank: int = 0
) -> Array:
    """A limit that is None is each curve's own end. The first `own_rank` axes of the others are the batch's."""
    with_rounding = extrapolate is False or pieces.axis.has_gaps
    limits = [None if end is None else located(pieces, end, with_rounding) for end in (a, b)]
    return _integral(pieces, limits, own_rank=own_rank, extrapolate=extrapolate if any(limits) else True)


def _knots_and_limits(pieces: Pieces, limits: list[Points | None], *, own_rank: int, **_options: Any) -> int:
    shape = xp.broadcast_shapes(*(limit.at.high.shape for limit in limits if limit))
    return every_knot(pieces) + 4 * math.prod(shape[own_rank:])


@program("own_rank", "extrapolate", points=_knots_and_limits)
def _integral(pieces: Pieces, limits: list[Points | None], *, own_rank: int, extrapolate: Extrapolate) -> Array:
    axis, batch = pieces.axis, pieces.batch_shape
    shape = xp.broadcast_shapes(*(limit.at.high.shape for limit in limits if limit))

    def in_row(limit: Points | None, end: Position) -> Points:
        if limit is None:
            return Points(end)
        # One number stays one, so that it is looked at once.
        own = limit.at.high.shape if math.prod(limit.at.high.shape) == 1 and not own_rank else shape
        return in_rows(limit, own, own_rank, len(batch))

    a, b = map(in_row, limits, axis.ends)
    keep = xp.isfinite(a.at.high) & xp.isfinite(b.at.high) & (axis.count > 1)
    if axis.is_periodic and any(limits):
        total, unbroken = _over_turns(pieces, a, b)
        return fill(keep & unbroken, total).reshape(batch + shape[own_rank:])
    if extrapolate is False:
        keep = keep & is_within(axis, a) & is_within(axis, b)
    a, b = (end._replace(at=chosen(xp.isfinite(end.at.high), end.at, axis.end_knots[0])) for end in (a, b))
    given = a.at, b.at
    if extrapolate is not True:
        a, b = (
            end._replace(at=clipped(end.at, *axis.ends) if extrapolate else held(axis, end.at, keep)) if limit else end
            for end, limit in zip((a, b), limits, strict=True)
        )
    total = pieces.total() if not any(limits) and axis.spans_its_knots else pieces.between(a.at, b.at)
    if isinstance(extrapolate, str):
        linear = extrapolate == "linear"
        total = total + _area_beyond(pieces, b.at, given[1], linear) - _area_beyond(pieces, a.at, given[0], linear)
    if axis.has_gaps:
        keep = keep & has_values(pieces, a.at, a.tolerance)
        keep = keep & (axis.gaps_before(a.at, a.tolerance) == axis.gaps_before(b.at, b.tolerance))
    return fill(keep, total).reshape(batch + shape[own_rank:])


def means(pieces: Pieces, edges: AnyArray, extrapolate: Extrapolate, own_rank: int) -> Array:
    integrals = integral(pieces, edges[..., :-1], edges[..., 1:], extrapolate, own_rank)
    return _per_width(pieces, integrals, located(pieces, edges).at)


@program()
def _per_width(pieces: Pieces, integrals: Array, edges: Any) -> Array:
    """A bin that does not go the way of the edges, as only a traced one or padding can, is NaN."""
    widths = steps(edges).astype(pieces.real) * pieces.axis.unit
    return integrals / fill(xp.where(widths.sum(-1, keepdims=True) < 0, widths < 0, widths > 0), widths)


def _area_beyond(pieces: Pieces, end: Position, t: Position, linear: bool) -> Array:
    """From `end` to `t`, under the value there or its tangent."""
    length = distance(end, t).astype(pieces.real) * pieces.axis.unit
    mean = pieces.values(end, 0) + (pieces.values(end, 1) * (length / 2) if linear else 0)
    return length * fill(length != 0, mean, 0)


def _over_turns(pieces: Pieces, a: Points, b: Points) -> tuple[Array, Array | bool]:
    """The integral of periodic curves, and whether it meets no gap."""
    axis = pieces.axis
    finite = (chosen(xp.isfinite(end.at.high), end.at, axis.ends[0]) for end in (a, b))
    (start, before), (end, after) = (periodic.wrapped(axis, t) for t in finite)
    total = periods.integral(pieces, start, end, (before, after))
    if not axis.has_gaps:
        return total, True
    each_turn = (axis.gaps_before(axis.ends[1]) - axis.gaps_before(axis.ends[0])).astype(before.dtype)
    met = (axis.gaps_before(end, b.tolerance) - axis.gaps_before(start, a.tolerance)).astype(before.dtype)
    return total, is_present(pieces, a.at, a.tolerance) & (met + (after - before) * each_turn == 0)
