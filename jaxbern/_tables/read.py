"""Opens a file by what it holds, not by its name."""

import contextlib
import dataclasses
import functools
import gzip
import io
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from . import limits
from .cell_grid import Grid
from .cells import VALUES, Numbers
from .curves import Columns, Curves, Progress
from .dates import DAY, Axis, has_zone
from .formats.arrow import read_arrow, read_parquet
from .formats.excel import read_excel
from .formats.foreign import refuse_foreign, refuse_foreign_archive
from .formats.jcamp import is_jcamp, read_jcamp
from .formats.numpy_files import read_npy, read_npz, read_vector
from .formats.table_choice import read_table
from .formats.text import read_text
from .formats.text_rows import RowSource, grid_from_rows
from .layout.column_clues import Layout
from .layout.long_tables import read_long
from .layout.name_clues import X_NAME
from .layout.paired_tables import read_pairs
from .layout.roles import find_layout
from .layout.wide_tables import kept_columns, read_columns, read_rows
from .layout.x_values import Positions
from .options import InputError, Options, remedied
from .trials import TRIED_BYTES, tried

_READERS = {"rows": read_rows, "columns": read_columns, "long": read_long, "pairs": read_pairs}
_NPY, _ZIP, _GZIP, _PARQUET = b"\x93NUMPY", b"PK\x03\x04", b"\x1f\x8b", b"PAR1"
_EXPORT = "save it again from the program that wrote it, or export it as CSV"
_SAY_LAYOUT = "correct the table, or give its layout with --curves, --x and --columns"
_SAY_PLACE = "correct the table, or give its place and layout with --lines, --separator, --header and --curves"


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    # A zip member may also ask for a method or a password that Python does not have.
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"the archive is damaged: {error}", remedy=_EXPORT) from None


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(2**16)
    file.seek(0)
    return head


@contextlib.contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    """A seekable, unpacked file. Errors in it are prefixed with its name."""
    with contextlib.ExitStack() as stack:
        try:
            if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise InputError("it is a terminal", remedy="pipe a table in, or name a file")
            file: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            if path == "-" or not file.seekable():
                shutil.copyfileobj(file, file := stack.enter_context(tempfile.TemporaryFile()))
            if _head(file).startswith(_GZIP):
                packed, file = file, stack.enter_context(tempfile.TemporaryFile())
                with _unpacking(), gzip.GzipFile(fileobj=packed, mode="rb") as source:
                    while file.write(source.read(2**22)):
                        limits.check_unpacked(file.tell(), packed.tell(), "if it is meant to, unpack it first")
            yield file
        except InputError as error:
            raise error.within("standard input" if path == "-" else path) from None


def _archive(file: IO[bytes]) -> tuple[zipfile.ZipFile, bool]:
    """And whether it is a workbook. Python unpacks no more than a member declares."""
    try:
        archive = zipfile.ZipFile(file)
    except (ValueError, OSError) as error:
        raise zipfile.BadZipFile(error) from None
    refuse_foreign_archive(archive.namelist())
    members, is_book = archive.infolist(), "[Content_Types].xml" in archive.namelist()
    if any(each.flag_bits & 1 or each.header_offset < 0 or each.compress_type not in (0, 8) for each in members):
        raise InputError(
            "the archive is damaged, has a password, or is packed in an unusual way", remedy="unpack it first"
        )
    free, way = (limits.WORKBOOK_BYTES, "save it as CSV") if is_book else (limits.UNPACKED_BYTES, "save it unpacked")
    limits.check_unpacked(sum(each.file_size for each in members), file.seek(0, io.SEEK_END), way, free)
    return archive, is_book


def _cells(file: IO[bytes], options: Options) -> Grid | RowSource:
    refuse_foreign(head := _head(file))
    if head.startswith(_ZIP):
        return read_excel(file, _archive(file)[0], options)
    return read_parquet(file, options) if head.startswith(_PARQUET) else read_text(file, options)


def _from_grid(options: Options, progress: Progress, grid: Grid, layout: Layout | None = None) -> Curves:
    layout = layout or find_layout(grid, options)
    curves = _READERS[layout.orientation](grid, layout, options, progress)
    return dataclasses.replace(curves, columns=Columns(layout, grid.names, kept_columns(grid, layout)[0], grid.indices))


def _curves(file: IO[bytes], options: Options, progress: Progress) -> Curves:
    read = functools.partial(_from_grid, options, progress)
    if (head := _head(file)).startswith(_NPY):
        return read_npy(file, options, progress)
    if head.startswith(_ZIP) and not (archive := _archive(file))[1]:
        return read_npz(archive[0], options, progress)
    if is_jcamp(head):
        grid = read_jcamp(file, options)
        if (width := len(grid.kinds)) == 2:
            return read(grid, Layout("columns", [1], 0))
        options.refuse("several spectra", "domain")
        return read(grid, Layout("pairs", list(range(1, width, 2)), own_x=list(range(0, width, 2))))
    cells = _cells(file, options)
    with remedied(_SAY_LAYOUT if isinstance(cells, Grid) else _SAY_PLACE):
        return read(cells) if isinstance(cells, Grid) else read_table(cells, options, read)


def read_curves(path: str, options: Options, progress: Progress = lambda _: None) -> Curves:
    """Reads and checks all of a file, or of standard input for "-"."""
    with _opened(path) as file:

        def read(options: Options) -> Curves:
            # Numbers near the end of their range overflow in differences, and are then refused or left alone.
            with _unpacking(), remedied(_EXPORT), np.errstate(all="ignore"):
                return _curves(file, options, progress)

        try:
            return read(options)
        except InputError as error:
            is_packed = _head(file).startswith((_ZIP, _PARQUET))
            is_small = file.seek(0, io.SEEK_END) <= TRIED_BYTES // (8 if is_packed else 1)
            raise tried(error, options, read) if is_small else error from None


def read_arrow_table(table: Any, options: Options) -> Curves:
    def read(options: Options) -> Curves:
        with remedied(_SAY_LAYOUT), np.errstate(all="ignore"):
            return _from_grid(options, lambda _: None, read_arrow(table, options))

    try:
        return read(options)
    except InputError as error:
        raise tried(error, options, read) if table.nbytes <= TRIED_BYTES else error from None


def parse_points(cells: pl.Series, axis: Axis, numbers: Numbers, dates: str | None) -> np.ndarray:
    """Points that the user gives, in the units of the curves' x. Dates may be spelled as there, or another way."""
    if axis.kind == "number" or not np.isfinite(x := axis.parse(cells)).all():
        positions = Positions(cells.head(100).to_list(), numbers, dates)
        if (bad := positions.check(cells)) is not None:
            raise InputError(f"point {bad + 1}, {cells[bad]!r}, {positions.problem}")
        x = _in_units(positions.parse(cells), positions.settle(), axis)
    return _as_local(x, axis, ~has_zone(cells)) if axis.local_zone else x


def _as_local(x: np.ndarray, axis: Axis, lacks_zone: np.ndarray) -> np.ndarray:
    try:
        return np.where(lacks_zone, axis.of_local(np.where(lacks_zone, x, np.nan)), x)
    except ValueError as error:
        raise InputError(str(error)) from None


def _in_units(x: np.ndarray, given: Axis, axis: Axis) -> np.ndarray:
    kinds = given.kind, axis.kind
    if given.kind == axis.kind or kinds == ("number", "time"):
        return x + (given.origin - axis.origin)
    if set(kinds) == {"date", "timestamp"}:
        return x * DAY - axis.origin if given.kind == "date" else (x + given.origin) / DAY
    raise InputError(f"the points are each a {given.kind}, and the curves' x is a {axis.kind}")


def _listed_points(file: IO[bytes]) -> tuple[pl.Series, Numbers]:
    try:
        with _unpacking():
            cells = _cells(file, Options())
            grid = cells if isinstance(cells, Grid) else grid_from_rows(cells.rows(), cells, Options())
            columns = [j for j, kind in enumerate(grid.kinds) if kind in VALUES]
            if len(grid.preview) > 1 and len(columns) > 1:
                columns = [j for j in columns if X_NAME.search(grid.name(j))][:1]
            if not columns:
                raise InputError("it must hold one column of points, or a column named x")
            points = [pl.Series(dtype=pl.String), *(block.texts(columns) for block in grid.blocks)]
            return pl.concat(points), grid.numbers
    except InputError as error:
        # The flags of the layout are for the curves' file alone.
        raise InputError(error.cause) from None


def read_points(path: str, axis: Axis, dates: str | None) -> np.ndarray:
    """A list of points: an array, one row, one column, or a table's column of x."""
    with _opened(path) as file:
        if _head(file).startswith(_NPY):
            x = _as_local(_in_units(*read_vector(file), axis), axis, np.array(True))
        else:
            cells, numbers = _listed_points(file)
            limits.check_samples(max(len(cells), 2))
            x = parse_points(cells, axis, numbers, dates) if len(cells) else np.zeros(0)
        if not x.size:
            raise InputError("it holds no points")
        return x
