"""How noisy a curve is, from its contrasts. Variances are those of a sample of weight one."""

from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon
from .._backend.fusion import clamped, larger, ratio, smaller
from .._backend.loops import scan
from .._backend.shapes import Float
from .._backend.tracing import recomputed
from . import local_noise
from .contrasts import high_order
from .discrete import Discreteness
from .samples import Arranged

# A square counts half at this multiple of the variance, which leaves this share of the variance of normal noise.
_CUTOFF, _LEFT = 6.0, 0.8388
# Contrasts of low order give the steadier estimate. Those of high order see faint noise beneath a strong signal,
# and take over if they are lower by this factor, or by more where there are few.
_MARGIN = 1.7
# Of discrete samples, a contrast counts as noise up to this many of their usual jumps.
_MOST_JUMPS = 3.0
_TINY = 1e-30


def _typical(
    squares: Float[Array, "kind knot curve"],
    exists: Float[Array, "kind knot #curve"],
    rounding: Float[Array, "knot curve"],
) -> Float[Array, "kind curve"]:
    """The variance behind the squares, of which a third may be outliers, or zero as in rounded data."""
    counted = ratio(squares, squares + 100 * rounding)
    count = larger(counted.sum(1, keepdims=True), _TINY)
    start = local_noise.GEOMETRIC * xp.exp(ratio((counted * xp.log(squares + rounding)).sum(1, keepdims=True), count))

    def refine(variance: Array, _: None) -> tuple[Array, None]:
        share = ratio(exists, 1 + smaller(ratio(squares, _CUTOFF * variance), 1e9) ** 2)
        total, weight = ((share * each).sum(1, keepdims=True) for each in (squares, _LEFT))
        return ratio(total, weight + _TINY) + _TINY, None

    # Where most contrasts vanish, the others are the features of a clean curve.
    noisy = clamped(ratio(5 * count, larger(exists.sum(1, keepdims=True), 1)) - 1.25) ** 4
    return (scan(recomputed(refine), start, length=3)[0] * noisy)[:, 0]


def estimate(
    arranged: Arranged, signed: Float[Array, "knot curve"], high: Float[Array, "knot curve"], discrete: Discreteness
) -> tuple[Float[Array, "curve"], Float[Array, "knot curve"]]:
    """The variance of each curve, and that around each knot, from the finest contrasts and those of high order."""
    count, order, low = arranged.distinct, high_order(arranged.distinct), xp.abs(signed)
    kind, knot = (xp.iota(low.dtype, (2, len(low), 1), axis) for axis in (0, 1))
    exists = xp.where(kind == 0, (knot >= 1) & (knot + 2 < count), knot + order < count).astype(low.dtype)
    rounding = epsilon(low.dtype) ** 2 * (arranged.weights * arranged.samples**2 + 1e-8)
    squares = xp.where(kind == 0, low, high)
    # Where most neighbours are equal, the noise is in the few that are not, which a typical square ignores.
    flicker = smaller(low, arranged.weights * (_MOST_JUMPS * discrete.jump) ** 2)
    steady, keen = larger(_typical(squares, exists, rounding), ratio(flicker.sum(0), larger(count - 3, 1)))
    margin = _MARGIN + ratio(200, larger(count - order, 1) ** 2)
    variance = xp.where(count > 3, smaller(steady, margin * keen), keen)
    # Samples at one x show the noise whatever the signal does. A few may agree by chance, and must not outvote many.
    repeats = larger(arranged.repeats, 1)
    repeated = ratio(arranged.scatter * (repeats + 8), repeats**2)
    outvoted = xp.exp(smaller(ratio(3 * xp.log(larger(ratio(count, repeats), 1)), repeats), 30))
    variance = xp.where(
        arranged.repeats > 0, xp.where(count < 3, repeated, smaller(variance, outvoted * repeated)), variance
    )

    unit = variance + rounding
    factors = local_noise.factors(clamped(ratio(signed, unit), -1e8, 1e8), smaller(ratio(high, unit), 1e8), count)
    # Between flickers, discrete samples only seem quiet.
    factors = larger(factors, smaller(ratio(arranged.weights * discrete.jump**2, unit), 1))
    nearby = local_noise.around(flicker, local_noise.WIDE) / local_noise.WIDE
    return variance, larger(variance * factors, nearby / 1.45) + rounding
