"""Applies a function of NumPy arrays to the variables of a DataArray or a Dataset, and keeps their labels."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._arguments.accuracy import warn
from .._batches import arrays
from .attributes import holds_flags, still_true
from .axis import Along
from .bins import bounds_name
from .chunks import whole_curves

POINT = "_jaxbern_point"
_FLAGS = 'flags, with no values between them: use sel(method="nearest"), or astype(float) to interpolate all the same'


def attributes_of_x(data: Any, along: Along) -> dict[Hashable, Any]:
    attrs = still_true(data[along.name].variable, same_quantity=True)
    return {key: text for key, text in attrs.items() if key != "bounds"}


def applied(
    function: Callable[..., np.ndarray],
    y: xr.Variable,
    along: Along,
    sizes: dict[Hashable, int],
    *points: xr.Variable,
    dtype: Any = None,
) -> xr.Variable:
    """`function(y, x, *points)`, whose last axes have `sizes`. They take the place of the dimension."""
    names = [f"{POINT}{i}" for i in range(len(sizes))]
    inputs = [y, along.x.variable.to_base_variable()]
    for each in points:
        renamed = dict(zip(sizes, names, strict=True))
        inputs.append(xr.Variable([renamed.get(dim, dim) for dim in each.dims], each.data))
    core: list[Any] = [[along.dim], [along.dim], *[names] * len(points)]
    dtype = np.dtype(dtype or arrays.result_dtype(y.dtype))
    curve_bytes = dtype.itemsize * max(y.sizes[along.dim], math.prod(sizes.values()))
    result = xr.apply_ufunc(
        function,
        *whole_curves(inputs, {along.dim, *names}, curve_bytes),
        input_core_dims=core,
        output_core_dims=[names],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": dict(zip(names, sizes.values(), strict=True)), "allow_rechunk": True},
        keep_attrs=False,
    )
    result = xr.Variable((*result.dims[: result.ndim - len(names)], *sizes), result.data)
    return result.transpose(*(new for dim in y.dims for new in (sizes if dim == along.dim else [dim])), ...)


def each_variable(
    data: Any,
    along: Along,
    change: Callable[[xr.Variable], xr.Variable],
    coords: Any = None,
    *,
    same_quantity: bool = True,
    takes_flags: bool = True,
) -> Any:
    """Changes every numeric variable that has the dimension. New `coords` replace those along it."""

    def obstacle(variable: xr.Variable) -> str | None:
        if variable.dtype.kind not in "biufc":
            return str(variable.dtype)
        return _FLAGS if holds_flags(variable) and not takes_flags else None

    def changed(variable: xr.Variable) -> xr.Variable:
        result = change(variable.to_base_variable())
        result.attrs = still_true(variable, same_quantity)
        return result

    kept = data.coords if coords is None else data.coords.to_dataset().drop_dims(along.dim, errors="ignore").coords
    if isinstance(data, xr.DataArray):
        if held := obstacle(data.variable):
            raise TypeError(f"the samples must be numbers, but the array holds {held}")
        return xr.DataArray(changed(data.variable), kept, name=data.name).assign_coords(coords or {})
    variables, bounds = {}, bounds_name(along)
    for name, array in data.data_vars.items():
        is_axis, held = name in (along.name, bounds), obstacle(array.variable)
        if along.dim in array.dims and not held and not is_axis:
            variables[name] = changed(array.variable)
        elif along.dim not in array.dims or coords is None:
            variables[name] = array.variable
        elif not is_axis:
            warn(f"along {along.dim!r}, {name!r} is left out, as it holds {held}", UserWarning)
    return xr.Dataset(variables, kept, data.attrs).assign_coords(coords or {})
