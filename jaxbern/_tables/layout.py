"""Which way the curves run, and what each column is for. Where two readings are as likely, it asks."""

import dataclasses

import numpy as np
import polars as pl

from .axis import TimeReader, looks_like_time, unwrap_midnight
from .cells import Kind, kind_of
from .grid import Grid
from .names import ID_NAME, NOTE_NAME, X_NAME, numbered_run
from .options import InputError, Options, brief
from .spacing import Rounding, is_monotonic, is_uniform


@dataclasses.dataclass
class Layout:
    orientation: str
    samples: list[int]
    x: int | None = None
    id: int | None = None
    x_in_header: bool = False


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


class _Evidence:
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


def find_layout(grid: Grid, options: Options) -> Layout:
    seen = _Evidence(grid, options)
    if options.value or (options.id and options.curves != "rows" and seen.x is not None):
        return _long(seen, seen.id)
    if options.curves == "rows":
        return _rows(seen)
    if options.curves == "columns":
        options.refuse("curves in columns, unless with --x for a long table", "id")
        return _columns(seen)
    if seen.id is not None:
        cells = grid.cells(seen.id)
        is_long = len(set(cells)) < len(cells) and (len(seen.numeric) == 1 or seen.named_x() is not None)
        return _long(seen, seen.id) if is_long and not seen.header_x(seen.numeric) else _rows(seen)
    return _guess(seen)


def _guess(seen: _Evidence) -> Layout:
    grid = seen.grid
    if not seen.numeric:
        raise InputError("it has no column of numbers to take as samples")
    first = seen.free[0]
    header = seen.header_x([j for j in seen.chosen or seen.numeric if j != first] or seen.numeric)
    x = seen.named_x() if seen.x is None else seen.x
    if seen.x is None and header and x != first:
        by_header = _by_header(seen, first, header)
        return _rows(seen) if by_header else _columns(seen, first)
    if seen.x is None and header and x == first and {grid.kinds[first], kind_of(grid.name(header[0]))} == {Kind.TIME}:
        raise _either_way("both the first column and the header hold dates or times")
    named = (j for j in seen.numeric if X_NAME.search(grid.name(j)))
    if (repeating := seen.repeating_id(next(named, _second(seen)) if x is None else x)) is not None:
        return _long(seen, repeating)
    if x is not None:
        return _columns(seen, x)
    numbered = numbered_run({j: grid.name(j) for j in seen.numeric})
    if grid.kinds[first] == Kind.TEXT:
        if X_NAME.search(grid.name(first)):
            raise InputError(
                f"{grid.label(first)!r} holds {grid.cells(first)[0]!r}, which is no known number, date or time: "
                "say --curves, with --x none for even steps"
            )
        cells = grid.cells(first)
        if not numbered and not seen.chosen and len(set(cells)) <= len(cells) / 2 and len(seen.numeric) > 1:
            raise InputError(
                f"{grid.label(first)!r} repeats: for a long table say --id, --x and --value, else --curves rows"
            )
        return _rows(seen) if len(seen.numeric) > 1 else _columns(seen)
    if len(grid.preview) == 1:
        return _rows(seen)
    if len(seen.numeric) == 1:
        return _columns(seen)
    if seen.is_label(first) and (numbered or not grid.names) and len(numbered) > 8:
        raise _either_way(f"{grid.label(first)!r} may be x, or may name the curves", " (with --id and --columns)")
    if _is_unnamed_x(seen, first):
        return _columns(seen, first)
    if grid.names and not numbered and not is_monotonic(seen.column(first)):
        return _columns(seen)
    raise _either_way("neither a first column nor a header is clearly x", ", and --x COL if it has one")


def _second(seen: _Evidence) -> int | None:
    """In three columns such as name, x, value, the one that would be x."""
    return (
        seen.free[1]
        if len(seen.free) == 3 and seen.free[1] in seen.numeric and not is_monotonic(seen.column(seen.free[1]))
        else None
    )


def _either_way(cause: str, more: str = "") -> InputError:
    return InputError(f"{cause}, so the curves may run either way: say --curves columns or --curves rows{more}")


def _by_header(seen: _Evidence, first: int, header: list[int]) -> bool:
    """With numbers for names, whether those are x, and the first column is not."""
    grid = seen.grid
    if first in seen.header_x(seen.numeric) or grid.kinds[first] == Kind.TEXT or ID_NAME.fullmatch(grid.name(first)):
        return True
    across, down = seen.numbers([grid.name(j) for j in header]), seen.column(first)
    votes = is_monotonic(across), is_monotonic(down)
    if all(votes):
        votes = not seen.is_counter(across), not seen.is_counter(down)
    if votes[0] == votes[1]:
        raise _either_way("both the first column and the header may be x")
    return votes[0]


def _is_unnamed_x(seen: _Evidence, j: int) -> bool:
    """Whether a first column without a telling name is x. A curve can be monotonic too, but is seldom even."""
    x, others = seen.column(j), [i for i in seen.numeric if i != j][:20]
    if not is_monotonic(x) or not others:
        return False
    if seen.options.curves is None and not seen.grid.names and len(x) < len(others):
        return False
    if seen.is_even(j):
        return (
            bool(seen.grid.names)
            or seen.options.curves is not None
            or len(others) == 1
            or not all(map(seen.is_even, others))
        )
    if len(others) == 1 and seen.options.curves is None:
        return True
    return len(x) >= 12 and not any(is_monotonic(seen.column(i)) for i in others)


def _columns(seen: _Evidence, x: int | None = None) -> Layout:
    x = seen.x if x is None else x
    if seen.options.x == "none":
        x = None
    elif x is None:
        x = seen.named_x()
        first = seen.numeric[0] if seen.numeric else None
        if x is None and first is not None and first not in (seen.chosen or []) and _is_unnamed_x(seen, first):
            x = first
    labels = {j for j in seen.numeric[:3] if x is not None and j < x and seen.is_label(j)}
    samples = [j for j in seen.chosen or seen.numeric if j != x and (seen.chosen or j not in labels)]
    if not samples:
        raise InputError("it has no column of numbers besides x; if that column is the curve, say --x none")
    return Layout("columns", samples, x)


def _rows(seen: _Evidence) -> Layout:
    grid, id_ = seen.grid, seen.id
    if seen.x is not None:
        raise InputError("with curves in rows, x comes from the header or from --domain, not from --x")
    if id_ is None:
        outside = [j for j in seen.free if j not in (seen.chosen or [])]
        texts = [j for j in outside if grid.kinds[j] in (Kind.TEXT, Kind.TIME)]
        id_ = next((j for j in outside[:3] if j in texts or seen.is_label(j)), next(iter(texts), None))
    columns = [j for j in seen.chosen or seen.numeric if j != id_]
    header = seen.header_x(columns)
    if not seen.chosen:
        run = header or numbered_run({j: grid.name(j) for j in columns})
        columns = run if len(run) > len(columns) / 2 else columns
        if columns:
            # Text in the midst of a curve is a bad cell, not a column to step over.
            columns = [j for j in range(columns[0], columns[-1] + 1) if j != id_]
        if id_ is None and columns and columns[0] > seen.free[0]:
            id_ = seen.free[0]
    if len(columns) < 2:
        raise InputError("a curve needs at least 2 samples, and these rows have fewer")
    return Layout("rows", columns, id=id_, x_in_header=bool(header) and seen.options.x != "none")


def _long(seen: _Evidence, id_: int | None) -> Layout:
    grid = seen.grid
    seen.options.refuse("a long table", "columns", "domain")
    if seen.options.curves == "rows":
        raise InputError("--value names the samples of a long table, so it does not go with --curves rows")
    seen.id, seen.free = id_, [j for j in seen.free if j != id_]
    x = seen.x
    if x is None and seen.options.x != "none":
        x = seen.named_x()
    if id_ is None and (id_ := seen.repeating_id(x)) is None:
        seen.chosen = [seen.value] if seen.value is not None else None
        return _columns(seen, x)
    values = [j for j in seen.numeric if j not in (id_, x) and not seen.is_label(j)]
    if x is None and seen.options.x != "none" and len(values) > (seen.value is None):
        if len(values) != 1 + (seen.value is None):
            raise InputError(
                f"in this long table, x may be any of {brief([grid.label(j) for j in values])}: choose with --x"
            )
        x, *values = values
    if seen.value is None and len(values) != 1:
        options = brief([grid.label(j) for j in values]) or "none"
        raise InputError(
            f"it looks like a long table with --id {grid.label(id_)!r}; its columns of samples are "
            f"{options}: choose one with --value"
        )
    return Layout("long", values if seen.value is None else [seen.value], x, id_)
