"""Rows in which an instrument notes an event, with a code such as -1 in place of x."""

import numpy as np

from ..cell_grid import Grid
from ..options import InputError, advise, count

# Markers are at most one row in so many, and one that comes first lies so many steps before the run.
_RARITY, _STEPS_BEFORE = 10, 10


def _markers(x: np.ndarray) -> np.ndarray:
    """A few whole negative numbers among x that otherwise rise from zero or above."""
    is_code = x < 0
    if not 0 < is_code.sum() <= len(x) / _RARITY or (x[is_code] % 1).any():
        return np.zeros_like(is_code)
    steps = np.diff(x[~is_code])
    starts_the_run = (np.diff(x) > 0).all() and x[is_code].max() >= -_STEPS_BEFORE * np.median(steps)
    return is_code if (steps >= 0).all() and not starts_the_run else np.zeros_like(is_code)


def rows_of_samples(grid: Grid, x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Which rows to keep. Markers are left out once their codes are named as marks for a gap."""
    # Markers come from instruments, which write text and sheets. Only those have a first line.
    is_marker = _markers(x) & bool(grid.first_line)
    is_named = is_marker & np.isnan(grid.numbers.without_marks(x))
    if is_named.any():
        grid.notes.append(f"{count(int(is_named.sum()), grid.row_word)} with a marker for x")
    if (unnamed := is_marker & ~is_named).any() and not grid.numbers.missing:
        codes = tuple(f"{code:.0f}" for code in np.unique(x[unnamed]))
        listed = ", ".join(map(str, lines[unnamed][:8])) + " and more" * bool(unnamed.sum() > 8)
        where = f"{grid.row_word}{'s' * bool(unnamed.sum() > 1)} {listed}"
        if (np.diff(x) > 0).all():
            grid.remarks.append(
                f"guessed that x = {codes[0]} in {where} is no marker (if it is, say --missing {codes[0]})"
            )
        else:
            raise InputError(
                f"in {where}, x is {' or '.join(codes[:8])} among rising numbers, as in an instrument's markers",
                advise("to leave those out", missing=codes),
                advise("if they are samples", missing=grid.numbers.no_more_marks),
            )
    return ~is_named
