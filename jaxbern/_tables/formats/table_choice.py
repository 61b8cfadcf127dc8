"""Reads the one table among a file's rows, or the one that was chosen; or else lists them."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..cell_grid import Grid
from ..curves import Curves
from ..layout.sections import Run, Survey
from ..options import InputError, Options, advise, brief, count
from .text_rows import Rows, RowSource, grid_from_rows

_LISTED = 8
# So many rows above a table are searched for what they declare.
_PREAMBLE_ROWS = 2000


def _within(blocks: Iterable[Rows], first: int, last: float) -> Iterator[Rows]:
    for rows in itertools.takewhile(lambda rows: rows.lines[0] <= last, blocks):
        if len(part := rows[np.searchsorted(rows.lines, first) : np.searchsorted(rows.lines, last, "right")]):
            yield part


def _described(table: Run, word: str) -> str:
    names = ", ".join(
        [repr(table.title[:40])] * bool(table.title) + [f"with {brief(table.header)}"] * bool(table.header)
    )
    return f"{word}s {table.first} to {table.last}" + (f" ({names})" if names else "")


def _chosen(tables: list[Run], options: Options, word: str) -> Run | None:
    if len(tables) >= (options.table or 0) and (options.table or len(tables) < 2):
        return tables[(options.table or 1) - 1] if tables else None
    if not options.table and tables[-1].plain and all(table.is_keyed for table in tables[:-1]):
        return tables[-1]
    choices = (advise(f"for {_described(table, word)}", table=i) for i, table in enumerate(tables[:_LISTED], 1))
    some = f", of which these are the first {_LISTED}" * (len(tables) > _LISTED)
    absent = f"there is no table {options.table}: " * bool(options.table)
    raise InputError(f"{absent}it holds {count(len(tables), 'table')}{some}", *choices)


def read_table(source: RowSource, options: Options, read: Callable[[Grid], Curves]) -> Curves:
    """A large file is taken for one table, and is only searched to its end if that fails."""
    if options.lines and not options.table:
        return read(grid_from_rows(source.rows(), source, options))

    def read_chosen(survey: Survey, blocks: Iterable[Rows], is_whole: bool = True) -> Curves:
        table = _chosen(tables := survey.tables(), options, source.word)
        first, last = survey.span(table) if table else (1, math.inf)
        earlier = [row for rows in _within(head[:1], 1, first - 1) for row in rows[:_PREAMBLE_ROWS].listed()]
        grid = grid_from_rows(_within(blocks, first, last if is_whole else math.inf), source, options, earlier)
        if table and options.table and len(tables) > 1:
            grid.remarks.append(f"table {options.table} of {len(tables)}, in {_described(table, source.word)}")
        else:
            grid.notes += [f"all up to {source.word} {first - 1}"] * (first > 1)
            grid.notes += [f"all below {source.word} {last}"] * (is_whole and last < survey.last_line)
        return read(grid)

    blocks, survey = source.rows(), Survey(options.missing)
    for rows in (head := list(itertools.islice(blocks, 2)))[:1]:
        survey.add(rows.cells, rows.lines)
    if len(head) < 2:
        return read_chosen(survey, head)
    failure, runs = None, len(survey.runs)
    if not options.table and [table.last for table in survey.tables()] == [run.last for run in survey.runs[-1:]]:
        try:
            return read_chosen(survey, itertools.chain(head, blocks), is_whole=False)
        except InputError as error:
            if error.line is None:
                raise
            failure = error
    for rows in itertools.islice(source.rows(), 1, None):
        survey.add(rows.cells, rows.lines)
        # If the table goes on past the fault, that was in a cell and no end.
        goes_on = len(survey.runs) == runs > 0 and survey.runs[-1].last > rows.lines[0]
        if failure and goes_on and rows.lines[0] > (failure.line or 0):
            raise failure
    return read_chosen(survey, source.rows())
