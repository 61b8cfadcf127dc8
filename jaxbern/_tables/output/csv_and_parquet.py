"""Tables to CSV and Parquet, a block of rows at a time."""

import dataclasses
from collections.abc import Sequence
from typing import IO, Any, Protocol

import numpy as np
import polars as pl

from ..cell_grid import as_text
from ..dates import fixed_zone
from ..scratch import Frames


@dataclasses.dataclass
class Column:
    cells: pl.Series
    # Whether text cells stand for numbers, which a typed format should hold as such.
    numeric: bool = False
    # Whether timestamps stand for dates, as long as all are at midnight.
    dates: bool = False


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
        if not len(columns[0].cells if isinstance(columns[0], Column) else columns[0]):
            return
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


def _arrow(cells: pl.Series) -> Any:
    import pyarrow as pa

    zone = fixed_zone(cells)
    array = (cells.struct.field(zone) if zone else cells).to_arrow()
    return array.cast(pa.timestamp(array.type.unit, zone)) if zone else array


class ParquetSink:
    """Blocks wait in a temporary file, since the type of a column is known only once all its cells are."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._blocks = file, Frames()
        # The type that a column can take without loss, or None once a cell has ruled it out.
        self._narrower: dict[str, Any] = {}

    def write(self, header: Sequence[str], columns: Columns) -> None:
        cells: list[pl.Series] = []
        names = _distinct(header)
        for column in columns:
            if isinstance(column, np.ndarray):
                cells += [pl.Series(values, nan_to_null=True) for values in np.ascontiguousarray(column.T)]
                continue
            name, own = names[len(cells)], column.cells
            if column.numeric and own.dtype == pl.String:
                fits = (own.cast(pl.Float64, strict=False).is_not_null() | (own == "")).all()
                self._narrower[name] = self._narrower.get(name, pl.Float64) if fits else None
            elif column.dates:
                fits = (own.dt.truncate("1d") == own).all()
                self._narrower[name] = self._narrower.get(name, pl.Date) if fits else None
            cells.append(own)
        self._blocks.append(len(self._blocks), pl.DataFrame(dict(zip(names, cells, strict=True))))

    def finish(self) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        def table(key: int) -> Any:
            frame = self._blocks.read(key)
            columns = (cells.cast(self._narrower.get(cells.name) or cells.dtype, strict=False) for cells in frame)
            return pa.Table.from_arrays(list(map(_arrow, columns)), frame.columns)

        first = table(0)
        # A dictionary only costs time where hardly two values are the same.
        repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
        with parquet.ParquetWriter(self._file, first.schema, compression="zstd", use_dictionary=repeating) as writer:
            for key in range(len(self._blocks)):
                writer.write_table(table(key) if key else first)


def open_sink(file: IO[bytes], suffix: str) -> Sink:
    return ParquetSink(file) if suffix == ".parquet" else CsvSink(file)
