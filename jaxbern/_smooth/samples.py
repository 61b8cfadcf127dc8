"""The samples that count, one for each distinct x, in ascending order and in units that float32 can hold."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.knots import Knots, line_up
from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import fill
from .._backend.fusion import clamped, larger, quotient, ratio
from .._backend.lookup import add_by_slot, take
from .._backend.shapes import Bool, Float, Int

# Every curve is stretched to this length. The fourth power of a step then neither overflows nor vanishes.
SPAN = 1024.0


class Given(NamedTuple):
    """All but the samples may have one row, which the curves share."""

    samples: Float[Array, "curve sample"]
    present: Bool[Array, "#curve sample"]
    x: Position
    weights: Float[Array, "#curve sample"] | None


class Arranged(NamedTuple):
    """The first three are zero past the last knot. What the curves share keeps one column."""

    steps: Float[Array, "knot #curve"]
    weights: Float[Array, "knot #curve"]
    samples: Float[Array, "knot curve"]
    knots: Knots
    # The number of knots. A sample as given is `offset + scale * sample`.
    distinct: Float[Array, "#curve"]
    offset: Float[Array, "curve"]
    scale: Float[Array, "curve"]
    # How many samples counted.
    counted: Float[Array, "#curve"]
    # The weighted squares by which samples at one x differ, and their degrees of freedom.
    scatter: Float[Array, "curve"]
    repeats: Float[Array, "curve"]


def widths(knots: Knots) -> tuple[Float[Array, "curve knot"], Float[Array, "curve 1"]]:
    """The width of the cell after each knot, and the length of the curve."""
    following = jax.tree.map(lambda part: xp.concatenate([part[..., 1:], part[..., -1:]], -1), knots.x)
    first, last = (jax.tree.map(lambda part, end=end: part[..., end, None], knots.x) for end in (0, -1))
    return distance(knots.x, following), distance(first, last)


def _balanced(
    weights: Float[Array, "#curve sample"], present: Bool[Array, "#curve sample"]
) -> Float[Array, "#curve sample"]:
    """Weights around one. Beyond nine decades either way in float32, more or less changes nothing but overflows."""
    logs = xp.log(fill(present, weights, 1))
    middle = quotient(logs.sum(-1, keepdims=True), present.sum(-1, keepdims=True, dtype=logs.dtype))
    limit = float(np.finfo(logs.dtype).max) ** 0.235
    return fill(present, xp.clip(fill(present, weights, 1) * xp.exp(-middle), 1 / limit, limit), 0)


def _merge_ties(
    samples: Float[Array, "curve sample"],
    weights: Float[Array, "#curve sample"],
    slot: Int[Array, "#curve sample"],
    source: Int[Array, "#curve knot"],
) -> tuple[Array, Array, Array, Array]:
    """Each knot's mean and weight, and each curve's scatter and repeats."""
    # Measured from the first at their x, copies differ by exactly nothing, and are no evidence of clean data.
    first, total = take(samples, source), add_by_slot(weights, slot)
    apart = samples - take(first, slot)
    shift = quotient(add_by_slot(weights * apart, slot), total)
    squares = weights * (apart - take(shift, slot)) ** 2
    varies = add_by_slot(squares, slot) > 0
    repeats = (take(varies, slot) & (weights > 0)).sum(-1, dtype=total.dtype) - varies.sum(-1, dtype=total.dtype)
    return first + shift, total, squares.sum(-1), repeats


def close_gaps(present: Bool[Array, "curve sample"], x: Position) -> tuple[Int[Array, "curve knot"], Knots]:
    """For x that rises but for NaN at its end: where each knot's sample stands, and the knots."""
    size = present.shape[-1]
    index = xp.iota(np.int32, present.shape, 1)
    count = present.sum(-1, keepdims=True, dtype=x.high.dtype)
    source = xp.sort(xp.where(present, index, index + size))
    source = take(source, xp.minimum(index, count.astype(np.int32) - 1))
    return source, Knots.of(jax.tree.map(lambda part: fill(count > 0, take(part, source), 0), x), count)


def arrange_samples(given: Given, increasing: bool, together: bool) -> Arranged:
    """`increasing` promises that x is, which spares sorting it, and `together` that the curves share x and gaps."""
    samples, present, x, weights = given._replace(present=given.present[:1]) if together else given
    dtype, index = samples.dtype, xp.iota(samples.dtype, (samples.shape[-1], 1), 0)
    counted, fixed = present.sum(-1, dtype=dtype), xp.stop_gradient(samples)
    low, high = fill(present, fixed, np.inf).min(-1), fill(present, fixed, -np.inf).max(-1)
    # The value nearest to zero is taken out, so that a large offset costs no digits and a small tail keeps its own.
    offset = fill(xp.isfinite(low) & xp.isfinite(high), clamped(xp.zeros_like(low), low, high), 0)
    size = larger(high - offset, offset - low)
    scale = fill(size > 0, size, 1)
    samples = fill(present, (samples - offset[:, None]) / scale[:, None], 0)
    weights = None if weights is None else _balanced(weights, present)
    if increasing:
        source, knots = close_gaps(present, x)
        samples, weights = take(samples, source), xp.ones((1, 1), dtype) if weights is None else take(weights, source)
        scatter = repeats = xp.zeros_like(scale)
    else:
        arrays, slot, source, knots = line_up(
            present, x, (samples, present.astype(dtype) if weights is None else weights)
        )
        samples, weights, scatter, repeats = _merge_ties(arrays[0], arrays[1], slot, source)

    (steps, length), count = widths(knots), knots.usable[:, 0].astype(dtype)
    # Knots closer than this are moved apart, by less than the rounding of the length.
    steps = larger(ratio(steps, fill(length > 0, length, 1)).astype(dtype), float(np.finfo(dtype).max) ** -0.2)
    steps = fill(index + 1 < count, SPAN * steps.T, 0)
    weights, samples = (fill(index < count, array.T, 0) for array in (weights, samples))
    return Arranged(steps, weights, samples, knots, count, offset, scale, counted, scatter, repeats)
