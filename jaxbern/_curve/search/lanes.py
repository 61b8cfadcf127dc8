"""Which parts of the curves a walk takes side by side.

A program must know its shapes, so there each curve is a lane, and its segments come in turn. NumPy would pay for every
such step, but can take shapes from the data. There a new lane begins at each segment that needs nothing from before it.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.lookup import take
from ..._backend.shapes import Bool, Float, Int, Shaped


class Lanes:
    """One for each curve."""

    def __init__(self, wanted: Bool[Array, "curve segment"]) -> None:
        curves, count = wanted.shape
        # From each segment on, the first that is wanted.
        self.upcoming = xp.cummin(xp.where(wanted, xp.arange(count, dtype=np.int32), count), 1, reverse=True)
        self.size = curves
        self.end: Any = count

    def at(self, array: Shaped[Array, "*shape curve segment"], segment: Int[Array, "lane"]) -> Any:
        """For a segment that is in range."""
        return array[..., 0] if array.shape[-1] == 1 else take(array, segment[:, None], 0)[..., 0]

    def at_start(self, array: Shaped[Array, "curve segment"]) -> Shaped[Array, "lane"]:
        return array[:, 0]

    def from_curves(self, tree: Any) -> Any:
        return tree

    def room(self, size: int, for_each_segment: int) -> int:
        """For a lane's share of a list of `size` entries."""
        return size

    def joined(self, lists: Any, counts: Int[Array, "lane"], size: int) -> tuple[Any, Int[Array, "curve"]]:
        """The first `size` entries of each curve's lists in turn, and how many there are in all."""
        return lists, counts

    def best(self, tree: Any, score: Float[Array, "lane"], margin: Float[Array, "lane"]) -> Any:
        """For each curve, the entries of its first lane that no other beats by more than the `margin`."""
        return tree

    def any(self, flags: Bool[Array, "lane"]) -> Bool[Array, "curve"]:
        return flags


class _ManyLanes(Lanes):
    def __init__(self, wanted: Any, begins: Any) -> None:
        super().__init__(wanted)
        count = wanted.shape[1]
        self._curve, self._start = np.nonzero(begins | (np.arange(count) == 0))
        self._first = np.flatnonzero(self._start == 0)
        following = np.roll(self._start, -1)
        self.size, self.end = len(self._curve), np.where(following > 0, following, count).astype(np.int32)
        self._longest = np.add.reduceat(wanted.ravel(), self._curve * count + self._start, dtype=int).max()

    def at(self, array: Any, segment: Any) -> Any:
        return array[..., self._curve, segment]

    def at_start(self, array: Any) -> Any:
        return self.at(array, self._start)

    def from_curves(self, tree: Any) -> Any:
        return jax.tree.map(lambda array: array[self._curve], tree)

    def room(self, size: int, for_each_segment: int) -> int:
        return min(size, int(max(self._longest, 1)) * for_each_segment)

    def joined(self, lists: Any, counts: Any, size: int) -> tuple[Any, Any]:
        before = np.cumsum(counts) - counts
        place = (before - self.from_curves(before[self._first]))[:, None] + np.arange(lists[0].shape[1])
        lane, entry = np.nonzero(place < np.minimum(place[:, 0] + counts, size)[:, None])

        def join(own: np.ndarray) -> np.ndarray:
            whole = np.zeros((len(self._first), size), own.dtype)
            whole[self._curve[lane], place[lane, entry]] = own[lane, entry]
            return whole

        return jax.tree.map(join, lists), np.add.reduceat(counts, self._first, dtype=counts.dtype)

    def best(self, tree: Any, score: Any, margin: Any) -> Any:
        beaten = score + margin < self.from_curves(np.maximum.reduceat(score, self._first))
        lane = np.minimum.reduceat(np.where(beaten, self.size, np.arange(self.size)), self._first)
        return jax.tree.map(lambda array: array[lane], tree)

    def any(self, flags: Any) -> Any:
        return np.logical_or.reduceat(flags, self._first)


def lanes_for(wanted: Bool[Array, "curve segment"], stands_alone: Any = True) -> Lanes:
    return Lanes(wanted) if xp.holds_jax([wanted]) or not wanted.size else _ManyLanes(wanted, wanted & stands_alone)
