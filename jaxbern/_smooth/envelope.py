"""A baseline: the spline through the samples that lie in no peak.

The samples below a fit show the noise. Those that lie above it by more than that lose their weight, and the fit is made
again. The rule follows arPLS, asymmetrically reweighted penalised least squares.
"""

from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill
from .._backend.fusion import clamped, larger, quotient
from .._backend.loops import scan
from .._backend.shapes import Float
from .._backend.tracing import recomputed
from . import discrete, spline
from .samples import Arranged

# A fixed number of rounds keeps the result continuous in the samples, and lets a gradient through.
_ROUNDS = 10
# A sample keeps half its weight at this many times the RMS of the residuals below the fit. The log of its odds
# falls by this much for each further one. For normal noise these are the figures of arPLS.
_BAR, _STEEPNESS = 2.0, 3.3
_LEAST_SHARE = 1e-9
# For discrete samples, the bar is one of their jumps higher, and the noise is at least this share of one.
_LEAST_NOISE = 0.5


def shares(problem: spline.Problem, arranged: Arranged, side: str) -> Float[Array, "knot curve"]:
    """The share of its weight that each sample keeps."""
    samples, used = arranged.samples if side == "lower" else -arranged.samples, arranged.weights > 0
    roots = fill(used, xp.sqrt(fill(used, arranged.weights, 1)), 0)
    # Counts and rounded readings have a floor, onto which the fit would sink until no sample lay below it.
    jump = discrete.measure(samples, arranged.distinct).jump * roots
    least = larger((_LEAST_NOISE * jump) ** 2, epsilon(samples.dtype) ** 2)

    @recomputed
    def reweigh(kept: Array, _: None) -> tuple[Array, None]:
        fitted = spline.values(problem._replace(weights=problem.weights * kept), samples)
        heights = (samples - fitted) * roots
        below = heights < 0
        variance = quotient(fill(below, heights**2, 0).sum(0), below.sum(0, dtype=samples.dtype))
        excess = (heights - jump) * xp.rsqrt(larger(variance, least)) - _BAR
        return _LEAST_SHARE + 1 / (1 + xp.exp(clamped(_STEEPNESS * excess, -40, 40))), None

    return scan(reweigh, xp.ones_like(samples), length=_ROUNDS)[0]
