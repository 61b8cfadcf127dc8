"""A sheet of an .xlsx workbook as rows of text. Only cells that hold something cost anything."""

import contextlib
import datetime
import itertools
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from .. import limits
from ..cell_grid import BLOCK_CELLS
from ..cells import UNCOMPUTED, Kind, kind_of
from ..options import InputError, Options, advise, brief
from .text_rows import Rows, RowSource

# A lone cell this many columns beyond all the others is no part of the table.
_FAR = 100


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # openpyxl passes on whatever its zip and XML readers raise.
    except Exception as error:
        raise InputError(
            f"the workbook is damaged: {str(error).partition(chr(10))[0][:200]}", remedy="export it as CSV"
        ) from None


def _spell(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat() if cell.time() == datetime.time() else cell.isoformat(" ")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return clock if cell >= datetime.timedelta() else f"-{clock}"
    return str(cell)


def _filled_rows(sheet: Any, never_computed: bool) -> Iterator[tuple[int, dict[int, Any]]]:
    """Each row's number, and its values by their column from zero.

    This is openpyxl's own parser. Its public rows are padded, and give None for a formula without a value.
    """
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            # An empty text is a result. XlsxWriter stores zero for none, and asks for all to be computed on loading.
            lacking = element.get("t") != "str" if cell["value"] is None else never_computed and cell["value"] == 0
            return cell | {"value": UNCOMPUTED} if lacking and element.find(FORMULA_TAG) is not None else cell

    book = sheet.parent
    with _reading(), sheet._get_source() as source:
        parser = Parser(source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats)
        for number, cells in parser.parse():
            if filled := {cell["column"] - 1: cell["value"] for cell in cells if cell["value"] is not None}:
                yield number, filled


def _spelled(row: dict[int, Any], durations: Counter[int]) -> dict[int, str]:
    for j, cell in row.items():
        if isinstance(cell, datetime.timedelta | datetime.time):
            durations[j] += 1 if isinstance(cell, datetime.timedelta) else -1
    return {j: _spell(cell) for j, cell in row.items()}


def _has_numbers(rows: Iterator[tuple[int, dict[int, Any]]]) -> bool:
    cells = (_spell(cell) for _, row in itertools.islice(rows, 500) for cell in row.values())
    return len(list(itertools.islice((cell for cell in cells if kind_of(cell) == Kind.NUMBER), 3))) == 3


def _blocks(filled: Iterator[tuple[int, dict[int, str]]], notes: list[str]) -> Iterator[Rows]:
    """Rows are padded to the widest so far. One empty row stands for any number of them."""
    waiting: list[tuple[int, dict[int, str]]] = []
    width, last, cells, used = 1, 0, 0, 0

    def block() -> Rows:
        limits.check_filled(cells + len(waiting) * width, used)
        return Rows.of([[row.get(j, "") for j in range(width)] for _, row in waiting], [n for n, _ in waiting], 0)

    for number, row in filled:
        if last and len(far := [j for j in row if j >= width + _FAR]) == 1:
            notes[:] = [f"lone cells far to the right, such as {row.pop(far[0])[:20]!r} in row {number}"]
        width, used = max(width, max(row, default=0) + 1), used + len(row)
        waiting += [(number - 1, {})] * (number > last + 1) + [(number, row)]
        last = number
        if len(waiting) * width >= BLOCK_CELLS:
            yield block()
            cells, waiting = cells + len(waiting) * width, []
    if waiting:
        yield block()


def read_excel(file: IO[bytes], archive: zipfile.ZipFile, options: Options) -> RowSource:
    options.refuse("a workbook", "separator", "encoding")
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading .xlsx needs openpyxl", remedy="install jaxbern with the extra 'excel'") from None
    warnings.filterwarnings("ignore", module="openpyxl")
    with _reading():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stale = "xl/workbook.xml" in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and options.sheet not in sheets]
    filled = [name for name in shown if len(shown) == 1 or _has_numbers(_filled_rows(sheets[name], stale))]
    choices = [advise(f"for {name!r}", sheet=name) for name in filled[:8]]
    if options.sheet is None and len(filled) > 1:
        raise InputError(f"it has numbers on the sheets {brief(filled, 8)}", *choices)
    if (name := options.sheet or next(iter(filled or sheets), "")) not in sheets:
        raise InputError(f"--sheet {name!r} is not among {brief(list(sheets), 8)}", *choices)
    first, last = options.lines or (None, None)

    def rows() -> Iterator[Rows]:
        until = itertools.takewhile(lambda row: row[0] <= (last or row[0]), _filled_rows(sheets[name], stale))
        return _blocks(((n, _spelled(row, source.durations)) for n, row in until if n >= (first or 1)), source.notes)

    source = RowSource(rows, None, "row", [f"sheet {name!r}"], [])
    return source
