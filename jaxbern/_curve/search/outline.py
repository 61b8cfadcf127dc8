"""The values at the knots, on which peaks are decided, and the curve between them, on which they are refined."""

from typing import NamedTuple, Self

import jax
import numpy as np
from jax import Array

from ..._axes.position import Position, distance, joined, middles, moved, picked, steps
from ..._backend import xp
from ..._backend.arrays import fill, pad_last
from ..._backend.candidates import on_candidates
from ..._backend.fusion import larger
from ..._backend.lookup import take
from ..._backend.shapes import Bool, Float, Int
from .. import powers
from ..evaluation import has_values
from ..pieces import Pieces
from ..table import stretches
from .segments import WHOLE, Segments, are_cells, breaks_within, in_segments, rounding, segments_of
from .solver import at_turns, turns


def _with_turns(pieces: Pieces) -> tuple[Position, Array, Array, Array]:
    """The knots of one polynomial say nothing about its shape, so those of its outline are also where it turns."""
    ((coefficients, noise), valid), breaks = segments_of(pieces, WHOLE), breaks_within(pieces, WHOLE)[0]
    (curves, count), each = noise.shape, max(len(coefficients) - 2, 1)
    present = ~xp.isnan(coefficients[0])
    shares = on_candidates(
        present,
        lambda *given: xp.moveaxis(turns(*given), 0, -1),
        xp.ones((curves, count, each), noise.dtype),
        coefficients,
        noise,
    )
    shares = pad_last(shares, 1, 0)
    values = xp.moveaxis(at_turns(coefficients, xp.moveaxis(shares, -1, 0)), 0, -1).reshape(curves, count * (each + 1))
    starts = jax.tree.map(lambda part: part[:, :-1, None], breaks)
    knots = moved(starts, steps(breaks)[..., None] * shares.astype(starts.high.dtype))
    knots = joined(jax.tree.map(lambda part: part.reshape(values.shape), knots), breaks.sliced(np.s_[-1:]))
    return knots, xp.concatenate([values, coefficients[-1, :, -1:]], 1), xp.repeat(present, each + 1, 1), valid


class Outline(NamedTuple):
    """It has no gradient."""

    pieces: Pieces
    # None if they are those of the pieces.
    own_knots: Position | None
    values: Float[Array, "curve knot"]
    # False in a gap, and for padding.
    present: Bool[Array, "#curve cell"]
    # Whether a curve is finite wherever it has no gap.
    valid: Bool[Array, "curve"]
    # Values that differ by no more than this may be equal. It is None for samples, which are exact.
    tolerance: Float[Array, "curve 1"] | None

    @classmethod
    def of(cls, pieces: Pieces, is_exact: bool) -> Self:
        table, knots = pieces.in_powers(), None
        if (axis := table.axis).is_subdivided:
            knots, values, present, valid = _with_turns(pieces)
        else:
            if are_cells(axis, WHOLE):
                values, present = table.at_knots(), xp.atleast_2d(axis.is_inner(axis.indices[:-1]))
            else:
                knots = breaks_within(table, WHOLE, doubled=False)[0]
                values = table.values(knots, 0)
                present = has_values(table, middles(knots)) if axis.has_gaps else xp.isfinite(steps(knots))
            finite = xp.isfinite(values)
            valid = ((finite[:, :-1] & finite[:, 1:]) | ~present).all(1)
        if is_exact:
            return cls(table, knots, values, present, valid, None)
        sizes = fill(pad_last(present, 1, 0) | pad_last(present, 0, 1), larger(xp.abs(values), 0.0), 0)
        return cls(table, knots, values, present, valid, 4 * rounding(sizes.max(1, keepdims=True)))

    @property
    def knots(self) -> Position:
        return self.own_knots or jax.tree.map(xp.atleast_2d, self.pieces.axis.breaks)

    def has(self, cell: Int[Array, "curve pick"]) -> Bool[Array, "curve pick"]:
        return take(self.present, cell) & (cell >= 0) & (cell < self.present.shape[1])

    def segments(self, cell: Int[Array, "curve pick"], wanted: Bool[Array, "curve pick"]) -> Segments:
        # On even x, a cell in the middle takes the least work.
        cell = fill(wanted, cell, self.present.shape[1] // 2)
        if self.own_knots is None:
            series = self.pieces.inner_series(cell)
        else:
            start, end = picked(self.own_knots, cell), picked(self.own_knots, cell + 1)
            series = list(powers.restricted(*stretches(self.pieces, start, distance(start, end))))
        coefficients, sizes = in_segments(series)
        return Segments(coefficients, rounding(sizes))
