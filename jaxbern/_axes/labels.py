"""Samples that come with their x: what `read` gives, and the labels of a frame's columns."""

from typing import Any

import numpy as np


class Labelled:
    """What a method needs of `Samples`."""

    x: Any
    y: Any
    weights: Any


def as_x(labels: Any) -> np.ndarray | None:
    """Labels as numbers or times, if they rise or fall and do more than count from zero. Text may spell numbers."""
    labels = labels.to_timestamp() if str(getattr(labels, "dtype", "")).startswith("period") else labels
    labels = labels.tz_convert(None) if getattr(labels, "tz", None) else labels
    x = np.asarray(getattr(labels, "values", labels))
    try:
        x = x if x.dtype.kind in "mM" else x.astype(float)
    except (TypeError, ValueError):
        return None
    if x.ndim != 1 or len(x) < 2 or not ((x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all()):
        return None
    return None if x.dtype.kind == "f" and np.array_equal(x, np.arange(len(x))) else x
