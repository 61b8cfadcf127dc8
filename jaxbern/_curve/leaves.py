"""Pieces at uneven x as the leaves of a pytree: plain floating arrays, each with a row for every curve.

All that was read from x is among them, so results at other x of one shape have one structure. How many knots a curve
has is no leaf, as their padding shows it. A curve that has none has NaN.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from .._axes.arguments import floating
from .._axes.axis import Uneven
from .._axes.knots import Knots
from .._axes.position import Position, distance, moved
from .._backend import xp
from .._backend.arrays import fill, is_known
from .._backend.blocks import automatic_sharding
from .._backend.in_numpy import as_jax_would
from .._backend.kernels import kernel
from .._backend.records import replace
from .pieces import Pieces


def _with_knots(change: Callable[[Knots], Knots], axis: Uneven) -> Uneven:
    return replace(axis, knots=change(axis.knots), samples=axis.samples and change(axis.samples))


def in_float32(pieces: Pieces) -> Pieces:
    """NumPy's, as if they had been made of float32 samples. JAX's own cast would merge knots that lie far from zero."""
    axis = pieces.axis
    if isinstance(axis, Uneven) and axis.knots.x.high.dtype == np.float64:
        frame, scale = axis.frame, axis.frame.scale
        if not scale.origin and scale.unit == 1:
            ends = axis.in_numbers(pieces.batch_shape)
            scale = scale.from_nearby(*(pick.reduce(ends, None, initial=np.nan) for pick in (np.fmin, np.fmax)))
        needs_low = frame.from_x and scale.kind != "float32"

        def split(knots: Knots) -> Knots:
            exact = (knots.x.high - (scale.origin - frame.scale.origin)) + (0 if knots.x.low is None else knots.x.low)
            high, low = Position.of(exact, np.dtype(np.float32))
            return knots._replace(x=Position(high, low if needs_low else None))

        pieces = replace(pieces, axis=replace(_with_knots(split, axis), frame=frame._replace(scale=scale)))
    return jax.tree.map(as_jax_would, pieces)


def are_leaves(pieces: Any) -> bool:
    return isinstance(pieces.axis, Uneven) and pieces.axis.knots.usable is None


def as_leaves(x64: bool, pieces: Any) -> Pieces:
    if not x64 and not xp.holds_jax(jax.tree.leaves(pieces)) and pieces.axis.knots.x.high.dtype == np.float64:
        pieces = in_float32(pieces)
    frame, x, origin = pieces.axis.frame, (pieces.axis.samples or pieces.axis.knots).x, None
    in_pairs = x.high.dtype == np.float32 and x.low is not None
    # Where other x of this dtype could have another origin, that is data too.
    if frame.scale.has_traced_origin or (frame.from_x and in_pairs and frame.scale.has_own_origin):
        origin = xp.asarray(frame.scale.origin, np.float32, like=frame.scale.origin).reshape(1)
        frame = frame._replace(scale=frame.scale._replace(origin=0.0))
    axis = _in_rows(pieces.coefficients, replace(pieces.axis, frame=None, origin=origin), rank=pieces.core_rank)
    return replace(pieces, axis=replace(axis, frame=frame._replace(extent=None) if frame.from_x else frame))


@kernel("rank")
def _in_rows(coefficients: Array, axis: Uneven, rank: int) -> Uneven:
    def bare(knots: Knots) -> Knots:
        return Knots(knots.x._replace(high=fill(knots.usable > 0, knots.x.high)), None)  # type: ignore[arg-type]

    def rows(coefficients: Array, axis: Uneven) -> Uneven:
        return _with_knots(bare, axis).for_batch(coefficients.shape[:-rank])

    return automatic_sharding(rows, rank)(coefficients, axis)


def from_leaves(pieces: Any) -> Pieces:
    """Half precision becomes float32."""
    pieces = jax.tree.map(lambda leaf: floating(leaf) if leaf.dtype.itemsize < 4 else leaf, pieces)
    frame = pieces.axis.frame
    axis, origin = _counted(replace(pieces.axis, frame=None))
    if origin is not None:
        frame = frame._replace(scale=frame.scale._replace(origin=origin.item() if is_known(origin) else origin))
    return replace(pieces, axis=replace(axis, frame=frame))


@kernel()
def _counted(axis: Uneven) -> tuple[Uneven, Array | None]:
    """With the origin that all curves get."""
    origins, common = xp.stop_gradient(axis.origin), None
    if origins is not None:
        # Curves of several origins share zero: another's origin would round the points of those near zero.
        least = origins.min(initial=np.inf)
        common = fill(least == origins.max(initial=-np.inf), least, 0)

    def count(knots: Knots) -> Knots:
        x = knots.x if origins is None or common is None else moved(knots.x, origins - common)
        before = (distance(x, x.sliced(np.s_[-1:])) > 0).sum(-1, keepdims=True, dtype=np.int32)
        return Knots(x, fill(~xp.isnan(x.high[..., :1]), before + 1, 0))

    return _with_knots(count, replace(axis, origin=None)), common
