"""Samples that come with their x: what `read` gives, and objects of pandas or xarray, whose labels would be ignored."""

import sys
from typing import Any

import numpy as np

from .accuracy import warn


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


def check_unlabelled(y: Any, axis: Any) -> None:
    """For samples that are given without x or a domain, and so are taken to run from 0 to 1."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if not isinstance(axis, int) or not -getattr(y, "ndim", 0) <= axis < getattr(y, "ndim", 0):
        return
    if pandas and isinstance(y, pandas.Series | pandas.DataFrame):
        # Days down the rows of a frame are x too, though the samples were taken along its columns.
        may_run_down = y.index.dtype.kind in "mM" or len(y) > y.shape[-1]
        suspects, advice = [y.axes[axis], *[y.index] * may_run_down], "use jb.read, and pass on what it returns"
    elif xarray and isinstance(y, xarray.DataArray):
        suspects, advice = [y.get_index(y.dims[axis])], "use the accessor of jaxbern.xarray"
    else:
        return
    for x in (x for x in map(as_x, suspects) if x is not None):
        if x.dtype.kind != "f" or not np.allclose(x, np.linspace(0, 1, len(x))):
            cause = f"the labels from {x[0]} to {x[-1]} are ignored, and the samples along axis {axis} run from 0 to 1"
            return warn(f"{cause}: {advice}; or give x or a domain", UserWarning)
