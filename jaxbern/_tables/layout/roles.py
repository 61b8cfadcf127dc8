"""Which way the curves run, and what each column is for. Where two readings are as likely, it asks."""

import numpy as np

from ..cell_grid import Grid
from ..cells import Kind, kind_of
from ..options import Advice, InputError, Options, advise
from .column_clues import Evidence, Layout
from .even_spacing import is_monotonic
from .long_roles import has_x_within_curves, likely_id, long_layout
from .name_clues import ID_NAME, X_NAME, numbered_run
from .pair_roles import pair_layout
from .x_choice import Claim, XChoice


def find_layout(grid: Grid, options: Options) -> Layout:
    if not grid.preview:
        raise InputError("no numbers were found in it")
    seen = Evidence(grid, options)
    layout = _by_flags(seen) or _guess(seen)
    if layout.orientation in ("rows", "pairs"):
        options.refuse(f"curves in {layout.orientation}, which have no column for it", "weights")
    layout.more_ids, layout.weights = seen.more_ids, seen.weights
    layout.samples = [j for j in layout.samples if j != seen.weights and j not in seen.more_ids]
    if not layout.samples:
        raise InputError("it has no column of samples besides the names and the weights")
    grid.remarks += [f"guessed that {guess}" for guess in seen.guesses]
    return layout


def _by_flags(seen: Evidence) -> Layout | None:
    options = seen.options
    if options.curves == "pairs":
        return pair_layout(seen)
    if options.value and options.curves == "rows":
        cause = "--value names the samples of a long table, and so no curves in rows"
        raise InputError(cause, advise("for a long table", curves=None), advise("for curves in rows", value=None))
    if options.value or (options.id and options.curves != "rows" and seen.x is not None):
        x = XChoice(seen).named() if options.x is None else seen.x
        if (id_ := likely_id(seen, x) if seen.id is None else seen.id) is not None:
            return long_layout(seen, id_)
        options.refuse("one column of samples", "columns")
        seen.chosen = [] if seen.value is None else [seen.value]
        return _columns(seen, x)
    if options.curves == "rows":
        return _rows(seen)
    if options.curves == "columns":
        if options.id:
            ways = advise("for a long table", curves=None), advise("for a curve in each column", id=None)
            raise InputError("--id does not apply to curves in columns", *ways)
        return _columns(seen)
    if seen.id is None:
        return None if options.x or options.columns else pair_layout(seen)
    cells = seen.names_by(seen.id)
    is_long = len(set(cells)) < len(cells) and (len(seen.numeric) == 1 or has_x_within_curves(seen, seen.id))
    return long_layout(seen, seen.id) if is_long and not seen.header_x(seen.numeric) else _rows(seen)


def _guess(seen: Evidence) -> Layout:
    grid = seen.grid
    if not seen.numeric:
        raise InputError("it has no column of numbers to take as samples")
    first, label = seen.free[0], grid.label(seen.free[0])
    header = seen.header_x([j for j in seen.chosen or seen.numeric if j != first] or seen.numeric)
    x = XChoice(seen).named() if seen.x is None else seen.x
    if seen.x is None and header and x != first:
        return _rows(seen) if _by_header(seen, first, header) else _columns(seen, first, guessed=True)
    if seen.x is None and header and x == first and {grid.kinds[first], kind_of(grid.name(header[0]))} == {Kind.TIME}:
        raise _either_way(seen, "both the first column and the header hold dates or times")
    if (id_ := likely_id(seen, x)) is not None:
        return long_layout(seen, id_)
    if x is not None or seen.lacks_x:
        return _columns(seen, x)
    numbered = numbered_run({j: grid.name(j) for j in seen.numeric} if grid.names else {})
    if grid.kinds[first] == Kind.TEXT:
        cells = grid.cells(first)
        if X_NAME.search(grid.name(first)):
            steps = advise("if each column is a curve, at even steps", curves="columns", x="none")
            cause = f"{label!r} holds {cells[0][:40]!r}, which is no known number, date or time"
            raise InputError(cause, *XChoice(seen).advice(), steps, _in_rows())
        if not numbered and not seen.chosen and len(set(cells)) <= len(cells) / 2 and len(seen.numeric) > 1:
            ways = (
                advise(
                    f"for a long table with samples in {grid.label(j)!r}",
                    id=grid.flag_value(first),
                    value=grid.flag_value(j),
                )
                for j in seen.numeric[:-3:-1]
            )
            raise InputError(f"{label!r} repeats", *XChoice(seen).advice(), *ways, _in_rows())
        return _rows(seen) if len(seen.numeric) > 1 else _columns(seen)
    if len(grid.preview) == 1:
        return _rows(seen)
    if len(seen.numeric) == 1:
        return _columns(seen)
    if len(numbered) > 8 and (seen.is_label(first) or (grid.indices and not grid.name(first) and seen.is_whole(first))):
        raise _either_way(seen, f"{label!r} may be x, or may name the curves")
    if first == seen.numeric[0] and XChoice(seen).claim(first) >= Claim.LIKELY:
        return _columns(seen, first, guessed=True)
    if grid.names and not numbered and not is_monotonic(seen.column(first)):
        return _columns(seen)
    raise _either_way(seen, "neither a first column nor a header is clearly x")


def _in_rows(when: str = "", **flags: object) -> Advice:
    return advise(f"if each row is a curve{when}", curves="rows", **flags)


def _either_way(seen: Evidence, cause: str) -> InputError:
    """Where the first column may be more than a sample, each way says what it is."""
    grid, first = seen.grid, seen.free[0]
    label, value = repr(grid.label(first)), grid.flag_value(first)
    ways = XChoice(seen).advice()
    if grid.kinds[first] == Kind.NUMBER and not (ways and seen.is_label(first)):
        ways.append(advise("if each column is a curve, and none is x", curves="columns", x="none"))
    if grid.kinds[first] != Kind.NUMBER or (grid.name(first) and seen.is_label(first)) or seen.header_x(seen.numeric):
        ways.append(_in_rows(f", named by {label}", id=value))
    elif seen.is_whole(first) and len(seen.numeric) > 2 and not seen.chosen:
        ways += [_in_rows(f", named by {label}", id=value), _in_rows(f" from {label} on", columns=f"{value}:")]
    else:
        ways.append(_in_rows())
    return InputError(f"{cause}, so the curves may run either way", *ways)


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
        raise _either_way(seen, "both the first column and the header may be x")
    if votes[0]:
        seen.guesses.append(f"the header is x, and not {grid.label(first)!r} (if not, say --curves columns)")
    return votes[0]


def _only_counts(seen: Evidence, j: int, x: int) -> bool:
    return (j < x and seen.is_label(j)) or (seen.counts_rows(j) and (seen.is_axis(x) or seen.counts_rows(x)))


def _rival(seen: Evidence, x: int | None, samples: list[int]) -> int | None:
    """A column of samples that is about as good an x as the one chosen."""
    ordered = (
        j for j in samples[:50] if (x is None or seen.is_axis(j) or seen.date_parts(j)) and is_monotonic(seen.column(j))
    )
    if x is not None:
        return next(ordered, None)
    return None if seen.options.x or seen.lacks_x or len(samples) < 2 else next(filter(seen.is_even, ordered), None)


def _columns(seen: Evidence, x: int | None = None, guessed: bool = False) -> Layout:
    grid, x = seen.grid, seen.x if x is None else x
    if seen.options.x == "none" or seen.lacks_x:
        x = None
    elif x is None:
        choice = XChoice(seen)
        x = choice.named()
        if x is None:
            x, guessed = choice.likely(), True
    if x is not None and guessed and not grid.indices:
        seen.guesses.append(f"{grid.label(x)!r} is x (if it is a curve, say --x none)")
    if x is None and seen.options.curves is None and len(seen.chosen or seen.numeric) > 1 and not seen.lacks_x:
        seen.guesses.append("each column is a curve (if each row is, say --curves rows)")
    labels = {j for j in seen.numeric[:4] if x is not None and (j < grid.indices or _only_counts(seen, j, x))}
    labels.update(j for j in seen.numeric[:20] if x is not None and seen.is_serial_number(j))
    if x is not None and seen.x is None:
        labels.update(seen.date_parts(x))
    samples = [j for j in seen.chosen or seen.numeric if j != x]
    if not samples:
        ways = [advise("if that column is the curve", x="none")] * (x is not None and grid.kinds[x] == Kind.NUMBER)
        raise InputError("it has no column of numbers besides x", *ways)
    samples = samples if seen.chosen else [j for j in samples if j not in labels] or samples
    if seen.options.curves is None and not seen.chosen and (rival := _rival(seen, x, samples)) is not None:
        seen.guesses.append(f"{grid.label(rival)!r} is a curve (if it is x, say --x, or --curves pairs)")
    return Layout("columns", samples, x, split=seen.split_date(x))


def _class_label(seen: Evidence, columns: list[int]) -> int | None:
    """A first column of whole numbers before curves of fractions. It is their class if they do not go on from it."""
    if len(columns) < 4 or not seen.is_whole(columns[0]) or any(map(seen.is_whole, columns[1:3])):
        return None
    start = np.array(list(map(seen.with_gaps, columns[:4])))
    label, value = repr(seen.grid.label(columns[0])), seen.grid.flag_value(columns[0])
    jump, *steps = np.nansum(np.abs(np.diff(start, axis=0)), 1)
    if len(np.unique(start[0])) > 1 and jump > 4 * max(steps):
        seen.guesses.append(
            f"{label} is a label, as it holds whole numbers (if it is a sample, say --columns {value}:)"
        )
        return columns[0]
    seen.guesses.append(f"{label} is a sample, though it holds whole numbers (if it is a label, say --id {value})")
    return None


def _rows(seen: Evidence) -> Layout:
    grid, id_ = seen.grid, seen.id
    if seen.x is not None:
        ways = _in_rows(x=None), advise("if each column is a curve", curves="columns", id=None)
        raise InputError("with curves in rows, x is no column: it comes from the header, or from the domain", *ways)
    if id_ is None:
        chosen = set(seen.chosen or [])
        outside = [j for j in seen.free if j not in chosen]
        texts = [j for j in outside if grid.kinds[j] in (Kind.TEXT, Kind.TIME)]
        named = (j for j in outside[:3] if j in texts or seen.is_label(j) or (grid.indices and j == 0))
        id_ = next(named, next(iter(texts), None))
    columns = [j for j in seen.chosen or seen.numeric if j != id_]
    header = seen.header_x(columns)
    if not seen.chosen:
        run = header or numbered_run({j: grid.name(j) for j in columns} if grid.names else {})
        columns = run if len(run) > len(columns) / 2 else columns
        if columns:
            # Text in the midst of a curve is a bad cell, not a column to step over.
            columns = [j for j in range(columns[0], columns[-1] + 1) if j != id_]
        if id_ is None and columns and columns[0] > seen.free[0]:
            id_ = seen.free[0]
        if id_ is None and not header and (id_ := _class_label(seen, columns)) is not None:
            columns = columns[1:]
    if len(columns) < 2:
        raise InputError("a curve needs at least 2 samples, and these rows have fewer")
    return Layout("rows", columns, id=id_, x_in_header=bool(header) and seen.options.x != "none")
