"""Reads x from the cells of a column or a header, a block at a time."""

import dataclasses
from typing import Self

import numpy as np
import polars as pl

from ..cell_grid import Block, Grid
from ..cells import Numbers
from ..dates import Axis, TimeReader, looks_like_compact_date, looks_like_time, unwrap_midnight, with_separators
from ..options import InputError, Options, advise
from .column_clues import Layout
from .even_spacing import Rounding, is_uniform
from .split_dates import SplitDate

# Of a table's many columns of x, so many show how it is written.
_PREVIEWED = 20


def _is_exact(cells: pl.Series) -> bool:
    """Whether they are the finite numbers that they print as. In float32, 0.1 is not."""
    is_wide = cells.dtype == pl.Float64 or cells.dtype.is_integer()
    return is_wide and bool(cells.cast(pl.Float64).is_finite().all(ignore_nulls=False))


class Positions:
    def __init__(
        self, examples: list[str], numbers: Numbers, dates: str | None, durations: bool = False, needs_text: bool = True
    ) -> None:
        """Without `needs_text`, for its rounding or a mark for a gap, x that is typed as numbers is taken as it is."""
        self._is_compact, self.remarks = False, list[str]()
        if examples and all(map(looks_like_compact_date, examples)):
            if dates == "ymd":
                self._is_compact, examples = True, with_separators(pl.Series(examples)).to_list()
            else:
                self.remarks.append(f"guessed that {examples[0]} is a plain number (if it is a date, say --dates ymd)")
        times = list(filter(looks_like_time, examples))
        self._times = TimeReader(times[0], dates) if len(times) > len(examples) / 2 else None
        self._numbers, self._durations, self._needs_text = numbers, durations, needs_text or self._is_compact
        self.rounding, self._named_zone = Rounding(), None

    @classmethod
    def of_layout(cls, grid: Grid, layout: Layout, options: Options) -> Self:
        """For x in columns. Its remarks join those of the grid."""
        columns = layout.own_x[:_PREVIEWED] or layout.x_columns
        cells = layout.split.previewed(grid) if layout.split else [c for j in columns for c in grid.cells(j) if c]
        needs_text = bool(not options.as_written or options.missing or options.decimal)
        positions = cls(cells, grid.numbers, options.dates, not grid.durations.isdisjoint(columns), needs_text)
        grid.remarks += positions.remarks
        return positions

    def _separated(self, cells: pl.Series) -> pl.Series:
        return with_separators(cells) if self._is_compact else cells

    @property
    def problem(self) -> str:
        return (
            "is not a date or time like the other x" if self._times else "is not a number, and every sample needs an x"
        )

    def refusal(self, grid: Grid, block: Block, row: int, column: int, whole: str = "") -> InputError:
        end = [advise("if the table ends above it", lines=(grid.first_line, int(block.lines[row]) - 1), table=None)]
        return grid.bad_cell(block, row, column, whole + self.problem, *end * bool(grid.first_line))

    def checked(self, grid: Grid, block: Block, layout: Layout) -> pl.Series:
        """The cells of x."""
        assert layout.x is not None
        if not (self._needs_text or layout.split) and _is_exact(typed := block.column(layout.x)):
            return typed
        cells = layout.split.joined(block.text) if layout.split else block.text(layout.x)
        if self._times:
            self._named_zone = getattr(block.column(layout.x).dtype, "time_zone", None)
        if (bad := self.check(cells)) is None:
            return cells
        if not layout.split:
            raise self.refusal(grid, block, bad, layout.x)
        # The time of day is at fault if the date alone can be read.
        date = SplitDate(layout.split.date).joined(block.text)[bad : bad + 1]
        column = layout.split.time[0] if layout.split.time and self.check(date) is None else layout.x
        raise self.refusal(grid, block, bad, column, f"is part of {cells[bad][:60]!r}, which ")

    def check(self, cells: pl.Series) -> int | None:
        """The index of a cell that is no x, if there is one."""
        cells = self._separated(cells)
        distinct = cells.unique(maintain_order=True)
        if self._times:
            fractions = "0." + distinct.str.extract(r":\d\d[.,](\d+)").fill_null("")
            self.rounding = self.rounding.merged(Rounding(Rounding.of(fractions).decimals))
            return self._times.check(cells)
        if (unread := ~np.isfinite(self._numbers.parse(distinct)[0])).any():
            return cells.index_of(distinct[int(np.argmax(unread))])
        self.rounding = self.rounding.merged(Rounding.of(self._numbers.plain(distinct)))
        return None

    def settle(self) -> Axis:
        """Called once every cell is checked."""
        axis = self._times.axis() if self._times else Axis()
        if axis.kind == "date":
            self.rounding = Rounding()
        return dataclasses.replace(axis, clocks=self._named_zone) if self._named_zone else axis

    def parse(self, cells: pl.Series) -> np.ndarray:
        if cells.dtype.is_numeric():
            return cells.cast(pl.Float64).to_numpy()
        if (distinct := cells.unique()).is_empty():
            return np.zeros(0)
        x = self._times.axis().parse(self._separated(distinct)) if self._times else self._numbers.parse(distinct)[0]
        return cells.replace_strict(distinct, pl.Series(x), return_dtype=pl.Float64).to_numpy()

    @property
    def may_pass_midnight(self) -> bool:
        return self._times is not None and self._times.may_pass_midnight and not self._durations

    def unwrapped(self, x: np.ndarray) -> np.ndarray:
        """The x of one curve."""
        return unwrap_midnight(x) if self.may_pass_midnight else x


def evened(x: np.ndarray, positions: Positions, as_written: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each curve's own x, padded with NaN: exactly even where it is so up to rounding, and which curves those are.

    With `as_written`, none is made even.
    """
    lengths, uniform = (~np.isnan(x)).sum(1), np.zeros(len(x), bool)
    for length in np.unique(lengths[lengths > 0]):
        rows = np.flatnonzero(lengths == length)
        if positions.may_pass_midnight:
            x[rows, :length] = [unwrap_midnight(row) for row in x[rows, :length]]
        if not as_written:
            x[rows, :length], uniform[rows] = _made_even(x[rows, :length], positions.rounding)
    return x, uniform


def _made_even(x: np.ndarray, rounding: Rounding) -> tuple[np.ndarray, np.ndarray]:
    # Rows in any order can still make an even grid.
    order = np.argsort(x, stable=True)
    ascending = np.take_along_axis(x, order, 1)
    even = is_uniform(ascending, rounding)
    exact = np.linspace(ascending[:, 0], ascending[:, -1], x.shape[1], axis=1)
    np.put_along_axis(x, order, np.where(even[:, None], exact, ascending), 1)
    return x, even
