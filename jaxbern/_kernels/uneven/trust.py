"""How much of each pair of Newton terms a window keeps.

A window grows outwards from its sample, a pair of neighbours at a time. On smooth samples each pair changes the fit
less than the last. Noise, a kink, a gap or a cluster makes the changes grow, so the series is cut where the next change
is least, as an asymptotic series is. Near ties are blended, which keeps the result continuous in the samples.

Only the window's own samples count here, so the cells on both sides of a sample agree on its slope. The constants were
fitted to RMS errors on the kinds of grid and curve in benchmarks/uneven.py.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..arrays import epsilon, larger, ratio, smaller

# The error of a cut is the next change plus a share of the last, times a factor for each pair that it keeps.
_LAST_SHARE, _PAIR_COST = 0.08, 1.6
# Where the samples run out, the next change is taken as this share of the last.
_DECAY = 0.45
# A longer series must promise an error below this share of the samples' own variation.
_WORST_ERROR = 0.2
# The least share of the second pair's change that counts against the parabola.
_KINK_SHARE = 0.12
# Cuts whose error is within this factor of the least are blended.
_TIE = 1.75
# The parabola's slope gives way where it would swing this many times the samples' variation, or is mostly noise.
_WILD_SWING, _NOISE_COST = 5.0, 0.5
# How far a window's x may stray from a grid, in steps and in all, to count as even; and from where it is uneven.
_EVEN, _UNEVEN = 0.005, 0.05


class Window(NamedTuple):
    """The neighbours of one sample in the order in which they are added. The first is the other end of the cell."""

    # From the sample: in x, in y and in number of samples.
    offsets: Sequence[Array]
    rises: Sequence[Array]
    strides: Sequence[Array]
    # The divided difference that each neighbour adds, and whether the curve has that many samples.
    terms: Sequence[Array]
    exists: Sequence[Array]

    @property
    def is_inner(self) -> Array:
        return self.strides[0] * self.strides[1] < 0

    @property
    def behind(self) -> Array:
        """The offset of the far end of the sample's other cell. A curve's first and last sample have only one."""
        return jnp.where(self.is_inner, self.offsets[1], self.offsets[0])

    def swapped(self, pair: int) -> Array:
        """The first term of a pair, had its two neighbours come in the other order."""
        first, second = 2 * pair, 2 * pair + 1
        return self.terms[first] + self.terms[second] * (self.offsets[second] - self.offsets[first])


def evenness(window: Window, degree: int) -> Array:
    """One where the window's x is even, falling to zero as it strays."""
    step = (jnp.abs(window.offsets[0]) + jnp.abs(window.behind)) / 2
    pairs = list(zip(window.offsets, window.strides, window.exists, strict=True))[: degree + degree % 2]
    strays = (jnp.where(exists, jnp.abs(offset - stride * step), 0) for offset, stride, exists in pairs)
    stray = ratio(sum(strays), step)
    return larger(smaller((_UNEVEN - stray) * (1 / (_UNEVEN - _EVEN)), 1), 0)


def pair_weights(window: Window, pairs: int) -> list[Array]:
    """A weight from 0 to 1 for each pair, for samples scaled to size one."""
    dtype = window.terms[0].dtype
    tiny, huge = dtype.type(epsilon(dtype) ** 1.5), dtype.type(epsilon(dtype) ** -2)
    ahead, behind = window.offsets[0], window.behind
    reach = larger(jnp.abs(ahead), jnp.abs(behind))
    variation = sum(map(jnp.abs, window.rises)) + tiny

    # What each pair can change in the middles of the two cells. The cap also catches an overflow.
    changes, middles = [0.5 * jnp.abs(window.terms[1]) * reach**2 + tiny], (ahead / 2, behind / 2)
    products = list(middles)
    for pair in range(1, max(pairs, 2)):
        for offset in window.offsets[2 * pair - 2 : 2 * pair]:
            products = [product * (middle - offset) for product, middle in zip(products, middles, strict=True)]
        size = smaller(jnp.abs(window.terms[2 * pair]) + jnp.abs(window.swapped(pair)), jnp.finfo(dtype).max)
        change = smaller(sum(map(jnp.abs, products)) * size, huge) + tiny
        changes.append(jnp.where(window.exists[2 * pair], change, _DECAY * changes[-1]))
    changes.append(_DECAY * changes[-1])

    # Beside a kink one neighbour changes the parabola much and the other not at all, and the second is right.
    lever = jnp.abs(ahead * window.offsets[1]) * reach
    thirds = [smaller(lever * jnp.abs(term), huge) for term in (window.terms[2], window.swapped(1))]
    one_sided = smaller(_KINK_SHARE + 4 * ratio(smaller(*thirds), sum(thirds) + tiny), 1)
    one_sided = jnp.where(window.exists[3], one_sided, 1)
    errors = [smaller(_LAST_SHARE * changes[0] + one_sided * changes[1], _WORST_ERROR * variation)]
    for pair in range(1, pairs):
        error = _PAIR_COST**pair * (_LAST_SHARE * changes[pair] + changes[pair + 1])
        errors.append(jnp.where(window.exists[2 * pair], error, huge))
    limit = _TIE * functools.reduce(smaller, errors)
    votes = [larger(limit - error, 0) for error in errors]

    # Without its first pair, a window has the slope of the chord between its two neighbours, which cannot swing.
    swing = reach * jnp.abs(window.terms[1] * (ahead + jnp.where(window.is_inner, behind, 0))) + tiny
    doubt = smaller(ratio(swing, _WILD_SWING * variation) + ratio(_NOISE_COST * sum(thirds), swing), 1)
    kept = [votes[0] * (1 - doubt * doubt), *votes[1:]]
    total = sum(votes)
    return [ratio(sum(kept[pair:]), total) for pair in range(pairs)]
