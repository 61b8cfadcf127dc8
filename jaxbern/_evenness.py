"""The one test of whether x is evenly spaced. Each caller says how much rounding its x may have."""

from typing import Any

import numpy as np


def is_even(x: np.ndarray, tolerance: Any) -> np.ndarray:
    """For each row of [..., sample]: whether every x is within `tolerance` of a grid from its first to its last."""
    first, size = x[..., :1], x.shape[-1]
    with np.errstate(invalid="ignore", divide="ignore"):
        strays = np.abs(x - (first + (x[..., -1:] - first) / (size - 1) * np.arange(size)))
    return (x[..., 0] != x[..., -1]) & (strays.max(-1) <= tolerance)
