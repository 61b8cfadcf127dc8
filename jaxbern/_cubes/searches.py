"""Roots, extremes and peaks along a dimension, whose places have the type of its x."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._axes.arguments import as_integer, as_number
from .axis import Along, kind_of
from .functions import settings_for
from .variables import POINT, applied, new_x


def read_level(data: Any, along: Along, level: Any, name: str) -> xr.DataArray:
    """One number, or one for each curve."""
    if not isinstance(level, xr.DataArray):
        if np.ndim(level):
            raise TypeError(
                f"{name} must be a number, or a DataArray with one for each curve, not {type(level).__name__}"
            )
        return xr.DataArray(as_number(level, name))
    if along.dim in level.dims or level.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold a number for each curve, without the dimension {along.dim!r}")
    xr.align(data, level, join="exact", copy=False)
    return level


def room_for(data: Any, along: Along, level: xr.DataArray, size: Any, listed: str) -> int | None:
    if size is None and any(each is not None and each.chunks for each in (data, along.x, along.weights, level)):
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
    level: xr.DataArray | None = None,
) -> xr.Dataset:
    """`search` gives the `fields`, and then the `listed` axis if there is one. The first field holds the places."""
    if not isinstance(data, xr.DataArray) or kind_of(along.x) == "dates as objects":
        raise TypeError("a search takes one DataArray, whose x holds numbers, or NumPy's dates or durations")
    settings = settings_for(along, options.pop("baseline", None), **options)
    function, sizes = functools.partial(search, **settings), {POINT: len(fields), **listed}
    found = applied(
        function, data.variable, [along], sizes, dtype=float, level=None if level is None else level.variable
    )
    offset, *figures = (found.isel({POINT: i}) for i in range(len(fields)))
    lowest = along.x.variable.min([along.dim])
    places = _later(lowest, offset, settings["time_unit"]) if along.x.dtype.kind in "mM" else offset + lowest
    places = new_x(data, along, places.dims, places.data)
    variables = dict(zip((along.name, *fields[1:]), (places, *figures), strict=True))
    result = xr.Dataset(variables, data.coords.to_dataset().drop_dims([along.dim], errors="ignore").coords)
    labels = {} if level is None else level.coords
    return result.assign_coords(
        {dim: labels[dim].variable for dim in result.dims if dim in labels and dim not in data.dims}
    )
