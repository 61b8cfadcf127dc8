"""Tables to CSV and Parquet, a block of rows at a time."""

import dataclasses
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Protocol

import numpy as np
import polars as pl

from ..cell_grid import as_text
from ..options import InputError


@dataclasses.dataclass
class Column:
    cells: pl.Series
    # Whether text cells stand for numbers, which a typed format should hold as such.
    numeric: bool = False


# One column, or [row, column] values.
Columns = Sequence[Column | np.ndarray]


class Sink(Protocol):
    def write(self, header: Sequence[str], columns: Columns) -> None: ...

    def finish(self) -> None: ...


def _quoted(cells: pl.Series) -> pl.Series:
    """CSV cells. Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    text = pl.col("cell")
    formula = text.str.contains(r"^\s*[=+\-@]|^[\t\r]") & ~text.str.contains(
        r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$|^-\d+:[\d:.]+$"
    )
    text = pl.when(formula).then("'" + text).otherwise(text)
    quoted = pl.when(text.str.contains('[",\r\n]')).then('"' + text.str.replace_all('"', '""') + '"').otherwise(text)
    return as_text(cells).to_frame("cell").select(quoted).to_series()


class CsvSink:
    """UTF-8, commas and decimal points. Numbers have the fewest digits that read back the same; NaN is empty."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._started = file, False

    def write(self, header: Sequence[str], columns: Columns) -> None:
        if not self._started:
            self._file.write(f"{','.join(_quoted(pl.Series(header, dtype=pl.String)))}\n".encode())
            self._started = True
        parts = pl.DataFrame({str(i): self._text(column) for i, column in enumerate(columns)})
        self._file.write(parts.select(pl.concat_str(pl.all(), separator=",").str.join("\n") + "\n").item().encode())

    @staticmethod
    def _text(column: Column | np.ndarray) -> pl.Series:
        if isinstance(column, Column):
            return _quoted(column.cells)
        # As one flat series, the work does not depend on how wide the table is.
        cells = pl.Series(column.ravel(), nan_to_null=True).cast(pl.String).fill_null("")
        return cells.reshape(column.shape).arr.join(",")

    def finish(self) -> None:
        self._file.flush()


def _distinct(names: Sequence[str]) -> list[str]:
    """Parquet needs its names to differ."""
    taken, given = {}, set(names)
    for name in names:
        candidate, copy = name, 1
        while candidate in taken or (copy > 1 and candidate in given):
            copy += 1
            candidate = f"{name}_{copy}"
        taken[candidate] = True
    return list(taken)


class ParquetSink:
    """Polars cannot append, so blocks wait in a folder and are joined as a stream."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._folder = file, tempfile.TemporaryDirectory(prefix="jaxbern-")
        self._parts: list[Path] = []
        self._numeric: dict[str, bool] = {}

    def write(self, header: Sequence[str], columns: Columns) -> None:
        cells: list[pl.Series] = []
        names = _distinct(header)
        for column in columns:
            if isinstance(column, np.ndarray):
                cells += [pl.Series(values, nan_to_null=True) for values in np.ascontiguousarray(column.T)]
                continue
            if column.numeric and column.cells.dtype == pl.String:
                # A column with any other text in it stays text, so that nothing is lost.
                readable = column.cells.cast(pl.Float64, strict=False).is_not_null() | (column.cells == "")
                self._numeric[names[len(cells)]] = self._numeric.get(names[len(cells)], True) and readable.all()
            cells.append(column.cells)
        self._parts.append(Path(self._folder.name, f"{len(self._parts)}.parquet"))
        frame = pl.DataFrame(dict(zip(names, cells, strict=True)))
        try:
            frame.write_parquet(self._parts[-1], compression="uncompressed", statistics=False)
        except pl.exceptions.PolarsError as error:
            raise InputError(f"Parquet could not be written: {error}") from None

    def finish(self) -> None:
        numeric = [pl.nth(i).cast(pl.Float64, strict=False) for i in self._numeric_positions()]
        with self._folder:
            try:
                pl.scan_parquet(self._parts, glob=False).with_columns(numeric).sink_parquet(
                    self._file, row_group_size=self._rows()
                )
            except pl.exceptions.PolarsError as error:
                raise InputError(f"Parquet could not be written: {error}") from None

    def _numeric_positions(self) -> list[int]:
        return [i for i, name in enumerate(pl.read_parquet_schema(self._parts[0])) if self._numeric.get(name)]

    def _rows(self) -> int:
        return max(2**21 // len(pl.read_parquet_schema(self._parts[0])), 64)


def open_sink(file: IO[bytes], suffix: str) -> Sink:
    return ParquetSink(file) if suffix == ".parquet" else CsvSink(file)
