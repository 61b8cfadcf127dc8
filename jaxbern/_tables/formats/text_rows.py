"""A grid from rows of text cells, as delimited files and spreadsheets give them."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from .. import limits
from ..cell_grid import PREVIEW_CELLS, PREVIEW_ROWS, Block, Grid
from ..cells import Kind, Numbers
from ..layout.row_shapes import COMMENT_MARK, Row, is_comment
from ..layout.table_bounds import find_start, footer_length
from ..options import InputError, Options, advise, count

_FOOTER_ROWS = 200


@dataclasses.dataclass
class Rows:
    """Rows of any lengths, as a series of lists."""

    cells: pl.Series
    lines: np.ndarray
    progress: float

    @classmethod
    def of(cls, rows: list[Row], lines: Sequence[int], progress: float) -> "Rows":
        flat = pl.Series([cell for row in rows for cell in row or [""]], dtype=pl.String)
        owner = np.repeat(np.arange(len(rows)), [max(len(row), 1) for row in rows])
        lists = pl.DataFrame({"row": owner, "cell": flat}).group_by("row", maintain_order=True).agg("cell")["cell"]
        return cls(lists, np.array(lines, np.int64), progress)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.cells[part], self.lines[part], self.progress)

    def __add__(self, later: "Rows") -> "Rows":
        return Rows(pl.concat([self.cells, later.cells]), np.concatenate([self.lines, later.lines]), later.progress)

    def __len__(self) -> int:
        return len(self.lines)

    def listed(self) -> list[Row]:
        return [[cell.strip() for cell in row] for row in self.cells.to_list()]

    def rows_within(self, cells: int) -> int:
        return int(np.searchsorted(np.cumsum(self.cells.list.len().to_numpy()), cells))


@dataclasses.dataclass
class RowSource:
    # From the start, each time that it is called.
    rows: Callable[[], Iterator[Rows]]
    separator: str | None
    # What a position is counted in, how the file was read, and what was left out.
    word: str
    remarks: list[str]
    notes: list[str]
    # By column, how many more cells so far were typed as durations than as times of day.
    durations: Counter[int] = dataclasses.field(default_factory=Counter)


class _TextBlock(Block):
    """All cells in one series, so that the work does not depend on how wide the table is."""

    def __init__(self, rows: Rows, lengths: np.ndarray, width: int) -> None:
        self.lines, self.progress, self._starts = rows.lines, rows.progress, np.cumsum(lengths) - lengths
        self._flat, self._lengths = rows.cells.explode(), lengths if (lengths < width).any() else None

    def _cells(self, columns: Sequence[int]) -> pl.Series:
        index = self._starts[:, None] + np.asarray(columns)
        if self._lengths is None:
            return self._flat.gather(index.ravel())
        absent = np.asarray(columns) >= self._lengths[:, None]
        return self._flat.extend_constant("", 1).gather(np.where(absent, len(self._flat), index).ravel())

    def parse(self, columns: Sequence[int], numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        values, bad = numbers.parse(self._cells(columns))
        return values.reshape(len(self.lines), -1), bad.reshape(len(self.lines), -1)

    def column(self, column: int) -> pl.Series:
        return self.texts([column])

    def texts(self, columns: Sequence[int]) -> pl.Series:
        return self._cells(columns).str.strip_chars()


def _without_comments(rows: Rows) -> Rows:
    """Or empty rows."""
    unusual = np.flatnonzero(rows.cells.list.first().str.strip_chars().str.contains(f"^($|{COMMENT_MARK})").to_numpy())
    if not unusual.size:
        return rows
    cells = rows.cells.gather(unusual)
    skipped = (cells.list.join("").str.strip_chars() == "").to_numpy(writable=True)
    marked = np.flatnonzero((cells.list.first().str.strip_chars() != "").to_numpy())
    skipped[marked] = list(map(is_comment, Rows(cells.gather(marked), marked, 0).listed()))
    keep = np.delete(np.arange(len(rows)), unusual[skipped])
    return Rows(rows.cells.gather(keep), rows.lines[keep], rows.progress)


def _block(rows: Rows, grid: Grid, least_cells: int) -> _TextBlock:
    """Refuses a row that has too few cells or too many."""
    lengths, width = rows.cells.list.len().to_numpy().astype(np.int64), len(grid.kinds)
    wrong = lengths < (0 if grid.short_rows else min(least_cells, width))
    if (lengths > width).any():
        wrong |= (rows.cells.list.slice(width).list.join("").str.strip_chars() != "").to_numpy()
    if wrong.any():
        row = int(np.argmax(wrong))
        line, cells = int(rows.lines[row]), count(lengths[row], "cell")
        raise InputError(
            f"{grid.row_word} {line} has {cells}, where the table has {width}: it starts {rows.cells[row][0][:40]!r}",
            advise("if the table ends above it", lines=(grid.first_line, line - 1), table=None),
            line=line,
        )
    limits.check_filled(len(rows) * width, int(lengths.sum()))
    return _TextBlock(rows, lengths, width)


def grid_from_rows(blocks: Iterator[Rows], source: RowSource, options: Options, earlier: Sequence[Row] = ()) -> Grid:
    head, word = next(blocks, None), source.word
    if head is None:
        if options.lines:
            raise InputError(f"those {word}s are empty")
        raise InputError("it is empty", remedy="check the program that wrote it")
    while len(head) < PREVIEW_ROWS and (more := next(blocks, None)):
        head += more
    first = head[: max(head.rows_within(PREVIEW_CELLS), PREVIEW_ROWS)].listed()
    start = find_start(first, list(earlier), options, source.separator)
    names, kinds = start.names, start.kinds
    # Separators at the end of each line leave columns with neither name nor values.
    while len(kinds) > 1 and kinds[-1] == Kind.MISSING and not (names and names[len(kinds) - 1]):
        if names is None and any(any(row[len(kinds) - 1 :]) for row in first[start.body :] if not is_comment(row)):
            break
        kinds = kinds[:-1]
    above = sum(any(row) for row in first[: start.body]) - start.header_rows
    notes = [f"{count(above, word)} above the table"] if above > 0 else []

    def body_blocks() -> Iterator[Block]:
        # The last rows are held back until it is known that they are not the footer.
        held = head[start.body :]
        for rows in itertools.chain(blocks, [None]):
            held = held + rows if rows else held
            tail = min(_FOOTER_ROWS, len(held), max(PREVIEW_CELLS // len(kinds), PREVIEW_ROWS))
            if rows is None:
                last = held[len(held) - tail :].listed()
                tail = footer_length(last, kinds, start.numbers.marks)
                if below := sum(map(any, last[len(last) - tail :])):
                    notes.append(f"{count(below, word)} below the table")
            ready, held = held[: len(held) - tail], held[len(held) - tail :]
            if len(ready) and len(ready := _without_comments(ready)):
                yield _block(ready, grid, start.least_cells)
        notes.extend(source.notes)

    body = first[start.body :]
    body = body[: len(body) - footer_length(body, kinds, start.numbers.marks)]
    preview = [row for row in body if any(row) and not is_comment(row)]
    remarks = (
        source.remarks + ["guessed that the first row is x (if it is a curve, say --header no)"] * start.guessed_header
    )
    grid = Grid(names and names[: len(kinds)], kinds, preview, start.numbers, body_blocks(), word, notes, remarks)
    grid.first_line = int(head.lines[0])
    grid.durations = frozenset(j for j, lead in source.durations.items() if lead > 0)
    return grid
