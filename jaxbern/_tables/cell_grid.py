"""A table of any format as blocks of rows, with enough of its start to work out the layout from."""

import abc
import dataclasses
import datetime
import functools
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from .cells import FOOTNOTE, UNCOMPUTED, Kind, Numbers, kind_of
from .dates import fixed_zone, zone_seconds
from .gap_marks import far_marks
from .options import Advice, InputError, advise

BLOCK_CELLS = 2**20
# The layout is worked out from this many cells, and at least this many rows.
PREVIEW_CELLS, PREVIEW_ROWS = 40_000, 8
_WIDE = 500
# Up to so many columns may each hold another quantity, with a range of its own.
_NARROW = 100


class Block(abc.ABC):
    """Consecutive rows of the table's body."""

    # Where each row is in the file, counted from one, and how much of the file has been read.
    lines: np.ndarray
    progress: float

    @abc.abstractmethod
    def parse(self, columns: Sequence[int], numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        """[row, column]: the numbers, and where a cell is neither a number nor missing."""

    @abc.abstractmethod
    def column(self, column: int) -> pl.Series:
        """The cells, in the type that the file gives them."""

    def text(self, column: int) -> pl.Series:
        return as_text(self.column(column))

    def texts(self, columns: Sequence[int]) -> pl.Series:
        """The cells of some columns, row after row."""
        by_column = np.arange(len(columns) * len(self.lines)).reshape(len(columns), -1)
        return pl.concat([self.text(j) for j in columns]).gather(by_column.T.ravel())


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        rest = cells.abs().cast(pl.Int64).cast(pl.Datetime(getattr(cells.dtype, "time_unit", "us")))
        sign = (cells.cast(pl.Int64) < 0).replace_strict({True: "-", False: ""}, return_dtype=pl.String)
        cells = sign + cells.abs().dt.total_hours().cast(pl.String).str.zfill(2) + rest.dt.strftime(":%M:%S%.f")
    elif zone := fixed_zone(cells):
        local = cells.struct.field(zone) + datetime.timedelta(seconds=zone_seconds(pl.Series([zone]))[0])
        cells = local.dt.strftime(f"%Y-%m-%d %H:%M:%S%.f{zone}")
    elif cells.dtype == pl.Datetime:
        cells = cells.dt.strftime("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if getattr(cells.dtype, "time_zone", None) else ""))
    elif cells.dtype == pl.Time:
        cells = cells.dt.strftime("%H:%M:%S%.f")
    elif cells.dtype.is_nested() or cells.dtype == pl.Binary:
        cells = pl.Series([None if cell is None else str(cell) for cell in cells.to_list()], dtype=pl.String)
    return cells.cast(pl.String).fill_null("")


def joined_names(columns: Sequence[pl.Series], joint: str = ", ") -> pl.Series:
    """For curves that one column or several name."""
    return functools.reduce(lambda one, other: one + joint + other, map(as_text, columns))


def _voted_kind(rows: list[list[str]], j: int, missing: tuple[str, ...]) -> Kind:
    seen = [kind_of(row[j], missing) for row in rows if j < len(row)]
    numbers, times, texts = (seen.count(kind) for kind in (Kind.NUMBER, Kind.TIME, Kind.TEXT))
    # Names in a first column are often partly numbers. A column of colons stands between names and values.
    if texts > (numbers + times) * (4 if j else 1) or (rows and all(row[j : j + 1] == [":"] for row in rows)):
        return Kind.TEXT
    return Kind.TIME if times > numbers else Kind.NUMBER if numbers else Kind.MISSING


def column_kinds(rows: list[list[str]], width: int, missing: tuple[str, ...]) -> list[Kind]:
    """By vote, so that a bad cell is later refused and does not turn its whole column into text."""
    # In a wide table, columns of nothing but plain numbers and empty cells are settled all at once.
    plain, filled = np.full(width, width > _WIDE), np.zeros(width, bool)
    for row in rows if width > _WIDE else ():
        cells = pl.Series(row[:width] + [""] * (width - len(row)), dtype=pl.String)
        is_number = np.isfinite(cells.cast(pl.Float64, strict=False).to_numpy())
        plain, filled = plain & (is_number | (cells == "").to_numpy()), filled | is_number
    kinds = list(map((Kind.MISSING, Kind.NUMBER).__getitem__, filled.tolist()))
    for j in np.flatnonzero(~plain).tolist():
        kinds[j] = _voted_kind(rows, j, missing)
    return kinds


def is_typable(text: str) -> bool:
    """Whether it can stand in a suggested command line."""
    return 0 < len(text) <= 60 and text.isprintable() and "`" not in text


def column_number(names: list[str] | None, column: int) -> str:
    """A name wins over a number, so this takes leading zeros until it is no name."""
    number = str(column + 1)
    while number in (names or []):
        number = f"0{number}"
    return number


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _likely_marks(values: np.ndarray, curves_in_rows: bool) -> list[float]:
    """Numbers that may mark a gap, judged by all the others, and then by those of their own column."""
    if curves_in_rows:
        return far_marks(values.T)
    columns = np.hsplit(values, values.shape[1]) if 1 < values.shape[1] <= _NARROW else []
    return list(dict.fromkeys(mark for part in (values, *columns) for mark in far_marks(part)))


@dataclasses.dataclass
class Grid:
    # None without a header.
    names: list[str] | None
    kinds: list[Kind]
    preview: list[list[str]]
    numbers: Numbers
    blocks: Iterator[Block]
    # What a position in this format is counted in.
    row_word: str = "line"
    # What was left out, and how the rest was read.
    notes: list[str] = dataclasses.field(default_factory=list)
    remarks: list[str] = dataclasses.field(default_factory=list)
    # Where the rows were read from, in a format whose lines can be chosen.
    first_line: int = 0
    # How many of the first columns label the rows, by what the file says. They are no samples.
    indices: int = 0
    # The columns that the file types as durations, which as text look like times of day.
    durations: frozenset[int] = frozenset()
    # Whether a row may stop short. This can be set until the blocks are read.
    short_rows: bool = False
    # Whether the whole table is in memory already, so that a temporary file would save nothing.
    in_memory: bool = False

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def label(self, column: int) -> str:
        return self.name(column) or f"column {column + 1}"

    def flag_value(self, column: int) -> str:
        """What finds this column when it is given to a flag."""
        name = self.name(column)
        usable = is_typable(name) and ":" not in name and name != "none" and (self.names or []).count(name) == 1
        return name if usable else column_number(self.names, column)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.preview]

    def bad_cell(self, block: Block, row: int, column: int, problem: str, *advice: Advice) -> InputError:
        name, line = f" ({self.name(column)[:40]})" if self.name(column) else "", int(block.lines[row])
        place, cell = f"{self.row_word} {line}, column {column + 1}{name}", block.text(column)[row][:60]
        if cell == UNCOMPUTED:
            cause = f"cell {_letters(column)}{line} holds a formula with no stored value"
            return InputError(
                f"{place}: {cause}", line=line, remedy="open the workbook in a spreadsheet program, and save it"
            )
        return InputError(f"{place}: {cell!r} {problem}", *advice, line=line)

    def values(self, block: Block, columns: Sequence[int], curves_in_rows: bool = False) -> np.ndarray:
        """[row, column] samples, with NaN for the missing ones."""
        values = self._numbers_in(block, columns)
        if not self.numbers.missing and (marks := _likely_marks(values, curves_in_rows)):
            row, j = divmod(int(np.argmax(np.isin(values, marks))), len(columns))
            spelled = tuple(repr(mark).removesuffix(".0") for mark in marks)
            ways = (
                advise(f"if {' and '.join(spelled)} {'is one' if len(marks) == 1 else 'are such'}", missing=spelled),
                advise("if not", missing=self.numbers.no_more_marks),
            )
            raise self.bad_cell(block, row, columns[j], "looks like a mark for a gap", *ways)
        return values

    def _numbers_in(self, block: Block, columns: Sequence[int]) -> np.ndarray:
        values, bad = block.parse(columns, self.numbers)
        # Where no number is bare, letters are a unit.
        if bad.any() and np.isfinite(values).any():
            cells = block.texts(columns).filter(bad.ravel())
            values[bad], still_bad = self.numbers.parse(cells.str.replace(FOOTNOTE, ""))
            if not still_bad.any() and not any("footnote" in remark for remark in self.remarks):
                self.remarks.append(f"guessed that {cells[0]!r} and its like are numbers with a footnote")
            bad[bad.copy()] = still_bad
        if bad.any():
            row, j = divmod(int(np.argmax(bad)), len(columns))
            cell = block.text(columns[j])[row]
            gap = [advise(f"if {cell!r} marks a gap", missing=(cell,))] * is_typable(cell)
            raise self.bad_cell(block, row, columns[j], "is not a finite number", *gap)
        return self.numbers.without_marks(values)

    def weights(self, block: Block, column: int) -> np.ndarray:
        """A sample without one is left out."""
        weights = np.nan_to_num(self._numbers_in(block, [column])[:, 0])
        if (weights < 0).any():
            raise self.bad_cell(block, int(np.argmax(weights < 0)), column, "is a negative weight")
        return weights

    def kept(self, block: Block, column: int) -> pl.Series:
        """A column that is no part of a curve, for the output, where numbers have a decimal point."""
        cells = block.column(column)
        if cells.dtype == pl.String and self.kinds[column] == Kind.NUMBER:
            if self.numbers.decimal != "," and not cells.cast(pl.Float64, strict=False).has_nulls():
                return cells
            plain = self.numbers.plain(cells)
            return plain.zip_with(plain.cast(pl.Float64, strict=False).is_not_null(), cells)
        return cells
