"""Applies a function of NumPy arrays to the variables of a DataArray or a Dataset, and keeps their labels."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._axes.accuracy import warn
from .._batch import arrays
from .attributes import SAME, Quantity, holds_flags, still_true
from .axis import ZONE, Along
from .bins import bounds_name
from .chunks import whole_curves

POINT = "_jaxbern_point"
_FLAGS = 'flags, with no values between them: use sel(method="nearest"), or astype(float) to interpolate all the same'


def new_x(data: Any, along: Along, dims: Any, values: Any) -> xr.Variable:
    """With the attributes of x that still hold."""
    attrs = {key: text for key, text in still_true(data[along.name].variable).items() if key != "bounds"}
    x = xr.Variable(dims, values, attrs)
    x.attrs |= {ZONE: "UTC"} if along.zone and isinstance(x.dtype, np.dtype) else {}
    return x


def applied(
    function: Callable[..., np.ndarray],
    y: xr.Variable,
    alongs: Sequence[Along],
    sizes: dict[Hashable, int],
    *points: xr.Variable,
    dtype: Any = None,
    level: xr.Variable | None = None,
) -> xr.Variable:
    """`function(y, *x, *points)`, whose last axes have `sizes`. They take the place of the dimensions.

    The `points`, if there are any, are those of each dimension. They get an axis for each of the `sizes`. A
    dimension's weights are passed by that keyword, and so is a `level` for each curve. Its draws have an axis before
    the `sizes`, and become the first dimension.
    """
    drawn = alongs[0].drawn
    dims, names = [along.dim for along in alongs], {dim: f"{POINT}{i}" for i, dim in enumerate(sizes)}
    inputs = [y, *(along.x.variable.to_base_variable() for along in alongs)]
    inputs += [xr.Variable([names.get(dim, dim) for dim in each.dims], each.data) for each in points]
    weights = [(along.weights.variable, [along.dim]) for along in alongs if along.weights is not None]
    keywords: dict[str, tuple[xr.Variable, list[Hashable]]] = {"weights": weights[0]} if weights else {}
    keywords |= {} if level is None else {"level": (level, [])}
    inputs += [each.to_base_variable() for each, _ in keywords.values()]
    own = [[dim for dim in sizes if dim in each.dims] for each in points]
    lacking = [tuple(axis for axis, dim in enumerate(sizes, -len(sizes)) if dim not in each) for each in own]
    core: list[Any] = [dims, *([dim] for dim in dims), *([names[dim] for dim in each] for each in own)]
    dtype = np.dtype(dtype or arrays.result_dtype(y.dtype))
    curve_bytes = dtype.itemsize * max(math.prod(y.sizes[dim] for dim in dims), math.prod((drawn | sizes).values()))
    result = xr.apply_ufunc(
        functools.partial(_with_axes, function, [()] * (1 + len(dims)) + lacking, tuple(keywords)),
        *whole_curves(inputs, {*dims, *names.values()}, curve_bytes),
        input_core_dims=[*core, *(along for _, along in keywords.values())],
        output_core_dims=[[*drawn, *names.values()]],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": drawn | {names[dim]: sizes[dim] for dim in sizes}, "allow_rechunk": True},
        keep_attrs=False,
    )
    result = xr.Variable((*result.dims[: result.ndim - len(names)], *sizes), result.data)
    in_place = dict(zip(dims, own or ([list(sizes)] if len(dims) == 1 else [[dim] for dim in dims]), strict=True))
    return result.transpose(*drawn, *dict.fromkeys(new for dim in y.dims for new in in_place.get(dim, [dim])), ...)


def _with_axes(
    function: Callable[..., np.ndarray], added: list[tuple[int, ...]], keywords: tuple[str, ...], *arrays: np.ndarray
) -> np.ndarray:
    return function(*map(np.expand_dims, arrays, added), **dict(zip(keywords, arrays[len(added) :], strict=True)))


def each_variable(
    data: Any,
    alongs: Sequence[Along],
    change: Callable[[xr.Variable], xr.Variable],
    coords: Any = None,
    *,
    quantity: Quantity | None = SAME,
    takes_flags: bool = True,
) -> Any:
    """Changes every numeric variable that has one of the dimensions. New `coords` replace those along them.

    Without a `quantity`, `change` gives the attributes.
    """

    def obstacle(variable: xr.Variable) -> str | None:
        if variable.dtype.kind not in "biufc":
            return str(variable.dtype)
        return _FLAGS if holds_flags(variable) and not takes_flags else None

    def changed(variable: xr.Variable) -> xr.Variable:
        result = change(variable.to_base_variable())
        result.attrs = result.attrs if quantity is None else still_true(variable, quantity)
        return result

    dims = [along.dim for along in alongs]
    kept = data.coords if coords is None else data.coords.to_dataset().drop_dims(dims, errors="ignore").coords
    if isinstance(data, xr.DataArray):
        if held := obstacle(data.variable):
            raise TypeError(f"the samples must be numbers, but the array holds {held}")
        return xr.DataArray(changed(data.variable), kept, name=data.name).assign_coords(coords or {})
    variables, of_axes = {}, {name for along in alongs for name in (along.name, bounds_name(along))}
    of_axes |= {along.weights.name for along in alongs if along.weights is not None}
    for name, array in data.data_vars.items():
        is_axis, held, own = name in of_axes, obstacle(array.variable), [dim for dim in dims if dim in array.dims]
        if own and not held and not is_axis:
            variables[name] = changed(array.variable)
        elif not own or coords is None:
            variables[name] = array.variable
        elif not is_axis:
            warn(f"along {own[0]!r}, {name!r} is left out, as it holds {held}", UserWarning)
    return xr.Dataset(variables, kept, data.attrs).assign_coords(coords or {})
