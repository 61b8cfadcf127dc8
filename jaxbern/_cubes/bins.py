"""The edges of bins, from a list or from the cell bounds of the CF conventions."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .attributes import is_longitude
from .axis import Along, in_utc, read_points


class Bins(NamedTuple):
    # They rise. Bins that do not meet have one more between them.
    edges: np.ndarray
    # For each bin as it was given, its place among those.
    places: np.ndarray
    # [bin, 2], as they were given.
    bounds: np.ndarray
    # If a bin crosses the seam of a cycle, its period.
    period: float | None = None

    @property
    def middles(self) -> np.ndarray:
        start, end = self.bounds.T
        # Half of an odd number of days is none.
        start = (
            start.astype(np.promote_types(start.dtype, f"{start.dtype.kind}8[s]"))
            if start.dtype.kind in "mM"
            else start
        )
        return start + (end - start) / 2


def bounds_name(along: Along) -> Any:
    return along.x.attrs.get("bounds") or along.x.encoding.get("bounds")


def _in_one_row(bounds: Any, along: Along) -> xr.DataArray:
    return xr.DataArray(np.ravel(bounds), dims=[along.dim], attrs=getattr(bounds, "attrs", None))


def _across_seam(bounds: np.ndarray, period: float) -> np.ndarray:
    """A bin such as [315, 45] goes the short way, if its own way is not that of the other bins."""
    spans = np.diff(bounds := bounds.astype(float))[:, 0]
    way = -1 if 2 * (spans < 0).sum() > max(len(spans), 2) else 1
    wraps = (spans * way < -period / 2) & (spans * way > -period)
    bounds[wraps, int(way > 0)] += period
    return bounds


def read_bins(data: Any, along: Along, given: Any, name: str, period: float | None = None) -> Bins:
    """`given` is a list of edges, bounds with shape `(bins, 2)`, or the name of a variable that holds those."""
    if isinstance(given, str):
        if given not in getattr(data, "variables", data.coords):
            raise ValueError(f"the bounds {given!r} are not in this object: call its Dataset, or pass them as `bounds`")
        given = data[given]
    shape = np.shape(given)
    if not ((len(shape) == 1 and shape[0] > 1) or (len(shape) == 2 and shape[1] == 2 and shape[0])):
        raise ValueError(f"{name} must be a list of edges, or bounds with shape (bins, 2), not shape {shape}")
    values = in_utc(read_points(data, along, given if len(shape) == 1 else _in_one_row(given, along))).values
    bounds = np.stack([values[:-1], values[1:]], 1) if len(shape) == 1 else values.reshape(shape)
    seam = None
    if bounds.dtype.kind in "iuf" and (period := period or (360 if is_longitude(along.x) else None)):
        moved = _across_seam(bounds, period)
        bounds, seam = (bounds, None) if (moved == bounds).all() else (moved, period)
    low, high = np.sort(bounds).T
    edges = np.unique(bounds)
    places: Any = np.searchsorted(edges, low)
    if not (low < high).all() or (np.searchsorted(edges, high) != places + 1).any() or len(set(places)) < len(places):
        raise ValueError(f"{name} must rise or fall, with no bin that is empty or overlaps another")
    return Bins(edges, places, bounds, seam)


def own_bins(data: Any, along: Along, bounds: Any, period: float | None = None) -> Bins:
    """Those of the samples."""
    if (bounds := bounds_name(along) if bounds is None else bounds) is None:
        raise ValueError(f"{along.name!r} has no attribute 'bounds': pass the edges of its bins as `bounds`")
    bins = read_bins(data, along, bounds, "bounds", period)
    if len(bins.places) != data.sizes[along.dim]:
        raise ValueError(f"bounds has {len(bins.places)} bins, but {along.dim!r} has {data.sizes[along.dim]}")
    return bins
