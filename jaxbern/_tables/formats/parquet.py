"""A Parquet file as a grid."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import polars as pl

from ..cell_grid import BLOCK_CELLS, Block, Grid, as_text, column_kinds
from ..cells import Kind, Numbers
from ..options import InputError, Options

_READ_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


class _FrameBlock(Block):
    def __init__(self, frame: pl.DataFrame, first: int, total: int) -> None:
        self._frame, self.lines, self.progress = (
            frame,
            first + 1 + np.arange(frame.height),
            (first + frame.height) / total,
        )

    def parse(self, columns: Sequence[int], numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty((len(columns), self._frame.height))
        bad = np.empty(values.shape, bool)
        for j, cells in enumerate(map(self.column, columns)):
            if cells.dtype.is_numeric():
                values[j] = cells.cast(pl.Float64).to_numpy()
                bad[j] = np.isinf(values[j])
            else:
                values[j], bad[j] = numbers.parse(as_text(cells))
        return values.T, bad.T

    def column(self, column: int) -> pl.Series:
        return self._frame.to_series(column)


def _unreadable(error: BaseException) -> InputError:
    return InputError(f"the Parquet file is damaged: {str(error).splitlines()[0]}")


def read_parquet(file: IO[bytes], options: Options) -> Grid:
    options.refuse("Parquet", "sheet", "separator", "encoding", "header")
    try:
        table = pl.scan_parquet(file)
        total, width = table.select(pl.len()).collect().item(), len(table.collect_schema())
        head = table.head(max(40_000 // max(width, 1), 8)).collect()
    except _READ_ERRORS as error:
        raise _unreadable(error) from None
    if not total:
        raise InputError("it is empty")
    preview = [list(row) for row in zip(*(as_text(cells).to_list() for cells in head), strict=True)]
    guessed = column_kinds(preview, width, options.missing)
    kinds = [Kind.NUMBER if cells.dtype.is_numeric() else kind for cells, kind in zip(head, guessed, strict=True)]

    def blocks() -> Iterator[Block]:
        # Each read decodes whole row groups, so it takes many blocks at once.
        step = max(BLOCK_CELLS // width, 8)
        for first in range(0, total, 16 * step):
            try:
                frame = table.slice(first, 16 * step).collect()
            except _READ_ERRORS as error:
                raise _unreadable(error) from None
            for offset in range(0, frame.height, step):
                yield _FrameBlock(frame.slice(offset, step), first + offset, total)

    return Grid(head.columns, kinds, preview, Numbers(options.decimal, options.missing), blocks(), "row")
