"""Whether a table repeats its column of x, so that each curve has its own."""

import itertools
import re

import numpy as np

from ..cells import Kind
from ..options import InputError, advise
from .column_clues import Evidence, Layout
from .name_clues import AXIS_NAME, X_NAME

# Only so many columns of x are looked at.
_TRIED = 20


def _stem(name: str) -> str:
    """What "time", "time.1", "time2" and "B time" have in common."""
    plain = re.sub(r"[\d.]+", "", name.lower())
    words = AXIS_NAME.findall(plain)
    return max(words or X_NAME.findall(plain)[-1:] or re.split(r"[ _]", plain.strip(" _"))[-1:], key=len)


def _is_ordered(seen: Evidence, j: int) -> bool:
    steps = np.diff(seen.column(j))
    return bool(not len(steps) or (steps.any() and ((steps >= 0).all() or (steps <= 0).all())))


def _by_names(seen: Evidence, columns: list[int]) -> list[int]:
    grid, first = seen.grid, _stem(seen.grid.name(columns[0]))
    named = [{bool(grid.name(j)) for j in columns[i::2]} for i in (0, 1)]
    if named in ([{True}, {False}], [{False}, {True}]):
        return columns[::2]
    if not first or first == _stem(grid.name(columns[1])):
        return []
    # Tables side by side have an empty column between them.
    apart = [j for j in columns if j == columns[0] or j - 1 in seen.blank]
    if len(apart) > 1 and all(map(seen.is_named_x, apart)):
        return apart
    if all(_stem(grid.name(j)) != first for j in columns[1:1000]):
        return []
    places = [i for i, j in enumerate(columns) if _stem(grid.name(j)) == first]
    return [columns[i] for i in places] if len(set(np.diff([*places, len(columns)]))) == 1 else []


def _by_values(seen: Evidence, columns: list[int]) -> list[int]:
    """Without names, the columns of x must be equal, or end where their samples do and not all at once."""
    xs, ys = columns[: 2 * _TRIED : 2], columns[1 : 2 * _TRIED : 2]
    if len(columns) % 2 or len(seen.grid.preview) < 3:
        return []
    lengths = [[len(seen.column(j)) for j in each] for each in (xs, ys)]
    equal = [j for j in xs + ys if seen.grid.cells(j) == seen.grid.cells(xs[0])] == xs
    return columns[::2] if equal or (lengths[0] == lengths[1] and len(set(lengths[0])) > 1) else []


def _layout(columns: list[int], xs: list[int]) -> Layout | None:
    starts = set(xs)
    if any(a in starts and (b is None or b in starts) for a, b in itertools.pairwise([*columns, None])):
        return None
    return Layout("pairs", [j for j in columns if j not in starts], own_x=xs)


def pair_layout(seen: Evidence) -> Layout | None:
    grid, asked = seen.grid, seen.options.curves == "pairs"
    columns = [j for j in seen.chosen or seen.free if grid.kinds[j] != Kind.TEXT and j not in seen.blank]
    xs = [] if len(columns) < 4 else _by_names(seen, columns) if grid.names else _by_values(seen, columns)
    if asked:
        seen.options.refuse("pairs of columns", "x", "id", "value", "domain")
        if columns and (layout := (len(xs) > 1 and _layout(columns, xs)) or _layout(columns, columns[::2])):
            return layout
        raise InputError(f"pairs need an even number of columns of values, and it has {len(columns)}")
    if len(xs) < 2:
        return None
    if not all(AXIS_NAME.search(grid.name(j)) for j in xs) or len({grid.name(j) for j in xs}) > 1:
        if not all(_is_ordered(seen, j) for j in xs[:_TRIED]):
            return None
        seen.guesses.append(f"{grid.label(xs[1])!r} is a second x (if it is a curve, say --curves columns)")
    if (layout := _layout(columns, xs)) and seen.options.domain:
        ways = advise("to keep them", domain=None), advise("if only the first is x", curves="columns")
        raise InputError("it has several columns of x, which one domain cannot replace", *ways)
    return layout
