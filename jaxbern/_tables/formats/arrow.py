"""An Arrow table or a Parquet file as a grid. Arrow reads a page at a time, where Polars takes a whole row group."""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from .. import limits
from ..cell_grid import BLOCK_CELLS, PREVIEW_ROWS, Grid
from ..dates import DAY, in_zone
from ..options import InputError, Options
from .frames import grid_from_frames
from .pandas_metadata import PandasNotes, period_starts

# Runs of one value pack far better here than in text.
_PACKING = 1000
_MOST_TICKS = {"D": 9 * 10**7, "ms": 8 * 10**15, "us": 8 * 10**18, "ns": 2**63 - 1}
_BUFFER_BYTES = 2**16
_DAMAGED = "the Parquet file is damaged"
_FOR_TEXT = "sheet", "table", "lines", "separator", "encoding", "header"


@contextlib.contextmanager
def _reading(fault: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    # Damaged bytes can reach any error of Arrow, of Polars, or of reading the metadata.
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(f"{fault}: {str(error).partition(chr(10))[0][:200]}") from None


def _on_the_calendar(cells: pl.Series, name: str) -> pl.Series:
    """Polars panics when it spells a date that is hundreds of thousands of years away."""
    if cells.dtype.is_temporal():
        unit = (
            "D"
            if cells.dtype == pl.Date
            else "time"
            if cells.dtype == pl.Time
            else getattr(cells.dtype, "time_unit", "")
        )
        least, most = (0, DAY * 10**9 - 1) if unit == "time" else (-_MOST_TICKS[unit], _MOST_TICKS[unit])
        if not cells.to_physical().is_between(least, most).all():
            raise InputError(f"the column {name!r} holds a date or time that no calendar has")
    return cells


def _series(array: Any, name: str, period: str | None) -> pl.Series:
    import pyarrow as pa

    array = array.storage if isinstance(array, pa.ExtensionArray) else array
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if not pa.types.is_primitive(array.type):
        array.validate(full=True)
    if pa.types.is_float16(array.type) or pa.types.is_decimal256(array.type):
        array = array.cast(pa.float64())
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return in_zone(_on_the_calendar(pl.Series(array.cast(pa.timestamp(array.type.unit))), name), array.type.tz)
    return _on_the_calendar(period_starts(pl.Series(array), period, name) if period else pl.Series(array), name)


def read_frame(data: bytes) -> pl.DataFrame:
    """A small file that Polars wrote. Polars itself would panic if it were damaged."""
    from pyarrow import parquet

    table = parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
    return pl.DataFrame({name: _series(table[name].combine_chunks(), name, None) for name in table.column_names})


def read_parquet(file: IO[bytes], options: Options) -> Grid:
    from pyarrow import parquet

    options.refuse("Parquet", *_FOR_TEXT)
    size = file.seek(0, io.SEEK_END)
    with _reading(_DAMAGED):
        source = parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        schema, total = source.schema_arrow, source.metadata.num_rows
        groups = map(source.metadata.row_group, range(source.num_row_groups))
        unpacked = max(8 * total * len(schema), sum(group.total_byte_size for group in groups))
    limits.check_unpacked(unpacked, size, "write it as .npy or CSV", packing=_PACKING)
    return _grid(schema, total, lambda rows: source.iter_batches(rows, use_threads=False), options, _DAMAGED)


def read_arrow(table: Any, options: Options) -> Grid:
    options.refuse("a data frame", *_FOR_TEXT)

    def batches(rows: int) -> Iterator[Any]:
        # The layout is worked out from the first batch, so that must not end where a small chunk does.
        for start in range(0, len(table), rows):
            yield from table.slice(start, rows).combine_chunks().to_batches()

    grid = _grid(table.schema, len(table), batches, options, "the table cannot be read")
    grid.in_memory = True
    return grid


def in_order(table: Any) -> list[Any]:
    """The columns of an Arrow table as `read_arrow` numbers them, each as a table of its own."""
    import pyarrow as pa

    notes = PandasNotes(table.schema, len(table))
    counted = [pa.table({notes.range_name: np.array(notes.range)})] if notes.range else []
    return counted + [table.select([j]) for j in notes.order]


def _grid(schema: Any, total: int, batches: Callable[[int], Iterator[Any]], options: Options, fault: str) -> Grid:
    limits.check_columns(len(schema))
    with _reading(fault):
        notes = PandasNotes(schema, total)

    def frames() -> Iterator[list[pl.Series]]:
        done = 0
        with _reading(fault):
            for batch in batches(max(BLOCK_CELLS // max(len(schema), 1), PREVIEW_ROWS)):
                columns = [_series(batch.column(j), notes.names[j], notes.periods[j]) for j in notes.order]
                if notes.range:
                    columns.insert(0, pl.Series(notes.range.start + notes.range.step * (done + np.arange(len(batch)))))
                done += len(batch)
                yield columns
            if done != total:
                raise ValueError(f"it has {done} rows, and says that it has {total}")

    names = [notes.range_name] * bool(notes.range) + [notes.names[j] for j in notes.order]
    grid = grid_from_frames(names, frames(), total, options)
    grid.indices = notes.indices
    return grid
