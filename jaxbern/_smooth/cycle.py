"""`smooth` with a period: it smooths several turns of the samples, and closes the middle of that curve."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.abscissas import folded_x, measures_for, on_x
from .._axes.axis import Uneven
from .._axes.frame import Frame, Measures
from .._axes.knots import line_up
from .._axes.position import Position, distance, picked
from .._backend import xp
from .._backend.arrays import fill, is_known
from .._backend.blocks import automatic_sharding
from .._backend.kernels import kernel
from .._backend.routes import Effort
from .._backend.shapes import AnyArray
from .._curve import powers
from .._curve.pieces import Pieces
from .._curve.programs import program
from .._curve.table import Table, stretches, table_cells
from .._options.info import SmoothInfo

# A filter has forgotten the ends after this many cutoffs. One of several periods leaves nothing but the mean.
_REACH, _MOST_TURNS = 8, 24


class Cycle(NamedTuple):
    samples: AnyArray
    # Folded into one period.
    x: Position
    weights: AnyArray | None
    frame: Frame
    # How many turns are laid out on each side of the seam.
    turns: int
    # The sample at which those turns begin, if not the first.
    start: Position | None

    @classmethod
    def of(cls, samples: AnyArray, x: Position, weights: Any, cutoff: Any, frame: Frame) -> "Cycle":
        measures, longest = measures_for(x, frame), 0.0
        if cutoff is not None:
            longest = np.nanmax(cutoff, initial=0) / float(measures.period.high) if is_known(cutoff) else 0.5
        turns = min(max(math.ceil(_REACH * min(longest, _MOST_TURNS)), 1) + 1, _MOST_TURNS)
        samples, x = _without_closing(samples, x, measures), folded_x(x, frame)
        start = _start(samples, x, weights, measures.period) if cutoff is None else None
        return cls(samples, x, weights, frame, turns, start)

    def repeated(self) -> tuple[AnyArray, Position, AnyArray | None]:
        period = measures_for(self.x, self.frame).period
        x = on_x(
            _in_each_turn,
            self.x if self.start is None else _from_start(self.start, self.x, period),
            period,
            turns=self.turns,
        )
        samples, weights = _tiled((self.samples, self.weights), 2 * self.turns)
        return samples, x, weights

    def closed(self, table: Pieces) -> Pieces:
        return _closed(table, self.samples, self.x, self.weights, self.start)

    def described(self, info: SmoothInfo) -> SmoothInfo:
        return _of_one_turn(info, self.turns)


@kernel()
@automatic_sharding
def _without_closing(samples: Array, x: Position, measures: Measures) -> Array:
    """A last sample that only repeats the first, a period later, would count twice."""
    x, tolerance = xp.stop_gradient(x), periodic.fold_tolerance(x, measures)
    along = distance(periodic.lowest(x), x)
    closes = (xp.abs(along - measures.period.high) <= tolerance) & ~(along > measures.period.high + tolerance).any(
        -1, keepdims=True
    )
    first = fill(along == 0, samples, -np.inf).max(-1, keepdims=True)
    size = fill(xp.isfinite(samples), xp.abs(samples), 0).max(-1, keepdims=True)
    return fill(~(closes & (xp.abs(samples - first) <= 64 * np.finfo(samples.dtype).eps * size)), samples)


def _usable(samples: Array, x: Position, weights: Array | None) -> Array:
    return ~xp.isnan(samples) & xp.isfinite(x.high) & (weights is None or weights != 0)


@kernel()
@automatic_sharding
def _start(samples: Array, x: Position, weights: Array | None, period: Position) -> Position:
    """The choice of stiffness hangs a little on where a curve begins. So the samples decide that, and not the seam.

    It is the first of them after a fixed phase of their longest wave.
    """
    samples, x, usable = *xp.stop_gradient((samples, x)), _usable(samples, x, weights)
    along = fill(usable, distance(periodic.lowest(x), x) / period.high, 0)
    heights = fill(usable, samples, 0)
    heights = fill(
        usable, heights - heights.sum(-1, keepdims=True) / usable.sum(-1, keepdims=True, dtype=heights.dtype), 0
    )
    sine, cosine = ((heights * xp.sin(2 * np.pi * along + lead)).sum(-1, keepdims=True) for lead in (0, np.pi / 2))
    # Symmetric samples would put a round phase on one of them, and leave the choice to rounding.
    phase = (xp.arctan2(sine, cosine) + 1) / (2 * np.pi)
    first = xp.argmax(fill(usable, -((along - phase) % 1), -np.inf), along.ndim - 1, np.int32)[..., None]
    return picked(x, first)


def _from(start: Position, x: Position, period: Position) -> Position:
    return periodic.shifted(x, distance(start, x) < 0, period)


_from_start = kernel()(_from)


@kernel("turns")
def _in_each_turn(x: Position, period: Position, turns: int) -> Position:
    return periodic.in_turns(x, xp.arange(-turns, turns, dtype=x.high.dtype)[:, None], period)


@kernel("times")
def _tiled(arrays: Any, times: int) -> Any:
    return jax.tree.map(lambda array: xp.concatenate([array] * times, -1), arrays)


@program(beyond=Effort(1, 3e-7))
def _closed(table: Table, samples: Array, x: Position, weights: Array | None, start: Position | None) -> Table:
    """From the `start` on, a cubic step moves from the curve there to the curve a turn before, which is nearly it."""
    measures, period = table.axis.measures, table.axis.measures.period
    own_knots = periodic.closed(line_up(_usable(samples, x, weights), x, ())[-1], period)
    # Draws have one more axis.
    draw = range(len(table.batch_shape) + 1 - samples.ndim)
    axis = Uneven(knots=jax.tree.map(lambda array: xp.expand_dims(array, draw), own_knots), measures=measures)
    cell, start, plain = (
        table_cells(axis),
        start or axis.ends[0],
        table.with_axis(measures=measures._replace(period=None)),
    )
    knots, widths = _from(start, axis.knot(cell), period), axis.width(cell)
    own, earlier = (
        powers.restricted(*stretches(plain, each, widths)) for each in (knots, periodic.shifted(knots, -1, period))
    )
    along, rate = ((length / period.high).astype(table.real) for length in (distance(start, knots), widths))
    change = powers.times_step(list(earlier - own), along, rate, len(own) + 3)
    return Table(coefficients=xp.stack([*map(xp.add, own, change), *change[len(own) :]], -1), axis=axis)


@kernel("turns")
def _of_one_turn(info: SmoothInfo, turns: int) -> SmoothInfo:
    size = info.outliers.shape[-1] // (2 * turns)
    own = {name: getattr(info, name)[..., turns * size : (turns + 1) * size] for name in ("standard_error", "outliers")}
    counts = {name: (getattr(info, name) + turns) // (2 * turns) for name in ("samples", "windows")}
    return dataclasses.replace(info, dof=info.dof / (2 * turns), **own, **counts)
