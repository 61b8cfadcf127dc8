"""Samples of which many equal their neighbours: counts, outcomes and rounded readings.

Their flat runs look like a clean curve. Two things tell them from one with a few steps or spikes:

    flickers   _ _ _ x _ _ _ x _ _      a run is left and at once turned back to, again and again
    stairs     _ _ _ x x x * * * o      runs follow each other by equal jumps in one direction

Arrays are [knot, curve], and `count` is each curve's number of knots.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from ..._runtime import xp
from ..._runtime.arrays import fill, padded_rows
from ..._runtime.fusion import clamped, larger, quotient, smaller
from ..._runtime.lookup import take
from ..._runtime.shapes import Bool, Float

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
    after_one = (jumps * padded_rows(jumps, 1, -1) < 0) & (padded_rows(flat, 2, -2) | padded_rows(flat, -1, 1))
    return after_one | ((jumps * padded_rows(jumps, 2, -2) < 0) & padded_rows(flat, 1, -1))


def _runs(jumps: Float[Array, "knot curve"], flat: Bool[Array, "knot curve"]) -> tuple[Array, Array, Array]:
    """At the last knot of each run: its length, and the length of the run before it and the jump from that."""
    knot = xp.iota(np.int32, jumps.shape, 0)
    before = padded_rows(xp.cummax(fill(~flat, knot + 1, 0), 0), 1, -1)
    length = fill(~flat, knot + 1 - before, 0).astype(jumps.dtype)
    previous, entry = (fill(before > 0, take(each.T, before.T - 1).T, 0) for each in (length, jumps))
    return length, previous, entry


def measure(samples: Float[Array, "knot curve"], count: Float[Array, "#curve"]) -> Discreteness:
    knot = xp.iota(samples.dtype, (len(samples), 1), 0)
    jumps = fill(knot + 1 < count, padded_rows(samples, -1, 1) - samples, 0)
    flat = (jumps == 0) & (knot + 1 < count)
    length, previous, entry = _runs(jumps, flat)
    stairs = (length > 1) & (xp.abs(jumps - entry) < _ALIKE * xp.abs(jumps))
    signs = stairs | _flickers(jumps, flat)

    sizes = fill(signs, xp.abs(jumps), 1)
    jump = xp.exp(quotient(xp.log(sizes).sum(0), signs.sum(0, dtype=samples.dtype)))
    unit = fill(signs.any(0), fill(signs, sizes, np.inf).min(0), 1)
    alike = xp.abs(sizes - unit * smaller(xp.round(sizes / unit), 3)) < _ALIKE * unit
    evidence = fill(~stairs, signs.astype(samples.dtype), _STAIR)
    has_unit = clamped(fill(alike, evidence, 0).sum(0) - _FEW_ALIKE)
    sure = larger(has_unit, clamped(evidence.sum(0) - _FEW))
    # A run at either end is a part of a stair, unless it is longer than the one beside it.
    first, last = (length + previous == knot + 1) & stairs, (knot + 1 == count) & (previous > 1)
    climbed = fill(stairs, length, 0) + fill(first | last, xp.minimum(length, previous), 0)
    errors = quotient(sure * climbed * xp.minimum(xp.abs(entry), jump) ** 2 / 12, count)
    return Discreteness(jump * sure, unit * has_unit, errors.sum(0), (errors * length).sum(0))
