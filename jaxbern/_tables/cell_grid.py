"""A table of any format as blocks of rows, with enough of its start to work out the layout from."""

import abc
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from .cells import Kind, Numbers, kind_of
from .options import InputError

BLOCK_CELLS = 2**20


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


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        micros = cells.dt.total_microseconds()
        rest = micros.abs().cast(pl.Datetime("us")).dt.strftime(":%M:%S%.f")
        sign = (micros < 0).replace_strict({True: "-", False: ""}, return_dtype=pl.String)
        cells = sign + (micros.abs() // (3600 * 10**6)).cast(pl.String).str.zfill(2) + rest
    elif cells.dtype == pl.Datetime:
        cells = cells.dt.strftime("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if getattr(cells.dtype, "time_zone", None) else ""))
    elif cells.dtype == pl.Time:
        cells = cells.dt.strftime("%H:%M:%S%.f")
    elif cells.dtype.is_nested() or cells.dtype == pl.Binary:
        cells = pl.Series([None if cell is None else str(cell) for cell in cells.to_list()], dtype=pl.String)
    return cells.cast(pl.String).fill_null("")


def column_kinds(rows: list[list[str]], width: int, missing: tuple[str, ...]) -> list[Kind]:
    """By vote, so that a bad cell is later refused and does not turn its whole column into text."""
    kinds = []
    for j in range(width):
        seen = [kind_of(row[j], missing) for row in rows if j < len(row)]
        numbers, times, texts = (seen.count(kind) for kind in (Kind.NUMBER, Kind.TIME, Kind.TEXT))
        # Names in a first column are often partly numbers.
        if texts > (numbers + times) * (4 if j else 1):
            kinds.append(Kind.TEXT)
        else:
            kinds.append(Kind.TIME if times > numbers else Kind.NUMBER if numbers else Kind.MISSING)
    return kinds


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

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def label(self, column: int) -> str:
        return self.name(column) or f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.preview]

    def bad_cell(self, block: Block, row: int, column: int, problem: str) -> InputError:
        name = f" ({self.name(column)})" if self.name(column) else ""
        cell = block.text(column)[row][:60]
        return InputError(f"{self.row_word} {block.lines[row]}, column {column + 1}{name}: {cell!r} {problem}")

    def values(self, block: Block, columns: Sequence[int]) -> np.ndarray:
        """[row, column] samples, with NaN for the missing ones."""
        values, bad = block.parse(columns, self.numbers)
        if bad.any():
            row, j = divmod(int(np.argmax(bad)), len(columns))
            raise self.bad_cell(
                block, row, columns[j], "is not a finite number; if it marks a gap, say so with --missing"
            )
        if (index := self.numbers.sentinel(values)) is not None:
            row, j = divmod(index, len(columns))
            advice = (
                f"looks like a mark for a gap: say --missing={values[row, j]:g}, or --missing none if it is a value"
            )
            raise self.bad_cell(block, row, columns[j], advice)
        return self.numbers.without_marks(values)

    def kept(self, block: Block, column: int) -> pl.Series:
        """A column that is no part of a curve, for the output, where numbers have a decimal point."""
        cells = block.column(column)
        if cells.dtype == pl.String and self.kinds[column] == Kind.NUMBER:
            if self.numbers.decimal != "," and not cells.cast(pl.Float64, strict=False).has_nulls():
                return cells
            plain = self.numbers.plain(cells)
            return plain.zip_with(plain.cast(pl.Float64, strict=False).is_not_null(), cells)
        return cells
