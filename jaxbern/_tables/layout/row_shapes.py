"""What a row of text is: a comment, a row of the table, or something else."""

import collections
import itertools
import re

from ..cell_grid import column_kinds
from ..cells import VALUES, Kind, kind_of
from ..options import InputError

Row = list[str]

COMMENT_MARK = "#|//|%|!"
RULE = re.compile(r"[-=_*+|: ]*")
# How the first cell of a setting ends.
SETTING_KEY = re.compile(r"[:=]$")
STATISTIC = re.compile(r"(?i)(totals?|sum|mean|average|avg|median|min|max|std|stdev|sd|count|end|eof)\b.*")
_COMMENT = re.compile(rf"(?!#(N/A|NUM!|REF!|DIV/0!|VALUE!|NAME\?|NULL!)$)({COMMENT_MARK})")


def is_comment(row: Row) -> bool:
    """A row that starts with a comment mark and holds no value: "#1,0.5,0.7" is a curve."""
    return bool(row) and bool(_COMMENT.match(row[0])) and not _mostly_values(row)


def _mostly_values(row: Row) -> bool:
    filled = [kind for cell in row[1:] if (kind := kind_of(cell)) != Kind.MISSING]
    return len(row[0].split()) == 1 and row[0] != "#" and bool(filled) and all(kind in VALUES for kind in filled)


def filled_width(row: Row) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j]), 0)


def _usual_width(valued: list[Row], missing: tuple[str, ...]) -> int:
    widths = list(map(len, valued))
    widest = widths.index(max(widths))
    # Where pairs of x and y differ in length, rows may end as soon as the last pairs do.
    shrinks = all(
        after <= before and (before - after) % 2 == 0 for before, after in itertools.pairwise(widths[widest:])
    )
    if shrinks and widths.count(max(widths)) > 1 and kind_of(valued[widest][0], missing) in VALUES:
        return max(widths)
    weights: collections.Counter[int] = collections.Counter()
    for row in valued:
        weights[len(row)] += sum(kind_of(cell, missing) in VALUES for cell in row[:50])
    return max(weights, key=weights.__getitem__)


class Shape:
    """The columns of the table that most rows belong to."""

    def __init__(self, rows: list[Row], missing: tuple[str, ...]) -> None:
        self.missing = missing
        valued = [row for row in rows if not is_comment(row) and any(kind_of(c, missing) in VALUES for c in row if c)]
        if not valued:
            raise InputError("no numbers were found in it")
        self.width = _usual_width(valued, missing)
        typical = [row for row in valued if len(row) == self.width]
        # The first rows may be settings or a header with numbers in it.
        self.kinds = column_kinds(typical[len(typical) // 3 :], self.width, missing)
        self.valued = [j for j, kind in enumerate(self.kinds) if kind in VALUES]
        # A spreadsheet fills every row up to the longest, which may be one above the table.
        self.filled_width = max((j + 1 for j, kind in enumerate(self.kinds) if kind != Kind.MISSING), default=0)
        # So many say enough about a row.
        self.probed = self.valued[:2000]
        if not self.valued:
            raise InputError("no column of numbers was found in it")

    def tally(self, row: Row) -> tuple[int, int]:
        """How many of the columns of values hold their kind of value in this row, and how many something else."""
        kinds = [(kind_of(row[j], self.missing), self.kinds[j]) for j in self.probed if j < len(row)]
        right = sum(seen == usual for seen, usual in kinds)
        return right, sum(seen != Kind.MISSING for seen, _ in kinds) - right

    def has_key(self, row: Row) -> bool:
        """Whether the first column of values, which is x if there is one, holds a value."""
        j = self.valued[0]
        return j < len(row) and kind_of(row[j], self.missing) == self.kinds[j]

    def covers(self, row: Row) -> bool:
        """Whether the row has a cell above most columns of values."""
        filled = sum(j < len(row) and bool(row[j]) for j in self.probed)
        enough = filled > len(self.probed) / 2 or (filled and self.valued[0] == 0 and not row[0])
        # One name may stand above each pair of x and y.
        enough = enough or (self.width > 3 and all(row[: self.width : 2]) and not any(row[1::2]) and filled > 1)
        return bool(enough) and filled_width(row) <= self.width and not RULE.fullmatch("".join(row))
