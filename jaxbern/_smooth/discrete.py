"""Samples of which many equal their neighbours: counts, outcomes and rounded readings.

Their flat runs look like a clean curve. Two things tell them from one with a few steps or spikes:

    flickers   _ _ _ x _ _ _ x _ _      a run is left and at once turned back to, again and again
    stairs     _ _ _ x x x * * * o      runs follow each other by equal jumps in one direction

Arrays are [knot, curve], and `count` is each curve's number of knots.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.fusion import clamped, larger, quotient, smaller
from .._backend.lookup import take
from .._backend.shapes import Bool, Float

# Up to this many may be the features of a clean curve: jumps that are multiples of one unit, and jumps of any size.
_FEW_ALIKE, _FEW = 2, 5
# Beside a flicker a stair counts this much, since clean curves more often have a few equal steps.
_STAIR = 0.7
# Jumps are equal if they differ by less than this share, which allows for units that were converted and rounded.
_ALIKE = 0.05


class Discreteness(NamedTuple):
    """All are zero for other samples."""

    # The usual size of a jump, and the least one if that recurs, as it does between whole numbers.
    jump: Float[Array, "curve"]
    unit: Float[Array, "curve"]
    # The mean square error of rounding a curve that climbs through the stairs, and that times a stair's length.
    rounding: Float[Array, "curve"]
    rounding_of_stair: Float[Array, "curve"]


def _flickers(jumps: Float[Array, "knot curve"], flat: Bool[Array, "knot curve"]) -> Bool[Array, "knot curve"]:
    """The jumps that turn back after one sample or two, beside a run."""

    def earlier(array: Array, knots: int) -> Array:
        return padded_rows(array, knots, -knots)

    def turns_after(samples: int) -> Array:
        return (jumps * earlier(jumps, samples) < 0) & (earlier(flat, samples + 1) | earlier(flat, -1))

    return turns_after(1) | (turns_after(2) & earlier(flat, 1))


def measure(samples: Float[Array, "knot curve"], count: Float[Array, "#curve"]) -> Discreteness:
    knot, last = xp.iota(np.int32, samples.shape, 0), count.astype(np.int32) - 1
    jumps = fill(knot < last, padded_rows(samples, -1, 1) - samples, 0)
    flat = (jumps == 0) & (knot < last)
    # What is known of a run stands at its last knot.
    start = padded_rows(xp.cummax(fill(~flat, knot + 1, 0), 0), 1, -1)
    length = fill(~flat, knot + 1 - start, 0).astype(samples.dtype)

    def of_run_before(array: Array) -> Array:
        return fill(start > 0, take(array.T, start.T - 1).T, 0)

    entry = of_run_before(jumps)
    stairs = (length > 1) & (xp.abs(jumps - entry) < _ALIKE * xp.abs(jumps))
    signs = stairs | _flickers(jumps, flat)

    sizes = fill(signs, xp.abs(jumps), 1)
    jump = xp.exp(quotient(xp.log(sizes).sum(0), signs.sum(0, dtype=samples.dtype)))
    unit = fill(signs.any(0), fill(signs, sizes, np.inf).min(0), 1)
    alike = xp.abs(sizes - unit * smaller(xp.round(sizes / unit), 3)) < _ALIKE * unit
    evidence = fill(~stairs, signs.astype(samples.dtype), _STAIR)
    has_unit = clamped(fill(alike, evidence, 0).sum(0) - _FEW_ALIKE)
    sure = larger(has_unit, clamped(evidence.sum(0) - _FEW))

    # A run at either end goes on from the stair beside it, for at most the length of that.
    stair, before = fill(stairs, length, 0), of_run_before(length)
    stair = xp.where(knot == last, of_run_before(stair), stair)
    climbed = xp.minimum(length, stair) + fill((before == start) & (knot < last), xp.minimum(before, stair), 0)
    errors = quotient(sure * climbed * xp.minimum(xp.abs(entry), jump) ** 2 / 12, count)
    return Discreteness(jump * sure, unit * has_unit, errors.sum(0), (errors * stair).sum(0))
