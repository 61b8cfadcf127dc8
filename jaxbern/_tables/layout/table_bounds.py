"""Where a table begins and ends among titles, settings, units, comments and totals."""

import collections
import dataclasses
import itertools
import re

import numpy as np
import polars as pl

from ..cell_grid import column_kinds
from ..cells import VALUES, Kind, Numbers, kind_of
from ..options import InputError, Options, count
from .even_spacing import Rounding, is_monotonic, is_uniform
from .name_clues import ID_NAME, X_NAME

Row = list[str]

_COMMENT = re.compile(r"(#(?!(N/A|NUM!|REF!|DIV/0!|VALUE!|NAME\?|NULL!)$)|//|%|!)")
_RULE = re.compile(r"[-=_*+|: ]*")
_UNIT = re.compile(
    r"[\[(].*[\])]|(?i:units?|counts?|a\.?u\.?|arb.*|od|abs|sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|years?|deg\w*|"
    r"pp[mb]|rpm|psi|bar|hh:mm(:ss)?|yyyy.*|dd.mm.*|usd|eur)|[-%1hdKC$€£¥]|°[CF]?|[pnµμumckMGh]?(m|s|g|l|L|V|A|W|J|N|Pa|Hz|mol)"
    r"|\S{1,5}(/\S{1,5}|\^?-\d|\^\d|[²³])"
)
_TOTAL = re.compile(r"(?i)(grand )?totals?|sum")
_STATISTIC = re.compile(r"(?i)(totals?|sum|mean|average|avg|median|min|max|std|stdev|sd|count|end|eof)\b.*")


def is_comment(row: Row) -> bool:
    """A row that starts with a comment mark and holds no value: "#1,0.5,0.7" is a curve."""
    return bool(row) and bool(_COMMENT.match(row[0])) and not _mostly_values(row)


def _mostly_values(row: Row) -> bool:
    filled = [kind for cell in row[1:] if (kind := kind_of(cell)) != Kind.MISSING]
    return len(row[0].split()) == 1 and row[0] != "#" and bool(filled) and all(kind in VALUES for kind in filled)


def filled_width(row: Row) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j]), 0)


@dataclasses.dataclass
class Start:
    names: Row | None
    # The index of the body's first row.
    body: int
    kinds: list[Kind]
    numbers: Numbers


class _Shape:
    """The columns of the table that most rows belong to."""

    def __init__(self, rows: list[Row], missing: tuple[str, ...]) -> None:
        self.missing = missing
        valued = [row for row in rows if not is_comment(row) and any(kind_of(c, missing) in VALUES for c in row)]
        if not valued:
            raise InputError("no numbers were found in it")
        weights: collections.Counter[int] = collections.Counter()
        for row in valued:
            weights[len(row)] += sum(kind_of(cell, missing) in VALUES for cell in row[:50])
        self.width = max(weights, key=weights.__getitem__)
        typical = [row for row in valued if len(row) == self.width]
        # The first rows may be settings or a header with numbers in it.
        self.kinds = column_kinds(typical[len(typical) // 3 :], self.width, missing)
        self.valued = [j for j, kind in enumerate(self.kinds) if kind in VALUES]
        if not self.valued:
            raise InputError("no column of numbers was found in it")

    def tally(self, row: Row) -> tuple[int, int]:
        """How many of the columns of values hold their kind of value in this row, and how many something else."""
        kinds = [(kind_of(row[j], self.missing), self.kinds[j]) for j in self.valued if j < len(row)]
        right = sum(seen == usual for seen, usual in kinds)
        return right, sum(seen != Kind.MISSING for seen, _ in kinds) - right

    def has_key(self, row: Row) -> bool:
        """Whether the first column of values, which is x if there is one, holds a value."""
        j = self.valued[0]
        return j < len(row) and kind_of(row[j], self.missing) == self.kinds[j]

    def covers(self, row: Row) -> bool:
        """Whether the row has a cell above most columns of values."""
        filled = sum(j < len(row) and bool(row[j]) for j in self.valued)
        enough = filled > len(self.valued) / 2 or (filled and self.valued[0] == 0 and not row[0])
        return bool(enough) and filled_width(row) <= self.width and not _RULE.fullmatch("".join(row))


def find_start(rows: list[Row], options: Options, separator: str | None) -> Start:
    """From the first rows of a file."""
    shape = _Shape(rows, options.missing)
    live = [i for i, row in enumerate(rows) if any(row) and not is_comment(row)]

    def is_sure(row: Row) -> bool:
        right, wrong = shape.tally(row)
        return not wrong and right > len(shape.valued) / 2 and len(row) >= shape.valued[-1] + 1

    at = next((n for n, i in enumerate(live) if is_sure(rows[i])), None)
    if at is None:
        at = next(n for n, i in enumerate(live) if shape.tally(rows[i])[0] and len(rows[i]) == shape.width)
    # Rows just above with gaps or a bad cell are data too: taken for a header, they would be lost silently.
    while at and _is_data(rows[live[at - 1]], rows[live[at - 2]] if at > 1 else [], shape):
        at -= 1
    body, live = live[at], live[at:]

    sample = (cell for i in live for j, cell in enumerate(rows[i][: shape.width]) if shape.kinds[j] == Kind.NUMBER)
    numbers = (
        Numbers(options.decimal, options.missing)
        if options.decimal
        else Numbers.detect(sample, separator, options.missing)
    )
    names = None
    if options.header != "no":
        above = _header_above(rows[:body], shape, options, separator)
        says_so = options.header == "yes" and above is None
        if len(live) > 1 and (says_so or _is_header_of_x([rows[i] for i in live], shape, numbers, options, above)):
            names, body, live = rows[body], live[1], live[1:]
        else:
            names = above
    elif body and shape.tally(rows[body - 1])[0] and len(rows[body - 1]) == shape.width:
        body -= 1
    end = len(live) - footer_length([rows[i] for i in live], shape.kinds, options.missing)
    kinds = column_kinds([rows[i] for i in live[:end]], shape.width, options.missing)
    return Start(None if names is None else (names + [""] * shape.width)[: shape.width], body, kinds, numbers)


def _is_data(row: Row, above: Row, shape: _Shape) -> bool:
    right, wrong = shape.tally(row)
    under_names = shape.covers(above) and not shape.tally(above)[0] and (len(above) > 2 or X_NAME.search(above[0]))
    if shape.has_key(row):
        return len(row) >= shape.width or bool(under_names) or right > 1
    if not wrong:
        return len(row) == shape.width and (right > 0 or (bool(under_names) and not _looks_like_units(row)))
    return bool(under_names) and right >= wrong and not (X_NAME.search(row[0]) or ID_NAME.search(row[0]))


def _looks_like_units(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2 or all(map(_RULE.fullmatch, cells))


def _gives_units(row: Row, names: Row) -> bool:
    return _looks_like_units(row) or (bool(X_NAME.search(names[0])) and not X_NAME.search(row[0]) and len(row) > 2)


def _header_above(rows: list[Row], shape: _Shape, options: Options, separator: str | None) -> Row | None:
    """The row of names among those above the body: the last, unless that one gives the units."""
    plain = [row for row in rows if any(row) and not is_comment(row) and not _RULE.fullmatch("".join(row))]
    commented = [_uncommented(row, separator) for row in rows if is_comment(row)][-2:]
    commented = [row for row in commented if shape.valued[-1] < filled_width(row) <= shape.width]
    wanted = {options.x, options.id, options.value} - {None, "none"}
    if named := [row for row in plain + commented if wanted and wanted <= set(row) and shape.covers(row)]:
        return _aligned(named[-1], shape)
    if len(plain) > 1 and shape.covers(plain[-2]) and _gives_units(plain[-1], plain[-2]):
        plain.pop()
    if plain and shape.covers(plain[-1]):
        return _aligned(plain[-1], shape)
    if commented and (shape.width > 1 or " " not in commented[-1][0]):
        return commented[0] if _looks_like_units(commented[-1]) else commented[-1]
    if plain and plain[-1] is rows[-1] and separator not in (None, " "):
        names = plain[-1]
        # "1,5" under one word is more likely one number than two.
        one_word = separator == "," and shape.width == 2 and len(names) == 1 and " " not in names[0]
        if one_word or sum(map(bool, names)) > 1:
            raise _mismatch(names, shape)
    return None


def _mismatch(names: Row, shape: _Shape) -> InputError:
    return InputError(
        f"the line above the table has {count(len(names), 'name')} for {shape.width} columns: "
        "check --separator and --decimal, or say --header no"
    )


def _uncommented(row: Row, separator: str | None) -> Row:
    first = row[0].lstrip("#/%! ")
    return row[1:] if not first and separator == " " else [first, *row[1:]]


def _aligned(names: Row, shape: _Shape) -> Row:
    """R writes no name above its row names."""
    if len(names) >= shape.width or shape.kinds[len(names) :].count(Kind.MISSING) == shape.width - len(names):
        return names
    if len(names) == shape.width - 1:
        return ["", *names]
    raise _mismatch(names, shape)


def _is_header_of_x(rows: list[Row], shape: _Shape, numbers: Numbers, options: Options, above: Row | None) -> bool:
    """Whether a first row of numbers gives the x of the rows below, and is not itself one of them."""
    columns = [j for j in shape.valued if j < len(rows[0]) and rows[0][j]]
    if above is not None or options.value or len(columns) < 2:
        return False
    corner = rows[0][0] if columns[0] > 0 else None
    if corner is not None and (not corner or ID_NAME.fullmatch(corner) or X_NAME.fullmatch(corner)):
        return bool(rows[1][0])
    if len(columns) < 3 or options.curves == "columns":
        return False
    cells = [[row[j] if j < len(row) else "" for j in columns] for row in rows[:20]]
    table = numbers.parse(pl.Series([cell for row in cells for cell in row]))[0].reshape(len(cells), -1)
    first, rest = table[0], table[1:][np.isfinite(table[1:])]
    if not is_monotonic(first) or not rest.size:
        return False
    if corner is None and options.curves is None and len(table) > 3 and is_monotonic(table[:, 0]):
        return False
    even = is_uniform(table, Rounding.of(numbers.plain(pl.Series(cells[0]))))
    gap = max(first.min() - rest.max(), rest.min() - first.max())
    if even[1:].any() or (not even[0] and (len(table) < 3 or gap <= np.ptp(rest))):
        return False
    whole = all(re.fullmatch(r"-?\d+", cell) for cell in cells[0]) and bool((rest % 1).any())
    if whole or gap > np.ptp(rest):
        return True
    if corner is None and options.curves is None:
        return False
    raise InputError("the first row may be the x of the others, or a curve: say --header yes or --header no")


def _is_note(row: Row, above: Row, kinds: list[Kind], missing: tuple[str, ...]) -> bool:
    """Whether a row at the end is a note or a total. A row that could be data with a bad cell is not."""
    if not any(row) or is_comment(row):
        return True
    cells = [kind_of(cell, missing) for cell, kind in zip(row, kinds, strict=False) if kind in VALUES]
    has_values, is_short = any(kind in VALUES for kind in cells), len(row) < len(kinds)
    if kind_of(row[0], missing) != Kind.TEXT:
        return not has_values and Kind.TEXT in cells
    if row[0].endswith(":") or _TOTAL.fullmatch(row[0]):
        return True
    if kinds[0] == Kind.TEXT:
        # Here text is a curve's name, so only a row that is unlike the others is a note.
        return (is_short and (not has_values or not any(above))) or (filled_width(row) == 1 and " " in row[0])
    return is_short or bool(_STATISTIC.fullmatch(row[0])) or (not has_values and (len(kinds) > 1 or " " in row[0]))


def footer_length(rows: list[Row], kinds: list[Kind], missing: tuple[str, ...]) -> int:
    pairs = zip(reversed(rows), reversed([["start"], *rows[:-1]]), strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: _is_note(*pair, kinds, missing), pairs))
