"""Asks curves where. The search sees no gradient: a place that it finds moves as the equation for it says."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from ..._axes.position import Position, chosen, distance, joined, moved
from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.blocks import as_rows
from ..._backend.fusion import stored
from ..._backend.lookup import take
from ..._backend.loops import in_turn, mapped
from ..._backend.routes import Effort
from ..._backend.tracing import CustomDerivative
from ..pieces import Pieces
from ..polynomial.formulas import UNROLLED_DEGREE
from ..polynomial.pieces import Polynomial, Rising
from ..programs import every_knot, in_blocks, program
from ..table import block_sizes
from . import questions
from .questions import Places
from .segments import Limits, Segments, breaks_within, segments_of
from .walk import solve

WHOLE: Limits = (None, None)
_HALVINGS = 6
_SEARCH = Effort(compiling=4, in_numpy=3e-7)


def _knots_and_values(pieces: Pieces, values: Array, *, own_rank: int, **_options: Any) -> int:
    return every_knot(pieces) + math.prod(values.shape[own_rank:])


def _knots_for_each_limit(pieces: Pieces, limits: Limits, *, own_rank: int) -> int:
    """NumPy takes the limits in turn, and each turn takes as long as some thousands of knots."""
    turns = math.prod(_shape_of(limits)[own_rank:])
    return turns * (every_knot(pieces) + 5000 // max(math.prod(pieces.batch_shape), 1))


def _shape_of(arrays: Any) -> tuple[int, ...]:
    return xp.broadcast_shapes(*(part.shape for part in jax.tree.leaves(arrays)))


def _for_curves(arrays: Any, batch: tuple[int, ...], own_rank: int) -> Any:
    """As [#curve, entry], from arrays that broadcast, and whose first `own_rank` axes are the batch's."""
    rows, rest = batch[:own_rank], _shape_of(arrays)[own_rank:]
    return jax.tree.map(
        lambda part: xp.broadcast_to(part, rows + rest).reshape(math.prod(rows), math.prod(rest)), arrays
    )


def _search(ask: Callable[..., Any], pieces: Pieces, limits: Limits, rows: tuple[Array, ...], places: int) -> Any:
    """`ask(segments, valid, *rows)`, a block of curves at a time."""
    pieces, limits, rows = xp.stop_gradient((pieces, limits, rows))

    def block(pieces: Pieces, limits: Limits, *rows: Array) -> Any:
        return ask(*segments_of(pieces, limits), *rows)

    return in_blocks(block, pieces, (limits, *rows), *block_sizes(pieces.axis_in_powers().size + places))


@functools.partial(CustomDerivative, nondiff_argnums=(0,))
def following(nu: int, offset: Array, solved: Array, pieces: Pieces, start: Position, level: Array) -> Array:
    """`offset`. Where it is `solved`, derivative `nu` is at the `level` there, and stays so as the curves change."""
    return offset


@following.defjvp
def _following_tangent(nu: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    offset, (_, solved, pieces, start, _) = following(nu, *primals), primals
    _, change = jax.jvp(lambda pieces, start: pieces.values(moved(start, offset), nu), (pieces, start), tangents[2:4])
    slope = pieces.values(moved(start, offset), nu + 1) * pieces.axis.unit
    # Where a curve only touches its level, the place has no derivative.
    moves = (solved > 0) & (slope != 0) & xp.isfinite(slope)
    shift = fill(moves, tangents[4] - change, 0) / fill(moves, slope, 1)
    return offset, xp.where(moves, shift.astype(offset.dtype), tangents[0])


@CustomDerivative
def _as_value(value: Array, pieces: Pieces, t: Position) -> Array:
    """`value`, which is that of the curves at `t`, with its derivatives."""
    return value


@_as_value.defjvp
def _value_tangent(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return _as_value(*primals), jax.jvp(lambda pieces, t: pieces.values(t, 0), primals[1:], tangents[1:])[1]


def positions(pieces: Pieces, limits: Limits, places: Places, nu: int, level: Array) -> Position:
    breaks = breaks_within(pieces, limits)[0]
    segment, share = fill(places.found, places.segment, 0), fill(places.found, places.share, 0)
    # The end of a segment is taken as the start of the next, which is exact.
    segment, share = segment + (share >= 1), fill(share < 1, share, 0)
    start, end = (jax.tree.map(lambda part, i=i: take(part, segment + i), breaks) for i in (0, 1))
    offset, solved = distance(start, end) * share.astype(start.high.dtype), places.solved & places.found
    level = xp.broadcast_to(level, share.shape)
    return moved(start, following(nu, offset, solved.astype(level.dtype), pieces, start, level))


def _where_found(found: Array, t: Position) -> Position:
    return jax.tree.map(lambda part: fill(found, part), t)


def _in_rows(pieces: Pieces) -> Pieces:
    """With one batch axis."""
    return as_rows(pieces.with_axis(measures=None), pieces.batch_shape).with_axis(measures=pieces.axis.measures)


def _reshaped(answers: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(lambda part: part.reshape(shape), answers)


@program("size", "own_rank", beyond=_SEARCH)
def roots(pieces: Pieces, level: Array, limits: Limits, *, size: int, own_rank: int) -> tuple[Position, Array]:
    batch, pieces = pieces.batch_shape, _in_rows(pieces)
    level = xp.broadcast_to(level.astype(pieces.real), batch).ravel()
    limits, crossings = (
        _for_curves(limits, batch, own_rank),
        questions.crossings_in_turn if pieces.axis.is_periodic and not pieces.integrations else questions.crossings,
    )

    def ask(segments: Segments, _: Array, level: Array) -> tuple[Places, Array]:
        return crossings(segments, level, size)

    places, count = _search(ask, pieces, limits, (level,), size)
    meets = breaks_within(pieces, limits)[1] if any(limits) else xp.ones(1, bool)
    count = fill(meets, count, 0)
    x = _where_found(places.found & meets[:, None], positions(pieces, limits, places, 0, level[:, None]))
    return _reshaped(x, (*batch, size)), count.reshape(batch)


@program("linear", "own_rank", points=_knots_and_values, beyond=_SEARCH)
def inverse(pieces: Pieces, values: Array, *, linear: bool, own_rank: int) -> Position:
    """If it is `linear`, a monotone curve goes on as its tangent beyond each end."""
    batch, pieces = pieces.batch_shape, _in_rows(pieces)
    levels = _for_curves(values.astype(pieces.real), batch, own_rank)
    if isinstance(pieces, Rising) and pieces.degree <= UNROLLED_DEGREE:
        x, found, monotone = _solved(pieces, levels, linear)
    else:
        x, found, monotone = _searched_for(pieces, levels)
    if linear:
        on_tangent, reached = _along_tangents(pieces, levels)
        x, found = chosen(found, x, on_tangent), found | (reached & monotone)
    return _reshaped(_where_found(found, x), batch + values.shape[own_rank:])


def _searched_for(pieces: Pieces, levels: Array) -> tuple[Position, Array, Array]:
    """The places, whether each was found, and whether each curve is monotone."""

    def ask(segments: Segments, valid: Array, levels: Array) -> tuple[Places, Array]:
        places, monotone = questions.inverse(segments, xp.broadcast_to(levels, (len(valid), levels.shape[1])))
        return places, (valid & monotone)[:, None]

    places, monotone = _search(ask, pieces, WHOLE, (levels,), levels.shape[1])
    found = places.found & monotone
    return positions(pieces, WHOLE, places._replace(found=found), 0, levels), found, monotone


def _solved(pieces: Rising, levels: Array, linear: bool) -> tuple[Position, Array, Array]:
    """The same for polynomials whose coefficients rise, which need no search."""
    coefficients, rises, wanted = xp.stop_gradient((pieces.coefficients, pieces.rises, levels))
    low, high, zero = coefficients[:, :1], coefficients[:, -1:], xp.zeros((len(rises), levels.shape[1]), pieces.real)
    rising = (rises >= 0).all(-1, keepdims=True) & xp.isfinite(high - low)
    # A value of the polynomial itself can lie a few roundings beyond its ends.
    margin = 0 if linear else pieces.degree * epsilon(pieces.real) * (xp.abs(low) + xp.abs(high))
    found, inside = rising & (wanted >= low - margin) & (wanted <= high + margin), (wanted > low) & (wanted < high)
    aim = xp.where(inside, wanted, (low + high) / 2)
    share = solve(stored(coefficients.T)[..., None], aim, zero, zero + 1, _HALVINGS)
    share = xp.where(inside & found, share, (wanted > low).astype(share.dtype))
    return (
        Position(following(0, share, found.astype(share.dtype), pieces, Position(zero), levels + zero)),
        found,
        rising,
    )


def _at_ends(pieces: Pieces, ends: Position, nu: int) -> Array:
    if not isinstance(pieces, Polynomial):
        return pieces.values(ends, nu)
    coefficients = pieces.derivative(nu).coefficients
    return xp.concatenate([coefficients[:, :1], coefficients[:, -1:]], -1)


def _along_tangents(pieces: Pieces, levels: Array) -> tuple[Position, Array]:
    """Where the tangent at one end comes to each level that lies beyond that end, and whether it does."""
    ends = jax.tree.map(xp.atleast_2d, joined(*pieces.axis.ends))
    values, slopes = _at_ends(pieces, ends, 0), _at_ends(pieces, ends, 1) * pieces.axis.unit
    direction = xp.sign(values[:, 1:] - values[:, :1])
    after, before = direction * (levels - values[:, 1:]) > 0, direction * (levels - values[:, :1]) < 0
    end, value, slope = jax.tree.map(lambda pair: xp.where(after, pair[:, 1:], pair[:, :1]), (ends, values, slopes))
    reached = (after | before) & (direction * slope > 0) & xp.isfinite(levels)
    return moved(end, (fill(reached, levels - value, 0) / fill(reached, slope, 1)).astype(end.high.dtype)), reached


class Extremes(NamedTuple):
    """The last axis has the lowest, and then the highest."""

    x: Position
    value: Array
    bound: Array


def _both_extremes(segments: Segments, valid: Array) -> tuple[Places, Array, Array]:
    signs = xp.asarray([-1, 1], segments.noise.dtype)

    def highest(sign: Array) -> tuple[Places, Array]:
        return questions.highest(Segments(sign * segments.coefficients, segments.noise))

    places, values = mapped(highest, signs, out_axis=-1)
    places = jax.tree.map(lambda part: part[:, 0], places)
    return places._replace(found=places.found & valid[:, None]), values * signs, segments.noise.max(1)


def _extremes_within(pieces: Pieces, limits: Limits) -> Extremes:
    places, values, noise = _search(_both_extremes, pieces, limits, (), 2)
    x = positions(pieces, limits, places, 1, xp.zeros((), values.dtype))
    values = fill(places.found, _as_value(values, pieces, x))
    # Twice the noise is what the walk leaves, as much is for the table, and as much again for an evaluation.
    # Another program may also round the weights of a window differently, which no single one can measure.
    margin = xp.stop_gradient(6 * noise + math.sqrt(epsilon(values.dtype)) / 2 * (values[:, 1] - values[:, 0]))
    return Extremes(_where_found(places.found, x), values, values + xp.stack([-margin, margin], -1))


@program("own_rank", points=_knots_for_each_limit, beyond=_SEARCH)
def extremes(pieces: Pieces, limits: Limits, *, own_rank: int) -> Extremes:
    batch, shape, pieces = pieces.batch_shape, _shape_of(limits)[own_rank:], _in_rows(pieces)
    limits = _for_curves(limits, batch, own_rank)
    if not shape:
        return _reshaped(_extremes_within(pieces, limits), (*batch, 2))
    each = in_turn(functools.partial(_extremes_within, pieces), jax.tree.map(lambda part: part.T[..., None], limits))
    return _reshaped(jax.tree.map(lambda part: xp.moveaxis(part, 0, 1), each), (*batch, *shape, 2))
