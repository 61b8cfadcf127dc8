"""Some turns of periodic curves as an ordinary table, for a search or a sum that goes beyond one."""

import math
from typing import Any

import jax
import numpy as np

from .._axes import merging, periodic
from .._axes.axis import Uneven
from .._axes.knots import line_up
from .._axes.position import Position, clipped, joined
from .._backend import xp
from .._backend.arrays import is_known
from .._backend.kernels import kernel
from .._backend.records import replace
from .._backend.routes import Effort
from . import evaluation, powers
from .pieces import Pieces
from .programs import every_knot, located, measures, program
from .search.segments import Limits
from .table import Table, stretches, table_cells, tabulated

_MOST_CELLS = 2**26


def turns_within(pieces: Any, length: float) -> int:
    """How many turns a stretch of x can touch."""
    turns = math.ceil(length / pieces.axis.frame.period) + 1
    if turns * pieces.axis.size > _MOST_CELLS:
        raise ValueError(f"that stretch of x holds {turns - 1} periods, which is too many: take a part at a time")
    return turns


def covering(pieces: Pieces, limits: tuple[Any, Any], every_turn: bool) -> tuple[Pieces, Limits]:
    """What to search between a caller's limits, and those as coordinates.

    For periodic curves, a missing limit is a period from the other. Their extremes do not need `every_turn`.
    """
    a, b = (None if end is None else located(pieces, end).at for end in limits)
    if not pieces.axis.is_periodic or not (a or b):
        return pieces, (a, b)
    given, scale = [end for end in limits if end is not None], pieces.axis.frame.scale
    if all(end.size == 1 for end in given) and (len(given) == 1 or not (every_turn or pieces.integrations)):
        turns = 2
    elif all(map(is_known, given)):
        ranges = np.array([scale.range_of(np.asarray(end)) for end in given])
        turns = turns_within(pieces, np.nan_to_num(np.fmax.reduce(ranges, None) - np.fmin.reduce(ranges, None))) + 1
    else:
        raise TypeError("this search of a periodic curve needs limits that are not traced, as they decide its shapes")
    a, b, start = _from_the_lower(a, b, measures(pieces).period)
    return repeated(pieces, start, turns), (a, b)


@kernel()
def _from_the_lower(a: Any, b: Any, period: Position) -> tuple[Position, Position, Position]:
    a, b = a or periodic.shifted(b, -1, period), b or periodic.shifted(a, 1, period)
    return a, b, periodic.lowest(joined(*jax.tree.map(lambda part: part.ravel(), (a, b))))


def repeated(pieces: Pieces, start: Position | None, turns: int) -> Table:
    """From the turn that holds `start`, or else from the one before each curve's own."""
    table = _repeated(tabulated(pieces), start, turns=turns)
    return table.with_axis(frame=table.axis.frame._replace(period=None, max_gap=None, extent=None))


@program("turns", points=lambda table, _, turns: turns * every_knot(table), beyond=Effort(1, 3e-7))
def _repeated(table: Table, start: Position | None, *, turns: int) -> Table:
    own, period = table.axis, table.axis.measures.period
    cycle = joined(own.ends[0], clipped(own.breaks, *own.ends), own.ends[1])
    skipped = -1 if start is None else periodic.wrapped(own, start)[1][..., None]
    x = periodic.in_turns(cycle, skipped + xp.arange(turns, dtype=period.high.dtype)[:, None], period)
    knots = line_up(xp.isfinite(x.high), x, (), tolerance=periodic.fold_tolerance(x, own.measures))[-1]
    axis = Uneven(knots=knots, measures=own.measures._replace(period=None, max_gap=None))
    result = _on(table, axis)
    if own.has_gaps:
        absent = ~evaluation.is_present(
            table, merging.knots_and_middles(axis), periodic.fold_tolerance(x, own.measures)
        )
        axis = replace(axis, gaps=absent.astype(period.high.dtype))
    return replace(result, axis=axis.for_batch(table.batch_shape), integrated=0)


def _on(table: Table, axis: Uneven) -> Table:
    if table.integrations:
        return _on(table.derivative(1), axis).integral(evaluation.around(table, axis.knots.x, 0))
    cell = table_cells(axis)
    rows = powers.restricted(*stretches(table, axis.knot(cell), axis.width(cell)))
    return Table(coefficients=xp.moveaxis(rows, 0, -1), axis=axis)
