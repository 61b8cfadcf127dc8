"""Curves that share one x and have all their samples. One row of knots serves them, and on even x one stencil does."""

import math
from typing import Any

import jax
import numpy as np

from ..._arguments.inputs import Domain
from ..._axes.axis import Axis, Even, Uneven
from ..._axes.frame import Frame
from ..._axes.knots import Knots
from ..._axes.position import Position, distance
from ..._evenness import is_even
from ..._runtime import xp
from ..._runtime.arrays import at_most, epsilon, is_known, summary
from ..._runtime.kernels import kernel
from ..._runtime.records import replace
from ..base import Pieces
from ..cyclic import CyclicStencilled
from ..stencil.pieces import Stencilled
from ..stencil.weights import Stencil
from .pieces import FEW_CURVES, Windows


def even_domain(x: Position, frame: Frame, real: np.dtype) -> Domain | None:
    """The ends of a shared, rising x that is even to rounding, as numbers, if an even axis can take its place."""
    if x.high.ndim > 1 or not is_known(x.high) or frame.limits or frame.max_gap:
        return None
    high, low = x if isinstance(x.high, np.ndarray) else jax.device_get(x)
    x = Position(high.astype(float), None if low is None else low.astype(float))
    with np.errstate(invalid="ignore"):
        along = distance(Position(x.high[0], None if x.low is None else x.low[0]), x)
    if not (along[1] > 0 and is_even(along, epsilon(real) * min(4 * along[-1], 64 * along[1] * min(len(along), 100)))):
        return None
    start, end = map(float, frame.scale.as_numbers(x)[[0, -1]])
    # The ends are floats, which would round a time between two seconds.
    is_exact = not frame.scale.time or not any(part is not None and (part[[0, -1]] % 1).any() for part in x)
    return (start, end) if is_exact and max(-start, end) < 2**53 else None


def _one_row(x: Position, rank: int) -> Knots:
    return Knots.of(jax.tree.map(lambda part: part.reshape((1,) * rank + (-1,)), x))


_one_row_on_device = kernel("rank")(_one_row)


def shared_axis(pieces: Windows, x: Position, even: Domain | None) -> Axis | None:
    """For curves whose knots are all `x`. None if it would gain nothing."""
    batch, cells = pieces.batch_shape, pieces.axis.size - 1
    if even:
        return Even(frame=pieces.axis.frame.evened(even, cells), cells=cells)
    if at_most(batch, FEW_CURVES):
        return None
    knots = (_one_row_on_device if xp.holds_jax(x) else _one_row)(x, len(batch))
    return Uneven(frame=pieces.axis.frame, knots=knots)


def _first_row(knots: Knots) -> tuple[Position, Any]:
    """And whether every curve has just those knots."""
    rows = jax.tree.map(lambda part: part.reshape(-1, part.shape[-1]), knots.x)
    alike = (knots.usable == rows.high.shape[1]).all()
    for part in jax.tree.leaves(rows):
        alike = alike & (part == part[0]).all()
    return jax.tree.map(lambda part: part[0], rows), alike


def shared_axis_of(pieces: Windows) -> Axis | None:
    """`shared_axis`, found from knots that can be read now."""
    knots = pieces.axis.knots
    if not all(map(is_known, jax.tree.leaves(knots))) or not knots.usable.size:
        return None
    x, alike = summary(_first_row, knots)
    if not alike:
        return None
    return shared_axis(
        pieces,
        x,
        None if pieces.form.monotone or pieces.form.of_means else even_domain(x, pieces.axis.frame, pieces.real),
    )


def on_axis(pieces: Windows, shared: Axis) -> Pieces:
    """The same curves, to rounding."""
    if isinstance(shared, Uneven):
        return replace(pieces, axis=shared)
    stencil = Stencil(pieces.form.degree, pieces.form.end_degree, math.inf, blended=pieces.form.degree > 1)
    return (CyclicStencilled if shared.is_periodic else Stencilled)(
        coefficients=pieces.coefficients, axis=shared, order=pieces.order, constants=pieces.constants, stencil=stencil
    )
