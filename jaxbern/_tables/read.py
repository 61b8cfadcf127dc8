"""Opens a file by what it holds, not by its name."""

import contextlib
import gzip
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from .cell_grid import Grid
from .cells import VALUES, Numbers
from .curves import Curves, Progress
from .dates import DAY, Axis
from .formats.excel import read_excel
from .formats.numpy_files import read_npy, read_npz, read_vector
from .formats.parquet import read_parquet
from .formats.text import read_text
from .layout.long_tables import read_long
from .layout.name_clues import X_NAME
from .layout.roles import find_layout
from .layout.wide_tables import check_samples, read_columns, read_rows
from .layout.x_values import Positions
from .options import InputError, Options

_READERS = {"rows": read_rows, "columns": read_columns, "long": read_long}


@contextlib.contextmanager
def _opened(path: str) -> Iterator[tuple[IO[bytes], bytes]]:
    """A seekable file and its first bytes. Errors in it are prefixed with its name."""
    with contextlib.ExitStack() as stack:

        def copied(source: IO[bytes] | gzip.GzipFile) -> IO[bytes]:
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, copy)
            copy.seek(0)
            return copy

        try:
            if path == "-" and sys.stdin.isatty():
                raise InputError("it is a terminal: pipe a table in, or name a file")
            file = copied(sys.stdin.buffer) if path == "-" else stack.enter_context(open(path, "rb"))
            file = file if file.seekable() else copied(file)
            if file.read(2) == b"\x1f\x8b":
                file.seek(0)
                file = copied(gzip.GzipFile(fileobj=file))
            file.seek(0)
            magic = file.read(6)
            file.seek(0)
            yield file, magic
        except (InputError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
            damaged = "" if isinstance(error, InputError) else "the archive is damaged: "
            raise InputError(f"{'standard input' if path == '-' else path}: {damaged}{error}") from None


def _grid(file: IO[bytes], magic: bytes, options: Options) -> Grid:
    reader = read_excel if magic.startswith(b"PK\x03\x04") else read_parquet if magic.startswith(b"PAR1") else read_text
    return reader(file, options)


def read_curves(path: str, options: Options, progress: Progress = lambda _: None) -> Curves:
    """Reads and checks all of a file, or of standard input for "-"."""
    with _opened(path) as (file, magic):
        if magic == b"\x93NUMPY":
            return read_npy(file, options, progress)
        if (
            magic.startswith(b"PK\x03\x04")
            and "[Content_Types].xml" not in (archive := zipfile.ZipFile(file)).namelist()
        ):
            return read_npz(archive, options, progress)
        grid = _grid(file, magic, options)
        layout = find_layout(grid, options)
        return _READERS[layout.orientation](grid, layout, options, progress)


def parse_points(cells: pl.Series, axis: Axis, numbers: Numbers, dates: str | None) -> np.ndarray:
    """Points that the user gives, in the units of the curves' x. Dates may be spelled as there, or another way."""
    if axis.kind != "number" and np.isfinite(x := axis.parse(cells)).all():
        return x
    positions = Positions(cells.head(100).to_list(), numbers, dates)
    if (bad := positions.check(cells)) is not None:
        raise InputError(f"point {bad + 1}, {cells[bad]!r}, {positions.problem}")
    return _in_units(positions.parse(cells), positions.settle(), axis)


def _in_units(x: np.ndarray, given: Axis, axis: Axis) -> np.ndarray:
    kinds = given.kind, axis.kind
    if given.kind == axis.kind or kinds == ("number", "time"):
        return x
    if set(kinds) == {"date", "timestamp"}:
        return x * DAY if given.kind == "date" else x / DAY
    raise InputError(f"the points are each a {given.kind}, and the curves' x is a {axis.kind}")


def read_points(path: str, axis: Axis, dates: str | None) -> np.ndarray:
    """A list of points: an array, one row, one column, or a table's column of x."""
    with _opened(path) as (file, magic):
        if magic == b"\x93NUMPY":
            x = _in_units(*read_vector(file), axis)
        else:
            grid = _grid(file, magic, Options())
            columns = [j for j, kind in enumerate(grid.kinds) if kind in VALUES]
            if len(grid.preview) > 1 and len(columns) > 1:
                columns = [j for j in columns if X_NAME.search(grid.name(j))][:1]
            if not columns:
                raise InputError("it must hold one column of points, or a column named x")
            cells = pl.concat([block.text(j) for block in grid.blocks for j in columns])
            check_samples(max(len(cells), 2))
            x = parse_points(cells, axis, grid.numbers, dates)
        if not x.size:
            raise InputError("it holds no points")
        return x
