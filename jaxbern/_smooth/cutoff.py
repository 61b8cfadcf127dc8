"""The flexibility with which the spline halves the waves of a given period.

Where samples lie densely, with a weight of `density` for each unit of x, the spline keeps this share of a frequency w:

    1 / (1 + w^6 density step / flexibility)

The density is taken around each cell, so that the filter is the same where samples are many and where they are few.
"""

import math

from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.fusion import clamped, larger, quotient, ratio, smaller
from .._backend.shapes import Float
from .._backend.sweeps import running_sums
from .samples import SPAN, Arranged, widths
from .spline import Problem

# A cell's part in the density falls by a factor of e over this share of the period.
_REACH = 0.35
# Samples that lie in clumps hold a wave less well than even ones. With this allowance for the spread of the steps, on
# random x the wave is as much too high at the samples as it is too low between them.
_CLUMPING = 0.36
# The power of its stretch by which a sample counts, at six samples a period or fewer.
_EVENING = 2.1


def _nearby(
    values: Float[Array, "cell *kind #curve"], fading: Float[Array, "cell #curve"]
) -> Float[Array, "cell *kind #curve"]:
    """Sums around each cell. A term fades by that factor over each half of a cell that lies between."""
    between = fading * padded_rows(fading, -1, 1)
    return running_sums(values, padded_rows(between, 1, -1)) + running_sums(values, between, True) - values


def _on_a_grid(angle: Array) -> Array:
    """A wave that turns by this angle from one sample to the next is penalised this many times as much."""
    half = clamped(angle, 1e-3, math.pi) / 2
    sine = xp.sin(half)
    return xp.integer_power(sine / half, 6) / (1 - sine**2 * (2 / 3)) ** 2


def frequency_of(arranged: Arranged, period: Float[Array, "#curve 1"]) -> Float[Array, "#curve"]:
    """From a period in the coordinates of x to the angle for each unit of the steps."""
    length = widths(arranged.knots)[1]
    return clamped((length / period)[:, 0].astype(arranged.steps.dtype) * (2 * math.pi / SPAN), 1e-6, 1e6)


def _shares(angles: Float[Array, "cell #curve"], mean: Float[Array, "cell #curve"]) -> Float[Array, "knot #curve"]:
    """Where a period has few samples, each counts by the stretch that it stands for, or clumps would hold the wave."""

    def at_knots(values: Array) -> Array:
        cells = (angles > 0).astype(angles.dtype)
        return quotient(cells * values + padded_rows(cells * values, 1, -1), cells + padded_rows(cells, 1, -1))

    stretch, mean = (larger(at_knots(each), 1e-9) for each in (angles, mean))
    return xp.exp(_EVENING * smaller(mean, 1) ** 2 * larger(xp.log(ratio(stretch, mean)), -3))


def problem(arranged: Arranged, frequency: Float[Array, "#curve"]) -> Problem:
    steps = arranged.steps
    fading = xp.exp(-steps * frequency / (4 * math.pi * _REACH))
    # A long gap says no more of the density beside it than a short one does.
    angles = smaller(steps * frequency, 2 * math.pi)
    sums = _nearby(xp.stack([(angles > 0).astype(steps.dtype), angles, angles**2], 1), fading)
    cells, room, squares = xp.moveaxis(sums, 1, 0)
    mean = quotient(room, cells)
    penalty = _on_a_grid(mean) * (1 + _CLUMPING * (quotient(squares, room) - mean)) * xp.integer_power(frequency, 5)
    weights = arranged.weights * _shares(angles, mean)
    density = _nearby(fill(steps > 0, weights + padded_rows(weights, -1, 1), 0) / 2, fading)
    return Problem(steps, weights, clamped(quotient(steps * room * penalty, density), 1e-30, 1e30))
