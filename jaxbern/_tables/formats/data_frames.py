"""A pandas, Polars or Arrow table as an Arrow table, which is then read as a Parquet file is."""

import sys
from typing import Any

import polars as pl
import pyarrow as pa

from ..options import InputError


def _starts(periods: Any) -> Any:
    """Quarters and weeks print as no date does."""
    starts = periods.to_timestamp()
    return starts.date if starts.is_normalized else starts


def _from_pandas(frame: Any) -> pa.Table:
    frame = frame.copy(deep=False)
    if frame.columns.dtype.name.startswith("period"):
        frame.columns = _starts(frame.columns)
    if frame.columns.nlevels == 1:
        frame.columns = [str(name) for name in frame.columns]
    if frame.columns.has_duplicates:
        raise InputError(f"several columns are named {frame.columns[frame.columns.duplicated()][0]!r}")
    for j, dtype in enumerate(frame.dtypes):
        if hasattr(dtype, "fill_value"):
            frame.isetitem(j, frame.iloc[:, j].sparse.to_dense())
        elif dtype.name == "object":
            try:
                pa.array(frame.iloc[:, j], from_pandas=True)
            except (pa.ArrowException, OverflowError):
                # Arrow takes no column of mixed types. As text, a bad cell is found and named.
                frame.isetitem(j, frame.iloc[:, j].map(str, na_action="ignore").astype("string"))
    return pa.Table.from_pandas(frame)


def as_frame(table: Any) -> Any:
    """A series is a frame of one column."""
    if isinstance(table, pl.Series) or ((pandas := sys.modules.get("pandas")) and isinstance(table, pandas.Series)):
        return table.to_frame(table.name if table.name not in (None, "") else "value")
    return table


def as_arrow(table: Any) -> pa.Table:
    pandas = sys.modules.get("pandas")
    try:
        if pandas and isinstance(table, pandas.DataFrame):
            return _from_pandas(table)
        if isinstance(table, pl.DataFrame | pl.LazyFrame):
            return table.lazy().collect().to_arrow()
        if hasattr(table, "__arrow_c_stream__"):
            return pa.table(table)
    except pa.ArrowException as error:
        raise InputError(f"the table cannot be read: {error}") from None
    raise TypeError(f"source must be a path, or a pandas, Polars or Arrow table, not {type(table).__name__}")
