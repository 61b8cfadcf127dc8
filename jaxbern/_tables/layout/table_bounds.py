"""Where a table begins and ends among titles, settings, units, comments and totals."""

import dataclasses
import itertools
import re

from ..cell_grid import PREVIEW_CELLS, column_kinds
from ..cells import VALUES, Kind, Numbers, kind_of
from ..options import Options
from .headers import header_above, is_header_of_x
from .name_clues import AXIS_NAME, COUNTER_NAME, ID_NAME, X_NAME
from .name_rows import looks_like_units
from .preamble import declared_marks, refuse_wrapped
from .row_shapes import STATISTIC, Row, Shape, filled_width, is_comment

_TOTAL = re.compile(r"(?i)(grand )?totals?|sum")
# "5 min" holds a name of x, but is an amount. "2 theta" is a name.
_AMOUNT = re.compile(r"(?i)[-+.]?\d(?!.?theta)")


@dataclasses.dataclass
class Start:
    names: Row | None
    # The index of the body's first row.
    body: int
    kinds: list[Kind]
    numbers: Numbers
    # The rows that the names stand in, the cells that every row needs, and whether a row of numbers was taken for x.
    header_rows: int
    least_cells: int
    guessed_header: bool


def find_start(rows: list[Row], earlier: list[Row], options: Options, separator: str | None) -> Start:
    """From the first rows of a table, and the `earlier` ones that were cut off above it."""
    shape = Shape(rows, options.missing)
    live = [i for i, row in enumerate(rows) if any(row) and not is_comment(row)]

    def is_sure(row: Row) -> bool:
        right, wrong = shape.tally(row)
        return not wrong and right > len(shape.probed) / 2 and len(row) >= shape.valued[-1] + 1

    at = next((n for n, i in enumerate(live) if is_sure(rows[i])), None)
    if at is None:
        at = next((n for n, i in enumerate(live) if shape.tally(rows[i])[0] and len(rows[i]) == shape.width), 0)
    # Rows just above with gaps or a bad cell are data too: taken for a header, they would be lost silently.
    while at and _is_data(rows[live[at - 1]], rows[live[at - 2]] if at > 1 else [], shape):
        at -= 1
    body, live = live[at], live[at:]
    preamble = earlier + rows[:body]
    refuse_wrapped(preamble, shape)

    sample = (cell for i in live for j, cell in enumerate(rows[i][: shape.width]) if shape.kinds[j] == Kind.NUMBER)
    numbers = (
        Numbers(options.decimal, options.missing)
        if options.decimal
        else Numbers.detect(itertools.islice(sample, 2 * PREVIEW_CELLS), separator, options.missing)
    )
    if "none" not in options.missing:
        numbers = dataclasses.replace(numbers, declared=declared_marks(preamble))
    names, height, guessed = None, 0, False
    if options.header != "no":
        if timed := len(live) > 2 and _counts_above_time(rows[live[0]], rows[live[1]]):
            body, live = live[1], live[1:]
        above, height = header_above(rows[:body], preamble, shape, options, separator)
        says_so = timed or (options.header == "yes" and above is None)
        if len(live) > 1 and (says_so or is_header_of_x([rows[i] for i in live], shape, numbers, options, above)):
            guessed = not says_so and kind_of(rows[body][0]) in VALUES
            names, height, body, live = rows[body][: shape.width], 1, live[1], live[1:]
        else:
            names = above
    elif body and shape.tally(rows[body - 1])[0] and len(rows[body - 1]) == shape.width:
        body -= 1
    end = len(live) - footer_length([rows[i] for i in live], shape.kinds, numbers.marks)
    width = max(shape.width, filled_width(names or []))
    kinds = column_kinds([rows[i] for i in live[:end]], width, numbers.marks)
    names, height = (None, 0) if names is None else ((names + [""] * width)[:width], height)
    return Start(names, body, kinds, numbers, height, shape.width, guessed)


def _counts_above_time(first: Row, second: Row) -> bool:
    """With curves in rows, a row of times beats a row that counts the cycles."""
    counts = first[1 : filled_width(first)]
    if not (COUNTER_NAME.fullmatch(first[0]) and AXIS_NAME.search(second[0])):
        return False
    return len(counts) > 1 and counts in ([str(start + i) for i in range(len(counts))] for start in (0, 1))


def _is_data(row: Row, above: Row, shape: Shape) -> bool:
    right, wrong = shape.tally(row)
    under_names = shape.covers(above) and not shape.tally(above)[0] and (len(above) > 2 or X_NAME.search(above[0]))
    if shape.has_key(row):
        return len(row) >= shape.width or bool(under_names) or right > 1
    if not wrong:
        return len(row) == shape.width and (right > 0 or (bool(under_names) and not looks_like_units(row)))
    is_name = (X_NAME.search(row[0]) and not _AMOUNT.match(row[0])) or ID_NAME.search(row[0])
    return bool(under_names) and right >= wrong and not is_name


def _is_note(row: Row, above: Row, kinds: list[Kind], missing: tuple[str, ...]) -> bool:
    """Whether a row at the end is a note or a total. A row that could be data with a bad cell is not."""
    if not any(row) or is_comment(row):
        return True

    def holds(*wanted: Kind) -> bool:
        return any(kind in VALUES and kind_of(cell, missing) in wanted for cell, kind in zip(row, kinds, strict=False))

    has_values, is_short = holds(*VALUES), len(row) < len(kinds)
    if kind_of(row[0], missing) != Kind.TEXT:
        return not has_values and holds(Kind.TEXT)
    if row[0].endswith(":") or _TOTAL.fullmatch(row[0]):
        return True
    if kinds[0] == Kind.TEXT:
        # Here text is a curve's name, so only a row that is unlike the others is a note.
        return (is_short and (not has_values or not any(above))) or (filled_width(row) == 1 and " " in row[0])
    return is_short or bool(STATISTIC.fullmatch(row[0])) or (not has_values and (len(kinds) > 1 or " " in row[0]))


def footer_length(rows: list[Row], kinds: list[Kind], missing: tuple[str, ...]) -> int:
    pairs = zip(reversed(rows), reversed([["start"], *rows[:-1]]), strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: _is_note(*pair, kinds, missing), pairs))
