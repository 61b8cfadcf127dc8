"""What the searches share. They see no gradient: a place that one finds moves as the equation for it says."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from ..._axes.position import Position, distance, moved, picked
from ..._backend import xp
from ..._backend.arrays import fill
from ..._backend.blocks import as_rows
from ..._backend.routes import Effort
from ..._backend.shapes import Bool, Float, Int
from ..._backend.tracing import CustomDerivative
from ..pieces import Pieces
from ..polynomial.subdivision import HIGHEST_DEGREE
from ..programs import in_blocks
from ..table import block_sizes
from .segments import Limits, segments_of

EFFORT = Effort(compiling=3, in_numpy=1.5e-7)


class Places(NamedTuple):
    """Each is a segment, and the share of the way through it."""

    segment: Int[Array, "curve place"]
    share: Float[Array, "curve place"]
    found: Bool[Array, "curve place"]
    # Whether an equation fixes the place, and not a break or a limit.
    solved: Bool[Array, "curve place"]


def shape_of(arrays: Any) -> tuple[int, ...]:
    return xp.broadcast_shapes(*(part.shape for part in jax.tree.leaves(arrays)))


def for_curves(arrays: Any, batch: tuple[int, ...], own_rank: int) -> Any:
    """As [#curve, entry], from arrays that broadcast, and whose first `own_rank` axes are the batch's."""
    rows, rest = batch[:own_rank], shape_of(arrays)[own_rank:]
    return jax.tree.map(
        lambda part: xp.broadcast_to(part, rows + rest).reshape(math.prod(rows), math.prod(rest)), arrays
    )


def search(ask: Callable[..., Any], pieces: Pieces, limits: Limits, rows: tuple[Array, ...], places: int) -> Any:
    """`ask(segments, valid, *rows)`, a block of curves at a time."""
    pieces, limits, rows = xp.stop_gradient((pieces, limits, rows))

    def block(pieces: Pieces, limits: Limits, *rows: Array) -> Any:
        return ask(*segments_of(pieces, limits), *rows)

    cells = pieces.axis_in_powers().size + places
    # An accelerator keeps about three copies of each coefficient.
    on_accelerator = 3 * (min(pieces.degree, HIGHEST_DEGREE) + 2) * pieces.real.itemsize * cells
    return in_blocks(block, pieces, (limits, *rows), *block_sizes(cells), on_accelerator)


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
def as_value(value: Array, pieces: Pieces, t: Position) -> Array:
    """`value`, which is that of the curves at `t`, with its derivatives."""
    return value


@as_value.defjvp
def _value_tangent(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return as_value(*primals), jax.jvp(lambda pieces, t: pieces.values(t, 0), primals[1:], tangents[1:])[1]


def positions(
    pieces: Pieces, breaks: Position, places: Places, nu: int, level: Array | None = None, ends: Array | None = None
) -> Position:
    """Where derivative `nu` is at the `level`, by default zero. A share runs to the next break, or to `ends`."""
    segment, share = fill(places.found, places.segment, 0), fill(places.found, places.share, 0)
    # The end of a segment is taken as the start of the next, which is exact.
    segment, share = segment + (share >= 1), fill(share < 1, share, 0)
    start, end = picked(breaks, segment), picked(breaks, segment + 1 if ends is None else ends)
    offset, solved = distance(start, end) * share.astype(start.high.dtype), places.solved & places.found
    level = xp.zeros_like(share) if level is None else xp.broadcast_to(level, share.shape)
    return moved(start, following(nu, offset, solved.astype(level.dtype), pieces, start, level))


def where_found(found: Array, t: Position) -> Position:
    return jax.tree.map(lambda part: fill(found, part), t)


def in_rows(pieces: Pieces) -> Pieces:
    """With one batch axis."""
    return as_rows(pieces.with_axis(measures=None), pieces.batch_shape).with_axis(measures=pieces.axis.measures)


def reshaped(answers: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(lambda part: part.reshape(shape), answers)
