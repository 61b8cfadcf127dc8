"""The columns of the table that was read, in its own library, and new tables made of them."""

import abc
import contextlib
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from ..._zones import Instants
from ..curves import Columns
from ..formats.arrow import in_order


class Column(NamedTuple):
    label: Any
    # An array of the library's, or of NumPy.
    cells: Any
    # Whether pandas had it in the index.
    is_index: bool = False


def as_cells(x: Any) -> pa.Array:
    x = np.asarray(x) if isinstance(x, Instants) else x
    if isinstance(x, np.ndarray) and x.dtype.kind in "mM" and x.dtype != "M8[D]":
        # Arrow has no hours, months or the like.
        x = x.astype(np.promote_types(x.dtype, f"{x.dtype.kind}8[s]"))
    x = x.to_arrow() if isinstance(x, pl.Series) else x
    return x.combine_chunks() if isinstance(x, pa.ChunkedArray) else pa.array(x, from_pandas=True)


def in_type_of(x: Any, kind: Any) -> pa.Array:
    """New x in the Arrow type of the old, unless that would change them. Dates without a zone are in UTC."""
    cells = as_cells(x)
    if pa.types.is_timestamp(kind) and pa.types.is_temporal(cells.type):
        cells = cells.cast(pa.timestamp("us")) if pa.types.is_date(cells.type) else cells
        cells = cells.cast(pa.timestamp(cells.type.unit, kind.tz))
    is_alike = pa.types.is_temporal(kind) == pa.types.is_temporal(cells.type)
    if is_alike and (pa.types.is_temporal(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        with contextlib.suppress(pa.ArrowException):
            if (cast := cells.cast(kind)).cast(cells.type).equals(cells):
                return cast
    return cells


class Library(abc.ABC):
    """It keeps the columns that hold no samples, by their places in the table."""

    kept: dict[int, Column]
    labels: list[Any]

    def rows(self, column: int, rows: np.ndarray) -> Column:
        own = self.kept[column]
        return own._replace(cells=own.cells.take(rows))

    @abc.abstractmethod
    def like(self, column: int | None, x: Any) -> Any:
        """Cells of new x, in the type of that column if there is one."""

    @abc.abstractmethod
    def names(self, columns: Sequence[int], rows: np.ndarray, names: list[str]) -> Column:
        """For a table that has in its `rows` the curves that were `columns`."""

    @abc.abstractmethod
    def header(self, columns: Sequence[int], x: Any, spelled: list[str]) -> list[Any]:
        """The labels of new x, for a table whose x was the labels of these columns."""

    @abc.abstractmethod
    def frame(self, columns: list[Column], same_rows: bool = False) -> Any: ...


class Arrow(Library):
    """For Arrow, and for Polars, whose frames pass through it unchanged."""

    def __init__(self, tables: dict[int, Any], labels: list[Any], for_polars: bool) -> None:
        self.kept = {j: Column(labels[j], table.column(0)) for j, table in tables.items()}
        self.labels, self._for_polars = labels, for_polars
        # Polars tells an enumeration by the metadata of its field.
        self._marks = {labels[j]: table.field(0).metadata for j, table in tables.items()}

    def like(self, column: int | None, x: Any) -> Any:
        return as_cells(x) if column is None else in_type_of(x, self.kept[column].cells.type)

    def names(self, columns: Sequence[int], rows: np.ndarray, names: list[str]) -> Column:
        return Column("curve", pa.array(names).take(rows))

    def header(self, columns: Sequence[int], x: Any, spelled: list[str]) -> list[Any]:
        return spelled

    def frame(self, columns: list[Column], same_rows: bool = False) -> Any:
        arrays = [
            pa.array(cells, from_pandas=True) if isinstance(cells, np.ndarray) else cells for _, cells, _ in columns
        ]
        labels = _distinct([str(column.label) for column in columns])
        fields = [
            pa.field(name, array.type, metadata=self._marks.get(name))
            for name, array in zip(labels, arrays, strict=True)
        ]
        table = pa.table(arrays, schema=pa.schema(fields))
        return pl.from_arrow(table) if self._for_polars else table


def _distinct(labels: list[str]) -> list[str]:
    """A file may repeat a name, and Polars may not."""
    seen: dict[str, None] = {}
    for label in labels:
        name, copies = label, 1
        while name in seen:
            name = f"{label} {(copies := copies + 1)}"
        seen[name] = None
    return list(seen)


class Pandas(Library):
    def __init__(self, frame: Any, columns: Columns) -> None:
        levels = columns.indices
        self._index, self._columns, self._levels = frame.index.copy(), frame.columns.copy(), levels
        self.labels = [*frame.index.names[:levels], *frame.columns]
        self.kept = {
            j: Column(self.labels[j], own.array.copy(), j < levels)
            for j in columns.kept
            for own in [frame.index.get_level_values(j) if j < levels else frame.iloc[:, j - levels]]
        }

    def _like(self, old: Any, x: Any) -> Any:
        pandas = sys.modules["pandas"]
        if isinstance(old.dtype, pandas.PeriodDtype):
            stamps = pandas.DatetimeIndex(x)
            periods = stamps.to_period(old.dtype.freq)
            return periods.array if (periods.to_timestamp() == stamps).all() else stamps.array
        with contextlib.suppress(pa.ArrowException):
            return in_type_of(x, pa.array(old[:1], from_pandas=True).type).to_pandas().array
        return self.like(None, x)

    def like(self, column: int | None, x: Any) -> Any:
        return as_cells(x).to_pandas().array if column is None else self._like(self.kept[column].cells, x)

    def _labels_of(self, columns: Sequence[int]) -> Any:
        labels = self._columns[np.array(columns) - self._levels]
        return labels.infer_objects() if labels.nlevels == 1 else labels.to_flat_index()

    def names(self, columns: Sequence[int], rows: np.ndarray, names: list[str]) -> Column:
        return Column(self._columns.name or "curve", self._labels_of(columns).array.take(rows), True)

    def header(self, columns: Sequence[int], x: Any, spelled: list[str]) -> list[Any]:
        labels = self._labels_of(columns)
        return spelled if isinstance(labels[0], str) else list(self._like(labels.array, x))

    def frame(self, columns: list[Column], same_rows: bool = False) -> Any:
        pandas, index = sys.modules["pandas"], [column for column in columns if column.is_index]
        others = [column for column in columns if not column.is_index]
        frame = pandas.DataFrame(dict(enumerate(column.cells for column in others)), copy=True)
        labels = [column.label for column in others]
        if self._columns.nlevels > 1 and all(isinstance(label, tuple) for label in labels):
            frame.columns = pandas.MultiIndex.from_tuples(labels, names=self._columns.names)
        else:
            is_header = len(labels) > 1 and self._columns.nlevels == 1
            frame.columns = pandas.Index(labels, name=self._columns.name if is_header else None, tupleize_cols=False)
        if same_rows:
            frame.index = self._index
        elif index:
            levels = pandas.MultiIndex.from_arrays([each.cells for each in index], names=[each.label for each in index])
            frame.index = levels if len(index) > 1 else levels.get_level_values(0)
        return frame


def of_frame(source: Any, table: Any, columns: Columns) -> Library:
    """`table` is the `source` as it was read."""
    if (pandas := sys.modules.get("pandas")) and isinstance(source, pandas.DataFrame):
        return Pandas(source, columns)
    each = in_order(table)
    labels = [own.column_names[0] for own in each]
    return Arrow({j: each[j] for j in columns.kept}, labels, isinstance(source, pl.DataFrame | pl.LazyFrame))
