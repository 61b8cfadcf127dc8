"""Uneven x as the leaves of a pytree, which an optimiser, a checkpoint or a stack of results cannot spoil.

All that was read from x is a leaf, so results at other x of one shape have one structure. Every leaf is floating, as
`jax.grad` needs, and has a row for each curve. An optimiser then sees it, and is kept off it in three ways:

- A knot has a gradient only if its x was traced.
- Every leaf is stored times the `gauge`, which is one. Weight decay scales them alike, which moves no knot.
- That still rounds them at each step. So what must stay exact is stored as hexadecimal digits, which rounding restores.
"""

import functools
import operator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots
from .._axes.position import Position, moved, steps
from .._pieces.base import Pieces
from .._runtime import xp
from .._runtime.arrays import epsilon, fill, is_known
from .._runtime.blocks import automatic_sharding
from .._runtime.exports import exportable
from .._runtime.kernels import kernel
from .._runtime.lookup import take
from .._runtime.records import record, replace
from .._runtime.shapes import Bool, Float, Int

_SHIFTS = np.arange(0, 32, 4, dtype=np.int32)


@exportable
class Digits(NamedTuple):
    """Eight for each word of 32 bits."""

    values: Float[Array, "*batch digit"]

    @classmethod
    def of(cls, words: Int[Array, "*batch word"], dtype: np.dtype) -> "Digits":
        digits = (words[..., None] >> _SHIFTS) & 15
        return cls(digits.reshape(*words.shape[:-1], len(_SHIFTS) * words.shape[-1]).astype(dtype))

    def words(self, gauge: Array) -> Int[Array, "*batch word"]:
        digits = xp.round(self.values / gauge).astype(np.int32)
        in_words = digits.reshape(*digits.shape[:-1], digits.shape[-1] // len(_SHIFTS), len(_SHIFTS))
        return (in_words << _SHIFTS).sum(-1, dtype=np.int32)

    def are_whole(self, gauge: Array) -> Bool[Array, "*batch 1"]:
        digits = self.values / gauge
        return (xp.abs(digits - xp.clip(xp.round(digits), 0, 15)) < 0.25).all(-1, keepdims=True)


@record
class Packed:
    """Pieces on an uneven axis, without their coefficients."""

    # Its integers are `Digits`, and its frame lacks what the other fields hold.
    form: Any
    gauge: Float[Array, "*batch 1"]
    # Not zero if a gradient is to reach the knots.
    free: Float[Array, "*batch 1"]
    # The bits of a float32 that float32 knots are measured from here, as their rounding goes with their size.
    nearby: Digits | None
    # The bits of the scale's origin, a float32, and of the frame's extent, two float64.
    origin: Digits | None
    extent: Digits | None


def _of_type(kind: type, tree: Any) -> list[Any]:
    return [each for each in jax.tree.leaves(tree, lambda node: isinstance(node, kind)) if isinstance(each, kind)]


def _changing(kind: type, change: Any, tree: Any) -> Any:
    def visit(node: Any) -> Any:
        return change(node) if isinstance(node, kind) else node

    return jax.tree.map(visit, tree, is_leaf=lambda node: isinstance(node, kind))


def _origin_is_data(axis: Uneven) -> bool:
    """Whether other x of this dtype could have another origin."""
    scale, x = axis.frame.scale, (axis.samples or axis.knots).x
    in_pairs = x.high.dtype == np.float32 and x.low is not None
    return scale.has_traced_origin or (axis.frame.from_x and in_pairs and scale.has_own_origin)


def packed(form: Any) -> Packed:
    frame: Frame = form.axis.frame
    scale, origin, extent = frame.scale, None, None
    if _origin_is_data(form.axis):
        scale, origin = scale._replace(origin=0.0), xp.asarray(scale.origin, np.float32, like=scale.origin)
    if frame.from_x and not frame.limits:
        extent = np.array(frame.extent or (0, 0), "<f8").view("<i4")
    result = _packed(form.with_axis(frame=None), xp.asarray(frame.free, like=frame.free), origin, extent)
    common = frame._replace(scale=scale, extent=None if frame.from_x else frame.extent, free=False)
    return replace(result, form=result.form.with_axis(frame=common))


@kernel()
def _packed(form: Pieces, free: Array, origin: Array | None, extent: Array | None) -> Packed:
    def pack(x: Array, form: Any, free: Array, origin: Array | None, extent: Array | None) -> Packed:
        # Made from an array of the curves, so that all these lie on the devices that those do.
        zero, dtype = form.axis.count >> 31, x.dtype

        def digits(words: Array | None) -> Digits | None:
            return None if words is None else Digits.of(zero + words.view(np.int32), dtype)

        nearby = _nearby(form) if dtype == np.float32 else None
        if nearby is not None:
            form = _changing(Position, lambda x: x._replace(high=x.high - nearby), form)
        return Packed(
            form=jax.tree.map(lambda leaf: digits(leaf) if leaf.dtype.kind == "i" else leaf, form),
            gauge=(zero + 1).astype(dtype),
            free=(zero + free).astype(dtype),
            nearby=digits(nearby),
            origin=digits(origin),
            extent=digits(extent),
        )

    return automatic_sharding(pack)(_of_type(Position, form)[0].high, form, free, origin, extent)


def _nearby(form: Pieces) -> Float[Array, "*batch 1"]:
    """A curve's least x, if all its others are within a factor of two: their differences are then exact. Else zero."""
    every = xp.stop_gradient([x.high for x in _of_type(Position, form)])
    low = functools.reduce(xp.minimum, [x.min(-1, keepdims=True) for x in every])
    high = functools.reduce(xp.maximum, [x.max(-1, keepdims=True) for x in every])
    return fill(xp.abs(low) > 2 * (high - low), low, 0)


class Unpacked(NamedTuple):
    form: Any
    # False for a curve whose knots have crossed, or whose digits were changed. None if all are known to be sound.
    sound: Bool[Array, "*batch 1"] | None = None

    def masked(self, array: Any) -> Any:
        """NaN for each curve that is not sound. The `array` leads with the batch axes."""
        return array if self.sound is None else _where_sound(self.sound, array)


def unpacked(leaves: Packed) -> Unpacked:
    frame: Frame = leaves.form.axis.frame
    ((form, sound), extents), facts = _unpacked(replace(leaves, form=leaves.form.with_axis(frame=None)))
    if is_known(sound):
        facts = tuple(fact.item() for fact in jax.device_get(facts))
        frame = frame if extents is None else frame._replace(extent=_widest(jax.device_get(extents)))
    origin, free, all_sound = facts
    if leaves.origin:
        frame = frame._replace(scale=frame.scale._replace(origin=origin))
    return Unpacked(form.with_axis(frame=frame._replace(free=free)), None if all_sound is True else sound)


def _widest(extents: np.ndarray) -> tuple[float, float] | None:
    starts, ends = np.ascontiguousarray(extents, "<i4").reshape(-1, 4).view("<f8").T
    return (float(starts.min()), float(ends.max())) if len(starts) and (starts < ends).all() else None


@kernel()
def _where_sound(sound: Array, array: Array) -> Array:
    return fill(xp.expand_dims(sound[..., 0], range(sound.ndim - 1, array.ndim)), array)


@kernel()
def _unpacked(leaves: Packed) -> tuple[tuple[Unpacked, Array | None], tuple[Array, Array, Array]]:
    """What each curve has. Then the origin that they all get, whether any is free, and whether all are sound."""
    gauge = xp.stop_gradient(fill(leaves.gauge != 0, leaves.gauge, 1))
    common, shift = xp.zeros((), np.float32), None
    if leaves.origin:
        # Curves of several origins share zero: another's origin would round the points of those near zero.
        origins = leaves.origin.words(gauge).view(np.float32)
        least = origins.min(initial=np.inf)
        common = fill(least == origins.max(initial=-np.inf), least, 0)
        shift = (origins - common).astype(gauge.dtype)
    rows = automatic_sharding(_unpack_rows)(gauge, leaves, shift)
    return rows, (common, xp.abs(leaves.free / gauge).max(initial=0) > 0.5, rows[0].sound.all())


def _unpack_rows(gauge: Array, leaves: Packed, shift: Array | None) -> tuple[Unpacked, Array | None]:
    """With the words of each extent."""

    def knots(stored: Knots) -> Knots:
        x = jax.tree.map(lambda part: xp.where(leaves.free / gauge > 0.5, part, xp.stop_gradient(part)), stored.x)
        x = jax.tree.map(lambda part: part / gauge, x)
        if leaves.nearby:
            x = x._replace(high=x.high + leaves.nearby.words(gauge).view(np.float32))
        x = x if shift is None else moved(x, shift)
        # The padding repeats the last knot, which may have been trained.
        used = xp.arange(x.high.shape[-1], dtype=np.int32) < stored.usable
        return Knots(jax.tree.map(lambda part: xp.where(used, part, take(part, stored.usable - 1)), x), stored.usable)

    form = _changing(Knots, knots, _changing(Digits, lambda digits: digits.words(gauge), leaves.form))
    checks = [digits.are_whole(gauge) for digits in _of_type(Digits, leaves)] + list(map(_rise, _of_type(Knots, form)))
    sound = functools.reduce(operator.and_, checks, leaves.gauge != 0)
    form = _changing(Knots, lambda each: each._replace(usable=fill(sound, each.usable, 0)), form)
    return Unpacked(form, sound), (leaves.extent and leaves.extent.words(gauge))


def _rise(knots: Knots) -> Bool[Array, "*batch 1"]:
    """But for the rounding that weight decay gives two knots that are nearly one."""
    x = xp.stop_gradient(knots.x)
    return ~(steps(x) < -4 * epsilon(x.high.dtype) * xp.abs(x.high[..., 1:])).any(-1, keepdims=True)
