"""Dates that several columns give together: a date beside a time of day, or a year, a month, a day and so on."""

import re
from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from ..cell_grid import Grid, joined_names
from ..cells import Kind
from ..dates import TimeReader, looks_like_time

_DATE_NAMES = "year|yr|yy|yyyy|jahr|année|año", "month|mon|mo|mm|monat|mois|mes", "day|dd|dy|da|tag|jour|d[ií]a"
_DAY_OF_YEAR = "doy|yday|jday|day.?of.?year|julian.?day"
_TIME_NAMES = "hour|hh|hr|stunde|heure|hora", "minute|min|mm|mn|mi", "second|sec|ss"
# The parts are looked for among so many of the first columns.
_SEARCHED = 20


class SplitDate(NamedTuple):
    # A column of dates, or those of the year, the month and perhaps the day.
    date: tuple[int, ...]
    # A column of times of day, or those of the hour and perhaps the minute and the second.
    time: tuple[int, ...] = ()
    # Whether the column after the year counts its days.
    is_ordinal: bool = False

    @property
    def columns(self) -> tuple[int, ...]:
        return self.date + self.time

    def joined(self, text: Callable[[int], pl.Series]) -> pl.Series:
        """`text` gives the cells of a column."""

        def join(columns: tuple[int, ...], joint: str) -> pl.Series:
            # A data frame holds whole numbers as floats if one is missing.
            return joined_names([text(j).str.replace(r"^(\d+)\.0*$", "${1}").str.zfill(2) for j in columns], joint)

        date = join(self.date, "-")
        if self.is_ordinal:
            date = date.str.to_date("%Y-%j", strict=False).cast(pl.String).fill_null("day " + date)
        return date + " " + join(self.time, ":").str.replace(r"^(\d\d)$", "${1}:00") if self.time else date

    def previewed(self, grid: Grid) -> list[str]:
        return self.joined(lambda j: pl.Series(grid.cells(j), dtype=pl.String)).to_list()


def beside_clock(grid: Grid, j: int) -> SplitDate | None:
    """If this column holds dates, and the next one their times of day."""
    if grid.kinds[j : j + 2] != [Kind.TIME] * 2:
        return None
    return SplitDate((j,), (j + 1,)) if looks_like_time(f"{grid.cells(j)[0]} {grid.cells(j + 1)[0]}") else None


def _is_named(grid: Grid, j: int, names: str) -> bool:
    return grid.kinds[j] == Kind.NUMBER and bool(re.fullmatch(f"(?i){names}", grid.name(j)))


def _is_on_the_calendar(grid: Grid, split: SplitDate) -> bool:
    cells = split.previewed(grid)
    if not (re.match(r"\d{4}-", cells[0]) and looks_like_time(cells[0])):
        return False
    return TimeReader(cells[0], None).check(pl.Series(cells)) is None


def _with_time(grid: Grid, free: list[int], split: SplitDate) -> SplitDate:
    """The columns after the date, for as long as they go on with it."""
    # Beside a maximum, "min" is no minute.
    has_maximum = any(grid.name(j).lower() == "max" for j in free)
    for j, names in enumerate(_TIME_NAMES, max(split.date) + 1):
        if j not in free or (has_maximum and grid.name(j).lower() == "min"):
            break
        is_clock = not split.time and grid.kinds[j] == Kind.TIME
        longer = split._replace(time=(*split.time, j))
        if not ((is_clock or _is_named(grid, j, names)) and _is_on_the_calendar(grid, longer)):
            break
        split = longer
    return split


def in_numbers(grid: Grid, free: list[int]) -> SplitDate | None:
    """Neighbouring columns of a year and its month, day or both, in any order, with their time of day after them."""
    free = free[:_SEARCHED]
    year, month, day, ordinal = (
        next((j for j in free if _is_named(grid, j, names)), None) for names in (*_DATE_NAMES, _DAY_OF_YEAR)
    )
    if year is not None and month is not None:
        split = SplitDate((year, month) if day is None else (year, month, day))
    elif year is not None and ordinal is not None:
        split = SplitDate((year, ordinal), is_ordinal=True)
    else:
        return None
    if max(split.date) - min(split.date) >= len(split.date) or not _is_on_the_calendar(grid, split):
        return None
    return _with_time(grid, free, split)
