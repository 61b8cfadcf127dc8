"""How good a spline is: its degrees of freedom, the noise that it leaves, and the variance of its error."""

import math
from typing import NamedTuple

from jax import Array

from .._axes.knots import Knots
from .._axes.position import distance
from .._backend import xp
from .._backend.arrays import epsilon
from .._backend.fusion import clamped, larger, quotient, smaller
from .._backend.lookup import take
from .._backend.shapes import Float
from . import contrasts, spline
from .discrete import Discreteness
from .local_noise import UNEVEN, around, between, on_both_sides, unevenness
from .samples import SPAN, Arranged, Given, widths

# A strong fast wave raises every contrast. So their noise is held to this many times what the best level leaves.
_MOST_NOISE = 1.2
# Differences of this order see beneath such a wave. They take over if they are lower by so many standard deviations.
_HIGHEST_ORDER, _SURELY_LOWER = 20, (1.8, 2.8)
# The residuals of so many knots give the noise at each.
_KNOTS = 15


class Quality(NamedTuple):
    """In the units of `Arranged`. The variance of the fit is at the samples as they were given."""

    dof: Float[Array, "curve"]
    noise: Float[Array, "curve"]
    variance: Float[Array, "curve sample"]


class AtKnots(NamedTuple):
    """The quality of a spline."""

    dof: Float[Array, "curve"]
    noise: Float[Array, "curve"]
    # The variances of the errors of f and f'.
    values: Float[Array, "knot curve"]
    slopes: Float[Array, "knot curve"]
    # The first of those, over what `spline.variances` gives.
    scale: Float[Array, "knot curve"]


class Noise(NamedTuple):
    """What is known of its variance before the fit: that of each curve, and that around each knot."""

    usual: Float[Array, "curve"]
    nearby: Float[Array, "knot curve"]
    discreteness: Discreteness
    # The squares of the contrasts of high order.
    high: Float[Array, "knot curve"]

    @classmethod
    def within(cls, left: Array, usual: Array, nearby: Array, discreteness: Discreteness, high: Array) -> "Noise":
        share = quotient(smaller(usual, _MOST_NOISE * left), usual)
        return cls(usual * share, nearby * share, discreteness, high)


def at_samples(given: Given, knots: Knots, quality: AtKnots) -> Quality:
    values, slopes = quality.values.T, quality.slopes.T
    cell = knots.cell(given.x)
    length = widths(knots)[1]
    past, short = (
        SPAN * quotient(apart, length).astype(values.dtype)
        for apart in (distance(knots.at(cell), given.x), distance(given.x, knots.at(cell + 1)))
    )
    along = xp.clip(quotient(past, past + short), 0, 1)
    early = (1 - along) * take(values, cell) + (past * (1 - along) ** 2) ** 2 * take(slopes, cell)
    late = along * take(values, cell + 1) + (short * along**2) ** 2 * take(slopes, cell + 1)
    return Quality(quality.dof, quality.noise, early + late)


def _beneath_waves(arranged: Arranged, variance: Float[Array, "curve"], usual: Array) -> Float[Array, "curve"]:
    """The share of the `variance` that is noise. A noisy end, which these differences hardly see, is not `usual`."""
    count, order = arranged.distinct, contrasts.high_order(arranged.distinct, _HIGHEST_ORDER)
    squares = contrasts.of_high_order(arranged.steps, arranged.weights, arranged.samples, count, _HIGHEST_ORDER)
    number = larger(count - order, 1)
    share, of_usual = (
        clamped(quotient(squares.sum(0) / number, each), 1e-12, 1) for each in (variance, smaller(variance, usual))
    )
    # The cube root of a mean square is nearly normal. Neighbouring differences are far from independent.
    lower = (1 - of_usual ** (1 / 3)) * xp.sqrt(4.5 * number / xp.sqrt(math.pi * order / 2))
    return xp.exp(between(lower, _SURELY_LOWER) * xp.log(share))


def _at_each_knot(squares: Array, left: Array, variance: Array, expected: Noise | None) -> Float[Array, "knot curve"]:
    """The variance of the noise, from the `squares` of the residuals and the share of the noise `left` in each."""
    prior, trust, floor = variance, 1e-3, 0 * variance
    if expected is not None:
        # On a high peak the fit may pass through its samples, and their noise then shows only at a high order.
        prior = larger(expected.nearby, on_both_sides(expected.high, (left > 0).sum(0, dtype=left.dtype)) / 2)
        trust, floor = 0.5, smaller(expected.discreteness.jump**2 / 4, variance)
    count = around(left, _KNOTS) + trust
    local = larger((around(squares, _KNOTS) + trust * prior) / count * (1 + 2 / larger(count, 2)), floor)
    share = between(unevenness(local, (left > 0).astype(left.dtype)), UNEVEN)
    return xp.exp(share * xp.log(local + 1e-36) + (1 - share) * xp.log(variance + 1e-36))


def assess(
    arranged: Arranged,
    problem: spline.Problem,
    factors: spline.Factors,
    fitted: Float[Array, "knot curve"],
    kept: Float[Array, "knot curve"] | None,
    expected: Noise | None,
    k: int,
) -> AtKnots:
    """`kept` is the share of its weight that an envelope left each sample."""
    kept = (arranged.weights > 0).astype(fitted.dtype) * (1 if kept is None else kept)
    weights, (plain, slopes) = problem.weights, spline.variances(arranged.steps, factors)
    leverage = clamped(weights * plain)
    # Beyond a parabola's three, iterating adds degrees of freedom by a nearly fixed factor.
    gain = 1 + ((2 ** (1 / k) - 1) ** (-1 / 6) - 1) * 0.72 * (1 - 3 / larger(leverage.sum(0), 3))
    leverage = -xp.expm1(gain * xp.log1p(-leverage * (1 - epsilon(plain.dtype))))
    each = arranged.weights * kept * (arranged.samples - fitted) ** 2
    shares = kept * xp.exp((1 + leverage) * xp.log(larger(1 - leverage, 1e-30)))
    squares, left = each.sum(0) + arranged.scatter, shares.sum(0) + arranged.repeats
    dof, values = xp.broadcast_to(leverage.sum(0), squares.shape), quotient(leverage, weights)
    variance = quotient(squares, left)
    rounding: Array | float = 0
    if expected is not None:
        # Where the fit leaves little of the samples, its residuals say little of the noise.
        trust = 1 + dof / 2
        variance = (squares + trust * expected.usual) / (left + trust)
        # The error of rounding averages out only over many stairs, unless noise breaks them up.
        jump, _, mean, of_stair = expected.discreteness
        rounding = smaller(leverage * of_stair * quotient(6 * mean, jump**2), jump**2 / 12)
    local = _at_each_knot(each, shares, variance, expected)
    if expected is not None:
        share = _beneath_waves(arranged, variance, expected.usual)
        variance, local = share * variance, share * local
    # With few samples the noise itself is unsure, which widens the band as Student's t does.
    local = local * (1 + 3 / larger(arranged.counted - 3, 1))
    values = local * values + rounding
    return AtKnots(dof, variance, values, local * xp.abs(slopes), quotient(values, xp.abs(plain)))
