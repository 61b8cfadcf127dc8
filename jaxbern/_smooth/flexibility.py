"""How far each cell may bend: the sum of what the contrasts of every scale ask for.

Flexibility is one over the weight of a cell's penalty. A contrast's energy is its square over what noise would give.
One that stands out loosens the cells beneath it, by about its own variance times its size. The finest scale that stands
out asks for the most, so a curve is stiff wherever nothing speaks against it. Flexibility falls as the sixth power of
the width over which the spline averages, so a gate enters with that power to keep the width, and with it the result,
continuous in the samples.
"""

from typing import Any

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows, rows_from
from .._backend.fusion import clamped, larger, quotient, ratio, smaller
from .._backend.loops import scan
from .._backend.shapes import Float
from .._backend.tracing import recomputed
from .constants import Constants
from .contrasts import Scales, bin_widths
from .discrete import Discreteness
from .samples import SPAN

# A contrast's variance is 11 times that of the three nearest at the next scale on even x, and vastly more within a
# tight cluster. Beyond this factor they no longer speak for it: following its noise would swing the curve far.
_COMPARABLE = 100.0
# For standard normal z, the mean of z^2 / (1 + z^2).
_BOUNDED = 0.3443


def _asked(
    energies: tuple[Array, Array, Array], backing: Array, bar: Array, gain: Array, inner: Array, constants: Constants
) -> Array:
    """The flexibility that a contrast asks for, from its energy and those at twice and four times its width."""
    own, coarser, coarsest = energies
    # Noise stands out at one scale alone, and a signal at the next one too, which therefore lowers the bar.
    bar = bar * xp.exp(ratio(-constants.most_backing * backing, backing + constants.half_backing))
    # Energies that go on growing steeply are those of a smooth stretch. The iteration follows it with less flexibility,
    # though less so at the ends of the curve.
    growth = 1 + smaller(ratio(coarsest, constants.growth_ratio * (coarser + 3)), constants.most_growth)
    own = larger(own, 0.01)
    gate = larger(1 - ratio(bar, own), 0)
    size = xp.sqrt(own * growth * (1 + own * 1e-6))
    further = xp.where(inner, growth, xp.asarray(constants.end_growth, growth.dtype))
    return xp.integer_power(gate, 6) * size * gain / (growth**2 * further)


def _features(
    scales: Scales,
    count: Float[Array, "#curve"],
    noise: Float[Array, "cell curve"],
    discrete: Discreteness,
    constants: Constants,
) -> tuple[Float[Array, "cell curve"], Float[Array, "scale curve"]]:
    """The flexibility for whatever stands out, and each scale's sum of e / (1 + e) over the energies."""
    size, widths = len(noise), bin_widths(len(noise))
    margin, cell = int(widths[-1]), xp.iota(noise.dtype, (size, 1), 0)

    def with_neighbours(array: Array, apart: Array) -> Array:
        padded = padded_rows(array, margin, margin)
        return rows_from(padded, margin - apart, size) + array + rows_from(padded, margin + apart, size)

    def judge(state: Any, scale: Any) -> tuple[Any, Array]:
        (flexibility, coarser, coarsest, nearby), (width, bar, gain, further, squares, variance) = state, scale
        energy = smaller(quotient(xp.abs(squares), noise + further), 1e12)
        inner = smaller(cell, count - 2 - cell) >= 3 * width
        backing = coarser * smaller(quotient(_COMPARABLE * nearby, variance), 1) ** 2
        asked = _asked((energy, coarser, coarsest), backing, bar, gain * variance, inner, constants)
        flexibility = flexibility + with_neighbours(asked, width)
        state = flexibility, with_neighbours(energy, width >> 1), coarser, with_neighbours(variance, width >> 1)
        return state, quotient(energy, 1 + energy).sum(0)

    # The more contrasts a scale has, the further one must stand out.
    width = widths.astype(noise.dtype)[:, None]
    many = xp.log(count) - np.log(width)
    bars = larger(constants.bar_slope * many - constants.bar_offset, constants.least_bar)
    narrowness = constants.gain / (width * np.minimum(width, 64) ** constants.width_power)
    gains = xp.exp(constants.count_power * smaller(many, 7)) * narrowness
    # A single count is far from normal noise, and the error of rounding does not average out within a stair.
    stairs = xp.minimum(discrete.rounding * width, discrete.rounding_of_stair)
    further = constants.flicker_noise * discrete.jump**2 / width + constants.stair_noise * stairs
    each = widths, bars, gains, further, scales.squares, scales.variance
    start = *(xp.zeros_like(noise),) * 3, xp.zeros_like(scales.variance[0])
    (flexibility, *_), bounded = scan(recomputed(judge), start, each, reverse=True)
    return flexibility, bounded


def _inflation(bounded: Array) -> Array:
    """Roughly the variance of normal z, from the mean of z^2 / (1 + z^2), which a few large z hardly move."""
    odds = ratio(larger(bounded, 0.01) * (1 / _BOUNDED - 1), larger(1 - bounded, 0.01))
    return odds * xp.sqrt(odds * xp.sqrt(xp.sqrt(odds)))


def _roughness(
    bounded: Float[Array, "scale curve"],
    roots: Float[Array, "scale #curve"],
    width: Float[np.ndarray, "scale 1"],
    count: Float[Array, "#curve"],
    constants: Constants,
) -> Float[Array, "curve"]:
    """For detail too faint to stand out anywhere, but present everywhere, as in a random walk.

    It raises the typical energy of a scale surely but not far, and unlike a smooth signal, the next one little more.
    """
    contrasts = larger(count - 2 * width - 1, 1)
    bounded = ratio(bounded, contrasts)
    # Clusters must not raise the usual variance beyond what the coarser scales would give on even x.
    usual = xp.cummin(ratio(contrasts * width**2, larger(roots, 1e-6)), 0, reverse=True) / width**2
    raised, usual = _inflation(bounded), usual**4
    sure = clamped(constants.sure_slope * (bounded - _BOUNDED) * xp.sqrt(count / width) - constants.sure_offset)
    growth = ratio(padded_rows(raised, -1, 1), constants.slow_ratio * raised)
    slow = fill(count >= 4 * width + 2, clamped(constants.slow_offset - growth), 0)
    gate = sure * slow * clamped(1.5 - raised / constants.most_raised)
    return (gate**6 * larger(raised - 1, 0) ** 3 * usual * (constants.rough_gain / width)).sum(0)


def choose(
    steps: Float[Array, "cell #curve"],
    count: Float[Array, "#curve"],
    scales: Scales,
    noise: Float[Array, "cell curve"],
    discrete: Discreteness,
    constants: Constants,
) -> Float[Array, "cell curve"]:
    """Each cell's flexibility, given the variance of the noise there."""
    size, widths, count = len(steps), bin_widths(len(steps)), larger(count, 2)
    flexibility, bounded = _features(scales, count, noise, discrete, constants)
    flexibility = flexibility + _roughness(bounded, scales.roots, widths.astype(steps.dtype)[:, None], count, constants)
    flexibility = flexibility + ratio(1 / (constants.widest**6 * SPAN**4), count**2)
    # A cell that is wider than its neighbours takes more of the bend.
    cell, padded = xp.iota(steps.dtype, (size, 1), 0), padded_rows(steps, 2, 2)
    neighbours = 1 + smaller(cell, 2) + smaller(count - 2 - cell, 2)
    share = ratio(steps * neighbours, larger(sum(padded[j : j + size] for j in range(5)), 1e-30))
    flexibility = flexibility * (1 + constants.width_odds * share) / (1 + constants.width_odds)
    return fill(cell + 1 < count, clamped(flexibility, 1e-30, 1e30), 1e-30)
