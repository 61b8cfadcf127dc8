"""Numbers that stand for a missing value, such as -999.25."""

import re

import numpy as np

_NINES = re.compile(r"-?(9{3,}(\.9+|\.25)?|99\.9+|9\.9{2,}e\+\d+)")

# Marks that come in families, such as -9999 with -8888, or -7999 with 7999; and the ends of a 16-bit integer.
_CODE = re.compile(r"-?((\d)\2{2,}|\d9{3,}|3276[78]|65535)")
_MOST_MARKS = 4


def is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.7g}"))


def is_round_and_large(value: float) -> bool:
    """Not so 0, -1 and 100, which real curves often rest at. A mark that was stored in float32 keeps seven digits."""
    printed = float(f"{value:.7g}")
    return (value <= -9 or value >= 99) and value != 100 and printed == round(printed, 2)


def _is_far_mark(value: float, values: np.ndarray) -> bool:
    """`value` is below or above all others of [sample, curve]."""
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


def _extremes(values: np.ndarray) -> list[float]:
    return [float(extreme.reduce(values, None)) for extreme in (np.fmin, np.fmax)]


def _without(values: np.ndarray, marks: list[float]) -> np.ndarray:
    return np.where(np.isin(values, marks), np.nan, values) if marks else values


def far_marks(values: np.ndarray) -> list[float]:
    """The numbers of [sample, curve] that look like marks, and lie far from all the others."""
    # One code would hide another, so each is judged without the rest.
    codes: list[float] = []
    for _ in range(_MOST_MARKS):
        ends = _extremes(_without(values, codes))
        if not (more := [end for end in ends if is_nines(end) or _CODE.fullmatch(f"{end:.7g}")]):
            break
        codes += more
    suspects = filter(is_round_and_large, dict.fromkeys(codes + ends))
    return [each for each in suspects if _is_far_mark(each, _without(values, [code for code in codes if code != each]))]
