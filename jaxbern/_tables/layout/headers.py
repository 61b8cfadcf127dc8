"""The names of a table's columns, among the rows above it. They may stand in several rows, with units below."""

import itertools
import re

import numpy as np
import polars as pl

from ..cells import VALUES, Kind, Numbers, kind_of
from ..options import InputError, Options, advise, count
from .even_spacing import Rounding, is_monotonic, is_uniform
from .name_clues import COUNTER_NAME, ID_NAME, NOTE_NAME, X_NAME
from .name_rows import describes_columns, looks_like_units, merit, resplit, spread
from .preamble import is_list_entry, listed_names
from .row_shapes import RULE, SETTING_KEY, Row, Shape, filled_width, is_comment

# In a well log this opens the table, and the names may follow it.
_DATA_SECTION = re.compile(r"(?i)~(a|ascii\S*|log_data\S*)(\s|$)")
_YEARS = range(1700, 2200)


def _joined(upper: Row, lower: Row, shape: Shape) -> Row | None:
    """Hip above X, Y and Z gives "Hip X" and so on. None if the upper row is a title, or the lower one units."""
    if max(filled_width(upper), filled_width(lower)) > shape.width or SETTING_KEY.search(upper[0]):
        return None
    if names := spread(upper, lower, shape.width):
        return names
    upper, lower = ((row + [""] * shape.width)[: shape.width] for row in (upper, lower))
    above, below = ([cell for cell in row if cell] for row in (upper, lower))
    if sum(kind_of(cell) in VALUES for cell in below[:100]) > len(below[:100]) / 2:
        return None
    if describes_columns(lower) and all(upper[1:]) and len(set(upper)) == len(upper):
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


def _joined_above(rows: list[Row], places: list[int], at: int, shape: Shape) -> Row | None:
    return _joined(rows[at - 1], rows[at], shape) if at > 0 and places[at - 1] + 1 == places[at] else None


def _lowest_name_row(rows: list[Row], places: list[int], shape: Shape) -> int:
    """Climbs from the table while the next row has more merit, and comes back down over rows that add to the names."""
    at = last = len(rows) - 1
    while at > max(last - 4, 0) and shape.covers(rows[at - 1]):
        is_whole = at == last or filled_width(rows[at - 1]) >= shape.filled_width
        is_better = is_whole and merit(rows[at - 1]) > max(merit(rows[at]), 0)
        if not (is_better or (at == last and describes_columns(rows[at]))):
            break
        at -= 1
    while at < last and _joined_above(rows, places, at + 1, shape):
        at += 1
    return at


def _levels_above_index(rows: list[Row], shape: Shape) -> list[Row]:
    """pandas writes two or three whole rows of names, and below them the name of its index alone: "Date,,,"."""
    (*above, last), width = rows, shape.filled_width
    is_index = filled_width(last) == 1 and len(last) >= width > 2 and X_NAME.search(last[0])
    levels = list(itertools.takewhile(lambda row: filled_width(row) == width and all(row[1:width]), above[:-4:-1]))
    return [row[:width] for row in levels[::-1]] if is_index and len(levels) > 1 else []


def _stacked_names(rows: list[Row], places: list[int], shape: Shape) -> tuple[Row, int, int]:
    """The names that one to three of the rows give together, the index of the lowest of those, and their number."""
    if levels := _levels_above_index(rows, shape):
        names = [" ".join(parts) for parts in zip(*levels, strict=True)]
        return [rows[-1][0], *names[1:]], len(rows) - 1, len(levels) + 1
    lowest, height = _lowest_name_row(rows, places, shape), 1
    rows = rows[: lowest + 1]
    while height < 3 and (joined := _joined_above(rows, places, len(rows) - 1, shape)):
        rows[-2:], height = [joined], height + 1
    return rows[-1], lowest, height


def _is_setting(row: Row) -> bool:
    return row[0].endswith("=") and any(kind_of(cell) in VALUES for cell in row[1:50])


def _commented_rows(rows: list[Row], shape: Shape, separator: str | None) -> list[Row]:
    """Those of the last two comments that are as wide as the table."""
    last_two = list(filter(is_comment, rows))[-2:]
    comments = [resplit(_uncommented(row, separator), shape, separator) for row in last_two]
    fitting = [row for row in comments if shape.valued[-1] < filled_width(row) <= shape.width]
    return [row for row in fitting if shape.width > 1 or " " not in row[0]]


def header_above(
    rows: list[Row], preamble: list[Row], shape: Shape, options: Options, separator: str | None
) -> tuple[Row | None, int]:
    """The names, and how many of the `rows` above the body they stand in. The `preamble` is all that is above it.

    A row of names comes first, then one in a comment, then a list of names, and then those after a section's mark.
    """
    listed = listed_names(preamble, shape)
    opening = max((i for i, row in enumerate(rows) if _DATA_SECTION.match(row[0])), default=-1)
    places = [
        i
        for i, row in enumerate(rows)
        if i > opening
        and not (is_comment(row) or _is_setting(row) or RULE.fullmatch("".join(row)) or (listed and is_list_entry(row)))
    ]
    plain = [resplit(_without_notes(rows[i], shape), shape, separator) for i in places]
    commented = _commented_rows(rows[-1:] if listed else rows, shape, separator)
    stacked, lowest, height = _stacked_names(plain, places, shape) if plain else ([], 0, 0)

    wanted = {options.x, options.id, options.value} - {None, "none"}
    given = [rows[i] for i in places] + plain + commented + [stacked]
    if named := [row for row in given if wanted and wanted <= set(row) and shape.covers(row)]:
        return _aligned(named[-1], shape), height if named[-1] is stacked else 1
    if shape.covers(stacked) and not (listed and describes_columns(stacked)):
        # A last column for comments keeps its name.
        whole = rows[places[lowest]]
        return whole if _without_notes(whole, shape) == stacked != whole else _aligned(stacked, shape), height
    if commented and not (listed and describes_columns(commented[0])):
        return commented[0] if looks_like_units(commented[-1]) else commented[-1], 1
    if listed:
        return listed, 0
    if opening >= 0 and len(marked := " ".join(rows[opening]).split()[1:]) == shape.filled_width:
        return marked, 1
    if plain and places[lowest] == len(rows) - 1 and separator not in (None, " "):
        # "1,5" under one word is more likely one number than two.
        one_word = separator == "," and shape.width == 2 and len(stacked) == 1 and " " not in stacked[0]
        if one_word or sum(map(bool, stacked)) > 1:
            raise _mismatch(stacked, shape)
    return None, 0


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


def _names_both_axes(corner: str) -> bool:
    """As "country\\year" does, or gives the unit of x."""
    return "\\" in corner or bool(X_NAME.fullmatch(re.sub(r" ?[(\[].*", "", corner)))


def _are_years(table: np.ndarray) -> bool:
    """Whether the first row, and no other, counts years."""
    counts = (np.abs(np.diff(table)) == 1).all(1) & np.isin(table[:, 0], _YEARS)
    return bool(counts[0]) and not counts[1:].any()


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
    if corner is not None and (_names_both_axes(corner) > _names_both_axes(rows[1][0]) or _are_years(table)):
        return True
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
