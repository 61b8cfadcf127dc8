"""How good a spline is: its degrees of freedom, the noise that it leaves, and the variance of its error."""

from typing import NamedTuple

from jax import Array

from .._axes.knots import Knots
from .._axes.position import distance
from .._backend import xp
from .._backend.arrays import epsilon
from .._backend.fusion import larger, quotient, smaller
from .._backend.lookup import take
from .._backend.shapes import Float
from . import spline
from .discrete import Discreteness
from .samples import SPAN, Arranged, Given, widths

# A strong fast wave raises every contrast. So their noise is held to this many times what the best level leaves.
_MOST_NOISE = 1.2


class Quality(NamedTuple):
    """In the units of `Arranged`. The variance of the fit is at the samples as they were given."""

    dof: Float[Array, "curve"]
    noise: Float[Array, "curve"]
    variance: Float[Array, "curve sample"]


class Noise(NamedTuple):
    """What is known of its variance before the fit: that of each curve, and that around each knot."""

    usual: Float[Array, "curve"]
    nearby: Float[Array, "knot curve"]
    discreteness: Discreteness

    @classmethod
    def within(cls, left: Array, usual: Array, nearby: Array, discreteness: Discreteness) -> "Noise":
        share = quotient(smaller(usual, _MOST_NOISE * left), usual)
        return cls(usual * share, nearby * share, discreteness)


def _variance_at(
    given: Given, knots: Knots, values: Float[Array, "curve knot"], slopes: Float[Array, "curve knot"]
) -> Float[Array, "curve sample"]:
    """From the variances of f and f' at the knots to that of f at each given x."""
    cell = knots.cell(given.x)
    length = widths(knots)[1]
    past, short = (
        SPAN * quotient(apart, length).astype(values.dtype)
        for apart in (distance(knots.at(cell), given.x), distance(given.x, knots.at(cell + 1)))
    )
    along = xp.clip(quotient(past, past + short), 0, 1)
    early = (1 - along) * take(values, cell) + (past * (1 - along) ** 2) ** 2 * take(slopes, cell)
    return early + along * take(values, cell + 1) + (short * along**2) ** 2 * take(slopes, cell + 1)


def assess(
    given: Given,
    arranged: Arranged,
    factors: spline.Factors,
    fitted: Float[Array, "knot curve"],
    kept: Float[Array, "knot curve"] | None,
    expected: Noise | None,
    k: int,
) -> Quality:
    """`kept` is the share of its weight that an envelope left each sample."""
    kept = (arranged.weights > 0).astype(fitted.dtype) * (1 if kept is None else kept)
    weights, (values, slopes) = arranged.weights * kept, spline.variances(arranged.steps, factors)
    leverage = xp.clip(weights * values, 0, 1)
    # Beyond a parabola's three, iterating adds degrees of freedom by a nearly fixed factor.
    gain = 1 + ((2 ** (1 / k) - 1) ** (-1 / 6) - 1) * 0.72 * (1 - 3 / larger(leverage.sum(0), 3))
    leverage = -xp.expm1(gain * xp.log1p(-leverage * (1 - epsilon(values.dtype))))
    squares = (weights * (arranged.samples - fitted) ** 2).sum(0) + arranged.scatter
    left = (kept * (1 - leverage) ** (1 + leverage)).sum(0) + arranged.repeats
    dof, values = xp.broadcast_to(leverage.sum(0), squares.shape), quotient(leverage, weights)
    local = variance = quotient(squares, left)
    rounding: Array | float = 0
    if expected is not None:
        # Where the fit leaves little of the samples, its residuals say little of the noise.
        trust = 1 + dof / 2
        variance = (squares + trust * expected.usual) / (left + trust)
        local = larger(expected.nearby, variance)
        # The error of rounding averages out only over many stairs, unless noise breaks them up.
        jump, _, mean, of_stair = expected.discreteness
        rounding = smaller(leverage * of_stair * quotient(6 * mean, jump**2), jump**2 / 12)
    # With few samples the noise itself is unsure, which widens the band as Student's t does.
    local = local * (1 + 3 / larger(arranged.counted - 3, 1))
    values, slopes = local * values + rounding, local * xp.abs(slopes)
    return Quality(dof, variance, _variance_at(given, arranged.knots, values.T, slopes.T))
