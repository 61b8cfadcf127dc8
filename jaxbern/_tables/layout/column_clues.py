"""What the flags, the header and the first rows say about each column."""

import dataclasses

import numpy as np
import polars as pl

from ..cell_grid import Grid
from ..cells import VALUES, Kind, kind_of
from ..dates import TimeReader, looks_like_time, unwrap_midnight
from ..options import InputError, Options
from .column_flags import find_column, find_range
from .even_spacing import Rounding, is_monotonic, is_uniform
from .name_clues import AXIS_NAME, COUNTER_NAME, ID_NAME, NOTE_NAME, SERIAL_NAME, X_NAME, numbered_run
from .split_dates import SplitDate, beside_clock, in_numbers


@dataclasses.dataclass
class Layout:
    orientation: str
    samples: list[int]
    x: int | None = None
    id: int | None = None
    x_in_header: bool = False
    # All the columns of a date, if `x` holds only a part of it.
    split: SplitDate | None = None
    # In pairs, all the columns of x.
    own_x: list[int] = dataclasses.field(default_factory=list)
    # In a long table, the columns that would be samples too if they changed within a curve.
    steady: list[int] = dataclasses.field(default_factory=list)
    # The columns that name the curves together with `id`.
    more_ids: list[int] = dataclasses.field(default_factory=list)
    weights: int | None = None

    @property
    def ids(self) -> list[int]:
        return [] if self.id is None else [self.id, *self.more_ids]

    @property
    def x_columns(self) -> tuple[int, ...]:
        return self.split.columns if self.split else () if self.x is None else (self.x,)

    @property
    def new_x(self) -> int | None:
        """The column in which new x are written. A column of years or months cannot take them."""
        return None if self.split and len(self.split.date) > 1 else self.x


class Evidence:
    """What the header and the first rows suggest."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self.grid, self.options, width = grid, options, len(grid.kinds)
        self.x, self.id, self.value, self.weights = (
            None
            if (wanted := getattr(options, flag)) is None or (flag, wanted) == ("x", "none")
            else find_column(grid.names, width, wanted, flag)
            for flag in ("x", "id", "value", "weights")
        )
        self.more_ids = [find_column(grid.names, width, wanted, "id") for wanted in options.more_ids]
        self.chosen = find_range(grid.names, width, options.columns) if options.columns else None
        given = [j for j in (self.x, self.id, self.value, self.weights, *self.more_ids) if j is not None]
        if len(set(given)) < len(given):
            raise InputError("x, the names, the samples and the weights must be different columns")
        # What the reading rests on that the file does not say, for the user.
        self.guesses: list[str] = []
        self._columns: dict[int, np.ndarray] = {}
        empty = [j for j in range(width) if grid.kinds[j] == Kind.MISSING and not any(grid.cells(j))]
        self.blank = {j for j in empty if not grid.name(j) and (grid.names or j == 0)}
        # Some instruments name a column of x and leave it empty.
        self.lacks_x = self.x is None and empty[:1] == [0] and bool(X_NAME.search(grid.name(0)))
        unused = self.blank | {j for j in empty if NOTE_NAME.search(grid.name(j)) or (j == 0 and self.lacks_x)}
        self.free = [j for j in range(width) if j not in given and j not in unused]
        self.numeric = [j for j in self.free if grid.kinds[j] in (Kind.NUMBER, Kind.MISSING)]
        # A date in columns of numbers, by the first of them. That one stands for it, and none of them is a curve.
        self._dates: dict[int, SplitDate] = {}
        if split := self._date_in_numbers():
            first, *others = sorted(split.columns)
            self._dates[first], self._columns[first] = split, self.numbers(split.previewed(grid))
            self.set_aside(set(others))
            self.numeric.remove(first)
        if self._starts_with_row_numbers():
            self.set_aside({0})

    def _date_in_numbers(self) -> SplitDate | None:
        """Unless a flag or another reading has a better claim to those columns."""
        grid, options = self.grid, self.options
        if options.x or options.curves in ("rows", "pairs") or not (split := in_numbers(grid, self.free)):
            return None
        parts, first = set(split.columns), self.free[0]
        lacks_samples = bool(parts.intersection(self.chosen or [])) or (self.value is None and parts >= {*self.numeric})
        has_decimal_year = any(map(self.date_parts, self.numeric[:5]))
        # With one row a year, the month and the day are what was observed.
        is_yearly = is_monotonic(self.column(split.date[0]))
        # A year, a month and one column of samples are a long table, with a curve for each month.
        has_one_value = len(grid.kinds) == 3 or (self.value is not None and self.id is None)
        is_long = len(parts) == 2 and not split.is_ordinal and has_one_value and options.curves is None
        names_rows = grid.kinds[first] == Kind.TEXT and len(set(grid.cells(first))) == len(grid.preview)
        is_in_rows = names_rows and numbered_run({j: grid.name(j) for j in self.numeric[:20]})
        return None if lacks_samples or has_decimal_year or is_yearly or is_long or is_in_rows else split

    def names_by(self, j: int) -> list[str]:
        """The name of each row's curve, if this is the column of names."""
        return list(map("\t".join, zip(*map(self.grid.cells, [j, *self.more_ids]), strict=True)))

    def set_aside(self, columns: set[int]) -> None:
        self.free, self.numeric = ([j for j in each if j not in columns] for each in (self.free, self.numeric))

    def _starts_with_row_numbers(self) -> bool:
        """pandas' unnamed index, with whatever rows a filter has left, before a column that says more."""
        grid, rest = self.grid, self.free[1:]
        if self.numeric[:1] != [0] or not self._is_unnamed(0) or not self.is_whole(0):
            return False
        if grid.indices == 1 and (self.x is not None or (len(rest) > 1 and any(map(self.is_axis, rest[:20])))):
            return True
        if len(rest) < 2:
            return False
        if grid.kinds[rest[0]] == Kind.TEXT:
            return bool(self.header_x(self.numeric[1:]) or numbered_run({j: grid.name(j) for j in rest[:20]}))
        return any(
            self.is_axis(j) and is_monotonic(self.column(j)) for j in rest[:20] if kind_of(grid.name(j)) == Kind.TEXT
        )

    def _is_unnamed(self, j: int) -> bool:
        return bool(self.grid.names) and (not self.grid.name(j) or self.grid.name(j).startswith("Unnamed"))

    def numbers(self, cells: list[str]) -> np.ndarray:
        """Numbers or times, roughly: only their order and spacing matter here."""
        if example := next(filter(looks_like_time, cells), None):
            reader = TimeReader(example, self.options.dates)
            reader.check(pl.Series(list(filter(None, cells))))
            x = reader.likeliest.parse(pl.Series(cells))
            return unwrap_midnight(x) if reader.may_pass_midnight else x
        return self.grid.numbers.parse(pl.Series(cells, dtype=pl.String))[0]

    def with_gaps(self, j: int) -> np.ndarray:
        if j not in self._columns:
            self._columns[j] = self.numbers(self.grid.cells(j))
        return self._columns[j]

    def column(self, j: int) -> np.ndarray:
        return self.with_gaps(j)[np.isfinite(self.with_gaps(j))]

    def is_whole(self, j: int) -> bool:
        return not (self.column(j) % 1).any()

    def is_even(self, j: int) -> bool:
        """Evenly spaced, but for rounding and a few absent rows."""
        x = self.column(j)
        if len(x) < 3 or not is_monotonic(x):
            return False
        steps = np.abs(np.diff(x))
        rounding = Rounding.of(self.grid.numbers.plain(pl.Series(self.grid.cells(j))))
        return bool(is_uniform(x, rounding)) or np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.7

    def is_counter(self, values: np.ndarray) -> bool:
        return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def counts_rows(self, j: int) -> bool:
        """Frames, scans or steps: by their name, or as a first column that counts from the start."""
        if self.grid.kinds[j] != Kind.NUMBER or j in self._dates or len(self.grid.preview) < 3:
            return False
        if COUNTER_NAME.fullmatch(self.grid.name(j)):
            steps = np.diff(self.column(j))
            return self.is_whole(j) and bool((steps > 0).sum() > len(steps) / 2 or not self.column(j).any())
        is_first = j == int(0 in self.blank)
        return is_first and not X_NAME.search(self.grid.name(j)) and self.is_counter(self.column(j))

    def is_axis(self, j: int) -> bool:
        is_named = self.grid.kinds[j] == Kind.NUMBER and bool(AXIS_NAME.search(self.grid.name(j)))
        return is_named or self._holds_times(j) or bool(self.grid.names and self.date_parts(j))

    def _holds_times(self, j: int) -> bool:
        return self.grid.kinds[j] == Kind.TIME or j in self._dates

    def date_parts(self, x: int) -> list[int]:
        """The year, month and day that stand before a decimal year."""
        if x not in self.numeric[1:5] or self.grid.kinds[x] != Kind.NUMBER or self.is_whole(x):
            return []
        before = self.numeric[: self.numeric.index(x)]
        is_year = np.array_equal(np.floor(self.with_gaps(x)), self.with_gaps(before[0])) and self.column(x).min() > 1000
        return before if is_year and all(map(self.is_whole, before)) else []

    def is_named_x(self, j: int) -> bool:
        """By its kind or its name alone. "Hip X" beside "Hip Y" and more is a coordinate, and so a curve."""
        grid, name = self.grid, self.grid.name(j)
        if grid.kinds[j] != Kind.NUMBER or not X_NAME.search(name):
            return self._holds_times(j) or bool(grid.names and self.date_parts(j))
        sibling = name[:-1] + {"x": "y", "X": "Y"}.get(name[-1], "?")
        return len(name) == 1 or len(self.free) < 3 or sibling not in (grid.names or [])[j + 1 : j + 2]

    def split_date(self, x: int | None) -> SplitDate | None:
        """If x holds only a part of each date."""
        if x is None or self.x is not None:
            return None
        return self._dates.get(x) or (None if is_monotonic(self.column(x)) else beside_clock(self.grid, x))

    def is_label(self, j: int) -> bool:
        """A column of numbers that only counts or names the rows."""
        if ID_NAME.fullmatch(self.grid.name(j)):
            return j <= 2 and self.is_whole(j)
        return j == 0 and self._is_unnamed(j) and self.is_counter(self.column(j))

    def is_serial_number(self, j: int) -> bool:
        """That of the one station or logger which the table is about."""
        return bool(SERIAL_NAME.fullmatch(self.grid.name(j))) and self.is_whole(j) and len(set(self.column(j))) == 1

    def header_x(self, columns: list[int]) -> list[int]:
        """Those of the columns whose names are all numbers, or all times, in order."""
        if not any(kind_of(self.grid.name(j)) in VALUES for j in columns[:: len(columns) // 100 + 1]):
            return []
        kinds = [kind_of(self.grid.name(j)) for j in columns]
        for kind in Kind.NUMBER, Kind.TIME:
            if kinds.count(kind) > max(len(columns) / 2, 1):
                return [j for j, own in zip(columns, kinds, strict=True) if own == kind]
        return []
