"""Recurrences along curves. Where a batch alone cannot fill a device, each curve is cut into segments.

One pass finds what each segment does to any state that it begins with. A pass over the segments joins those, which
gives each its own first state. A third pass then goes along all of them side by side. With segments as long as the
root of a curve's length, each pass has that many steps.

Items are [knot, *shape, #curve], and a state is some arrays of [*shape, #curve].
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from . import xp
from .arrays import at_most
from .checkpoints import checkpoint
from .loops import scan
from .tracing import Function, is_tracing

# Segments take about three times the arithmetic. They pay up to so many curves, and from so many knots on.
_IN_NUMPY, _ON_CPU, _ON_ACCELERATOR = (200, 64), (7, 2**15), (2**18, 256)
# An operation on an array takes as long as a dozen on Python's floats. So those are quicker for so many curves, and
# than segments too, as long as the number of curves times the root of their length is below the second figure.
_FEW_CURVES, _SHORT = 10, 90
# Each trip of a loop costs an accelerator some launches, and it fuses the steps within a trip.
_UNROLL = 4
# In NumPy, `stack` would take as long as twenty operations.
_as_one = xp.by_library(np.array, xp.stack)


def _takes_floats(state: Sequence[Any]) -> bool:
    return not is_tracing() and all(part.ndim == 1 and 0 < len(part) <= _FEW_CURVES for part in state)


def sweep(step: Function, state: Sequence[Any], items: Sequence[Any], reverse: bool = False, unroll: int = 1) -> Any:
    """`scan` for plain arithmetic on each curve, a knot at a time. A step gives several outputs, which are stacked."""
    if not _takes_floats(state):

        def stacking(state: Any, item: Any) -> tuple[Any, Any]:
            state, outputs = step(state, item)
            return tuple(state), _as_one(outputs)

        return scan(stacking, tuple(state), items, reverse=reverse, unroll=unroll)
    order, dtype, ends, sweeps = slice(None, None, -1 if reverse else 1), state[0].dtype, [], []
    for curve in range(max(map(len, state))):
        checkpoint()
        own, rows = _floats(state, curve), []
        for item in zip(*(each[order] for each in _floats(items, curve)), strict=True):
            own, outputs = step(own, item)
            rows.extend(outputs)
        ends.append(own)
        sweeps.append(np.array(rows, dtype).reshape(len(items[0]), -1)[order])
    return tuple(np.array(ends, dtype).T), np.stack(sweeps, -1)


def _floats(arrays: Sequence[Any], curve: int) -> list[Any]:
    """What all curves share has one column, and None stands for itself at every step."""
    nothing = [None] * len(arrays[0])
    return [nothing if each is None else each[..., curve % each.shape[-1]].tolist() for each in arrays]


class Segments(NamedTuple):
    """So many knots, in segments of one length. Those run along a new last axis."""

    size: int
    unroll: int

    def folded(self, items: Array, padding: float = 0) -> Array:
        length = math.isqrt(self.size - 1) + 1
        if missing := -self.size % length:
            items = xp.concatenate([items, xp.full((missing, *items.shape[1:]), padding, items.dtype)])
        folded = xp.moveaxis(items.reshape(-1, length, *items.shape[1:]), 0, -1)
        return folded if is_tracing() else folded.copy()

    def unfolded(self, outputs: Array) -> Array:
        rows = xp.moveaxis(outputs, -1, 0).reshape(-1, *outputs.shape[1:-1])
        return rows[: self.size]

    def joined(
        self, step: Function, state: Sequence[Array], effects: Sequence[Array], reverse: bool = False
    ) -> list[Array]:
        """The state that each segment begins with, where `step(state, effect)` takes one across a segment."""
        items = [xp.moveaxis(effect, -1, 0) for effect in effects]
        if _takes_floats(state):
            firsts = sweep(lambda state, effect: (step(state, effect), state), state, items, reverse)[1]
            return [first[: len(part)] for first, part in zip(firsts.transpose(1, 2, 0), state, strict=True)]
        _, firsts = scan(
            lambda state, effect: (tuple(step(state, effect)), state), tuple(state), items, reverse=reverse
        )
        return [xp.moveaxis(first, 0, -1) for first in firsts]


def by_device(whole: Function, in_segments: Callable[..., Any], state: Sequence[Array], items: Any) -> Any:
    """`whole(state, items)` or `in_segments(segments, state, items)`, whichever suits the device."""
    size, shape = jax.tree.leaves(items)[0].shape[0], xp.broadcast_shapes(*(part.shape for part in state))

    def way(limits: tuple[int, int], unroll: int) -> Function:
        is_cut = at_most(shape, limits[0]) and 0 not in shape and isinstance(size, int) and size >= limits[1]
        return functools.partial(in_segments, Segments(size, unroll)) if is_cut else whole

    if not is_tracing():
        is_short = _takes_floats(state) and shape[0] * math.sqrt(size) < _SHORT
        return (whole if is_short else way(_IN_NUMPY, 1))(state, items)
    on_cpu, elsewhere = way(_ON_CPU, 1), way(_ON_ACCELERATOR, _UNROLL)
    if elsewhere is whole:
        return whole(state, items)
    return lax.platform_dependent(state, items, cpu=on_cpu, default=elsewhere)


def linear_sweep(
    step: Function, state: Sequence[Array], factors: Sequence[Array], inputs: Sequence[Any], reverse: bool = False
) -> Any:
    """`sweep` of `step(state, (*factors, *inputs))`, which is linear in the state and the inputs together.

    Factors and inputs of zero pad the last segment. They must leave the state that meets them as it is.
    """
    count = len(state)

    def in_segments(segments: Segments, state: Sequence[Array], items: Any) -> Any:
        factors, inputs = jax.tree.map(segments.folded, items)
        nothing = [None if each is None else 0 for each in inputs]

        # What becomes of each unit state does not depend on the inputs, so a gradient sees that all is linear in them.
        def follow(effect: Any, item: Any) -> tuple[Any, None]:
            units, offset = step(effect[0], (*item[0], *nothing))[0], step(effect[1], (*item[0], *item[1]))[0]
            return (tuple(units), tuple(offset)), None

        shared = xp.broadcast_shapes(*(each.shape[-2:] for each in factors))
        units = xp.broadcast_to(xp.eye(count, dtype=state[0].dtype)[..., None, None], (count, count, *shared))
        offset = tuple(xp.zeros((*part.shape, shared[-1]), part.dtype) for part in state)
        (units, offset), _ = scan(
            follow, (tuple(units), offset), (factors, inputs), reverse=reverse, unroll=segments.unroll
        )

        def across(state: Any, effect: Any) -> list[Any]:
            rows = zip(effect[:count], effect[count:], strict=True)
            return [sum((row[j] * part for j, part in enumerate(state)), offset) for row, offset in rows]

        firsts = segments.joined(across, state, (*units, *offset), reverse)
        ends, outputs = sweep(step, firsts, (*factors, *inputs), reverse, segments.unroll)
        return tuple(end[..., 0 if reverse else -1] for end in ends), segments.unfolded(outputs)

    def whole(state: Sequence[Array], items: Any) -> Any:
        return sweep(step, state, (*items[0], *items[1]), reverse)

    return by_device(whole, in_segments, tuple(state), (tuple(factors), tuple(inputs)))


def running_sums(values: Array, fading: Array, reverse: bool = False) -> Array:
    """Each value, and its `fading` times the sum before it. A zero begins afresh, with no rounding left over."""

    def add(state: Any, item: Any) -> tuple[Any, Any]:
        total = state[0] * item[0] + item[1]
        return (total,), [total]

    return linear_sweep(add, (xp.zeros_like(values[0] * fading[0]),), [fading], [values], reverse)[1][:, 0]
