"""Importing this gives every DataArray and Dataset the accessor `jaxbern`. It needs the extra `xarray`."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from ._arguments.accuracy import warn
from ._arguments.inputs import Extrapolate, as_extrapolation, as_integer
from ._batches import arrays
from ._methods.options import OPTIONS
from ._methods.recipe import LENGTHS, Recipe

try:
    import pandas as pd
    import xarray as xr
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("jaxbern.xarray needs xarray: install jaxbern with the extra 'xarray'") from error

from ._cubes.attributes import holds_flags, still_true
from ._cubes.axis import Along, in_utc, kind_of, read_along, read_points
from ._cubes.chunks import whole_curves

__all__ = ["Accessor"]

_OPTIONS = {"x", "method", "nu", "extrapolate", "datetime_unit", *OPTIONS}
_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")
_POINT = "_jaxbern_point"
_FLAGS = 'flags, with no values between them: use sel(method="nearest"), or astype(float) to interpolate all the same'


def _settings(along: Along, method: str = "piecewise", datetime_unit: Any = None, **options: Any) -> dict[str, Any]:
    """The keywords of a function in `arrays`."""
    timed = kind_of(along.x) != "numbers"
    if datetime_unit is not None and (not timed or datetime_unit not in _TIME_UNITS):
        raise ValueError(f"datetime_unit is for dates and durations, and is one of {', '.join(_TIME_UNITS)}")
    for name in LENGTHS:
        if timed and isinstance(options.get(name), str):
            options[name] = pd.Timedelta(options[name]).to_timedelta64()
    unit = datetime_unit or "s"
    recipe = Recipe.read(method, **options).in_numbers(unit if timed else None)
    if recipe.max_gap and along.x.chunks is None:
        arrays.check_spacing(along.x.transpose(..., along.dim).values, recipe, unit)
    return {"recipe": recipe, "time_unit": unit}


def _for_values(
    along: Along, nu: int = 0, extrapolate: Extrapolate = False, **options: Any
) -> Callable[..., np.ndarray]:
    settings: dict[str, Any] = {"nu": as_integer(nu, "nu", 0), "extrapolate": as_extrapolation(extrapolate)}
    return functools.partial(arrays.values, **settings, **_settings(along, **options))


def _apply(
    function: Callable[..., np.ndarray], y: xr.Variable, along: Along, sizes: dict[Hashable, int], *points: xr.Variable
) -> xr.Variable:
    """`function(y, x, *points)`, whose last axes have `sizes`. They take the place of the dimension."""
    names = [f"{_POINT}{i}" for i in range(len(sizes))]
    inputs = [y, along.x.variable.to_base_variable()]
    for each in points:
        renamed = dict(zip(sizes, names, strict=True))
        inputs.append(xr.Variable([renamed.get(dim, dim) for dim in each.dims], each.data))
    core: list[Any] = [[along.dim], [along.dim], *[names] * len(points)]
    dtype = arrays.result_dtype(y.dtype)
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


def _at_points(function: Callable[..., np.ndarray], rank: int, y: Any, x: Any, t: np.ndarray) -> np.ndarray:
    """For points with `rank` axes of their own."""
    shape = t.shape[t.ndim - rank :]
    result = function(y, x, t.reshape(*t.shape[: t.ndim - rank], math.prod(shape)))
    return result.reshape(result.shape[:-1] + shape)


def _at_samples(function: Callable[..., np.ndarray], y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return function(y, x, x)


def _each(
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
    variables, bounds = {}, along.x.attrs.get("bounds") or along.x.encoding.get("bounds")
    for name, array in data.data_vars.items():
        is_axis, held = name in (along.name, bounds), obstacle(array.variable)
        if along.dim in array.dims and not held and not is_axis:
            variables[name] = changed(array.variable)
        elif along.dim not in array.dims or coords is None:
            variables[name] = array.variable
        elif not is_axis:
            warn(f"along {along.dim!r}, {name!r} is left out, as it holds {held}", UserWarning)
    return xr.Dataset(variables, kept, data.attrs).assign_coords(coords or {})


@xr.register_dataarray_accessor("jaxbern")
@xr.register_dataset_accessor("jaxbern")
class Accessor:
    """Treats the values along one dimension as curves. NaN is a gap.

    Results keep the order of dimensions, the coordinates and the attributes that still hold, and stay lazy on Dask. In
    a Dataset, the variables without that dimension stay as they are. The methods share these options:

    Args:
        dim: The dimension. It may also be a coordinate with one dimension, which then serves as x.
        x: Where the samples were taken, if not at the dimension's own coordinate: a DataArray or the name of a
            coordinate. It may vary along other dimensions.
        method: "piecewise" (the default) passes through the samples, "smooth" removes noise, and "polynomial" is
            `jaxbern.fit`.
        extrapolate: Give values beyond a curve's first and last sample too, in place of NaN. True goes on with
            the polynomial at that end, "constant" with its value, and "linear" with its tangent. Not for `integrate`.
        datetime_unit: With dates or durations, the unit of derivatives and integrals: "s" by default, or "D", "h"...
        k, degree, adaptive, monotone, robust, cutoff, envelope, max_gap: As `jaxbern.piecewise` or `jaxbern.smooth`
            takes them. `cutoff` is one for all curves. With dates, it and `max_gap` may be text such as "7D".

    >>> da = xr.DataArray([0, 1, np.nan, 9, 16], {"time": [0, 1, 2, 3, 4]})
    >>> da.jaxbern.fill("time").values.round(9), da.jaxbern.differentiate("time").values.round(9)[1:]
    (array([ 0.,  1.,  4.,  9., 16.]), array([2., 4., 6., 8.]))
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def interp(self, coords: Mapping[Hashable, Any] | None = None, /, **options: Any) -> Any:
        """Values at new points along one dimension, as `interp(time=points)` or `interp({"time": points})`.

        The points in `coords` are a number, a list, or a DataArray, which may vary along other dimensions. Their shape
        replaces the dimension. With the option `nu` it gives that derivative. Other coordinates along the dimension are
        interpolated linearly if they hold numbers, and are otherwise dropped.

        >>> xr.DataArray([0, 1, 4, 9], {"time": [0, 1, 2, 3]}).jaxbern.interp(time=[0.5, 7]).values.round(9)
        array([0.25,  nan])
        """
        data = self._data
        if coords is None:
            # A dimension may have the name of an option, as x and k often do.
            names = options.keys() - _OPTIONS or [name for name in options if name in (*data.dims, *data.coords)]
            coords = {name: options.pop(name) for name in names}
        if len(coords) != 1:
            raise ValueError(f"interp takes one dimension with its points, not {sorted(map(str, coords))}")
        ((name, given),) = coords.items()
        along = read_along(data, name, options.pop("x", None))
        points = read_points(data, along, given)
        sizes = {dim: size for dim, size in points.sizes.items() if dim == along.dim or dim not in data.dims}

        def at_points(function: Callable[..., np.ndarray], y: xr.Variable) -> xr.Variable:
            return _apply(functools.partial(_at_points, function, len(sizes)), y, along, sizes, in_utc(points).variable)

        new = {}
        for key, coordinate in data.coords.items():
            old = coordinate.variable
            beside_x = along.dim in old.dims and key not in (along.dim, along.name)
            if beside_x and old.dtype.kind in "iuf" and not holds_flags(old):
                new[key] = at_points(_for_values(along, degree=1), old)
                new[key].attrs = still_true(old, same_quantity=True)
        new |= {key: each.variable for key, each in points.coords.items() if key not in data.dims}
        attrs = still_true(data[along.name].variable, same_quantity=True).items()
        labels = points.variable.to_index() if isinstance(points.dtype, pd.DatetimeTZDtype) else points.data
        new[along.name] = xr.Variable(points.dims, labels, {key: text for key, text in attrs if key != "bounds"})
        change = functools.partial(at_points, _for_values(along, **options))
        return _each(data, along, change, new, same_quantity=not options.get("nu"), takes_flags=False)

    def smooth(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The smoothed values at every sample and in every gap. The shape stays.

        >>> xr.DataArray([1, 3, np.nan, 7, 9], dims="step").jaxbern.smooth("step").values.round(6)
        array([1., 3., 5., 7., 9.])
        """
        along = read_along(self._data, dim, x)
        function = functools.partial(_at_samples, _for_values(along, method="smooth", **options))
        return self._in_place(along, function, same_quantity=not options.get("nu"))

    def differentiate(self, dim: Hashable, nu: int = 1, *, x: Any = None, **options: Any) -> Any:
        """Derivative `nu` at every sample and in every gap. The shape stays. Add `method="smooth"` for noise.

        >>> xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.differentiate("step", 2).values.round(9)
        array([2., 2., 2., 2.])
        """
        along = read_along(self._data, dim, x)
        function = functools.partial(_at_samples, _for_values(along, nu, **options))
        return self._in_place(along, function, same_quantity=not nu)

    def fill(self, dim: Hashable, *, x: Any = None, extrapolate: Extrapolate = False, **options: Any) -> Any:
        """Puts values in the gaps, and leaves every sample as it is.

        >>> xr.DataArray([0, 1, np.nan, 9, 16, 25, np.nan], dims="step").jaxbern.fill("step").values.round(9)
        array([ 0.,  1.,  4.,  9., 16., 25., nan])
        """
        along, extrapolate = read_along(self._data, dim, x), as_extrapolation(extrapolate)
        return self._in_place(
            along, functools.partial(arrays.filled, extrapolate=extrapolate, **_settings(along, **options))
        )

    def integrate(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The area under each curve, from its lowest usable x to its highest. The dimension goes.

        >>> print(xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.integrate("step").values.round(9))
        9.0
        """
        along = read_along(self._data, dim, x)
        function = functools.partial(arrays.integrals, **_settings(along, **options))
        return _each(self._data, along, lambda y: _apply(function, y, along, {}), {}, same_quantity=False)

    def _in_place(self, along: Along, function: Callable[..., np.ndarray], same_quantity: bool = True) -> Any:
        sizes = {along.dim: self._data.sizes[along.dim]}
        return _each(self._data, along, lambda y: _apply(function, y, along, sizes), same_quantity=same_quantity)
