"""How far each cell may bend: the sum of what the contrasts of every scale ask for.

Flexibility is one over the weight of a cell's penalty. A contrast's energy is its square over what noise would give.
One that stands out loosens the cells beneath it, by about its own variance times its size. The finest scale that stands
out asks for the most, so a curve is stiff wherever nothing speaks against it. Flexibility falls as the sixth power of
the width over which the spline averages, so a gate enters with that power to keep the width, and with it the result,
continuous in the samples.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ..._runtime import xp
from ..._runtime.arrays import fill, padded_rows, rows_from
from ..._runtime.fusion import clamped, larger, quotient, ratio, smaller
from ..._runtime.loops import scan
from ..._runtime.shapes import Float
from ..._runtime.tracing import recomputed
from .contrasts import Scales, bin_widths
from .noise import BOUNDED, inflation
from .samples import SPAN


class _Constants(NamedTuple):
    """Fitted together, as docs/smoothing.md describes."""

    # The widest average, as a share of the curve.
    widest: float = 0.13
    # The energy at which a contrast stands out is a line in the log of how many its scale has, above a floor.
    bar_slope: float = 17.3
    bar_offset: float = 31.9
    least_bar: float = 3
    # The next scale can lower the log of that bar by this much, and by half as much at this energy.
    most_backing: float = 3.2
    half_backing: float = 27.5
    # The ratio of two scales' energies that doubles the growth, the most growth, and its effect at a curve's ends.
    growth_ratio: float = 10.7
    most_growth: float = 15
    end_growth: float = 0.8
    # A contrast's gain is this, times a power of how many its scale has, over its width and a further power of that.
    gain: float = 3.6
    count_power: float = 0.23
    width_power: float = 0.42
    # Faint roughness: how sure it must be, how slowly it must grow with the scale, its ceiling, and its gain.
    sure_slope: float = 0.96
    sure_offset: float = 0.82
    slow_offset: float = 1.4
    slow_ratio: float = 3.05
    most_raised: float = 15
    rough_gain: float = 600
    # The share of a cell's flexibility that follows its width.
    width_share: float = 0.4


_FITTED = _Constants()
# A contrast's variance is 11 times that of the three nearest at the next scale on even x, and vastly more within a
# tight cluster. Beyond this factor they no longer speak for it: following its noise would swing the curve far.
_COMPARABLE = 100.0


def _asked(energies: tuple[Array, Array, Array], backing: Array, bar: Array, gain: Array, inner: Array) -> Array:
    """The flexibility that a contrast asks for, from its energy and those at twice and four times its width."""
    own, coarser, coarsest = energies
    # Noise stands out at one scale alone, and a signal at the next one too, which therefore lowers the bar.
    bar = bar * xp.exp(ratio(-_FITTED.most_backing * backing, backing + _FITTED.half_backing))
    # Energies that go on growing steeply are those of a smooth stretch. The iteration follows it with less flexibility,
    # though less so at the ends of the curve.
    growth = 1 + smaller(ratio(coarsest, _FITTED.growth_ratio * (coarser + 3)), _FITTED.most_growth)
    own = larger(own, 0.01)
    gate = larger(1 - ratio(bar, own), 0)
    size = xp.sqrt(own * growth * (1 + own * 1e-6))
    return xp.integer_power(gate, 6) * size * gain / (growth**2 * fill(inner, growth, _FITTED.end_growth))


def _features(
    scales: Scales, count: Float[Array, "#curve"], noise: Float[Array, "cell curve"]
) -> tuple[Float[Array, "cell curve"], Float[Array, "scale curve"]]:
    """The flexibility for whatever stands out, and each scale's sum of e / (1 + e) over the energies."""
    size, widths, precision = len(noise), bin_widths(len(noise)), quotient(1, noise)
    margin, cell = int(widths[-1]), xp.iota(noise.dtype, (size, 1), 0)

    def with_neighbours(array: Array, apart: Array) -> Array:
        padded = padded_rows(array, margin, margin)
        return rows_from(padded, margin - apart, size) + array + rows_from(padded, margin + apart, size)

    def judge(state: Any, scale: Any) -> tuple[Any, Array]:
        (flexibility, coarser, coarsest, nearby), (width, bar, gain, squares, variance) = state, scale
        energy, inner = smaller(squares * precision, 1e12), smaller(cell, count - 2 - cell) >= 3 * width
        backing = coarser * smaller(quotient(_COMPARABLE * nearby, variance), 1) ** 2
        asked = _asked((energy, coarser, coarsest), backing, bar, gain * variance, inner)
        flexibility = flexibility + with_neighbours(asked, width)
        state = flexibility, with_neighbours(energy, width >> 1), coarser, with_neighbours(variance, width >> 1)
        return state, quotient(energy, 1 + energy).sum(0)

    # The more contrasts a scale has, the further one must stand out.
    width = widths.astype(noise.dtype)[:, None]
    many = xp.log(count) - np.log(width)
    bars = larger(_FITTED.bar_slope * many - _FITTED.bar_offset, _FITTED.least_bar)
    narrowness = _FITTED.gain / (width * np.minimum(width, 64) ** _FITTED.width_power)
    gains = xp.exp(_FITTED.count_power * smaller(many, 7)) * narrowness
    each = widths, bars, gains, scales.squares, scales.variance
    start = *(xp.zeros_like(noise),) * 3, xp.zeros_like(scales.variance[0])
    (flexibility, *_), bounded = scan(recomputed(judge), start, each, reverse=True)
    return flexibility, bounded


def _roughness(
    bounded: Float[Array, "scale curve"],
    roots: Float[Array, "scale #curve"],
    width: Float[np.ndarray, "scale 1"],
    count: Float[Array, "#curve"],
) -> Float[Array, "curve"]:
    """For detail too faint to stand out anywhere, but present everywhere, as in a random walk.

    It raises the typical energy of a scale surely but not far, and unlike a smooth signal, the next one little more.
    """
    contrasts = larger(count - 2 * width - 1, 1)
    bounded = ratio(bounded, contrasts)
    # Clusters must not raise the usual variance beyond what the coarser scales would give on even x.
    usual = xp.cummin(ratio(contrasts * width**2, larger(roots, 1e-6)), 0, reverse=True) / width**2
    raised, usual = inflation(bounded), usual**4
    sure = clamped(_FITTED.sure_slope * (bounded - BOUNDED) * xp.sqrt(count / width) - _FITTED.sure_offset)
    growth = ratio(padded_rows(raised, -1, 1), _FITTED.slow_ratio * raised)
    slow = fill(count >= 4 * width + 2, clamped(_FITTED.slow_offset - growth), 0)
    gate = sure * slow * clamped(1.5 - raised / _FITTED.most_raised)
    return (gate**6 * larger(raised - 1, 0) ** 3 * usual * (_FITTED.rough_gain / width)).sum(0)


def choose(
    steps: Float[Array, "cell #curve"], count: Float[Array, "#curve"], scales: Scales, noise: Float[Array, "cell curve"]
) -> Float[Array, "cell curve"]:
    """Each cell's flexibility, given the variance of the noise there."""
    size, widths, count = len(steps), bin_widths(len(steps)), larger(count, 2)
    flexibility, bounded = _features(scales, count, noise)
    flexibility = flexibility + _roughness(bounded, scales.roots, widths.astype(steps.dtype)[:, None], count)
    flexibility = flexibility + ratio(1 / (_FITTED.widest**6 * SPAN**4), count**2)
    # A cell that is wider than its neighbours takes more of the bend.
    cell, padded = xp.iota(steps.dtype, (size, 1), 0), padded_rows(steps, 2, 2)
    neighbours = 1 + smaller(cell, 2) + smaller(count - 2 - cell, 2)
    share = ratio(steps * neighbours, larger(sum(padded[j : j + size] for j in range(5)), 1e-30))
    flexibility = flexibility * (1 - _FITTED.width_share + _FITTED.width_share * share)
    return fill(cell + 1 < count, clamped(flexibility, 1e-30, 1e30), 1e-30)
