"""What the flags, the header and the first rows say about each column."""

import numpy as np
import polars as pl

from ..cell_grid import Grid
from ..cells import Kind, kind_of
from ..dates import TimeReader, looks_like_time, unwrap_midnight
from ..options import InputError, Options, brief
from .even_spacing import Rounding, is_monotonic, is_uniform
from .name_clues import ID_NAME, NOTE_NAME, X_NAME


def find_column(names: list[str] | None, width: int, wanted: str, flag: str) -> int:
    """By name, else by name in any case, else by number from 1."""
    for same in (lambda name: name == wanted, lambda name: name.casefold() == wanted.strip().casefold()):
        found = [j for j, name in enumerate(names or []) if same(name)]
        if len(found) > 1:
            raise InputError(f"{flag} {wanted!r} names the columns {found[0] + 1} and {found[1] + 1}: give its number")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    known = f"the columns are {brief(names, 8)}" if names else f"they have no names, only numbers from 1 to {width}"
    raise InputError(f"{flag} {wanted!r} is not a column: {known}")


def find_range(names: list[str] | None, width: int, wanted: str) -> list[int]:
    """FIRST:LAST, where either may be left out, and a name may itself hold colons."""
    if names and wanted in names:
        return [find_column(names, width, wanted, "--columns")]
    splits = [(wanted[:i], wanted[i + 1 :]) for i, mark in enumerate(wanted) if mark == ":"] or [(wanted, wanted)]
    first, last = next((pair for pair in splits if {*pair} <= {"", *(names or [])}), splits[0])
    start = find_column(names, width, first, "--columns") if first else 0
    end = find_column(names, width, last, "--columns") if last else width - 1
    if end < start:
        raise InputError(f"--columns {wanted} runs backwards")
    return list(range(start, end + 1))


class Evidence:
    """What the header and the first rows suggest."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self.grid, self.options, width = grid, options, len(grid.kinds)
        self.x, self.id, self.value = (
            None
            if wanted is None or (flag == "--x" and wanted == "none")
            else find_column(grid.names, width, wanted, flag)
            for flag, wanted in (("--x", options.x), ("--id", options.id), ("--value", options.value))
        )
        self.chosen = find_range(grid.names, width, options.columns) if options.columns else None
        given = [j for j in (self.x, self.id, self.value) if j is not None]
        if len(set(given)) < len(given):
            raise InputError("--x, --id and --value must name different columns")
        blank = {j for j in range(width) if not grid.name(j) and not any(grid.cells(j)) and (grid.names or j == 0)}
        self.free = [j for j in range(width) if j not in given and j not in blank]
        self.numeric = [j for j in self.free if grid.kinds[j] in (Kind.NUMBER, Kind.MISSING)]

    def numbers(self, cells: list[str]) -> np.ndarray:
        """Numbers or times, roughly: only their order and spacing matter here."""
        if example := next(filter(looks_like_time, cells), None):
            reader = TimeReader(example, self.options.dates)
            reader.check(pl.Series(cells))
            return unwrap_midnight(reader.likeliest.parse(pl.Series(cells)))
        return self.grid.numbers.parse(pl.Series(cells, dtype=pl.String))[0]

    def column(self, j: int) -> np.ndarray:
        values = self.numbers(self.grid.cells(j))
        return values[np.isfinite(values)]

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

    def named_x(self) -> int | None:
        """The first column of dates or times, or of numbers with a name like "time"."""
        grid, taken = self.grid, set(self.chosen or [])
        for j in (j for j in self.free if j not in taken):
            if grid.kinds[j] == Kind.TIME:
                if grid.kinds[j + 1 : j + 2] == [Kind.TIME] and not is_monotonic(self.column(j)):
                    raise InputError(
                        f"x may be {grid.label(j)!r} or {grid.label(j + 1)!r}: join them, or choose with --x"
                    )
                return j
            leads = j == self.free[0] or len(self.free) <= 6
            if grid.kinds[j] == Kind.NUMBER and X_NAME.search(grid.name(j)) and (leads or is_monotonic(self.column(j))):
                before = [i for i in self.numeric if i < j and not self.is_label(i)]
                if not before or self.is_even(j) or self.id is not None:
                    return j
        return None

    def is_label(self, j: int) -> bool:
        """A column of numbers that only counts or names the rows."""
        name = self.grid.name(j)
        if ID_NAME.fullmatch(name):
            return not (self.column(j) % 1).any() and j <= 2
        return bool(self.grid.names) and j == 0 and (not name or "nnamed" in name) and self.is_counter(self.column(j))

    def header_x(self, columns: list[int]) -> list[int]:
        """Those of the columns whose names are all numbers, or all times, in order."""
        for kind in Kind.NUMBER, Kind.TIME:
            run = [j for j in columns if kind_of(self.grid.name(j)) == kind]
            if len(run) >= 2 and len(run) > len(columns) / 2:
                return run
        return []

    def repeating_id(self, x: int | None) -> int | None:
        """A column that names a curve on each of its rows."""
        grid = self.grid
        if x is None:
            return None
        in_order, others = is_monotonic(self.column(x)), [j for j in self.numeric if j != x]
        for j in sorted(self.free, key=lambda j: not ID_NAME.fullmatch(grid.name(j)))[:20]:
            cells, named, is_text = grid.cells(j), ID_NAME.fullmatch(grid.name(j)), grid.kinds[j] == Kind.TEXT
            distinct = len(set(cells))
            if j == x or distinct > len(cells) * (0.9 if is_text else 0.5) or not all(cells):
                continue
            if not is_text and (self.column(j) % 1).any():
                continue
            if named and (distinct > 1 or len(others) <= 2):
                return j
            if not in_order and len(set(zip(cells, grid.cells(x), strict=True))) == len(cells):
                return j
            if is_text and distinct > 1 and len(others) == 1 and not NOTE_NAME.search(grid.name(j)):
                raise InputError(
                    f"{grid.label(j)!r} may name several curves: say so with --id, or say --curves columns"
                )
        return None
