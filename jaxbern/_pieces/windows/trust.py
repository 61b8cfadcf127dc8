"""How much of each pair of Newton terms a window keeps.

A window grows outwards from its sample, a pair of neighbours at a time. On smooth samples each pair changes the fit
less than the last. Noise, a kink, a gap or a cluster makes the changes grow, so the series is cut where the next change
is least, as an asymptotic series is. Near ties are blended, which keeps the result continuous in the samples.

A small change may be luck, so the one before it counts too. But a fit that predicts its next two neighbours far better
than luck would is confirmed. So a polynomial's series is cut just where it ends, and no rounding is amplified.

Only the window and those two neighbours count here, so the cells on both sides of a sample agree on its slope. The
constants were fitted to RMS errors on the kinds of grid and curve in benchmarks/uneven.py.
"""

import functools
import itertools
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ..._runtime import xp
from ..._runtime.arrays import epsilon
from ..._runtime.fusion import larger, ratio, smaller

# The error of a cut is the next change plus a share of the last, times a factor for each pair that it keeps.
_LAST_SHARE, _PAIR_COST = 0.08, 1.6
# Where the samples run out, the next change is taken as this share of the last.
_DECAY = 0.45
# A fit is confirmed if what comes next is below this share of what came last.
_BEYOND_LUCK = 0.01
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
    """The neighbours of one sample in the order in which they are added. The first is the other end of the cell.

    The two after the last term add none, and only put the fit to the test.
    """

    # From the sample: in x, in y and in number of samples.
    offsets: Sequence[Array]
    rises: Sequence[Array]
    strides: Sequence[Array]
    # Whether the curve has that many samples.
    exists: Sequence[Array]
    # The divided difference that each neighbour adds.
    terms: Sequence[Array]

    @property
    def is_inner(self) -> Array:
        return self.strides[0] * self.strides[1] < 0

    @property
    def behind(self) -> Array:
        """The offset of the far end of the sample's other cell. A curve's first and last sample have only one."""
        return xp.where(self.is_inner, self.offsets[1], self.offsets[0])

    def swapped(self, pair: int) -> Array:
        """The first term of a pair, had its two neighbours come in the other order."""
        first, second = 2 * pair, 2 * pair + 1
        return self.terms[first] + self.terms[second] * (self.offsets[second] - self.offsets[first])


def evenness(window: Window, degree: int) -> Array:
    """One where the window's x is even, falling to zero as it strays."""
    step = (xp.abs(window.offsets[0]) + xp.abs(window.behind)) / 2
    pairs = list(zip(window.offsets, window.strides, window.exists, strict=True))[: degree + degree % 2]
    strays = (xp.where(exists, xp.abs(offset - stride * step), 0) for offset, stride, exists in pairs)
    stray = ratio(sum(strays), step)
    return larger(smaller((_UNEVEN - stray) * (1 / (_UNEVEN - _EVEN)), 1), 0)


def _spare_terms(window: Window) -> Array:
    """The size of the terms that the two spare neighbours would add, from what the whole fit misses there."""
    size, sizes = len(window.terms), []
    for offset, rise in zip(window.offsets[size:], window.rises[size:], strict=True):
        *products, last = itertools.accumulate((offset - node for node in window.offsets[:size]), mul, initial=offset)
        missed = xp.abs(rise - sum(map(mul, window.terms, products)))
        # Rounding often makes a very small miss exactly zero.
        sizes.append(ratio(missed + epsilon(rise.dtype) * xp.abs(rise), xp.abs(last)))
    return sizes[0] + sizes[1]


def _changes(window: Window, pairs: int, reach: Array, tiny: Array, huge: Array) -> list[Array]:
    """What each pair, and one more, can change in the middles of the two cells. The cap also catches an overflow."""
    changes, middles = [0.5 * xp.abs(window.terms[1]) * reach**2 + tiny], (window.offsets[0] / 2, window.behind / 2)
    products = list(middles)
    for pair in range(1, pairs + 1):
        for offset in window.offsets[2 * pair - 2 : 2 * pair]:
            products = [product * (middle - offset) for product, middle in zip(products, middles, strict=True)]
        if 2 * pair < len(window.terms):
            size, known = xp.abs(window.terms[2 * pair]) + xp.abs(window.swapped(pair)), window.exists[2 * pair]
        else:
            # One spare neighbour is not enough: on symmetric samples its term is always zero.
            size, known = _spare_terms(window), window.exists[2 * pair + 1]
        change = smaller(sum(map(xp.abs, products)) * smaller(size, np.finfo(size.dtype).max), huge) + tiny
        changes.append(xp.where(known, change, _DECAY * changes[-1]))
    return changes


def pair_weights(window: Window, pairs: int) -> list[Array]:
    """A weight from 0 to 1 for each pair, for samples scaled to size one."""
    dtype = window.terms[0].dtype
    tiny, huge = dtype.type(epsilon(dtype) ** 1.5), dtype.type(epsilon(dtype) ** -2)
    ahead, behind = window.offsets[0], window.behind
    reach = larger(xp.abs(ahead), xp.abs(behind))
    variation = sum(map(xp.abs, window.rises[:4])) + tiny

    changes = _changes(window, pairs, reach, tiny, huge)
    unconfirmed = [smaller(last, following * (1 / _BEYOND_LUCK)) for last, following in itertools.pairwise(changes)]
    if pairs > 1:
        # No cut can gain from the spare neighbours, so they only confirm.
        changes[-1] = _DECAY * unconfirmed[-1]

    # Beside a kink one neighbour changes the parabola much and the other not at all, and the second is right.
    lever = xp.abs(ahead * window.offsets[1]) * reach
    thirds = [smaller(lever * xp.abs(term), huge) for term in (window.terms[2], window.swapped(1))]
    one_sided = smaller(_KINK_SHARE + 4 * ratio(smaller(*thirds), sum(thirds) + tiny), 1)
    one_sided = xp.where(window.exists[3], one_sided, 1)
    errors = [smaller(_LAST_SHARE * unconfirmed[0] + one_sided * changes[1], _WORST_ERROR * variation)]
    for pair in range(1, pairs):
        error = _PAIR_COST**pair * (_LAST_SHARE * unconfirmed[pair] + changes[pair + 1])
        errors.append(xp.where(window.exists[2 * pair], error, huge))
    limit = _TIE * functools.reduce(smaller, errors)
    votes = [larger(limit - error, 0) for error in errors]

    # Without its first pair, a window has the slope of the chord between its two neighbours, which cannot swing.
    swing = reach * xp.abs(window.terms[1] * (ahead + xp.where(window.is_inner, behind, 0))) + tiny
    wild = ratio(swing * unconfirmed[0], _WILD_SWING * variation * changes[0])
    doubt = smaller(wild + ratio(_NOISE_COST * sum(thirds), swing), 1)
    return _weights_from(votes, doubt * doubt)


def _weights_from(votes: Sequence[Array], doubt: Array) -> list[Array]:
    """Each pair gets the votes of the cuts that keep it, but the first loses the `doubt` in its own.

    On a polynomial the votes are mere rounding, and XLA may work one out twice with different results. A sum of them
    divided by itself is then far from one, so a pair that no vote drops is kept whole without a division.
    """
    total = larger(sum(votes), np.finfo(doubt.dtype).tiny)

    def share(part: Any) -> Array:
        return smaller(ratio(part, total), 1)

    later = [xp.where(sum(votes[:pair]) > 0, share(sum(votes[pair:])), 1) for pair in range(1, len(votes))]
    return [1 - doubt * share(votes[0]), *later]
