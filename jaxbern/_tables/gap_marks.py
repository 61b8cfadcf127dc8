"""Numbers that stand for a missing value, such as -999.25."""

import re

import numpy as np

_NINES = re.compile(r"-?(9{3,}(\.\d\d?)?|99\.9+|9\.9{2,}e\+\d+)")


def is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.7g}"))


def is_round_and_large(value: float) -> bool:
    """Not so 0, -1 and 100, which real curves often rest at. A mark that was stored in float32 keeps seven digits."""
    printed = float(f"{value:.7g}")
    return (value <= -9 or value >= 99) and value != 100 and printed == round(printed, 2)


def _is_far_mark(value: float, values: np.ndarray) -> bool:
    """`value` is the lowest or the highest of [sample, curve]."""
    if not is_round_and_large(value):
        return False
    is_mark = values == value
    is_other = ~is_mark & ~np.isnan(values)
    if not is_other.any():
        return False
    others = values[is_other]
    gap, size = max(others.min() - value, value - others.max()), abs(value)
    if is_nines(value) and value < min(others.min(), 0) and gap > 0.75 * size:
        return True
    if not is_nines(value):
        # It is a spike if it comes once, and a setting if it fills its curve.
        if is_mark[:, is_other.any(0)].sum() < 2:
            return False
        others = values[is_other & is_mark.any(0)]
    # Curves with one or two other levels may be switches, and say nothing of how far is far.
    if not ((others > others.min()) & (others < others.max())).any():
        return False
    spread = np.ptp(others)
    return bool(gap > max(0.9 * size, 2 * spread) or gap > max(0.5 * size, 20 * spread))


def far_mark(values: np.ndarray) -> int | None:
    """The flat index in [sample, curve] of a number that looks like a mark and lies far from all the others."""
    for extreme in np.fmin, np.fmax:
        if values.size and _is_far_mark(value := float(extreme.reduce(values, None)), values):
            return int(np.argmax(values == value))
    return None
