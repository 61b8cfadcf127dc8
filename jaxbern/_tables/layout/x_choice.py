"""Which column is x. Each column has a claim, and the first with the strongest one wins."""

import enum
import itertools

import numpy as np

from ..cells import VALUES, Kind
from ..options import Advice, advise
from .column_clues import Evidence
from .even_spacing import is_monotonic

# So many columns are weighed of those with a name like x, and so many of the first.
_WEIGHED = 20
_OFFERED = 6


class Claim(enum.IntEnum):
    NONE = enum.auto()
    # It runs one way, so it is offered.
    POSSIBLE = enum.auto()
    # Its place and its values suggest it, so it is taken as a guess.
    LIKELY = enum.auto()
    # Its name or its dates say so.
    NAMED = enum.auto()


class XChoice:
    def __init__(self, seen: Evidence) -> None:
        self._seen, taken = seen, set(seen.chosen or [])
        free = [j for j in seen.free if j not in taken and seen.grid.kinds[j] in VALUES]
        self._named = list(itertools.islice(filter(seen.is_named_x, free), _WEIGHED))
        self._weighed = sorted({*self._named, *free[:_WEIGHED]})
        # An ordered column of times or wavelengths, which beats a counter, a coordinate and a part of the date.
        self._axis = next((j for j in self._named if seen.is_axis(j) and is_monotonic(seen.column(j))), None)

    def claim(self, j: int) -> Claim:
        if j in self._named and self._lives_up_to_its_name(j):
            return Claim.NAMED
        if [j] == self._seen.numeric[:1] and self._is_unlike_a_curve(j):
            return Claim.LIKELY
        steps = np.diff(self._seen.column(j))
        is_ordered = max((steps > 0).sum(), (steps < 0).sum()) > 0.97 * len(steps)
        return Claim.POSSIBLE if is_ordered else Claim.NONE

    def named(self) -> int | None:
        return next(filter(self._lives_up_to_its_name, self._named), None)

    def likely(self) -> int | None:
        """The first column of numbers, if it is x although no name says so."""
        return next((j for j in self._seen.numeric[:1] if j in self._weighed and self.claim(j) >= Claim.LIKELY), None)

    def possible(self) -> list[int]:
        """The strongest first."""
        claims = {j: self.claim(j) for j in self._weighed}
        return sorted((j for j in claims if claims[j] > Claim.NONE), key=lambda j: -claims[j])

    def advice(self) -> list[Advice]:
        """A way to read curves in columns over each column that could be x."""
        seen, grid, ways = self._seen, self._seen.grid, []
        possible = self.possible() if seen.options.x != "none" else []
        # In a few rows, or among many columns that all rise, order alone says little.
        if len(possible) > _OFFERED or len(grid.preview) < 8:
            even = filter(seen.is_even, possible) if len(grid.preview) > 3 else ()
            possible = sorted({seen.free[0], *self._named, *even}.intersection(possible), key=possible.index)
        for j in possible[:_OFFERED]:
            way = advise(
                f"if each column is a curve, over x in {grid.label(j)!r}", curves="columns", x=grid.flag_value(j)
            )
            if (seen.date_parts(j) or self._follows_settings(j)) and not seen.chosen and j < seen.numeric[-1]:
                way.flags["columns"] = f"{grid.flag_value(j + 1)}:"
            ways.append(way)
        return ways

    def _follows_settings(self, x: int) -> bool:
        """Whether the columns before it are mostly empty. Some instruments list their settings beside the table."""
        grid, before = self._seen.grid, [j for j in self._seen.free[:_WEIGHED] if j < x]
        return bool(before) and all(grid.cells(j).count("") > len(grid.preview) / 2 for j in before)

    def _yields_to_axis(self, j: int) -> bool:
        seen = self._seen
        if self._axis is None or j == self._axis:
            return False
        return seen.counts_rows(j) or j in seen.date_parts(self._axis) or self._is_coordinate(j)

    def _is_coordinate(self, j: int) -> bool:
        """One of X, Y and perhaps Z. In the first two columns, X and Y alone are a curve's."""
        names, first = self._seen.grid.name, self._seen.free[0]
        start = j - {"y": 1, "z": 2}.get(names(j)[:2].strip().lower(), 0)
        letters = [names(i)[:2].strip().lower() for i in self._seen.free if start <= i < start + 3]
        return letters == [*"xyz"] or (letters[:2] == [*"xy"] and start != first)

    def _lives_up_to_its_name(self, j: int) -> bool:
        seen = self._seen
        if seen.grid.kinds[j] == Kind.TIME:
            return True
        if self._yields_to_axis(j):
            return False
        if j != seen.free[0] and len(seen.free) > 6 and not is_monotonic(seen.column(j)):
            return False
        # A column of numbers before it could be x as well.
        before = [i for i in seen.numeric if i < j and not seen.is_label(i)]
        if before and self._is_coordinate(j) and (seen.grid.names or []).count(seen.grid.name(j)) > 1:
            return False
        if not before or seen.id is not None or seen.is_even(j):
            return True
        return j == self._axis and (all(map(self._yields_to_axis, before[:5])) or not seen.is_even(seen.numeric[0]))

    def _is_unlike_a_curve(self, j: int) -> bool:
        """A curve can be monotonic too, but is seldom even."""
        seen = self._seen
        x, others = seen.column(j), [i for i in seen.numeric[: _WEIGHED + 1] if i != j]
        has_names, in_columns = bool(seen.grid.names), seen.options.curves is not None
        if not is_monotonic(x) or not others:
            return False
        if seen.grid.indices and j == 0:
            return True
        if not in_columns and not has_names and len(x) < len(others):
            return False
        if seen.is_even(j):
            return has_names or in_columns or len(others) == 1 or not all(map(seen.is_even, others))
        if len(others) == 1 and not in_columns:
            return True
        return len(x) >= 12 and not any(is_monotonic(seen.column(i)) for i in others)
