"""How much noisier or quieter than its curve each stretch is, as in logarithms, counts and ratios.

Large contrasts alone do not show noise, since peaks and steps have them too. But those of noise change their sign at
three cells in four, while a peak's do so three times in all, however high it is. So a stretch counts as noisy as far as
its large contrasts keep changing sign. Arrays are [cell, curve].

The constants were tuned on the signals of `scripts/training_signals.py`, and on noise that changes thirty times.
"""

import math

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, padded_rows
from .._backend.fusion import clamped, larger, least, quotient, ratio, smaller
from .._backend.shapes import Float

_Cells = Float[Array, "cell curve"]

# For standard normal z, one over the geometric mean of z^2.
GEOMETRIC = 2 * math.exp(np.euler_gamma)
# The cells that decide whether a stretch is noisy, and those that say how noisy. An end may cut either to this share.
WIDE, _NARROW, _CUT = 31, 13, 0.585
# A square is large from this multiple of the quietest stretch's variance.
_LARGE = 4.2
# By luck alone, the quietest stretch of a longer curve is quieter. This is the factor at 50 knots, and its power.
_LUCK = 0.77, 0.45
# The share of cells with a change of sign, from which a stretch begins to count, and at which it counts in full.
_CHANGES = 0.2, 0.42
# The same for the squares of high order over those of low order. A fast wave changes sign too, but has few of those.
_WHITE = 0.06, 0.17
# Too high an estimate only loses detail, while too low a one lets the curve follow the noise.
_MARGIN = 1.6
# The variance is at most the first factor times the geometric mean of the narrow run's squares, which a step among
# them hardly moves. It is at least the second times that of the wide run's.
_MOST, _LEAST = 6.5, 1.4
# The log of a square counts as at most this much above the mean of the wide run, however high a step is.
_ABOVE = 4.0
# A quiet stretch is given this many times its own variance.
_QUIET = 3.0
# The `unevenness` that luck hardly gives, and that which leaves no doubt.
UNEVEN = 1.3, 1.8


def around(values: Float[Array, "cell #curve"], cells: int) -> Float[Array, "cell #curve"]:
    """The sum of so many cells, with each in the middle."""
    return xp.moving_sum(values[None], cells, (cells // 2, cells // 2))[0]


def _widened(values: _Cells) -> _Cells:
    """The largest of nine cells, since a mean falls short at the edges of a noisy stretch. None is negative."""
    for apart in 1, 3:
        values = larger(values, larger(padded_rows(values, apart, -apart), padded_rows(values, -apart, apart)))
    return values


def between(value: Array, ends: tuple[float, float]) -> Array:
    return clamped((value - ends[0]) / (ends[1] - ends[0]))


def _changes(signed: _Cells, large: Float[Array, "1 curve"]) -> _Cells:
    """For each cell, how far it and its neighbours are large with opposite signs."""
    following = padded_rows(signed, -1, 1)
    both = fill(signed * following < 0, smaller(xp.abs(signed), xp.abs(following)), 0)
    both = ratio(both, both + large)
    return (both + padded_rows(both, 1, -1)) / 2


def factors(signed: _Cells, high: _Cells, count: Float[Array, "#curve"]) -> _Cells:
    """From the squares of the finest contrasts with their signs, and those of high order, over the curve's variance."""
    cell, low = xp.iota(signed.dtype, (len(signed), 1), 0), xp.abs(signed)
    # A contrast of high order belongs to its middle cell.
    exists, has_high = (((cell >= lost) & (cell + lost + 1 < count)).astype(low.dtype) for lost in (1, 4))
    high, wide, narrow = padded_rows(high, 4, -4), around(exists, WIDE), around(exists, _NARROW)
    mean = fill(wide >= _CUT * WIDE, quotient(around(low, WIDE), wide), 1e8)
    luck = _LUCK[0] * (larger(count, 1) / 50) ** _LUCK[1]
    changes = _changes(signed, _LARGE * clamped(luck * least(mean, 0), 1e-3, 1))
    white = ratio(around(high, WIDE), around(low * has_high, WIDE) + 1e-9)
    noisy = between(around(changes, WIDE) / larger(wide, _CUT * WIDE), _CHANGES) * between(white, _WHITE)

    logs = exists * xp.log(low + 0.05)
    broadly = quotient(around(logs, WIDE), wide)
    closely = quotient(around(exists * smaller(logs, broadly + _ABOVE), _NARROW), narrow)
    level = smaller(xp.log(quotient(around(low, _NARROW), narrow) + 1e-9), closely + math.log(_MOST))
    level = larger(level, broadly + math.log(_LEAST)) + math.log(_MARGIN)
    raised = _widened(fill(2 * narrow > _NARROW, _widened(noisy * exists) * larger(level, 0), 0))
    quiet = _widened(fill(wide >= _CUT * WIDE, mean, 0))
    return xp.exp(raised) * fill(quiet > 0, clamped(_QUIET * quiet, 1e-3, 1), 1)


def on_both_sides(high: _Cells, count: Float[Array, "#curve"]) -> _Cells:
    """The variance that the contrasts of high order show both before and after each cell, so that no step gives it."""
    cell = xp.iota(high.dtype, (len(high), 1), 0)
    exists = (cell + 9 < count).astype(high.dtype)
    level = xp.exp(quotient(around(exists * xp.log(high + 1e-36), _NARROW), found := around(exists, _NARROW)))
    level = fill(2 * found > _NARROW, level, 0)
    return GEOMETRIC * smaller(padded_rows(level, 16, -16), padded_rows(level, -8, 8))


def unevenness(variances: _Cells, exists: Float[Array, "cell #curve"]) -> Float[Array, "curve"]:
    """The mean square of the variances over their squared mean. So many times fewer samples then decide a score."""
    shares = quotient(exists * variances, (exists * variances).sum(0))
    return larger(exists.sum(0) * (shares**2).sum(0), 1)
