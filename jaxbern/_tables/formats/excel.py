"""A sheet of an .xlsx workbook as rows of text."""

import datetime
import itertools
import warnings
from collections.abc import Iterator
from typing import IO, Any

from ..cell_grid import BLOCK_CELLS, Grid
from ..cells import Kind, kind_of
from ..options import InputError, Options, brief
from .text_rows import Rows, grid_from_rows


def _spell(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat() if cell.time() == datetime.time() else cell.isoformat(" ")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return clock if cell >= datetime.timedelta() else f"-{clock}"
    return "" if cell is None else str(cell)


def _has_numbers(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), 500)
    return sum(kind_of(_spell(cell)) == Kind.NUMBER for row in rows for cell in row[:50]) > 2


def _rows(sheet: Any) -> Iterator[Rows]:
    """A sheet does not store its trailing empty cells, so rows are padded to the widest so far."""
    source = (list(map(_spell, row)) for row in sheet.iter_rows(values_only=True))
    first, width = 1, 1
    try:
        while rows := list(itertools.islice(source, max(BLOCK_CELLS // max(width, 200), 8))):
            width = max(width, *map(len, rows))
            yield Rows.of([row + [""] * (width - len(row)) for row in rows], range(first, first + len(rows)), 0)
            first += len(rows)
    except Exception as error:
        raise InputError(f"the workbook is damaged: {error}") from None


def read_excel(file: IO[bytes], options: Options) -> Grid:
    options.refuse("a workbook", "separator", "encoding")
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading .xlsx needs openpyxl: install jaxbern with the extra 'excel'") from None
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        }
        for sheet in sheets.values():
            # Some programs record a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        filled = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    # openpyxl passes on whatever its zip and XML readers raise.
    except Exception as error:
        raise InputError(f"the workbook is damaged: {error}") from None
    if options.sheet is None and len(filled) > 1:
        raise InputError(f"it has numbers on the sheets {brief(filled, 8)}: choose one with --sheet")
    name = options.sheet or next(iter(filled or sheets), "")
    if name not in sheets:
        raise InputError(f"--sheet {name!r} is not among {brief(list(sheets), 8)}")
    grid = grid_from_rows(_rows(sheets[name]), options, None, "row")
    grid.remarks.append(f"sheet {name!r}")
    return grid
