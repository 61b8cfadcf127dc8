"""New bins along a dimension, with CF's account of what their values are."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._batch import arrays
from .attributes import Quantity, method_along, still_true
from .axis import Along, as_index
from .bins import Bins, bounds_name
from .variables import applied, each_variable, new_x


def coordinates_of(data: Any, along: Along, bins: Bins) -> dict[Any, xr.Variable]:
    """Their middles. A Dataset can hold their bounds too."""
    middles = new_x(
        data, along, [along.dim], as_index(bins.middles, along) if along.name == along.dim else bins.middles
    )
    if isinstance(data, xr.DataArray):
        return {along.name: middles}
    name = bounds_name(along) or f"{along.name}_bounds"
    pair = data[name].dims[-1] if name in data.variables else "bounds"
    bounds = new_x(data, along, (along.dim, pair), bins.bounds)
    bounds.attrs = {key: text for key, text in bounds.attrs.items() if key not in along.x.attrs}
    middles.attrs["bounds"] = name
    if bins.edges.dtype.kind in "MO":
        # Left to itself, xarray would write each in units of its own (CF 7.1).
        start = np.datetime_as_string(bins.edges[0], "D") if bins.edges.dtype.kind == "M" else str(bins.edges[0])[:10]
        middles.encoding = {"units": f"seconds since {start}", "dtype": "float64"}
        bounds.encoding = dict(middles.encoding)
    return {along.name: middles, name: bounds}


def _widths(bins: Bins) -> np.ndarray:
    return np.diff(arrays.as_numbers(bins.edges, bins.edges[:0], "s")[0])[bins.places]


def _in_bins(
    function: Callable[..., np.ndarray], bins: Bins, y: np.ndarray, x: np.ndarray, **weights: Any
) -> np.ndarray:
    return function(y, x, bins.edges, **weights)[..., bins.places]


def _of_totals(of_means: Callable[..., np.ndarray], old: Bins, new: Bins, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    dtype = arrays.result_dtype(y.dtype)
    return (of_means(y / _widths(old), x) * _widths(new)).astype(dtype)


def require_means(data: Any, along: Along, also: tuple[str, ...] = ()) -> None:
    """For values that are to be taken as the means of their cells."""
    for name, array in data.data_vars.items() if isinstance(data, xr.Dataset) else [(data.name, data)]:
        if (method := method_along(array.variable, along.dim)) not in (None, "mean", *also):
            way = "use means, which keeps totals" if method == "sum" else "use interp, or drop the bounds of x"
            raise ValueError(f"{name or 'the array'} has the cell method '{along.dim}: {method}', and no means: {way}")


def in_new_bins(
    data: Any, along: Along, new: Bins, of_samples: Callable[..., np.ndarray], of_means: Any, old: Bins | None
) -> Any:
    """Each variable goes by what its values are: samples of a curve, or the means or the totals of the `old` bins."""
    if old:
        require_means(data, along, also=("sum", "point"))

    def changed(y: xr.Variable) -> xr.Variable:
        method = method_along(y, along.dim)
        if method == "sum" and not old:
            raise ValueError(f"the values are totals ('{along.dim}: sum'), so their bins are needed: pass `bounds`")
        function = functools.partial(_in_bins, of_means if old and method != "point" else of_samples, new)
        if method == "sum" and old:
            function = functools.partial(_of_totals, function, old, new)
        result = applied(function, y, [along], {along.dim: len(new.places)})
        result.attrs = still_true(y, Quantity(cells=(along.dim, "sum" if method == "sum" else "mean")))
        return result

    return each_variable(data, [along], changed, coordinates_of(data, along, new), quantity=None, takes_flags=False)
