"""Where rising or falling curves have given values."""

import math
from typing import Any

import jax
import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import Position, chosen, joined, moved
from ..._backend import xp
from ..._backend.arrays import epsilon, fill, pad_last
from ..._backend.candidates import on_candidates
from ..._backend.fusion import stored
from ..._backend.lookup import take
from ..._backend.shapes import Bool, Float
from ..pieces import Pieces
from ..polynomial.formulas import UNROLLED_DEGREE
from ..polynomial.pieces import Polynomial, Rising
from ..programs import every_knot, program
from .places import EFFORT, Places, following, for_curves, in_rows, positions, reshaped, search, where_found
from .segments import CLEAR, WHOLE, Segments, breaks_within, last_of
from .solver import at_turns, fall, solve, turns

# Newton's method starts within about 1 / 2^this of a curve's length.
_SPAN = 7


def _falls(values: Float[Array, "*shape entry"], noise: Array) -> Bool[Array, "*shape"]:
    return (values + CLEAR * noise < xp.cummax(fill(~xp.isnan(values), values, -math.inf), -1)).any(-1)


def _rises(segments: Segments) -> Bool[Array, "curve"]:
    """Whether a curve never falls by more than the noise of its largest values, so that a faint tail may waver."""
    coefficients, (curves, count) = segments.coefficients, segments.noise.shape
    noise = fill(~xp.isnan(coefficients[0]), segments.noise, 0).max(1, keepdims=True)
    falls = _falls(xp.stack([coefficients[0], coefficients[-1]], -1).reshape(curves, 2 * count), noise)

    def dips(coefficients: Array, noise: Array) -> Array:
        values = [coefficients[0], *at_turns(coefficients, turns(coefficients, noise)), coefficients[-1]]
        return _falls(xp.stack(values, -1), noise[..., None])

    in_doubt = ~falls[:, None] & (fall(coefficients) > CLEAR * noise)
    return ~falls & ~on_candidates(in_doubt, dips, xp.zeros_like(in_doubt), coefficients, noise).any(1)


def _reached(segments: Segments, values: Float[Array, "curve value"]) -> tuple[Places, Bool[Array, "curve"]]:
    """The first place where a monotone curve has each value, and which curves are monotone."""
    coefficients, noise = segments
    known = ~xp.isnan(coefficients[0])
    first = xp.argmax(known, 1, np.int32)[:, None]
    falling = take(coefficients[-1], last_of(known)) < take(coefficients[0], first)
    coefficients, values = (xp.where(falling, -each, each) for each in (coefficients, values))
    segments = Segments(coefficients, noise)

    reached = xp.cummax(fill(known, coefficients[-1] + noise, -math.inf), 1)
    segment = Knots.of(Position(pad_last(reached, 1, 0))).cell(Position(values))
    picked, tolerance = segments.pick(segment), take(noise, segment)
    found = (picked[0] - values <= tolerance) & (picked[-1] - values >= -tolerance)
    # At an end, or on a flat stretch, there is nothing to solve.
    begun, ended = found & (picked[0] < values - tolerance / 4), picked[-1] <= values
    low, high = (begun & ended).astype(noise.dtype), begun.astype(noise.dtype)
    share = solve(picked, values, low, high, max(_SPAN - noise.shape[1].bit_length(), 0))
    return Places(segment, share, found, found), _rises(segments)


def _knots_and_values(pieces: Pieces, values: Array, *, own_rank: int, **_options: Any) -> int:
    return every_knot(pieces) + math.prod(values.shape[own_rank:])


@program("linear", "own_rank", points=_knots_and_values, beyond=EFFORT)
def inverse(pieces: Pieces, values: Array, *, linear: bool, own_rank: int) -> Position:
    """If it is `linear`, a monotone curve goes on as its tangent beyond each end."""
    batch, pieces = pieces.batch_shape, in_rows(pieces)
    levels = for_curves(values.astype(pieces.real), batch, own_rank)
    if isinstance(pieces, Rising) and pieces.degree <= UNROLLED_DEGREE:
        x, found, monotone = _solved(pieces, levels, linear)
    else:
        x, found, monotone = _searched_for(pieces, levels)
    if linear:
        on_tangent, reached = _along_tangents(pieces, levels)
        x, found = chosen(found, x, on_tangent), found | (reached & monotone)
    return reshaped(where_found(found, x), batch + values.shape[own_rank:])


def _searched_for(pieces: Pieces, levels: Array) -> tuple[Position, Array, Array]:
    """The places, whether each was found, and whether each curve is monotone."""

    def ask(segments: Segments, valid: Array, levels: Array) -> tuple[Places, Array]:
        places, monotone = _reached(segments, xp.broadcast_to(levels, (valid.shape[0], levels.shape[1])))
        return places, (valid & monotone)[:, None]

    places, monotone = search(ask, pieces, WHOLE, (levels,), levels.shape[1])
    found = places.found & monotone
    return positions(pieces, breaks_within(pieces, WHOLE)[0], places._replace(found=found), 0, levels), found, monotone


def _solved(pieces: Rising, levels: Array, linear: bool) -> tuple[Position, Array, Array]:
    """The same for polynomials whose coefficients rise, which need no search."""
    coefficients, rises, wanted = xp.stop_gradient((pieces.coefficients, pieces.rises, levels))
    low, high, zero = (
        coefficients[:, :1],
        coefficients[:, -1:],
        xp.zeros((rises.shape[0], levels.shape[1]), pieces.real),
    )
    rising = (rises >= 0).all(-1, keepdims=True) & xp.isfinite(high - low)
    # A value of the polynomial itself can lie a few roundings beyond its ends.
    margin = 0 if linear else pieces.degree * epsilon(pieces.real) * (xp.abs(low) + xp.abs(high))
    found, inside = rising & (wanted >= low - margin) & (wanted <= high + margin), (wanted > low) & (wanted < high)
    aim = xp.where(inside, wanted, (low + high) / 2)
    share = solve(stored(coefficients.T)[..., None], aim, zero, zero + 1, _SPAN - 1)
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
