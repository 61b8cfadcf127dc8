"""The names of a table's columns, among the rows above it. They may stand in several rows, with units below."""

import re

import numpy as np
import polars as pl

from ..cells import VALUES, Kind, Numbers, kind_of
from ..options import InputError, Options, advise, count
from .even_spacing import Rounding, is_monotonic, is_uniform
from .name_clues import COUNTER_NAME, ID_NAME, NOTE_NAME, X_NAME
from .row_shapes import RULE, Row, Shape, filled_width, is_comment

_UNIT = re.compile(
    r"[\[(].*[\])]|(?i:units?|counts?|a\.?u\.?|arb.*|od|abs|sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|years?|deg\w*|"
    r"pp[mb]|rpm|psi|bar|hh:mm(:ss)?|yyyy.*|dd.mm.*|usd|eur)|[-%1hdKC$€£¥]|°[CF]?|[pnµμumckMGh]?(m|s|g|l|L|V|A|W|J|N|Pa|Hz|mol)"
    r"|\S{1,5}(/\S{1,5}|\^?-\d|\^\d|[²³])"
)


def looks_like_units(row: Row) -> bool:
    cells = [cell for cell in row if cell][:2000]
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2 or all(map(RULE.fullmatch, cells))


def _gives_units(row: Row, names: Row) -> bool:
    return looks_like_units(row) or (bool(X_NAME.search(names[0])) and not X_NAME.search(row[0]) and len(row) > 2)


def _joined(upper: Row, lower: Row, shape: Shape) -> Row | None:
    """Hip above X, Y and Z gives "Hip X" and so on. None if the upper row is a title, or the lower one units."""
    if max(filled_width(upper), filled_width(lower)) > shape.width:
        return None
    upper, lower = ((row + [""] * shape.width)[: shape.width] for row in (upper, lower))
    above, below = ([cell for cell in row if cell] for row in (upper, lower))
    if sum(kind_of(cell) in VALUES for cell in below[:100]) > len(below[:100]) / 2:
        return None
    if looks_like_units(lower) and all(upper[1:]) and len(set(upper)) == len(upper):
        return None
    names, group = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        group = (top or group) if bottom else ""
        names.append(f"{top or group} {bottom}".strip())
    distinct = len(set(names) - {""})
    alone = (top for top, bottom in zip(upper, lower, strict=True) if not bottom)
    completes = any(X_NAME.search(top) or ID_NAME.fullmatch(top) or COUNTER_NAME.fullmatch(top) for top in alone)
    tells_apart = len(above) > 1 and (len(set(above)) < len(above) or distinct > len(set(below)) < len(below))
    groups = len(above) > 1 and not upper[0] and not looks_like_units(lower)
    return names if groups or (distinct > len(set(above)) and (completes or tells_apart)) else None


def _without_notes(names: Row, shape: Shape) -> Row:
    """Rows often stop short of a last column for comments."""
    return names[: shape.width] if all(not name or NOTE_NAME.search(name) for name in names[shape.width :]) else names


def header_above(rows: list[Row], shape: Shape, options: Options, separator: str | None) -> tuple[Row | None, int]:
    """The names, and how many rows they stand in: the last above the body, unless that one gives the units."""
    places = [i for i, row in enumerate(rows) if any(row) and not is_comment(row) and not RULE.fullmatch("".join(row))]
    plain = [_without_notes(rows[i], shape) for i in places]
    commented = [_uncommented(row, separator) for row in rows if is_comment(row)][-2:]
    commented = [row for row in commented if shape.valued[-1] < filled_width(row) <= shape.width]
    given, height = plain + commented, 1

    def stacked() -> Row | None:
        at = len(plain) - 1
        return _joined(plain[-2], plain[-1], shape) if at > 0 and places[at - 1] + 1 == places[at] else None

    if len(plain) > 1 and not stacked() and shape.covers(plain[-2]) and _gives_units(plain[-1], plain[-2]):
        plain.pop()
    while height < 3 and (names := stacked()):
        plain[-2:], height = [names], height + 1
    wanted = {options.x, options.id, options.value} - {None, "none"}
    if named := [
        row for row in given + plain[-1:] * (height > 1) if wanted and wanted <= set(row) and shape.covers(row)
    ]:
        return _aligned(named[-1], shape), height if named[-1] in plain[-1:] else 1
    names = _last_names(plain, commented, shape, separator, bool(places) and places[len(plain) - 1] == len(rows) - 1)
    whole = rows[places[len(plain) - 1]] if plain and names is plain[-1] and height == 1 else names
    return whole and whole[: max(filled_width(whole), shape.width)], height


def _last_names(
    plain: list[Row], commented: list[Row], shape: Shape, separator: str | None, touches: bool
) -> Row | None:
    if plain and shape.covers(plain[-1]):
        return _aligned(plain[-1], shape)
    if commented and (shape.width > 1 or " " not in commented[-1][0]):
        return commented[0] if looks_like_units(commented[-1]) else commented[-1]
    if touches and separator not in (None, " "):
        names = plain[-1]
        # "1,5" under one word is more likely one number than two.
        one_word = separator == "," and shape.width == 2 and len(names) == 1 and " " not in names[0]
        if one_word or sum(map(bool, names)) > 1:
            raise _mismatch(names, shape)
    return None


def _mismatch(names: Row, shape: Shape) -> InputError:
    commas = [advise("if the commas mark decimals", separator=";", decimal=",")] * (len(names) == 1)
    cause = f"the line above the table has {count(len(names), 'name')} for {shape.width} columns"
    return InputError(cause, *commas, advise("if that line is no header", header="no"))


def _uncommented(row: Row, separator: str | None) -> Row:
    first = row[0].lstrip("#/%! ")
    return row[1:] if not first and separator == " " else [first, *row[1:]]


def _aligned(names: Row, shape: Shape) -> Row:
    """R writes no name above its row names."""
    if len(names) >= shape.width or shape.kinds[len(names) :].count(Kind.MISSING) == shape.width - len(names):
        return names
    if len(names) == shape.width - 1:
        return ["", *names]
    raise _mismatch(names, shape)


def is_header_of_x(rows: list[Row], shape: Shape, numbers: Numbers, options: Options, above: Row | None) -> bool:
    """Whether a first row of numbers gives the x of the rows below, and is not itself one of them."""
    columns = [j for j in shape.probed if j < len(rows[0]) and rows[0][j]]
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
    raise InputError(
        "the first row may be the x of the others, or a curve",
        advise("if it is x", header="yes"),
        advise("if it is a curve", header="no"),
    )
