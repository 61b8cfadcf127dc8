"""Some turns of periodic curves as an ordinary table, for a search or a sum that goes beyond one."""

import functools
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from .._axes import merging, periodic
from .._axes.axis import Uneven
from .._axes.knots import line_up
from .._axes.position import Position, chosen, clipped, distance, joined, picked
from .._backend import xp
from .._backend.arrays import fill, is_known
from .._backend.kernels import kernel
from .._backend.records import replace
from .._backend.routes import Effort
from .._backend.tracing import Function
from . import evaluation, powers
from .pieces import Pieces
from .programs import every_knot, located, measures, program
from .search.lists import listed
from .search.segments import Limits
from .table import Table, stretches, table_cells, tabulated

_MOST_CELLS = 2**26
# A search of every turn takes some hundred bytes for each cell of a curve, and one that repeats a turn for each root.
_MOST_SEARCHED, _MOST_ROOTS = 2**21, 2**25
# Of a long stretch, so many turns and a part of one more are searched.
_SEARCHED_TURNS = 3


def turns_within(pieces: Any, length: float, most: int = _MOST_CELLS) -> int:
    """How many turns a stretch of x can touch."""
    turns = math.ceil(length / pieces.axis.frame.period) + 1
    if turns > 2 * _SEARCHED_TURNS and turns * pieces.axis.size > most:
        raise ValueError(f"that stretch of x holds {turns - 1} periods, which is too many: take a part at a time")
    return turns


def _length(pieces: Pieces, limits: list[Any]) -> float:
    """Of the stretch that holds them all."""
    if not all(map(is_known, limits)):
        raise TypeError("this search of a periodic curve needs limits that are not traced, as they decide its shapes")
    ranges = np.array([pieces.axis.frame.scale.range_of(np.asarray(end)) for end in limits])
    return np.nan_to_num(np.fmax.reduce(ranges, None) - np.fmin.reduce(ranges, None))


def _located(pieces: Pieces, limits: tuple[Any, Any]) -> Limits:
    a, b = (None if end is None else located(pieces, end).at for end in limits)
    return a, b


def covering(pieces: Pieces, limits: tuple[Any, Any], every_turn: bool) -> tuple[Pieces, Limits]:
    """What to search between a caller's limits, and those as coordinates.

    For periodic curves, a missing limit is a period from the other. Their extremes do not need `every_turn`.
    """
    given = [end for end in limits if end is not None]
    if not pieces.axis.is_periodic or not given:
        return pieces, _located(pieces, limits)
    if all(end.size == 1 for end in given) and (len(given) == 1 or not (every_turn or pieces.integrations)):
        turns = 2
    else:
        most = min(_MOST_SEARCHED, _MOST_CELLS // max(math.prod(pieces.batch_shape), 1))
        turns = turns_within(pieces, _length(pieces, given), most) + 1
    a, b, start = _from_the_lower(*_located(pieces, limits), measures(pieces).period)
    return repeated(pieces, start, turns), (a, b)


def roots_between(pieces: Pieces, limits: tuple[Any, Any], size: int | None, search: Function) -> tuple[Any, Any]:
    """The x and the count of what `search(pieces, limits, size)` finds. Of many turns it sees a few, which repeat."""
    is_repeated = pieces.is_cycle and all(end is not None and end.size == 1 for end in limits)
    spare = turns_within(pieces, _length(pieces, list(limits))) - 2 - _SEARCHED_TURNS if is_repeated else 0
    if spare <= 0:
        pieces, between = covering(pieces, limits, every_turn=True)
        found, count = listed("roots", functools.partial(search, pieces, between), size)
        return pieces.axis.frame.as_places(found), count
    period = measures(pieces).period
    start, end, sooner = _shortened(*_located(pieces, limits), period, np.asarray(spare, period.high.dtype))
    few = repeated(pieces, jax.tree.map(lambda part: part.reshape(1), start), _SEARCHED_TURNS + 3)
    found, count = listed("roots", functools.partial(search, few, (start, end)), size)
    fewer = search(few, (start, sooner), size=size)[1]
    if size is None:
        size = int((np.asarray(count, np.int64) + spare * np.asarray(count - fewer, np.int64)).max(initial=0))
        if size * count.size > _MOST_ROOTS:
            raise ValueError(
                f"that stretch of x holds up to {size} roots of a curve, which is too many: take a part at a time"
            )
    if size:
        found, count = _with_spare_turns(found, count, fewer, period, np.int32(spare), size=size)
    return few.axis.frame.as_places(found), count


@kernel()
def _shortened(a: Position, b: Position, period: Position, spare: Array) -> tuple[Position, Position, Position]:
    """The lower limit; the upper one without the `spare` turns; and that without one more."""
    a, b = chosen(distance(a, b) < 0, b, a), chosen(distance(a, b) < 0, a, b)
    return a, periodic.shifted(b, -spare, period), periodic.shifted(b, -spare - 1, period)


@kernel("size")
def _with_spare_turns(
    found: Position, count: Array, fewer: Array, period: Position, spare: Array, *, size: int
) -> tuple[Position, Array]:
    """They come after the first root, which alone may lie on the limit and in no other turn."""
    slot, each, total = xp.arange(size, dtype=np.int32), (count - fewer)[..., None], count + spare * (count - fewer)
    turns = xp.clip((slot - 1) // xp.maximum(each, 1), 0, spare)
    x = periodic.shifted(picked(found, slot - turns * each), turns.astype(period.high.dtype), period)
    return jax.tree.map(lambda part: fill(slot < total[..., None], part), x), total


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
    tolerance = periodic.fold_tolerance(x, own.measures)
    knots = line_up(xp.isfinite(x.high), x, (), tolerance=tolerance)[-1]
    axis = Uneven(knots=knots, measures=own.measures._replace(period=None, max_gap=None))
    result = _on(table, axis, tolerance)
    if own.has_gaps:
        absent = ~evaluation.is_present(table, merging.knots_and_middles(axis), tolerance)
        axis = replace(axis, gaps=absent.astype(period.high.dtype))
    return replace(result, axis=axis.for_batch(table.batch_shape), integrated=0)


def _on(table: Table, axis: Uneven, tolerance: Array) -> Table:
    if table.integrations:
        return _on(table.derivative(1), axis, tolerance).integral(evaluation.around(table, axis.knots.x, 0))
    cell = table_cells(axis)
    series, start, size = stretches(table, axis.knot(cell), axis.width(cell))
    # A knot of another turn comes back rounded, but must keep its exact value, as ties between samples hang on that.
    start = start - fill(xp.abs(start) * axis.width(cell) <= tolerance * size, xp.stop_gradient(start), 0)
    rows = powers.restricted(series, start, size)
    return Table(coefficients=xp.moveaxis(rows, 0, -1), axis=axis)
