"""Which way the curves run, and what each column is for. Where two readings are as likely, it asks."""

import dataclasses

from ..cell_grid import Grid
from ..cells import Kind, kind_of
from ..options import InputError, Options, brief
from .column_clues import Evidence
from .even_spacing import is_monotonic
from .name_clues import ID_NAME, X_NAME, numbered_run


@dataclasses.dataclass
class Layout:
    orientation: str
    samples: list[int]
    x: int | None = None
    id: int | None = None
    x_in_header: bool = False


def find_layout(grid: Grid, options: Options) -> Layout:
    seen = Evidence(grid, options)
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


def _guess(seen: Evidence) -> Layout:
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
    if seen.is_label(first) and len(numbered) > 8:
        raise _either_way(f"{grid.label(first)!r} may be x, or may name the curves", " (with --id and --columns)")
    if _is_unnamed_x(seen, first):
        return _columns(seen, first)
    if grid.names and not numbered and not is_monotonic(seen.column(first)):
        return _columns(seen)
    raise _either_way("neither a first column nor a header is clearly x", ", and --x COL if it has one")


def _second(seen: Evidence) -> int | None:
    """In three columns such as name, x, value, the one that would be x."""
    if len(seen.free) != 3 or (second := seen.free[1]) not in seen.numeric:
        return None
    return None if is_monotonic(seen.column(second)) else second


def _either_way(cause: str, more: str = "") -> InputError:
    return InputError(f"{cause}, so the curves may run either way: say --curves columns or --curves rows{more}")


def _by_header(seen: Evidence, first: int, header: list[int]) -> bool:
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


def _is_unnamed_x(seen: Evidence, j: int) -> bool:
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


def _columns(seen: Evidence, x: int | None = None) -> Layout:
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


def _rows(seen: Evidence) -> Layout:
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


def _long(seen: Evidence, id_: int | None) -> Layout:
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
