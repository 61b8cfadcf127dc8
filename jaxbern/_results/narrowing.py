"""Pieces that NumPy holds in float64, for a JAX that has only float32."""

import jax
import numpy as np

from .._axes.axis import Uneven
from .._axes.position import Position
from .._pieces.base import Pieces
from .._runtime.in_numpy import as_jax_would
from .._runtime.records import replace


def in_float32(pieces: Pieces, support: np.ndarray) -> Pieces:
    """As if they had been made of float32 samples. JAX's own cast would merge knots that lie far from zero."""
    axis = pieces.axis
    if isinstance(axis, Uneven) and axis.knots.x.high.dtype == np.float64:
        frame, scale = axis.frame, axis.frame.scale
        if not scale.origin and scale.unit == 1:
            scale = scale.from_nearby(*(pick.reduce(support, None, initial=np.nan) for pick in (np.fmin, np.fmax)))
        needs_low = frame.from_x and scale.kind != "float32"

        def split(x: Position) -> Position:
            exact = (x.high - (scale.origin - frame.scale.origin)) + (0 if x.low is None else x.low)
            high, low = Position.of(exact, np.dtype(np.float32))
            return Position(high, low if needs_low else None)

        knots, samples = (each and each._replace(x=split(each.x)) for each in (axis.knots, axis.samples))
        pieces = replace(pieces, axis=replace(axis, frame=frame._replace(scale=scale), knots=knots, samples=samples))
    return jax.tree.map(as_jax_would, pieces)
