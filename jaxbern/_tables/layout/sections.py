"""Finds the tables of a file that may also hold settings, notes and other tables.

Rows with values come in runs, between empty rows and rows of text. A run goes on from the last one unless something
marks a new start. Of the runs that remain, the largest is a table, and so is any other that looks like one.
"""

import dataclasses
import math

import numpy as np
import polars as pl

from .. import limits
from ..cells import classify
from ..options import InputError, advise
from .name_rows import looks_like_units
from .row_shapes import COMMENT_MARK, STATISTIC, Row

_EMPTY, _TEXT, _VALUES, _OTHER = range(4)


@dataclasses.dataclass
class Run:
    # Where what belongs above it may begin, and the lines of its first and last values.
    start: int
    first: int
    last: int
    # What lies between it and the run before.
    header: Row
    title: str
    spaced: bool
    # What its first and last row start with, and the cells of its longest.
    corner: str
    last_corner: str
    cells: int
    rows: int
    # Rows that start with a value, and not with a name.
    plain_rows: int
    # Rows with a cell that ends in a colon or an equals sign.
    keyed_rows: int
    values: int
    most_values: int

    @property
    def plain(self) -> bool:
        return 2 * self.plain_rows > self.rows

    @property
    def is_settings(self) -> bool:
        return not self.plain and self.most_values == 1

    @property
    def is_keyed(self) -> bool:
        return not self.plain and 2 * self.keyed_rows > self.rows

    def is_settings_above(self, table: "Run") -> bool:
        return self.is_settings and not self.header and table.spaced and not table.plain and table.most_values > 2

    def take(self, later: "Run") -> None:
        self.last, self.rows, self.values = later.last, self.rows + later.rows, self.values + later.values
        self.plain_rows, self.last_corner = self.plain_rows + later.plain_rows, later.last_corner
        self.keyed_rows += later.keyed_rows
        self.cells, self.most_values = max(self.cells, later.cells), max(self.most_values, later.most_values)

    def is_like(self, table: "Run") -> bool:
        """Whether some of its rows could be rows of the table."""
        if table.plain:
            return self.plain_rows > 0 and (self.cells == table.cells or not (self.header or self.title))
        return self.cells == table.cells and not (self.is_settings and table.most_values > 2)

    def goes_on_from(self, before: "Run") -> bool:
        # A table without a row of names starts with x, or with its header of x, and a second one starts with the same.
        again = self.corner == before.corner != before.last_corner and self.rows > 1
        again = again and (not before.header or before.cells == 2)
        titled = self.title and before.plain
        lone = before.values == 1 < self.most_values or before.is_settings_above(self)
        if self.header or lone or (self.spaced and (titled or again)):
            return False
        return self.is_like(before) and (self.cells == before.cells or self.rows < 3)

    def is_table_beside(self, main: "Run") -> bool:
        if self.is_like(main) and self.cells == main.cells and self.is_settings == main.is_settings:
            is_apart = self.spaced or bool(self.header) or main.spaced
            return (self.rows > 1 and is_apart) or self.header == main.header != []
        if self.most_values < 2 or STATISTIC.fullmatch(self.corner):
            return False
        if self.plain:
            return self.rows >= (2 if self.header else 3)
        named = len(set(self.header)) == len(self.header) > 2
        return self.rows > 2 and (named or (not main.plain and self.most_values > 2))


class Survey:
    """Takes all the rows of a file, a block at a time."""

    def __init__(self, missing: tuple[str, ...]) -> None:
        self._missing, self._runs = missing, list[Run]()
        self._open: Run | None = None
        self._texts: list[tuple[int, Row]] = []
        self._spaced, self.last_line = False, 0

    def add(self, cells: pl.Series, lines: np.ndarray) -> None:
        lengths = cells.list.len().to_numpy().astype(np.int64)
        flat, starts = cells.explode().str.strip_chars(), np.cumsum(lengths) - lengths
        is_value, is_text = classify(flat, self._missing)
        values, texts, filled = (
            np.add.reduceat(each, starts, dtype=int) for each in (is_value, is_text, (flat != "").to_numpy())
        )
        leads = np.minimum.reduceat(np.where(is_value | is_text, np.arange(len(flat)), len(flat) - 1), starts)
        marked = (first := flat.gather(starts)).str.contains(f"^({COMMENT_MARK})").to_numpy() & is_text[starts]
        comment = marked & ((texts > 1) | (values == 0) | first.str.contains(r"^#$|\s").to_numpy())
        kinds = np.select([filled == 0, comment, values > 0, texts > 0], [_EMPTY, _OTHER, _VALUES, _TEXT], _OTHER)
        keyed = np.logical_or.reduceat((flat.str.ends_with(":") | flat.str.ends_with("=")).to_numpy(), starts)
        self.last_line = int(lines[filled > 0].max(initial=self.last_line))

        begins = np.flatnonzero(np.diff(kinds, prepend=-1))
        ends = np.append(begins[1:], len(kinds)) - 1
        sums = (np.add.reduceat(each, begins, dtype=int) for each in (is_value[leads], keyed, values))
        sizes = np.maximum.reduceat(lengths, begins), ends - begins + 1, *sums, np.maximum.reduceat(values, begins)
        stretches = np.column_stack([kinds[begins], begins, ends, lines[begins], lines[ends], *sizes])
        # Of what lies between values, only the last few stretches say anything.
        valued = np.append(np.flatnonzero(kinds[begins] == _VALUES), len(begins))
        near = valued[np.searchsorted(valued, np.arange(len(begins)))] - np.arange(len(begins)) <= 8
        corners = (flat.gather(leads[at[near]]) for at in (begins, ends))
        for stretch, *corner in zip(stretches[near], *corners, strict=True):
            kind, begin, end, first_line, last_line, *size = stretch.tolist()
            if kind == _VALUES:
                self._add_values(Run(0, first_line, last_line, [], "", False, *corner, *size), int(texts[end]))
            elif kind != _OTHER:
                self._close()
                self._spaced |= kind == _EMPTY
                rows = range(max(begin, end - 2), end + 1) if kind == _TEXT else ()
                self._texts = [*self._texts, *((int(texts[i]), cells[i][:50].to_list()) for i in rows)][-3:]

    def _add_values(self, run: Run, texts: int) -> None:
        if self._open:
            self._open.take(run)
            return
        # A curve without samples has no more text than those around it.
        least = max(texts if not run.plain else 0, 1)
        named = [[cell.strip() for cell in row if cell.strip()] for _, row in self._texts]
        headers = [row for row, (size, _) in zip(named, self._texts, strict=True) if size > least]
        run.header = next((row for row in headers if not looks_like_units(row)), [])
        run.title = next((row[0] for row in reversed(named) if len(row) == 1), "")
        run.start, run.spaced = self._runs[-1].last + 1 if self._runs else 1, self._spaced
        self._open, self._texts, self._spaced = run, [], False

    def _close(self) -> None:
        if run := self._open:
            if self._runs and run.goes_on_from(self._runs[-1]):
                self._runs[-1].take(run)
            else:
                self._runs.append(run)
            if len(self._runs) > limits.SECTIONS:
                first = advise("for the first", lines=(1, self._runs[0].last), table=None)
                raise InputError(f"it has over {limits.SECTIONS} tables and sections, the limit", first)
        self._open = None

    @property
    def runs(self) -> list[Run]:
        if self._open and not (self._runs and self._open.goes_on_from(self._runs[-1])):
            return [*self._runs, self._open]
        if not self._open:
            return self._runs
        (last := dataclasses.replace(self._runs[-1])).take(self._open)
        return [*self._runs[:-1], last]

    def tables(self) -> list[Run]:
        runs = self.runs
        main = max(runs, key=lambda run: (not run.is_settings and run.rows > 1, run.values), default=None)
        return [run for run in runs if main and (run is main or run.is_table_beside(main))]

    def span(self, table: Run) -> tuple[int, float]:
        """The lines to read. Rows nearby that could be the table's stay in, to be refused rather than lost."""
        runs, tables = self.runs, [run.first for run in self.tables()]
        at = [run.first for run in runs].index(table.first)
        start = max((run.last + 1 for run in runs[:at] if run.first in tables), default=1)
        is_headed = at and table.header and (table.spaced or not runs[at - 1].is_like(table))
        if is_headed or (at and runs[at - 1].is_settings_above(table) and runs[at - 1].rows > 1):
            start = table.start
        following = next((run.first for run in runs[at + 1 :] if run.first in tables), math.inf)
        between = [run for run in runs[at + 1 :] if run.first < following]
        last = max(
            [table.last] + [run.last for run in between if run.is_like(table) and not (run.header and run.spaced)]
        )
        # Below a table with names in its rows, text alone may be a curve without samples.
        return start, last if at + 1 < len(runs) or (table.plain and self._spaced) else math.inf
