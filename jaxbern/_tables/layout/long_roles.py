"""Whether a table has one sample in each row, and if so which columns are the names, x and the samples."""

import itertools

import numpy as np

from ..cells import Kind
from ..options import InputError, advise, brief
from .column_clues import Evidence, Layout
from .even_spacing import is_monotonic
from .name_clues import ID_NAME, NOTE_NAME, numbered_run
from .x_choice import XChoice

_CANDIDATES = 20


class Groups:
    """The first rows, gathered by the name of their curve."""

    def __init__(self, seen: Evidence, id_: int) -> None:
        self._seen, curves = seen, np.unique(seen.names_by(id_), return_inverse=True)[1]
        self._order = np.argsort(curves, kind="stable")
        self._curves = curves[self._order]

    def _steps(self, j: int) -> np.ndarray:
        """From each value to the next of the same curve."""
        values = self._seen.with_gaps(j)[self._order]
        known = np.isfinite(values)
        return np.diff(values[known])[np.diff(self._curves[known]) == 0]

    def is_steady(self, j: int) -> bool:
        repeats = bool((np.diff(self._curves) == 0).any())
        return repeats and len(self._seen.column(j)) > 0 and not self._steps(j).any()

    def rises(self, j: int, least: int = 1) -> bool:
        """Or falls, within every curve."""
        steps = self._steps(j)
        return len(steps) >= least and bool((steps > 0).all() or (steps < 0).all())


def _is_id_name(seen: Evidence, j: int) -> bool:
    return bool(ID_NAME.fullmatch(seen.grid.name(j)))


def _repeating(seen: Evidence) -> list[int]:
    """Columns that could name a curve on each of its rows, those with a name for it first."""

    def repeats(j: int) -> bool:
        cells, is_text = seen.grid.cells(j), seen.grid.kinds[j] == Kind.TEXT
        return (
            len(set(cells)) <= len(cells) * (0.9 if is_text else 0.5) and all(cells) and (is_text or seen.is_whole(j))
        )

    return list(filter(repeats, sorted(seen.free[:1000], key=lambda j: not _is_id_name(seen, j))[:_CANDIDATES]))


def _unnamed_x(seen: Evidence, id_: int) -> list[int]:
    """Columns that start again with each curve."""
    if not seen.grid.names or len(seen.numeric) > 12 or seen.header_x(seen.numeric):
        return []
    if numbered_run({j: seen.grid.name(j) for j in seen.numeric}):
        return []
    groups, least = Groups(seen, id_), 2 * len(set(seen.names_by(id_)))
    return [j for j in seen.numeric if j != id_ and groups.rises(j, least) and not is_monotonic(seen.column(j))]


def has_x_within_curves(seen: Evidence, id_: int) -> bool:
    return XChoice(seen).named() is not None or bool(_unnamed_x(seen, id_))


def _restarting(seen: Evidence, repeating: list[int], named: list[int]) -> int | None:
    """The first of these columns for each of whose values some x starts again: a `named` one, if there are any."""
    if named:
        xs = [j for j in named if not is_monotonic(seen.column(j))]
        return next((j for j in repeating if j not in named and any(map(Groups(seen, j).rises, xs))), None)
    # Without a name for x, names and x could change places. The names change less often.
    by_changes = sorted(repeating, key=lambda j: len(list(itertools.groupby(seen.grid.cells(j)))))
    return next((j for j in by_changes if _unnamed_x(seen, j)), None)


def _holds_one_curve(seen: Evidence, columns: list[int]) -> bool:
    """Whether these columns beside x and one station's name are a long table's, and not several curves."""
    varying = (j for j in columns if not seen.counts_rows(j) and len(np.unique(seen.column(j))) > 1)
    return len(columns) <= 2 and (seen.value is not None or len(list(varying)) < 2)


def likely_id(seen: Evidence, x: int | None) -> int | None:
    """The column that names the curves, if the table is long. `x` is the likeliest x if it is not."""
    grid, repeating = seen.grid, _repeating(seen)
    named = [seen.x] if seen.x is not None else [j for j in seen.free[:1000] if seen.is_named_x(j)][:_CANDIDATES]
    split = seen.split_date(x)
    may_restart = x is None or not (is_monotonic(seen.column(x)) or (split and len(split.date) == 1))
    if may_restart and (id_ := _restarting(seen, repeating, named)) is not None:
        return id_
    if x is None:
        second = seen.free[1] if len(seen.free) == 3 else None
        x = named[0] if named else second if second in seen.numeric and not is_monotonic(seen.column(second)) else None
    if x is None:
        return None
    split, others = seen.split_date(x), [j for j in seen.numeric if j != x]
    at = split.previewed(grid) if split else grid.cells(x)
    in_order = is_monotonic(seen.numbers(at) if split else seen.column(x))
    for j in (j for j in repeating if j not in (split.columns if split else [x])):
        cells = grid.cells(j)
        if _is_id_name(seen, j) and (len(set(cells)) > 1 or _holds_one_curve(seen, [i for i in others if i != j])):
            return j
        if not in_order and len(set(zip(cells, at, strict=True))) == len(cells):
            return j
        if (
            grid.kinds[j] == Kind.TEXT
            and len(set(cells)) > 1
            and len(others) == 1
            and not NOTE_NAME.search(grid.name(j))
        ):
            raise InputError(
                f"{grid.label(j)!r} may name several curves",
                advise("if it does", id=grid.flag_value(j)),
                advise("if all rows are one curve", curves="columns", value=None),
            )
    return None


def _x_within_curves(seen: Evidence, groups: Groups, values: list[int]) -> int | None:
    grid = seen.grid
    named = [j for j in seen.free if seen.is_named_x(j) and j not in (seen.chosen or [])][:_CANDIDATES]
    if named:
        dates = [j for j in named if seen.split_date(j)]
        return dates[0] if dates else min(named, key=lambda j: (not groups.rises(j), seen.counts_rows(j)))
    if len(values) <= (seen.value is None):
        return None
    rising = [j for j in values[:_CANDIDATES] if groups.rises(j)]
    rising = [j for j in rising if not seen.counts_rows(j)] or rising
    if len(rising) != 1 and len(values) > 1 + (seen.value is None):
        ways = (advise(f"if it is {grid.label(j)!r}", x=grid.flag_value(j)) for j in (rising or values)[:4])
        raise InputError(
            f"in this long table, x may be any of {brief([grid.label(j) for j in rising or values])}", *ways
        )
    x = (rising or values)[0]
    seen.guesses.append(f"{grid.label(x)!r} is x (--x chooses another, or none)")
    return x


def choose_samples(id_label: str, labels: dict[str, str]) -> InputError:
    """`labels` has each column that may hold the samples, and what finds it."""
    ways = (advise(f"for {label!r}", value=value) for label, value in list(labels.items())[:8])
    listed = f"its samples may be any of {brief(list(labels))}" if labels else "it has no column of samples"
    return InputError(f"it looks like a long table of curves named by {id_label!r}, and {listed}", *ways)


def long_layout(seen: Evidence, id_: int) -> Layout:
    grid, groups = seen.grid, Groups(seen, id_)
    seen.options.refuse("a long table", "columns", "domain")
    if seen.id is None and not _is_id_name(seen, id_):
        seen.guesses.append(
            f"{grid.label(id_)!r} names the curves (--id chooses another column; --curves says that none does)"
        )
    if seen.x is not None and grid.kinds[seen.x] != Kind.TIME and groups.is_steady(seen.x):
        cause = f"{grid.label(seen.x)!r} does not change within a curve, so it cannot be x"
        raise InputError(cause, advise("to have x found", x=None))
    seen.set_aside({id_})
    # A date that stays the same may have its times of day beside it.
    steady = [
        j for j in seen.free[:1000] if grid.kinds[j] != Kind.TEXT and groups.is_steady(j) and not seen.split_date(j)
    ]
    numeric = [j for j in seen.numeric if not seen.is_label(j)]
    seen.set_aside(set(steady))
    values = [j for j in numeric if j not in steady]
    x = seen.x if seen.options.x else _x_within_curves(seen, groups, values)
    if seen.value is not None:
        return Layout("long", [seen.value], x, id_, split=seen.split_date(x))
    values, steady = [j for j in values if j != x], [j for j in steady if j in numeric]
    values = [j for j in values if not (x is not None and seen.counts_rows(j))] or values
    if not values:
        values, steady = steady, []
        seen.guesses.append("the curves are constant, as no other column holds samples")
    if len(values) != 1:
        error = choose_samples(grid.label(id_), {grid.label(j): grid.flag_value(j) for j in values})
        if seen.id is None and x is not None and is_monotonic(seen.column(x)):
            error.advice.append(advise("if each column is one curve, through all rows", curves="columns"))
        raise error
    return Layout("long", values, x, id_, split=seen.split_date(x), steady=steady)
