"""What one row above a table is: names as they stand, names that were split wrongly, or a row about the columns."""

import re

from .name_clues import X_NAME
from .row_shapes import RULE, SETTING_KEY, Row, Shape, filled_width

_UNIT = re.compile(
    r"[\[(].*[\])]|(?i:units?|counts?|a\.?u\.?|arb.*|od|abs|sec(ond)?s?|min(ute)?s?|h(ou)?rs?|days?|years?|deg\w*|"
    r"pp[mb]|rpm|psi|bar|hh:mm(:ss)?|yyyy.*|dd.mm.*|usd|eur)|[-%1hdKC$€£¥]|°[CF]?|[pnµμumckMGh]?(m|s|g|l|L|V|A|W|J|N|Pa|Hz|mol)"
    r"|\S{1,5}(/\S{1,5}|\^?-\d|\^\d|[²³])"
)
_FORMAT = re.compile(r"(?i)\d+[sdn]|%[-\d.]*[a-z]|[fe]\d+\.\d+|(u?int|float)\d*|integer|double|real|str(ing)?|text")
_PROCESSING = re.compile(r"(?i)avg|average|mean|tot|total|sum|smp|sample|min|max|std|wvc|tm[xn]")
_QUOTED = re.compile(r"'([^']*)'\s*")
_WORD_AND_UNIT = re.compile(r"\S+(?: (?:\([^()]*\)|\[[^][]*\]))?")


def looks_like_units(row: Row) -> bool:
    cells = [cell for cell in row if cell][:2000]
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2 or all(map(RULE.fullmatch, cells))


def describes_columns(row: Row) -> bool:
    """Whether it gives their units, their formats, or the statistic that a logger took."""
    cells = [cell for cell in row if cell][:2000]
    is_processing = not row[0] and all(map(_PROCESSING.fullmatch, cells))
    formats = list(filter(_FORMAT.fullmatch, cells))
    # "5s, 10s" and "1d, 2d" are names of times. Formats have one for a number among them.
    is_formats = row[0] in formats and len(formats) > len(cells) / 2 and any(cell[-1] not in "sd" for cell in formats)
    return looks_like_units(row) or is_processing or is_formats


def merit(row: Row) -> int:
    """As the row of names, which often starts with a name of x. "second, Volt, Volt" only seems to."""
    repeats_units = bool(_UNIT.fullmatch(row[0])) and len(set(row[:2000])) < len(row[:2000])
    names_x = len(row) > 2 and bool(X_NAME.search(row[0])) and not repeats_units
    return names_x - describes_columns(row) - bool(SETTING_KEY.search(row[0]))


def resplit(row: Row, shape: Shape, separator: str | None) -> Row:
    """Names are often spaced or quoted otherwise than the values below them."""
    filled = [cell for cell in row if cell]
    if not 0 < len(filled) <= 2000:
        return row
    line = " ".join(filled)
    if len(filled) == filled_width(row) and not _QUOTED.sub("", line):
        return _QUOTED.findall(line)
    if len(filled) == 1 < shape.filled_width == len(spaced := re.split(r"\s{2,}", line)):
        return spaced
    if len(filled) == shape.filled_width < filled_width(row) and row[0] and not row[1]:
        return filled
    if filled_width(row) <= shape.width:
        return row
    readings = [filled, _WORD_AND_UNIT.findall(line) if separator == " " else []]
    if filled[0].endswith(":"):
        readings += [names[1:] for names in readings]
    return next((names for names in readings if len(names) == shape.width), row)


def spread(upper: Row, lower: Row, width: int) -> Row | None:
    """Time, Hip and Knee above s, X, Y, X, Y give Time, Hip X, Hip Y and so on."""
    upper, lower = upper[: filled_width(upper)], lower[: filled_width(lower)]
    if not (len(upper) < len(lower) == width and all(upper)):
        return None
    for alone in range(1, min(len(upper), 5)):
        groups, parts = upper[alone:], lower[alone:]
        cycle = parts[: len(parts) // len(groups)]
        is_cycle = cycle * len(groups) == parts and (len(groups) > 1 or "".join(cycle).lower() in ("xy", "xyz"))
        if is_cycle and any(map(X_NAME.search, upper[:alone])):
            return upper[:alone] + [f"{group} {part}" for group in groups for part in cycle]
    return None
