"""Values at points, written as one array or as a table of the input's form."""

from typing import IO

import numpy as np
import polars as pl

from ..._npy import write_header
from ..cell_grid import BLOCK_CELLS
from ..curves import Chunk, Form
from ..dates import Axis
from ..scratch import Matrix
from .csv_and_parquet import Column, Columns, open_sink

# In place of a kept column's number, for the names or the x that the input lacked.
_ADDED = -1


def x_column(x: np.ndarray, axis: Axis, is_typed: bool, zone: str | None = None) -> Column:
    """Empty for NaN. Dates stay dates in a typed format, and timestamps take the named `zone` if there is one."""
    absent, typed = np.flatnonzero(np.isnan(x)), is_typed and axis.kind != "number"
    x = np.nan_to_num(x, nan=np.fmin.reduce(x, initial=np.inf) if len(absent) < len(x) else 0)
    cells = axis.typed(x, zone) if typed else axis.spell(x)
    if len(absent):
        cells = cells.gather(pl.Series(np.arange(len(x))).scatter(absent, None))
    return Column(cells, axis.kind == "number", typed and axis.kind == "date")


class Writer:
    """Takes each chunk with its points, which are None if they are the input's, and its [curve, point] values."""

    def __init__(self, file: IO[bytes], suffix: str, form: Form) -> None:
        self._file, self._form, self._is_typed = file, form, suffix == ".parquet"
        self._sink = None if suffix == ".npy" else open_sink(file, suffix)
        self._started = False
        # With curves in columns, no row can be written before the last curve is known.
        self._waiting, self._waiting_x = Matrix(transposed=True), Matrix(transposed=True)
        self._names: list[str] = []
        self._points: np.ndarray | None = None

    def write(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> None:
        form = self._form
        if self._sink is None:
            width = form.samples if points is None else values.shape[1]
            if not self._started:
                write_header(self._file, (form.curves, width), values.dtype)
            self._file.write(np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=np.nan).tobytes())
        elif form.orientation == "rows":
            self._sink.write(*self._rows(chunk, points, values))
        elif form.orientation == "long":
            self._sink.write(*self._long(chunk, points, values))
        else:
            if form.orientation == "pairs":
                leads = np.isin(len(self._names) + np.arange(len(values)), form.places)
                self._waiting_x.append(np.broadcast_to(chunk.x if points is None else points, values.shape)[leads])
            self._waiting.append(values)
            self._names += chunk.names.to_list()
            self._points = points
        self._started = True

    def finish(self) -> None:
        if self._sink is None:
            return
        if self._form.orientation in ("columns", "pairs"):
            step, rows = max(BLOCK_CELLS // self._form.curves, 1), self._waiting.shape[0]
            for kept, values in (self._in_columns(start, start + step) for start in range(0, rows, step)):
                self._sink.write(*self._around(kept, self._names, values))
        self._sink.finish()

    def _around(self, kept: dict[int, Column], names: list[str], values: np.ndarray) -> tuple[list[str], Columns]:
        """The values among the kept columns, as in the input. One that the input lacked comes first."""
        form, done = self._form, 0
        header: list[str] = []
        columns: list[Column | np.ndarray] = []
        # New points in a row are not the input's columns, so nothing has a place between them.
        in_place = form.places and (form.orientation != "rows" or len(names) == form.samples)
        for i in [*sorted(kept), None]:
            place = len(names) if i is None else 0 if i < form.leading else form.places[i] if in_place else len(names)
            if place > done:
                header += names[done:place]
                columns.append(values[:, done:place])
                done = place
            if i is not None:
                header.append(form.kept_names[i] if i != _ADDED else "curve" if form.orientation == "rows" else "x")
                columns.append(kept[i])
        return header, columns

    def _kept(self, frame: pl.DataFrame | None, wanted: list[int] | None = None) -> dict[int, Column]:
        indices, numeric = range(len(self._form.kept_names)) if wanted is None else wanted, set(self._form.kept_numbers)
        return {} if frame is None else {i: Column(frame[str(i)], i in numeric) for i in indices}

    def _x(self, x: np.ndarray, like: pl.Series | None = None) -> Column:
        return x_column(
            x, self._form.axis, self._is_typed, None if like is None else getattr(like.dtype, "time_zone", None)
        )

    def _with_x(self, kept: dict[int, Column], x: np.ndarray, frame: pl.DataFrame, is_new: bool) -> dict[int, Column]:
        """The input's own cells of x stay as they are, unless they are dates in text and the output has types."""
        if (i := self._form.x_column) is None:
            return kept | {_ADDED: self._x(x)}
        untyped = self._is_typed and self._form.axis.kind != "number" and frame[str(i)].dtype == pl.String
        return kept | {i: self._x(x, frame[str(i)])} if is_new or untyped else kept

    def _rows(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> tuple[list[str], Columns]:
        form = self._form
        if points is None and form.shared is not None and "name" in form.shared:
            names = form.shared["name"]
        else:
            names = form.axis.spell(chunk.x if points is None else points)
        added = {_ADDED: Column(chunk.names)} if form.id_column is None and not form.kept_names else {}
        return self._around(added | self._kept(chunk.kept), names.to_list(), values)

    def _long(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> tuple[list[str], Columns]:
        form, frame = self._form, chunk.kept
        assert frame is not None and form.id_column is not None
        if points is None:
            place = frame["curve"].to_numpy(), frame["slot"].to_numpy()
            kept, values = self._kept(frame), values[place]
            kept = kept if form.x_column is None else self._with_x(kept, chunk.x[place], frame, False)
        else:
            # A curve of one sample has no range to lay points over.
            known = np.isfinite(points := np.broadcast_to(points, values.shape))
            firsts = frame.filter(pl.col("slot") == 0).sort("curve")[np.nonzero(known)[0]]
            kept = self._with_x(self._kept(firsts, [form.id_column, *form.steady]), points[known], frame, True)
            values = values[known]
        return self._around(kept, [form.value_name], values[:, None])

    def _in_columns(self, start: int, stop: int) -> tuple[dict[int, Column], np.ndarray]:
        """Some rows of a table with a curve in each column."""
        shared, points, values = self._form.shared, self._points, self._waiting.read(start, stop)
        if shared is None:
            return dict(enumerate(map(self._x, self._waiting_x.read(start, stop).T))), values
        if points is not None:
            return self._with_x({}, points[start:stop], shared, True), values
        rows = shared[start:stop]
        return self._with_x(self._kept(rows), rows["x"].to_numpy(), shared, False), values
