"""The samples that count, sorted by x and dealt into a power of two of nearly equal cells."""

from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, fill, namespace


class Cells(NamedTuple):
    """The first four are [cell, slot]. A spare slot repeats a sample, with weight zero."""

    source: AnyArray
    high: AnyArray
    low: AnyArray
    weights: AnyArray
    breaks: AnyArray
    samples: AnyArray
    distinct: AnyArray


def deal(high: AnyArray, low: AnyArray, weights: AnyArray, count: int, dtype: np.dtype) -> Cells:
    xp, size = namespace(high, weights), len(high)
    order = xp.argsort(fill(weights > 0, high, np.inf), stable=True).astype(np.int32)
    samples = (weights > 0).sum(dtype=np.int32)
    # The cells that take one more sample are picked in bit-reversed order, which is even at every scale.
    turn = np.arange(count, dtype=np.int32).reshape((2,) * (count.bit_length() - 1)).T.ravel()
    sizes = samples // count + (turn < samples % count)
    starts = xp.cumsum(xp.pad(sizes, (1, 0)), dtype=np.int32)
    slot, last = np.arange(-(-size // count), dtype=np.int32), xp.maximum(samples - 1, 0)
    source = order[xp.minimum(starts[:-1, None] + slot, last)]

    x, rest = high[order], low[order]
    breaks = (x[xp.clip(starts - 1, 0, last)] + x[xp.minimum(starts, last)]) / 2
    new_x = ((xp.diff(x) != 0) | (xp.diff(rest) != 0)) & (xp.arange(1, size) < samples)
    return Cells(
        source,
        high[source],
        low[source],
        xp.where(slot < sizes[:, None], weights[source], 0),
        # Results store their breaks in `dtype`, so windows are laid on breaks that it can hold.
        breaks.astype(dtype).astype(high.dtype),
        samples,
        new_x.sum(dtype=np.int32) + 1,
    )


def break_at(breaks: AnyArray, count: AnyArray, index: AnyArray) -> AnyArray:
    """Break `index` of the coarser scale that has `count` cells."""
    xp = namespace(breaks, count, index)
    # A lone window is not blended, so its middle break is free, and is kept clear of ties at the ends.
    middle = (breaks[0] + breaks[-1]) / 2
    return xp.where((count == 2) & (index == 1), middle, breaks[index * ((len(breaks) - 1) // count)])
