"""Means over the cells of a grid, from one set of bins to another, along each axis in turn.

The old and the new edges together cut an axis into pieces. The mean of a piece is that of its old cell, plus what
`from_means` makes of the differences between the cells around it. Those parts add up to nothing over a cell, so the
integral stays whatever the differences are taken to be. Beside a mask, they go on from the cells that are left.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .._backend.blocks import in_slices
from .._backend.library import in_callers_library
from .._interpolate.banded import Banded
from .._interpolate.from_means import linear_in_means

# How many cells a piece reads on each side of its own, and the most turns of a cycle that new bins may span.
_REACH, _MOST_TURNS = 7, 100
# How far the differences go on into a mask.
_RINGS = 2
_BLOCK_VALUES = 2**17
# An edge that misses an old one by this share of a cell only does so by rounding.
_ROUNDING = 1e-4
# In the place of a cell's number: one that the data lack, and the rest of a period.
MISSING, _OUTSIDE = -1, -2


def _laid_out(edges: np.ndarray, cells: np.ndarray, new: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the cells of as many turns as the `new` edges need. A halo is left out."""
    tolerance = np.diff(edges).min() / 100
    count = int(np.searchsorted(edges, edges[0] + period - tolerance))
    if count >= len(edges):
        cells = np.append(cells, _OUTSIDE)
    elif (np.abs(edges[count:] - edges[:-count] - period) > tolerance).any():
        raise ValueError(f"the bins span {np.ptp(edges):g}, which is more than their period of {period:g}")
    if np.ptp(new) > _MOST_TURNS * period:
        raise ValueError(f"the new bins span more than {_MOST_TURNS} periods")
    start = (len(cells) - count) // 2
    starts, cells = edges[start : start + count], cells[start : start + count]
    turns, within = np.divmod(new[[0, -1]] - starts[0], period)
    first, last = (count * turns + np.searchsorted(starts - starts[0], within)).astype(int)
    turns, index = np.divmod(np.arange(first - 2 * _REACH, last + 2 * _REACH), count)
    return starts[index] + turns * period, cells[index[:-1]]


def _areas(edges: np.ndarray, is_latitude: bool) -> np.ndarray:
    if not is_latitude:
        return np.diff(edges)
    return 2 * np.cos(np.radians(edges[1:] + edges[:-1]) / 2) * np.sin(np.radians(np.diff(edges)) / 2)


def _of_differences(edges: np.ndarray, cuts: np.ndarray, owner: np.ndarray, is_latitude: bool) -> Banded:
    """What each difference adds to each piece. On a sphere the curve is that of the means times their cosines."""
    count, band = len(edges) - 1, min(2 * _REACH + 1, len(edges) - 1)
    # No piece reads two cells that are a band apart, so one curve can try all of those at once.
    combs = (np.arange(count) % band == np.arange(band)[:, None]) * _areas(edges, is_latitude) / np.diff(edges)
    tried = np.asarray(linear_in_means(combs, edges).means(cuts)) * np.diff(cuts) / _areas(cuts, is_latitude)
    first = np.clip(owner - _REACH, 0, count - band)
    weights = np.take_along_axis(tried, (cell := first + np.arange(band)[:, None]) % band, 0)
    before = weights.cumsum(0)
    return Banded.of(first, np.where(cell < owner, -before, before[-1] - before)[:-1])


class Rebinning(NamedTuple):
    """Along one axis."""

    # The place in the data of each old cell, and its area.
    cells: np.ndarray
    areas: np.ndarray
    # The old cell of each piece, and what the differences add to it.
    owner: np.ndarray
    curved: Banded
    # From the pieces to the new bins, by area. A bin that reaches outside the old ones has a `size` of NaN.
    summed: Banded
    sizes: np.ndarray
    # Which of those bins were asked for.
    places: np.ndarray

    @classmethod
    @in_callers_library
    def of(
        cls,
        edges: np.ndarray,
        cells: np.ndarray,
        new: np.ndarray,
        places: np.ndarray,
        period: float | None,
        is_latitude: bool,
    ) -> Self:
        """Both sets of edges rise."""
        edges, cells = _laid_out(edges, cells, new, period) if period else (edges, cells)
        edges, new = (np.clip(each, -90, 90) if is_latitude else each for each in (edges, new))
        cell = np.clip(np.searchsorted(edges, new) - 1, 0, len(cells) - 1)
        for end in edges[cell], edges[cell + 1]:
            is_near = np.abs(new - end) < _ROUNDING * min(np.diff(edges).min(), np.diff(new).min())
            new = np.where(is_near, end, new)
        cuts = np.unique(np.r_[edges, np.clip(new, edges[0], edges[-1])])
        owner, areas = np.searchsorted(edges, cuts[:-1], "right") - 1, _areas(cuts, is_latitude)
        ends = np.searchsorted(cuts, np.clip(new, edges[0], edges[-1]))
        longest = max(np.diff(ends).max(), 1)
        piece = (first := np.minimum(ends[:-1], len(areas) - longest)) + np.arange(longest)[:, None]
        shares = areas[piece] * ((piece >= ends[:-1]) & (piece < ends[1:]))
        inside = (new[:-1] >= edges[0]) & (new[1:] <= edges[-1]) & ~(shares * (cells[owner[piece]] == _OUTSIDE)).any(0)
        curved, sizes = _of_differences(edges, cuts, owner, is_latitude), np.where(inside, shares.sum(0), np.nan)
        return cls(cells, _areas(edges, is_latitude), owner, curved, Banded.of(first, shares), sizes, places)

    def along(
        self, means: np.ndarray, covered: np.ndarray, axis: int, positive: bool, are_totals: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell is `covered` to a share, and its mean is that over this part, or zero."""

        def at(index: slice) -> tuple[slice, ...]:
            return (slice(None),) * (axis % means.ndim) + (index,)

        def lined_up(array: np.ndarray) -> np.ndarray:
            return array.reshape(-1, *[1] * (-1 - axis))

        def taken(array: np.ndarray, index: np.ndarray) -> np.ndarray:
            return (
                array if np.array_equal(index, np.arange(array.shape[axis])) else array.take(index, axis, mode="clip")
            )

        means, covered = taken(means, self.cells), taken(covered, self.cells) * lined_up(self.cells >= 0)
        means = means / lined_up(self.areas) if are_totals else means
        early, late = at(np.s_[:-1]), at(np.s_[1:])
        known = (covered[early] > 0) & (covered[late] > 0)
        differences = (means[late] - means[early]) * known
        for _ in range(_RINGS * (not known.all())):
            beside, count = np.zeros_like(differences), np.zeros(known.shape, np.int8)
            beside[early], count[early] = differences[late], known[late]
            beside[late] += differences[early]
            count[late] += known[early]
            differences += beside * (~known / np.maximum(count, 1))
            known = known | (count > 0)
        own, curved = taken(means, self.owner), self.curved.along(differences, axis)
        if positive:
            lowest = np.minimum.reduceat(curved, np.searchsorted(self.owner, np.arange(len(self.cells))), axis)
            curved *= taken(np.fmin(means / np.maximum(-lowest, 0), 1), self.owner)
        curved += own
        covered = taken(covered, self.owner)
        curved *= covered
        sums, covered = (self.summed.along(each, axis) for each in (curved, covered))
        sizes, is_inside = lined_up(np.nan_to_num(self.sizes, nan=1)), lined_up(~np.isnan(self.sizes))
        sums *= is_inside * (sizes if are_totals else 1) / np.where(covered > 0, covered, np.inf)
        sums = np.maximum(sums, 0) if positive else sums
        return taken(sums, self.places), taken(covered * (is_inside / sizes), self.places)


def rebinned(y: np.ndarray, axes: Sequence[Rebinning], totals: Sequence[bool], positive: bool) -> np.ndarray:
    """The grid's axes come last. Along some of them the values may be `totals`."""
    batch, sizes = y.shape[: -len(axes)], [len(each.places) for each in axes]
    dtype = np.float32 if y.dtype == np.float32 else float
    if y.dtype.kind == "c":
        raise TypeError("means over cells need real values")
    if positive and (least := np.fmin.reduce(y, None, initial=0)) < 0:
        raise ValueError(f"with positive=True no value can be negative, but one is {float(least):g}")

    fields = y.reshape(math.prod(batch), *y.shape[len(batch) :])

    def block(fields: np.ndarray) -> np.ndarray:
        known = np.isfinite(fields)
        means, covered = np.where(known, fields, 0).astype(float, copy=False), known.astype(float)
        for axis in range(-1, -len(axes) - 1, -1):
            means, covered = axes[axis].along(means, covered, axis, positive, totals[axis])
        return np.where(covered > 0, means * covered if all(totals) else means, np.nan).astype(dtype, copy=False)

    most = max(_BLOCK_VALUES // max(math.prod(sizes), math.prod(fields.shape[1:])), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return in_slices(block, (fields,), 0, most, 0).reshape(*batch, *sizes)
