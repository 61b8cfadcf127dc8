"""The lowest and the highest point. That is a break, or a turn of one of the few segments that reach beyond it."""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.position import Position
from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.fusion import larger
from ..._backend.lookup import take
from ..._backend.loops import in_turn
from ..._backend.shapes import Float
from ..pieces import Pieces
from ..programs import every_knot, program
from .places import EFFORT, Places, as_value, for_curves, in_rows, positions, reshaped, search, shape_of, where_found
from .segments import Limits, Segments, breaks_within
from .solver import slopes_of, summits

# -1 asks for the lowest point, and 1 for the highest.
Signs = tuple[int, ...]
BOTH = -1, 1


class Extremes(NamedTuple):
    """The last axis has an entry for each sign."""

    x: Position
    value: Array
    bound: Array


def _is_stationary(coefficients: Float[Array, "term *shape"], noise: Array) -> Array:
    """At its start: whether a segment is at the top of a parabola, but for its noise."""
    slopes = slopes_of(coefficients)
    curvature = -slopes_of(slopes)[0]
    return (curvature > 64 * noise) & (xp.abs(slopes[0]) <= xp.sqrt(2 * noise) * xp.sqrt(curvature))


def _highest(segments: Segments, sign: Array) -> tuple[Places, Float[Array, "curve 1"]]:
    """Of the curves times the `sign`. None goes higher by more than twice its noise. The first of equals wins."""
    coefficients, noise = segments
    ends = larger(xp.maximum(sign * coefficients[0], sign * coefficients[-1]), -np.inf)
    segment = xp.argmax(ends, 1, np.int32)[:, None]
    best, picked, margin = take(ends, segment), sign * segments.pick(segment), take(noise, segment)
    is_end = picked[-1] > picked[0]
    stationary = _is_stationary(xp.where(is_end, picked[::-1], picked), margin)

    shares, values = summits(segments, sign.reshape(1, 1), best)
    top = values.max(1, keepdims=True)
    inner, turns = xp.argmax(values >= top - margin / 2, 1, np.int32)[:, None], top > best + margin / 2
    segment, share = xp.where(turns, inner, segment), xp.where(turns, take(shares, inner), is_end.astype(best.dtype))
    return Places(segment, share, best > -np.inf, turns | stationary), xp.where(turns, top, best)


def _extremes(signs: Signs, segments: Segments, valid: Array) -> tuple[Places, Array, Array]:
    def highest(sign: Array) -> tuple[Places, Array]:
        places, value = _highest(segments, sign)
        return places._replace(found=places.found & valid[:, None]), sign * value

    each = in_turn(highest, xp.asarray(signs, segments.noise.dtype))
    places, values = jax.tree.map(lambda part: part[..., 0].T, each)
    return places, values, segments.noise.max(1, keepdims=True)


def _within(pieces: Pieces, signs: Signs, limits: Limits) -> Extremes:
    places, values, noise = search(functools.partial(_extremes, signs), pieces, limits, (), len(signs))
    x = positions(pieces, breaks_within(pieces, limits)[0], places, 1)
    values = fill(places.found, as_value(values, pieces, x))
    # Twice the noise is what the search leaves, as much is for the table, and as much again for an evaluation.
    # Another program may also round the weights of a window differently, which no single one can measure.
    noise = (4 + 2 * pieces.amplification) * noise
    margin = xp.stop_gradient(noise + math.sqrt(epsilon(values.dtype)) / 2 * (values[:, -1:] - values[:, :1]))
    return Extremes(where_found(places.found, x), values, values + np.array(signs, values.dtype) * margin)


def _knots_for_each_limit(pieces: Pieces, limits: Limits, *, own_rank: int, **_options: Any) -> int:
    """NumPy takes the limits in turn, and each turn takes as long as some thousands of knots."""
    turns = math.prod(shape_of(limits)[own_rank:])
    return turns * (every_knot(pieces) + 5000 // max(math.prod(pieces.batch_shape), 1))


@program("own_rank", "signs", points=_knots_for_each_limit, beyond=EFFORT)
def extremes(pieces: Pieces, limits: Limits, *, own_rank: int, signs: Signs) -> Extremes:
    """The bounds need both signs."""
    batch, shape, pieces = pieces.batch_shape, shape_of(limits)[own_rank:], in_rows(pieces)
    limits, within = for_curves(limits, batch, own_rank), functools.partial(_within, pieces, signs)
    if not shape:
        return reshaped(within(limits), (*batch, len(signs)))
    each = in_turn(within, jax.tree.map(lambda part: part.T[..., None], limits))
    return reshaped(jax.tree.map(lambda part: xp.moveaxis(part, 0, 1), each), (*batch, *shape, len(signs)))
