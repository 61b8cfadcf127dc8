"""What the lines above a table declare about it: its marks for a gap, and names that are listed one to a line."""

import itertools
import re
from collections.abc import Iterator

from ..gap_marks import is_nines, is_round_and_large
from ..options import InputError
from .row_shapes import Row, Shape, is_comment

_ABOUT_GAPS = re.compile(
    r"(?i)(?<![a-z])(null|no.?data|missing|fill.?val|(bad|[lu]lod).?(flag|val)|undefined|invalid|absent|columnvoid)"
)
_NUMBER = re.compile(r"(?<![\w.-])-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?![\w%-])")
# These keys name a mark. After "Missing values", a number may be a count.
_MARK_KEY = re.compile(
    r"(?i)[\W_]*(null ?\.|(null|no.?data|missing(.data)?|fill|bad).?(value|code|flag|mark(er)?|indicator)"
    r"(.?code)?|nodata)[\s:=]+['\"]?(?P<mark>[^\s:;'\"]{1,24})['\"]?\s*([:;#(].*)?"
)
_NUMBERED_NAME = re.compile(
    r"(?i)\W*(?:sig(?:nal)?|col(?:umn)?|name|field|var(?:iable)?)[ _#]*(?P<number>\d{1,3})\b[\s:=.)-]+(?P<name>\S.*)"
)
_LIST_HEADING = re.compile(
    r"(?i)~c.*|~log_definition.*|\W*(curves?|columns?|fields|variables)( (information|names))?\W*"
)
_WRAPPED = re.compile(r"(?i)wrap\s*\.\s*yes\b")


def _lines(rows: list[Row]) -> Iterator[str]:
    return (" ".join(filter(None, row[:50]))[:500] for row in rows)


def _marks_in(line: str) -> list[str]:
    if keyed := _MARK_KEY.fullmatch(line):
        return [keyed["mark"].rstrip(",")]
    numbers = {text: float(text.replace(",", ".")) for text in _NUMBER.findall(line) if _ABOUT_GAPS.search(line)}
    # In a sentence, only a number that can be no count, year or size is a mark.
    return [text for text, value in numbers.items() if is_nines(value) or (value < 0 and is_round_and_large(value))]


def declared_marks(rows: list[Row]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(mark for line in _lines(rows) for mark in _marks_in(line)))


def _numbered_names(rows: list[Row]) -> Row:
    """As in "Column 2: Weight"."""
    found = list(filter(None, map(_NUMBERED_NAME.fullmatch, _lines(rows))))
    numbers = [int(each["number"]) for each in found]
    in_turn = numbers in (list(range(len(found))), list(range(1, len(found) + 1)))
    return [each["name"].partition(": ")[0].strip() for each in found] if in_turn else []


def _section_names(rows: list[Row]) -> Row:
    """The lines under a heading such as "~Curve". Each is a name, and perhaps a unit and a description."""
    lines = (line for line in _lines([row for row in rows if not is_comment(row)]) if line)
    section = itertools.islice(itertools.dropwhile(lambda line: not _LIST_HEADING.fullmatch(line), lines), 1, None)
    entries = itertools.takewhile(lambda line: line[0] not in "~[", section)
    return [re.split(r"\.(?!\d)|:", line)[0].strip() for line in entries]


def listed_names(rows: list[Row], shape: Shape) -> Row | None:
    """Only a list with a name for every column counts."""
    lists = _numbered_names(rows), _section_names(rows)
    return next((names for names in lists if shape.filled_width <= len(names) <= shape.width), None)


def is_list_entry(row: Row) -> bool:
    return any(map(_NUMBERED_NAME.fullmatch, _lines([row])))


def refuse_wrapped(rows: list[Row], shape: Shape) -> None:
    """A well log may spread each row over several lines, which would pass for rows of their own."""
    if any(map(_WRAPPED.match, _lines(rows))) and len(_section_names(rows)) != shape.filled_width:
        raise InputError("it is a well log whose rows are wrapped over several lines", remedy="export it with WRAP NO")
