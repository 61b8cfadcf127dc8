"""Roots, extremes and peaks along a dimension, whose places have the type of its x."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._arguments.inputs import as_integer
from .axis import Along, kind_of
from .functions import settings_for
from .variables import POINT, applied, attributes_of_x


def room_for(data: Any, along: Along, size: Any, listed: str) -> int | None:
    if size is None and any(each is not None and each.chunks for each in (data, along.x, along.weights)):
        raise TypeError(f"{listed} needs a size on Dask, as the shape of its result must be known")
    return size if size is None else as_integer(size, "size", 1)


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
    if along.x.dtype.kind in "mM":
        nanoseconds = np.timedelta64(1, settings["time_unit"]) / np.timedelta64(1, "ns")
        offset = (offset * nanoseconds).round().astype("m8[ns]")
    places = offset + along.x.variable.min([along.dim])
    places.attrs = attributes_of_x(data, along)
    variables = dict(zip((along.name, *fields[1:]), (places, *figures), strict=True))
    return xr.Dataset(variables, data.coords.to_dataset().drop_dims([along.dim], errors="ignore").coords)
