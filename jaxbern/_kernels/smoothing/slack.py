"""How far each cell may bend: the sum of what the contrasts of every scale ask for.

A contrast's energy is its square over what noise would give. One that stands out loosens the cells beneath it, by
about its own variance times its size. The finest scale that stands out asks for the most, so a curve is stiff wherever
nothing speaks against it. Slack falls as the sixth power of the width over which the spline averages, so a gate enters
with that power to keep the width, and with it the result, continuous in the samples. The constants were fitted
together, as docs/smoothing.md describes.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._runtime.arrays import fill, padded_rows, rows_from
from ..._runtime.fusion import clamped, larger, quotient, ratio, smaller
from ..._runtime.shapes import Float
from .contrasts import Scales, bin_widths
from .noise import BOUNDED, inflation
from .samples import SPAN

# The widest average, as a share of the curve.
_WIDEST = 0.13
# A contrast's variance is 11 times that of the three nearest at the next scale on even x, and vastly more within a
# tight cluster. Beyond this factor they no longer speak for it: following its noise would swing the curve far.
_COMPARABLE = 100.0


def _asked(energies: tuple[Array, Array, Array], backing: Array, bar: Array, gain: Array, inner: Array) -> Array:
    """The slack that a contrast asks for, from its energy and those at twice and four times its width."""
    own, coarser, coarsest = energies
    # Noise stands out at one scale alone, and a signal at the next one too, which therefore lowers the bar.
    bar *= jnp.exp(ratio(-3.2 * backing, backing + 27.5))
    # Energies that go on growing steeply are those of a smooth stretch. The iteration follows it with less slack,
    # though less so at the ends of the curve.
    growth, own = 1 + smaller(ratio(coarsest, 10.7 * (coarser + 3)), 15), larger(own, 0.01)
    gate = larger(1 - ratio(bar, own), 0)
    return gate**6 * jnp.sqrt(own * growth * (1 + own * 1e-6)) * gain / (growth**2 * fill(inner, growth, 0.8))


def _features(
    scales: Scales, count: Float[Array, "#curve"], noise: Float[Array, "cell curve"]
) -> tuple[Float[Array, "cell curve"], Float[Array, "scale curve"]]:
    """The slack for whatever stands out, and each scale's sum of e / (1 + e) over the energies."""
    size, widths, precision = len(noise), bin_widths(len(noise)), quotient(1, noise)
    margin, cell = int(widths[-1]), lax.broadcasted_iota(noise.dtype, (size, 1), 0)

    def with_neighbours(array: Array, apart: Array) -> Array:
        padded = padded_rows(array, margin, margin)
        return rows_from(padded, margin - apart, size) + array + rows_from(padded, margin + apart, size)

    def judge(state: Any, scale: Any) -> tuple[Any, Array]:
        (slack, coarser, coarsest, nearby), (width, bar, gain, squares, variance) = state, scale
        energy, inner = smaller(squares * precision, 1e12), smaller(cell, count - 2 - cell) >= 3 * width
        backing = coarser * smaller(quotient(_COMPARABLE * nearby, variance), 1) ** 2
        slack += with_neighbours(_asked((energy, coarser, coarsest), backing, bar, gain * variance, inner), width)
        state = slack, with_neighbours(energy, width >> 1), coarser, with_neighbours(variance, width >> 1)
        return state, quotient(energy, 1 + energy).sum(0)

    # The more contrasts a scale has, the further one must stand out.
    width = widths.astype(noise.dtype)[:, None]
    many = jnp.log(count) - np.log(width)
    bars = larger(17.3 * many - 31.9, 3)
    gains = jnp.exp(0.23 * smaller(many, 7)) * (3.6 / (width * np.minimum(width, 64) ** 0.42))
    each = widths, bars, gains, scales.squares, scales.variance
    start = *(jnp.zeros_like(noise),) * 3, jnp.zeros_like(scales.variance[0])
    (slack, *_), bounded = lax.scan(jax.checkpoint(judge, prevent_cse=False), start, each, reverse=True)
    return slack, bounded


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
    usual = lax.cummin(ratio(contrasts * width**2, larger(roots, 1e-6)), reverse=True) / width**2
    raised, usual = inflation(bounded), usual**4
    sure = clamped(0.96 * (bounded - BOUNDED) * jnp.sqrt(count / width) - 0.82)
    slow = fill(count >= 4 * width + 2, clamped(1.4 - ratio(padded_rows(raised, -1, 1), 3.05 * raised)), 0)
    gate = sure * slow * clamped(1.5 - raised / 15)
    return (gate**6 * larger(raised - 1, 0) ** 3 * usual * (600 / width)).sum(0)


def choose(
    steps: Float[Array, "cell #curve"], count: Float[Array, "#curve"], scales: Scales, noise: Float[Array, "cell curve"]
) -> Float[Array, "cell curve"]:
    """Each cell's slack, given the variance of the noise there."""
    size, widths, count = len(steps), bin_widths(len(steps)), larger(count, 2)
    slack, bounded = _features(scales, count, noise)
    slack += _roughness(bounded, scales.roots, widths.astype(steps.dtype)[:, None], count)
    slack += ratio(1 / (_WIDEST**6 * SPAN**4), count**2)
    # A cell that is wider than its neighbours takes more of the bend.
    cell, padded = lax.broadcasted_iota(steps.dtype, (size, 1), 0), padded_rows(steps, 2, 2)
    neighbours = 1 + smaller(cell, 2) + smaller(count - 2 - cell, 2)
    share = ratio(steps * neighbours, larger(sum(padded[j : j + size] for j in range(5)), 1e-30))
    return fill(cell + 1 < count, clamped(slack * (0.6 + 0.4 * share), 1e-30, 1e30), 1e-30)
