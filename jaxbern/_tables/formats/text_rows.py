"""A grid from rows of text cells, as delimited files and spreadsheets give them."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..cell_grid import Block, Grid
from ..cells import Kind, Numbers
from ..layout.table_bounds import Row, find_start, footer_length, is_comment
from ..options import InputError, Options, count

_PREVIEW_CELLS, _PREVIEW_ROWS = 40_000, 8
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


class _TextBlock(Block):
    """All cells in one series, so that the work does not depend on how wide the table is."""

    def __init__(self, rows: Rows, flat: pl.Series, starts: np.ndarray) -> None:
        self.lines, self.progress, self._flat, self._starts = rows.lines, rows.progress, flat, starts

    def parse(self, columns: Sequence[int], numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        index = self._starts[:, None] + np.asarray(columns)
        values, bad = numbers.parse(self._flat.gather(index.ravel()))
        return values.reshape(index.shape), bad.reshape(index.shape)

    def column(self, column: int) -> pl.Series:
        return self._flat.gather(self._starts + column).str.strip_chars()


def _block(rows: Rows, width: int, word: str) -> _TextBlock:
    """Drops empty rows and comments, and refuses a row that has too few cells or too many."""
    first = rows.cells.list.first().str.strip_chars()
    unusual = np.flatnonzero(first.str.contains(r"^($|#|//|%|!)").to_numpy())
    if unusual.size:
        skipped = [not any(row) or is_comment(row) for row in Rows(rows.cells.gather(unusual), unusual, 0).listed()]
        keep = np.delete(np.arange(len(rows)), unusual[skipped])
        rows = Rows(rows.cells.gather(keep), rows.lines[keep], rows.progress)
    lengths = rows.cells.list.len().to_numpy().astype(np.int64)
    wrong = lengths < width
    if (lengths > width).any():
        wrong |= (rows.cells.list.slice(width).list.join("").str.strip_chars() != "").to_numpy()
    if wrong.any():
        row = int(np.argmax(wrong))
        cells = count(lengths[row], "cell")
        raise InputError(
            f"{word} {rows.lines[row]} has {cells}, where the table has {width}: it starts {rows.cells[row][0][:40]!r}"
        )
    return _TextBlock(rows, rows.cells.explode(), np.cumsum(lengths) - lengths)


def grid_from_rows(source: Iterator[Rows], options: Options, separator: str | None, word: str) -> Grid:
    head = next(source, None)
    if head is None:
        raise InputError("it is empty")
    while len(head) < _PREVIEW_ROWS and (more := next(source, None)):
        head += more
    first = head[: max(head.rows_within(_PREVIEW_CELLS), _PREVIEW_ROWS)].listed()
    start = find_start(first, options, separator)
    names, kinds = start.names, start.kinds
    # Separators at the end of each line leave columns with neither name nor values.
    while len(kinds) > 1 and kinds[-1] == Kind.MISSING and not (names and names[len(kinds) - 1]):
        if names is None and any(any(row[len(kinds) - 1 :]) for row in first[start.body :] if not is_comment(row)):
            break
        kinds = kinds[:-1]
    above = sum(any(row) for row in first[: start.body]) - (names is not None)
    notes = [f"{count(above, word)} above the table"] if above else []

    def blocks() -> Iterator[Block]:
        # The last rows are held back until it is known that they are not the footer.
        held = head[start.body :]
        for rows in itertools.chain(source, [None]):
            held = held + rows if rows else held
            tail = min(_FOOTER_ROWS, len(held), max(_PREVIEW_CELLS // len(kinds), _PREVIEW_ROWS))
            if rows is None:
                last = held[len(held) - tail :].listed()
                tail = footer_length(last, kinds, options.missing)
                if below := sum(map(any, last[len(last) - tail :])):
                    notes.append(f"{count(below, word)} below the table")
            ready, held = held[: len(held) - tail], held[len(held) - tail :]
            if len(ready) and len((block := _block(ready, len(kinds), word)).lines):
                yield block

    body = first[start.body :]
    body = body[: len(body) - footer_length(body, kinds, options.missing)]
    preview = [row for row in body if any(row) and not is_comment(row)]
    return Grid(names and names[: len(kinds)], kinds, preview, start.numbers, blocks(), word, notes)
