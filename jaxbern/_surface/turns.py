"""The nodes of a periodic axis as files hold them: across the seam, with a halo, or for a region only."""

import numpy as np

# A step that is so many times every other lies outside the grid.
LONG_STEP = 4.5


def unwrapped(x: np.ndarray, period: float) -> np.ndarray:
    """Numbers such as 175, -180, -175 go on rising, or falling. Any others stay as they are."""

    def is_in_order(x: np.ndarray) -> bool:
        return bool((x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all())

    if x.dtype.kind not in "iuf" or is_in_order(x):
        return x
    moved = np.unwrap(x.astype(float), period=period)
    return moved.astype(x.dtype if x.dtype.kind == "f" else float) if is_in_order(moved) else x


def without_halo(x: np.ndarray, period: float, rounding: float) -> slice:
    """The middle turn of rising x that span several, if all the others only repeat it."""
    tolerance = max(rounding, np.diff(x).min(initial=period) / 100)
    if x[-1] - x[0] <= period + tolerance:
        return slice(None)
    count = int(np.searchsorted(x, x[0] + period - tolerance))
    if (np.abs(x[count:] - x[:-count] - period) > tolerance).any():
        return slice(None)
    return slice(start := (len(x) - count) // 2, start + count)


def region_start(x: np.ndarray, period: float) -> int | None:
    """The node of a rising turn that follows its one long step, if it has such a step."""
    steps = np.diff(x, prepend=x[-1] - period)
    longest = int(steps.argmax())
    return longest if steps[longest] > LONG_STEP * np.delete(steps, longest).max(initial=0) else None
