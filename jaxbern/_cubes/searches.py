"""Roots, extremes and peaks along a dimension, whose places have the type of its x."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._axes.arguments import as_integer
from .axis import Along, kind_of
from .functions import settings_for
from .variables import POINT, applied, new_x


def room_for(data: Any, along: Along, size: Any, listed: str) -> int | None:
    if size is None and any(each is not None and each.chunks for each in (data, along.x, along.weights)):
        raise TypeError(f"{listed} needs a size on Dask, as the shape of its result must be known")
    return size if size is None else as_integer(size, "size", 1)


def _later(start: xr.Variable, offset: xr.Variable, unit: Any) -> xr.Variable:
    """To a microsecond, or as finely as x. In two halves, as nanoseconds span more years than one duration holds."""
    tick = np.ones((), np.promote_types(f"m8[{np.datetime_data(start.dtype)[0]}]", "m8[us]"))
    ticks = (offset * (np.timedelta64(1, unit) / tick)).round()
    return (
        ticks.copy(data=(ticks // 2).data.astype(tick.dtype))
        + start
        + ticks.copy(data=(ticks - ticks // 2).data.astype(tick.dtype))
    )


def searched(
    data: Any,
    along: Along,
    search: Callable[..., np.ndarray],
    fields: tuple[str, ...],
    listed: dict[Hashable, int],
    options: dict[str, Any],
) -> xr.Dataset:
    """`search` gives the `fields`, and then the `listed` axis if there is one. The first field holds the places."""
    if not isinstance(data, xr.DataArray) or kind_of(along.x) == "dates as objects":
        raise TypeError("a search takes one DataArray, whose x holds numbers, or NumPy's dates or durations")
    settings = settings_for(along, **options)
    function, sizes = functools.partial(search, **settings), {POINT: len(fields), **listed}
    found = applied(function, data.variable, [along], sizes, dtype=float)
    offset, *figures = (found.isel({POINT: i}) for i in range(len(fields)))
    lowest = along.x.variable.min([along.dim])
    places = _later(lowest, offset, settings["time_unit"]) if along.x.dtype.kind in "mM" else offset + lowest
    places = new_x(data, along, places.dims, places.data)
    variables = dict(zip((along.name, *fields[1:]), (places, *figures), strict=True))
    return xr.Dataset(variables, data.coords.to_dataset().drop_dims([along.dim], errors="ignore").coords)
