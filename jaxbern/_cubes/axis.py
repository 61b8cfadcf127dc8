"""The x along a dimension, and the points that a caller gives on it."""

import datetime
from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._axes.points import as_points
from .._zones import name_of

# The attribute of times that are in UTC though their axis has a zone, and so must not be taken for local ones.
ZONE = "time_zone"
DRAW = "draw"


class Along(NamedTuple):
    """A dimension, and the x of its samples, which is called `name` in the result."""

    dim: Hashable
    x: xr.DataArray
    name: Hashable
    # That of the x as it was given. Here x is in UTC.
    zone: datetime.tzinfo | None
    weights: xr.DataArray | None = None
    draws: Any = None
    seed: Any = 0

    @property
    def plain(self) -> "Along":
        """Without what is only for smoothing."""
        return Along(self.dim, self.x, self.name, self.zone)

    @property
    def drawn(self) -> dict[Hashable, int]:
        """The dimension that a result gains."""
        return {DRAW: self.draws} if self.draws else {}


def kind_of(array: xr.DataArray) -> str:
    kind = array.dtype.kind
    if kind == "O" and array.size and hasattr(np.asarray(array[(0,) * array.ndim]).item(), "timetuple"):
        return "dates as objects"
    return "numbers" if kind in "iuf" else {"M": "dates", "m": "durations"}.get(kind, str(array.dtype))


def _zone_of(array: xr.DataArray) -> datetime.tzinfo | None:
    return array.dtype.tz if isinstance(array.dtype, pd.DatetimeTZDtype) else None


def in_utc(array: xr.DataArray) -> xr.DataArray:
    """Dates with a time zone as NumPy's, in UTC."""
    if _zone_of(array) is None:
        return array
    return xr.DataArray(array.variable.to_index().tz_convert(None), dims=array.dims)


def read_along(data: Any, name: Hashable, x: Any, options: dict[str, Any]) -> Along:
    """The weights, the draws and their seed are taken out of the `options`."""
    weights, draws, seed = options.pop("weights", None), options.pop("draws", None), options.pop("seed", 0)
    if draws is not None and DRAW in (*data.dims, *data.coords):
        raise ValueError(f"draws adds the dimension {DRAW!r}, and the data have that name already: rename it")
    if name not in data.dims:
        if name not in data.coords or not data[name].ndim or x is not None:
            raise ValueError(f"{name!r} is not among the dimensions {tuple(data.dims)}")
        if data[name].ndim > 1:
            raise ValueError(f"{name!r} varies along {data[name].dims}: name the dimension, and add x={name!r}")
        name, x = data[name].dims[0], name
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    if x is None or (isinstance(x, str) and x in variables):
        x = data[name if x is None else x]
    if not isinstance(x, xr.DataArray) or name not in x.dims:
        raise ValueError(f"x must be a DataArray, or the name of a coordinate, with the dimension {name!r}")
    xr.align(data, x, join="exact", copy=False)
    if kind_of(x).split()[0] not in ("numbers", "dates", "durations"):
        raise TypeError(f"{x.name!r} must hold numbers, dates or durations to serve as x, not {x.dtype}")
    weights = None if weights is None else _read_weights(data, name, weights)
    return Along(name, in_utc(x), x.name if x.name in variables else name, _zone_of(x), weights, draws, seed)


def _read_weights(data: Any, dim: Hashable, weights: Any) -> xr.DataArray:
    if isinstance(weights, str) and weights in getattr(data, "variables", data.coords):
        weights = data[weights]
    if not isinstance(weights, xr.DataArray) or dim not in weights.dims or weights.dtype.kind not in "biuf":
        raise ValueError(f"weights must be a DataArray of numbers, or the name of one, with the dimension {dim!r}")
    xr.align(data, weights, join="exact", copy=False)
    return weights


def _as_times(given: xr.DataArray, along: Along) -> xr.DataArray:
    """Text, objects or times without a zone, as dates or durations. Those are local, as they are for `sel`."""
    values = given.values.ravel()
    if along.x.dtype.kind == "m":
        times = pd.to_timedelta(values)
    elif along.zone is None:
        times = pd.to_datetime(values, utc=True).tz_convert(None)
    else:
        stamps = values if values.dtype.kind == "M" else [pd.Timestamp(each) for each in values.tolist()]
        times = pd.DatetimeIndex(np.asarray(as_points(stamps, "the points", name_of(along.zone))))
        if given.dims == (along.name,):
            others = given.drop_vars([along.name], errors="ignore").coords
            return xr.DataArray(as_index(times, along), dims=given.dims).assign_coords(others)
    return given.copy(data=times.to_numpy().reshape(given.shape))


def as_index(utc: Any, along: Along) -> Any:
    """With the zone of x, which xarray keeps only in an index."""
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(along.zone) if along.zone else utc


def _calendar_of(x: xr.DataArray) -> str | None:
    return getattr(x.values.flat[0], "calendar", None) if kind_of(x) == "dates as objects" else None


def _in_calendar(given: xr.DataArray, calendar: str) -> xr.DataArray:
    """Text, as dates of cftime."""
    dates = [
        xr.date_range(str(value), periods=1, calendar=calendar, use_cftime=True)[0] if isinstance(value, str) else value
        for value in given.values.ravel()
    ]
    return given.copy(data=np.array(dates, object).reshape(given.shape))


def read_points(data: Any, along: Along, given: Any, replaced: Collection[Hashable] = ()) -> xr.DataArray:
    """Along its own dimension, and along others that are `replaced`, they need not match the data."""
    if not isinstance(given, xr.DataArray):
        if np.ndim(given) > 1 and not isinstance(given, xr.Variable):
            raise ValueError("points with several axes must be a DataArray, which names them")
        given = xr.DataArray(given, dims=getattr(given, "dims", (along.dim,) * np.ndim(given)))
    if along.x.dtype.kind in "mM" and given.dtype.kind in "OU" and _zone_of(given) is None:
        given = _as_times(given, along)
    elif given.dtype.kind in "OU" and (calendar := _calendar_of(along.x)):
        given = _in_calendar(given, calendar)
    elif along.zone and given.dtype.kind == "M" and _zone_of(given) is None:
        given = given if given.attrs.get(ZONE) == "UTC" else _as_times(given, along)
    if kind_of(in_utc(given)) != kind_of(along.x):
        raise TypeError(f"the points must hold {kind_of(along.x)}, as {along.name!r} does, not {given.dtype}")
    xr.align(data, given, join="exact", copy=False, exclude=[along.dim, *replaced])
    # They become a coordinate of the result, which must not change with the caller's array.
    return given.copy()
