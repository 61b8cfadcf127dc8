"""A grid from typed columns."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..cell_grid import PREVIEW_CELLS, PREVIEW_ROWS, Block, Grid, as_text, column_kinds
from ..cells import Kind, Numbers
from ..options import InputError, Options


class _TypedBlock(Block):
    def __init__(self, columns: list[pl.Series], first: int, total: int) -> None:
        self._columns, self.lines = columns, first + 1 + np.arange(len(columns[0]))
        self.progress = self.lines[-1] / total

    def parse(self, columns: Sequence[int], numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty((len(columns), len(self.lines)))
        bad = np.empty(values.shape, bool)
        for j, cells in enumerate(map(self.column, columns)):
            if cells.dtype.is_numeric():
                values[j] = (cells if cells.dtype == pl.Float64 else cells.cast(pl.Float64)).to_numpy()
                bad[j] = np.isinf(values[j])
            else:
                values[j], bad[j] = numbers.parse(as_text(cells))
        return values.T, bad.T

    def column(self, column: int) -> pl.Series:
        return self._columns[column]


def grid_from_frames(names: list[str], frames: Iterator[list[pl.Series]], total: int, options: Options) -> Grid:
    """Each frame is the columns of some rows, and there are `total` rows in all."""
    frames = (frame for frame in frames if frame and len(frame[0]))
    if not (head := next(frames, None)):
        raise InputError("it is empty")
    rows = max(PREVIEW_CELLS // len(names), PREVIEW_ROWS)
    preview = [list(row) for row in zip(*(as_text(cells[:rows]).to_list() for cells in head), strict=True)]
    untyped = [j for j, cells in enumerate(head) if not cells.dtype.is_numeric()]
    guessed = column_kinds([[row[j] for j in untyped] for row in preview], len(untyped), options.missing)
    kinds = [Kind.NUMBER] * len(names)
    for j, kind in zip(untyped, guessed, strict=True):
        kinds[j] = kind

    def blocks() -> Iterator[Block]:
        first = 0
        for frame in itertools.chain([head], frames):
            yield _TypedBlock(frame, first, total)
            first += len(frame[0])

    durations = frozenset(j for j, cells in enumerate(head) if cells.dtype == pl.Duration)
    return Grid(names, kinds, preview, Numbers(options.decimal, options.missing), blocks(), "row", durations=durations)
