"""Values at new points, along one dimension or several, with the coordinates that they then have."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._options.rules import OPTIONS
from .attributes import Quantity, still_true
from .axis import Along, in_utc, read_points
from .bins import bounds_name
from .coordinates import at_new_points
from .functions import at_own_axes, for_values
from .variables import applied, each_variable, new_x

# Gives the function for `applied`, from the dimensions that a variable has and the number of axes of their points.
OfDimensions = Callable[[Sequence[Along], int], Callable[..., np.ndarray]]

_OPTIONS = {
    "x",
    "method",
    "nu",
    "extrapolate",
    "datetime_unit",
    "bounds",
    "positive",
    "weights",
    "draws",
    "seed",
    *OPTIONS,
}


def _is_option(data: Any, name: str, value: Any, others: list[str]) -> bool:
    """For a keyword that is both, as x and k often are. Beside `others`, it is the option wherever it could be."""
    if name == "weights":
        return name not in data.dims
    if name != "x" or value is None:
        return name == "bounds" or (bool(others) and not np.ndim(value))
    if len(others) != 1 or not isinstance(value, xr.DataArray):
        return bool(others) and isinstance(value, str) and value in getattr(data, "variables", data.coords)
    return others[0] in value.dims and all(data.sizes.get(dim, size) == size for dim, size in value.sizes.items())


def take_dimensions(data: Any, coords: Any, options: dict[str, Any]) -> dict[Hashable, Any]:
    """What was given for each. Without `coords`, that is taken out of the `options`."""
    if coords is not None:
        return dict(coords)
    others = [name for name in options if name not in _OPTIONS]
    both = [name for name in options if name in _OPTIONS and name in (*data.dims, *data.coords)]
    names = {*others, *(name for name in both if not _is_option(data, name, options[name], others))}
    return {name: options.pop(name) for name in list(options) if name in names}


def along_one(data: Any, along: Along, given: Any, values: Callable[..., np.ndarray], quantity: Quantity) -> Any:
    def with_axes(function: Callable[..., np.ndarray]) -> OfDimensions:
        return lambda _, rank: functools.partial(at_own_axes, function, rank)

    straight = with_axes(for_values(along.plain, degree=1))
    return at_points(data, [along], [given], with_axes(values), straight, quantity)


def at_points(
    data: Any,
    alongs: Sequence[Along],
    given: Sequence[Any],
    values: OfDimensions,
    straight: OfDimensions,
    quantity: Quantity,
) -> Any:
    """The variables by `values`, and other coordinates along those dimensions by `straight`."""
    dims = [along.dim for along in alongs]
    points = {along.dim: read_points(data, along, own, dims) for along, own in zip(alongs, given, strict=True)}
    xr.align(*points.values(), join="exact", copy=False)

    def changed(function: OfDimensions, alongs: Sequence[Along], y: xr.Variable) -> xr.Variable:
        own = [along for along in alongs if along.dim in y.dims]
        places = [in_utc(points[along.dim]).variable for along in own]
        sizes = {
            dim: size for each in places for dim, size in each.sizes.items() if dim in dims or dim not in data.dims
        }
        return applied(function(own, len(sizes)), y, own, sizes, *places)

    new, on_lines = {}, functools.partial(changed, straight, [along.plain for along in alongs])
    for key, coordinate in data.coords.items():
        old = coordinate.variable
        beside_x = set(dims) & set(old.dims) and all(key not in (along.dim, along.name) for along in alongs)
        is_stale = old.dtype.kind not in "iuf" and key in map(bounds_name, alongs)
        if beside_x and not is_stale and (moved := at_new_points(old, dims, on_lines)) is not None:
            moved.attrs = still_true(old)
            new[key] = moved
    for own in points.values():
        new |= {key: each.variable for key, each in own.coords.items() if key not in data.dims}
    for along, own in zip(alongs, points.values(), strict=True):
        labels = own.variable.to_index() if isinstance(own.dtype, pd.DatetimeTZDtype) else own.data
        new[along.name] = new_x(data, along, own.dims, labels)
    change = functools.partial(changed, values, alongs)
    return each_variable(data, alongs, change, new, quantity=quantity, takes_flags=False)
