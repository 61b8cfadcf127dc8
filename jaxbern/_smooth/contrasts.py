"""Differences of neighbours that cancel a polynomial, and so show the noise and how far a curve bends.

Arrays are [knot, curve], and `count` is each curve's number of knots. What the curves share has one column.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill, padded_rows, rows_from
from .._backend.fusion import clamped, larger, quotient, ratio, smaller
from .._backend.loops import scan
from .._backend.shapes import Float, Int

_HIGH_ORDER = 9


def bin_widths(size: int) -> Int[np.ndarray, "scale"]:
    """1, 2, 4, ... for as long as two bins and a sample on either side fit among `size` samples."""
    return 2 ** np.arange(max((size - 2) // 2, 1).bit_length(), dtype=np.int32)


class Scales(NamedTuple):
    """The variance that noise gives a contrast, and the contrast's square over that, with the contrast's sign."""

    squares: Float[Array, "scale cell curve"]
    variance: Float[Array, "scale cell #curve"]
    # The sum of variance^(-1/4), which heeds neither a cluster's huge ones nor a gap's tiny ones.
    roots: Float[Array, "scale #curve"]


class _Bins(NamedTuple):
    """Runs of neighbours, one beginning at each row: their weight, and weighted statistics."""

    weight: Array
    mean: Array
    # From the knot before the run to its mean x, from there to its last knot, and the variance of its x.
    head: Array
    tail: Array
    spread: Array


def _merged(left: _Bins, right: _Bins) -> _Bins:
    apart, inverse = left.tail + right.head, quotient(1, left.weight + right.weight)
    one, other = left.weight * inverse, right.weight * inverse
    spread = one * left.spread + other * right.spread + (one * apart) * (other * apart)
    mean = one * left.mean + other * right.mean
    return _Bins(left.weight + right.weight, mean, left.head + other * apart, right.tail + one * apart, spread)


def at_every_scale(
    steps: Float[Array, "knot #curve"],
    weights: Float[Array, "knot #curve"],
    samples: Float[Array, "knot curve"],
    count: Float[Array, "#curve"],
) -> Scales:
    """The change of f'' across each cell, for bins of every width.

    The change is seen in two bins on each side, of which the outer ones may be cut short by the ends. It is zero for
    any parabola. Where the bins do not fit, all is zero.
    """
    size, widths = len(steps), bin_widths(len(steps))
    margin, cell = int(widths[-1]), xp.iota(np.int32, (size, 1), 0)

    def pairs(array: Array, width: Array) -> tuple[Array, Array]:
        return array[:-margin], rows_from(array, width, len(array) - margin)

    def compare(bins: _Bins, scale: Any) -> tuple[_Bins, Scales]:
        def at(array: Array, run: int) -> Array:
            return rows_from(array, starts[run], size)

        width, starts = scale
        left, right = map(_Bins._make, zip(*(pairs(array, width) for array in bins), strict=True))
        inverse = quotient(1, left.tail + right.head)
        slope, widening = (right.mean - left.mean) * inverse, pairs((right.spread - left.spread) * inverse, width)
        span = xp.add(*pairs(left.tail + right.head, width))
        # The curvature that a change of one in the slope, from one pair of bins to the next, stands for.
        bending = quotient(2, larger(span + widening[1] - widening[0], 8 * epsilon(span.dtype) * span))
        early, late = at(bending, 0), at(bending, 1)
        change = late * (at(slope, 2) - at(slope, 1)) - early * (at(slope, 1) - at(slope, 0))
        first, middle, last = early * at(inverse, 0), (early + late) * at(inverse, 1), late * at(inverse, 2)
        factors = first, first + middle, middle + last, last
        variance = sum(ratio(factor**2, larger(at(bins.weight, run), 1e-30)) for run, factor in enumerate(factors))
        variance = quotient(variance, ((cell >= width) & (cell + width + 1 < count)).astype(change.dtype))
        merged = jax.tree.map(lambda array: padded_rows(array, 0, margin), _merged(left, right))
        inverse = quotient(1, variance)
        roots = fill(variance > 0, xp.sqrt(xp.sqrt(fill(variance > 0, inverse, 1))), 0).sum(0)
        return merged, Scales(change * xp.abs(change) * inverse, variance, roots)

    single = _Bins(weights, samples, padded_rows(steps, 1, -1), *(xp.zeros_like(steps),) * 2)
    scales = widths, [2 * margin + 1 + run * widths for run in (-2, -1, 0, 1)]
    return scan(compare, jax.tree.map(lambda array: padded_rows(array, 2 * margin, 2 * margin), single), scales)[1]


def high_order(count: Float[Array, "#curve"], highest: int = _HIGH_ORDER) -> Float[Array, "#curve"]:
    """Beyond the usual order, half of the knots are left for contrasts."""
    return clamped(smaller(count - 2, larger(xp.floor(count / 2), _HIGH_ORDER)), 2, highest)


def of_high_order(
    steps: Float[Array, "knot #curve"],
    weights: Float[Array, "knot #curve"],
    samples: Float[Array, "knot curve"],
    count: Float[Array, "#curve"],
    highest: int = _HIGH_ORDER,
) -> Float[Array, "knot curve"]:
    """Squared divided differences of `high_order` from each knot on, scaled to the noise, or zero past the last.

    Each is held as a share of the sum of its terms' standard deviations, which cannot overflow, beside the growth of
    that sum from one knot to the next. On uneven x that makes the noise seem up to twice as large.
    """

    own = high_order(count, highest)

    def following(array: Array) -> Array:
        return padded_rows(array, -1, 1)

    def difference(state: Any, order: Array) -> tuple[Any, None]:
        values, growth, span = state
        differences = ratio(growth * following(values) - values, 1 + growth)
        span = span + rows_from(all_steps, order, len(steps))
        growth = growth * ratio((1 + following(growth)) * span, (1 + growth) * larger(following(span), 1e-30))
        return (xp.where(order < own, differences, values), clamped(growth, 1e-14, 1e14), span), None

    all_steps, roots = padded_rows(steps, 0, highest), xp.sqrt(fill(weights > 0, weights, 1))
    start = samples * roots, quotient(roots, following(roots)), xp.zeros_like(steps)
    values = scan(difference, start, xp.arange(highest, dtype=np.int32))[0][0]
    exists = xp.iota(np.int32, (len(steps), 1), 0) + own < count
    return fill(exists, values * values * xp.sqrt(math.pi * (own + 0.27)), 0)
