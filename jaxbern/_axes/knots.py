"""Each curve's usable x, in ascending order."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import at_most, fill, pad_last
from .._backend.branches import either
from .._backend.exports import exportable
from .._backend.lookup import add_by_slot, take
from .._backend.loops import scan
from .._backend.shapes import AnyArray, Bool, Inexact, Int
from .._backend.tracing import is_tracing, standard_promotion
from .position import Position, chosen, distance, picked, steps

_FEW_POINTS, _MOST_TRIALS = 256, 32


@exportable
class Knots(NamedTuple):
    """`x` is [*batch, sample], with the last usable x repeated to fill it."""

    x: Position
    # How many distinct x each curve has.
    usable: Int[Array, "*batch 1"]

    @classmethod
    def of(cls, x: Position, count: Any = None) -> "Knots":
        rows, size = (*x.high.shape[:-1], 1), x.high.shape[-1]
        return cls(x, xp.full(rows, size, np.int32, like=x.high) if count is None else count.astype(np.int32))

    @property
    def ends(self) -> tuple[Position, Position]:
        """The first and the last, each as [*batch, 1]."""
        return self.x.sliced(np.s_[:1]), self.x.sliced(np.s_[-1:])

    def shielded(self, x: Position) -> Position:
        """A curve without a cell is NaN, which must not reach the gradient of an x that others share."""
        return chosen(self.usable > 1, x, xp.stop_gradient(x))

    def narrowed(self, size: int) -> "Knots":
        return self._replace(x=self.x.sliced(np.s_[:size]))

    def at(self, index: Int[Array, "*#batch point"]) -> Position:
        return self.within(xp.clip(index, 0, self.x.high.shape[-1] - 1))

    def within(self, index: Int[Array, "*#batch point"]) -> Position:
        """`at` for an index that is in range."""
        return _within(self.x, index)

    def cell(self, t: Position) -> Int[Array, "*batch point"]:
        """The last knot at or before each point, held to those that begin a cell."""
        return _cell(*xp.stop_gradient((self.x, t)))


def _within(x: Position, index: Int[Array, "*#batch point"]) -> Position:
    return Position(take(x.high, index, 0), None if x.low is None else take(x.low, index, 2))


def _cell(x: Position, t: Position) -> Int[Array, "*batch point"]:
    shape = xp.broadcast_shapes((*x.high.shape[:-1], 1), t.high.shape)
    if not at_most(shape, _FEW_POINTS):
        return _by_halving(x, t)
    arrays = jax.tree.map(lambda part: xp.expand_dims(part, range(len(shape) - part.ndim)), (x, t))
    return (_for_few_points if is_tracing() else _in_few_steps)(*arrays)


def _search(x: Position, t: Position) -> tuple[Int[Array, "*batch point"], Callable[[Array, Array], Array]]:
    """Cell zero; and the step to the cell a stride further on if the point has reached it."""
    last, size = x.sliced(np.s_[-1:]), x.high.shape[-1]
    # A point at or past the last knot must pass a knot, and not only reach it. So it stops short of the padding.
    is_past = distance(last, t) >= 0
    t, least = chosen(is_past, last, t), is_past * np.finfo(x.high.dtype).tiny

    def step(known: Array, stride: Array) -> Array:
        return known + stride * (distance(_within(x, xp.minimum(known + stride, size - 1)), t) >= least)

    return xp.zeros_like(is_past, np.int32), step


def _by_halving(x: Position, t: Position) -> Int[Array, "*batch point"]:
    start, step = _search(x, t)
    strides = 2 ** xp.arange((x.high.shape[-1] - 2).bit_length(), dtype=np.int32)[::-1]
    return scan(lambda known, stride: (step(known, stride), None), start, strides)[0]


def _in_few_steps(x: Position, t: Position) -> Int[Array, "*batch point"]:
    """For few points, such as the one of a solver's step, each step of a search costs more than the work in it."""
    if is_tracing() and t.high.size == math.prod(x.high.shape[:-1]) == 1:
        # So small a loop is compiled as one piece with the caller's.
        return _by_halving(x, t)
    cells = max(x.high.shape[-1] - 1, 2)
    levels = math.ceil(math.log(cells, _MOST_TRIALS))
    ways = next(ways for ways in itertools.count(2) if ways**levels >= cells)
    trials = xp.arange(1, ways, dtype=np.int32).reshape(-1, *(1,) * t.high.ndim)
    known, step = _search(x, t)
    for level in reversed(range(levels)):
        known = step(known, ways**level * trials).max(0)
    return known


_for_few_points = jax.custom_batching.custom_vmap(_in_few_steps)


@_for_few_points.def_vmap
@standard_promotion
def _for_mapped_points(_size: int, mapped: Any, *arrays: Any) -> tuple[Array, bool]:
    """They may no longer be few."""
    x, t = jax.tree.map(lambda part, has_axis: part if has_axis else part[None], arrays, tuple(mapped))
    return _cell(x, t), True


def needs_arranging(samples: Inexact[AnyArray, "*batch sample"], x: Position) -> Bool[AnyArray, ""]:
    """Whether any curve has a gap, a tie or x out of order."""
    ends = xp.isfinite(x.high[..., 0]) & xp.isfinite(x.high[..., -1])
    # One sum finds a NaN sooner than a test of each sample.
    return xp.isnan(samples.sum()) | ~(steps(x) > 0).all() | ~ends.all()


def _sorted(arrays: Any, x: Position, usable: Array) -> tuple[Any, Position, Array]:
    keys = jax.tree.leaves(xp.stop_gradient(x._replace(high=fill(usable, x.high, np.inf))))
    order = xp.order_by(keys)
    return jax.tree.map(lambda array: take(array, order), (arrays, x, usable))


def line_up(
    usable: Bool[Array, "*batch sample"], x: Position, arrays: Any, relative: float = 0, tolerance: Array | float = 0
) -> tuple[Any, Int[Array, "*batch sample"], Int[Array, "*batch knot"], Knots]:
    """The `arrays` sorted by x; the knot of each of their entries; the first entry of each knot; and the knots.

    An entry that is not usable has a knot past the end. Two x are one if they differ by at most the share `relative`
    and the `tolerance`.
    """
    size, x = usable.shape[-1], jax.tree.map(lambda part: xp.broadcast_to(part, usable.shape), x)
    placed, x = xp.isfinite(x.high), jax.tree.map(lambda part: xp.where(xp.isfinite(x.high), part, 0), x)
    disordered = (placed[..., 1:] & ~(placed[..., :-1] & (steps(x) > 0))).any()
    arrays, x, usable = either(disordered, _sorted, lambda *same: same, arrays, x, usable)

    new = usable & ~pad_last(steps(x) <= (relative and relative * xp.abs(x.high[..., 1:])) + tolerance, 1, 0)
    count, slot = new.sum(-1, keepdims=True, dtype=np.int32), xp.cumsum(new.astype(np.int32), -1) - 1
    index, slot = xp.iota(np.int32, slot.shape, slot.ndim - 1), xp.where(usable, slot, size)
    source = take(add_by_slot(xp.where(new, index, 0), slot), xp.minimum(index, count - 1))
    return arrays, slot, source, Knots.of(picked(x, source), count)


def arrange(samples: Inexact[Array, "*batch sample"], x: Position) -> tuple[Inexact[Array, "*batch knot"], Knots]:
    """Leaves out the gaps, sorts by x, and averages the samples at one x. An infinite x leaves a curve no knots."""
    present = ~xp.isnan(samples) & ~xp.isnan(x.high)
    usable = present & ~(present & xp.isinf(x.high)).any(-1, keepdims=True)
    samples, slot, _, knots = line_up(usable, x, xp.where(usable, samples, 0))
    means = add_by_slot(samples, slot) / xp.maximum(add_by_slot(xp.ones_like(samples.real), slot), 1)
    return means, knots._replace(x=knots.shielded(knots.x))
