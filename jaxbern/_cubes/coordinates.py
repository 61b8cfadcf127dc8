"""Coordinates that lie along a dimension without being its x, at new points."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr

from .attributes import holds_flags
from .axis import in_utc


def at_new_points(
    old: xr.Variable, dims: Sequence[Hashable], straight: Callable[[xr.Variable], xr.Variable]
) -> xr.Variable | None:
    """Numbers and times lie on `straight` lines. Text and flags are the nearest, or None if that cannot be told yet."""
    old = in_utc(xr.DataArray(old.to_base_variable())).variable.to_base_variable()
    if not isinstance(old.dtype, np.dtype):
        old = xr.Variable(old.dims, np.asarray(old.values, object))
    if old.dtype.kind in "iufc" and not holds_flags(old):
        return straight(old)
    if old.dtype.kind in "mM":
        # Counted from nearby, they keep every digit. On Dask, finding such a time would compute them.
        first = np.zeros((), old.dtype) if old.chunks else old.min(skipna=True).values
        tick = np.ones((), f"m8[{np.datetime_data(old.dtype)[0]}]")
        ticks = straight((old - first) / tick).round()
        return ticks.copy(data=first + ticks.data.astype(tick.dtype))
    own = [dim for dim in dims if dim in old.dims]
    counters = (xr.Variable([dim], np.arange(old.sizes[dim])).set_dims({d: old.sizes[d] for d in own}) for dim in own)
    places = list(map(straight, counters))
    if any(place.chunks for place in places):
        return None
    nearest = old.isel({dim: place.fillna(0).round().astype(int) for dim, place in zip(own, places, strict=True)})
    nearest = nearest.transpose(*(dim for dim in old.dims if dim in nearest.dims), ...)
    if not (inside := places[0].notnull()).all():
        return nearest.astype(float if old.dtype.kind in "iu" else object).where(inside)
    return nearest
