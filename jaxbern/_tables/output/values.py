"""Values at points, written as one array or as a table of the input's form."""

from typing import IO

import numpy as np
import polars as pl

from ..._npy import write_header
from ..cell_grid import BLOCK_CELLS
from ..curves import Chunk, Form
from ..scratch import Matrix
from .csv_and_parquet import Column, Columns, open_sink


class Writer:
    """Takes each chunk with its points, which are None if they are the input's, and its [curve, point] values."""

    def __init__(self, file: IO[bytes], suffix: str, form: Form) -> None:
        self._file, self._form = file, form
        self._sink = None if suffix == ".npy" else open_sink(file, suffix)
        self._started = False
        # With curves in columns, no row can be written before the last curve is known.
        self._waiting = Matrix(transposed=True)
        self._names: list[str] = []
        self._points: np.ndarray | None = None

    def write(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> None:
        if self._sink is None:
            if not self._started:
                write_header(self._file, (self._form.curves, values.shape[1]), values.dtype)
            self._file.write(np.ascontiguousarray(values).tobytes())
        elif self._form.orientation == "columns":
            self._waiting.append(values)
            self._names += chunk.names.to_list()
            self._points = points
        elif self._form.orientation == "rows":
            self._sink.write(*self._rows(chunk, points, values))
        else:
            self._sink.write(*self._long(chunk, points, values))
        self._started = True

    def finish(self) -> None:
        if self._sink is None:
            return
        if self._form.orientation == "columns":
            self._write_columns()
        self._sink.finish()

    def _around(
        self, kept: dict[int, pl.Series], names: list[str], values: np.ndarray, added: dict[str, Column]
    ) -> tuple[list[str], Columns]:
        """The values between the kept columns, as in the input, after any column that the input lacked."""
        form = self._form
        before, after = [i for i in kept if i < form.leading], [i for i in kept if i >= form.leading]
        columns = {i: Column(cells, i in form.kept_numbers) for i, cells in kept.items()}
        header = [*added, *(form.kept_names[i] for i in before), *names, *(form.kept_names[i] for i in after)]
        return header, [*added.values(), *(columns[i] for i in before), values, *(columns[i] for i in after)]

    def _kept(self, frame: pl.DataFrame | None, wanted: list[int] | None = None) -> dict[int, pl.Series]:
        indices = range(len(self._form.kept_names)) if wanted is None else sorted(wanted)
        return {} if frame is None else {i: frame[str(i)] for i in indices}

    def _rows(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> tuple[list[str], Columns]:
        form = self._form
        if points is None and form.shared is not None and "name" in form.shared:
            names = form.shared["name"]
        else:
            names = form.axis.spell(chunk.x if points is None else points)
        added = {"curve": Column(chunk.names)} if form.id_column is None and not form.kept_names else {}
        return self._around(self._kept(chunk.kept), names.to_list(), values, added)

    def _with_x(self, kept: dict[int, pl.Series], x: pl.Series) -> tuple[dict[int, pl.Series], dict[str, Column]]:
        if self._form.x_column is None:
            return kept, {"x": Column(x, self._form.axis.kind == "number")}
        return dict(sorted((kept | {self._form.x_column: x}).items())), {}

    def _long(self, chunk: Chunk, points: np.ndarray | None, values: np.ndarray) -> tuple[list[str], Columns]:
        form, frame = self._form, chunk.kept
        assert frame is not None and form.id_column is not None
        added: dict[str, Column] = {}
        if points is None:
            place = frame["curve"].to_numpy(), frame["slot"].to_numpy()
            kept, values = self._kept(frame), values[place]
        else:
            # A curve of one sample has no range to lay points over.
            known = np.isfinite(points := np.broadcast_to(points, values.shape))
            firsts = frame.filter(pl.col("slot") == 0).sort("curve")[np.nonzero(known)[0]]
            kept, added = self._with_x(
                self._kept(firsts, [form.id_column, *form.steady]), form.axis.spell(points[known])
            )
            values = values[known]
        return self._around(kept, [form.value_name], values[:, None], added)

    def _write_columns(self) -> None:
        form, points = self._form, self._points
        assert self._sink is not None and form.shared is not None
        kept = self._kept(form.shared) if points is None else {}
        added: dict[str, Column] = {}
        if points is not None or form.x_column is None:
            kept, added = self._with_x(kept, form.axis.spell(form.shared["x"].to_numpy() if points is None else points))
        step = max(BLOCK_CELLS // form.curves, 1)
        for start in range(0, self._waiting.shape[0], step):
            part = slice(start, start + step)
            lacking = {name: Column(column.cells[part], column.numeric) for name, column in added.items()}
            values = self._waiting.read(start, start + step)
            self._sink.write(*self._around({i: cells[part] for i, cells in kept.items()}, self._names, values, lacking))
