"""Importing this gives every DataArray and Dataset the accessor `jaxbern`. It needs the extra `xarray`."""

import functools
import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._batches import arrays
from ._batches.engine import Recipe
from ._results.inputs import as_flag, as_integer

try:
    import pandas as pd
    import xarray as xr
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("jaxbern.xarray needs xarray: install jaxbern with the extra 'xarray'") from error

__all__ = ["Accessor"]

_OPTIONS = {"x", "method", "nu", "extrapolate", "datetime_unit", *Recipe._fields}
_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")
_POINT = "_jaxbern_point"


class _Along(NamedTuple):
    """A dimension, and the x of its samples, which is called `name` in the result."""

    dim: Hashable
    x: xr.DataArray
    name: Hashable


def _kind(array: xr.DataArray) -> str:
    kind = array.dtype.kind
    if kind == "O" and array.size and hasattr(np.asarray(array[(0,) * array.ndim]).item(), "timetuple"):
        return "dates as objects"
    return "numbers" if kind in "iuf" else {"M": "dates", "m": "durations"}.get(kind, str(array.dtype))


def _plain(array: xr.DataArray) -> xr.DataArray:
    """Dates with a time zone as NumPy's, in UTC."""
    if not isinstance(array.dtype, pd.DatetimeTZDtype):
        return array
    return xr.DataArray(array.variable.to_index().tz_convert(None), dims=array.dims)


def _along(data: Any, name: Hashable, x: Any) -> _Along:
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
    if _kind(x).split()[0] not in ("numbers", "dates", "durations"):
        raise TypeError(f"{x.name!r} must hold numbers, dates or durations to serve as x, not {x.dtype}")
    return _Along(name, _plain(x), x.name if x.name in variables else name)


def _points(data: Any, along: _Along, given: Any) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        if np.ndim(given) > 1 and not isinstance(given, xr.Variable):
            raise ValueError("points with several axes must be a DataArray, which names them")
        given = xr.DataArray(given, dims=getattr(given, "dims", (along.dim,) * np.ndim(given)))
    if along.x.dtype.kind in "mM" and given.dtype.kind in "OU" and not isinstance(given.dtype, pd.DatetimeTZDtype):
        read = pd.to_timedelta if along.x.dtype.kind == "m" else lambda t: pd.to_datetime(t, utc=True).tz_convert(None)
        given = given.copy(data=read(given.values.ravel()).to_numpy().reshape(given.shape))
    if _kind(_plain(given)) != _kind(along.x):
        raise TypeError(f"the points must hold {_kind(along.x)}, as {along.name!r} does, not {given.dtype}")
    xr.align(data, given, join="exact", copy=False, exclude=[along.dim])
    return given


def _settings(along: _Along, method: str = "piecewise", datetime_unit: Any = None, **options: Any) -> dict[str, Any]:
    """The keywords of a function in `arrays`."""
    timed = _kind(along.x) != "numbers"
    if datetime_unit is not None and (not timed or datetime_unit not in _TIME_UNITS):
        raise ValueError(f"datetime_unit is for dates and durations, and is one of {', '.join(_TIME_UNITS)}")
    if timed and isinstance(options.get("max_gap"), str):
        options["max_gap"] = pd.Timedelta(options["max_gap"]).to_timedelta64()
    unit = datetime_unit or "s"
    return {"recipe": arrays.recipe_for(method, unit if timed else None, **options), "time_unit": unit}


def _for_values(along: _Along, nu: int = 0, extrapolate: bool = False, **options: Any) -> Callable[..., np.ndarray]:
    settings: dict[str, Any] = {"nu": as_integer(nu, "nu", 0), "extrapolate": as_flag(extrapolate, "extrapolate")}
    return functools.partial(arrays.values, **settings, **_settings(along, **options))


def _whole(variable: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """In one chunk along `dims`. The other dimensions are then cut so that a chunk stays of a usual size."""
    if variable.chunks is None or all(len(variable.chunksizes[dim]) == 1 for dim in dims):
        return variable
    return variable.chunk({dim: -1 if dim in dims else "auto" for dim in variable.dims})


def _apply(
    function: Callable[..., np.ndarray], y: xr.Variable, along: _Along, sizes: dict[Hashable, int], *points: xr.Variable
) -> xr.Variable:
    """`function(y, x, *points)`, whose last axes have `sizes`. They take the place of the dimension."""
    names = [f"{_POINT}{i}" for i in range(len(sizes))]
    inputs = [y, along.x.variable.to_base_variable()]
    for each in points:
        renamed = dict(zip(sizes, names, strict=True))
        inputs.append(xr.Variable([renamed.get(dim, dim) for dim in each.dims], each.data))
    core: list[Any] = [[along.dim], [along.dim], *[names] * len(points)]
    result = xr.apply_ufunc(
        function,
        *map(_whole, inputs, core),
        input_core_dims=core,
        output_core_dims=[names],
        dask="parallelized",
        output_dtypes=[arrays.result_dtype(y.dtype)],
        dask_gufunc_kwargs={"output_sizes": dict(zip(names, sizes.values(), strict=True)), "allow_rechunk": True},
        keep_attrs=False,
    )
    result = xr.Variable((*result.dims[: result.ndim - len(names)], *sizes), result.data, y.attrs)
    return result.transpose(*(new for dim in y.dims for new in (sizes if dim == along.dim else [dim])), ...)


def _at_points(function: Callable[..., np.ndarray], rank: int, y: Any, x: Any, t: np.ndarray) -> np.ndarray:
    """For points with `rank` axes of their own."""
    shape = t.shape[t.ndim - rank :]
    result = function(y, x, t.reshape(*t.shape[: t.ndim - rank], math.prod(shape)))
    return result.reshape(result.shape[:-1] + shape)


def _at_samples(function: Callable[..., np.ndarray], y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return function(y, x, x)


def _each(data: Any, along: _Along, change: Callable[[xr.Variable], xr.Variable], coords: Any = None) -> Any:
    """Changes every numeric variable that has the dimension. New `coords` replace those along it."""
    kept = data.coords if coords is None else data.coords.to_dataset().drop_dims(along.dim, errors="ignore").coords
    if isinstance(data, xr.DataArray):
        if data.dtype.kind not in "biufc":
            raise TypeError(f"the samples must be numbers, not {data.dtype}")
        changed = change(data.variable.to_base_variable())
        return xr.DataArray(changed, kept, name=data.name, attrs=data.attrs).assign_coords(coords or {})
    variables, bounds = {}, along.x.attrs.get("bounds") or along.x.encoding.get("bounds")
    for name, array in data.data_vars.items():
        if along.dim in array.dims and array.dtype.kind in "biufc" and name not in (along.name, bounds):
            variables[name] = change(array.variable)
        elif along.dim not in array.dims or coords is None:
            variables[name] = array.variable
        elif name not in (along.name, bounds):
            warnings.warn(f"{name!r} is left out, as it holds {array.dtype} along {along.dim!r}", stacklevel=3)
    return xr.Dataset(variables, kept, data.attrs).assign_coords(coords or {})


@xr.register_dataarray_accessor("jaxbern")
@xr.register_dataset_accessor("jaxbern")
class Accessor:
    """Treats the values along one dimension as curves. NaN is a gap.

    Results keep the order of dimensions, the coordinates and the attributes, and stay lazy on Dask. In a Dataset, the
    variables without that dimension stay as they are. The methods share these options:

    Args:
        dim: The dimension. It may also be a coordinate with one dimension, which then serves as x.
        x: Where the samples were taken, if not at the dimension's own coordinate: a DataArray or the name of a
            coordinate. It may vary along other dimensions.
        method: "piecewise" (the default) passes through the samples, "smooth" removes noise, and "polynomial" is
            `jaxbern.fit`.
        extrapolate: Give values beyond a curve's first and last sample too, in place of NaN. Not for `integrate`.
        datetime_unit: With dates or durations, the unit of derivatives and integrals: "s" by default, or "D", "h"...
        k, degree, monotone, robust, max_gap: As `jaxbern.piecewise` or `jaxbern.smooth` takes them. With dates,
            `max_gap` may be text such as "7D".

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
        along = _along(data, name, options.pop("x", None))
        points = _points(data, along, given)
        sizes = {dim: size for dim, size in points.sizes.items() if dim == along.dim or dim not in data.dims}

        def at_points(function: Callable[..., np.ndarray], y: xr.Variable) -> xr.Variable:
            return _apply(functools.partial(_at_points, function, len(sizes)), y, along, sizes, _plain(points).variable)

        new = {
            key: at_points(_for_values(along, degree=1), each.variable)
            for key, each in data.coords.items()
            if along.dim in each.dims and key not in (along.dim, along.name) and each.dtype.kind in "iuf"
        }
        new |= {key: each.variable for key, each in points.coords.items() if key not in data.dims}
        attrs = data[along.name].attrs.items()
        new[along.name] = xr.Variable(points.dims, points.data, {key: text for key, text in attrs if key != "bounds"})
        return _each(data, along, functools.partial(at_points, _for_values(along, **options)), new)

    def smooth(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The smoothed values at every sample and in every gap. The shape stays.

        >>> xr.DataArray([1, 3, np.nan, 7, 9], dims="step").jaxbern.smooth("step").values.round(6)
        array([1., 3., 5., 7., 9.])
        """
        along = _along(self._data, dim, x)
        return self._in_place(along, functools.partial(_at_samples, _for_values(along, method="smooth", **options)))

    def differentiate(self, dim: Hashable, nu: int = 1, *, x: Any = None, **options: Any) -> Any:
        """Derivative `nu` at every sample and in every gap. The shape stays. Add `method="smooth"` for noise.

        >>> xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.differentiate("step", 2).values.round(9)
        array([2., 2., 2., 2.])
        """
        along = _along(self._data, dim, x)
        return self._in_place(along, functools.partial(_at_samples, _for_values(along, nu, **options)))

    def fill(self, dim: Hashable, *, x: Any = None, extrapolate: bool = False, **options: Any) -> Any:
        """Puts values in the gaps, and leaves every sample as it is.

        >>> xr.DataArray([0, 1, np.nan, 9, 16, 25, np.nan], dims="step").jaxbern.fill("step").values.round(9)
        array([ 0.,  1.,  4.,  9., 16., 25., nan])
        """
        along, extrapolate = _along(self._data, dim, x), as_flag(extrapolate, "extrapolate")
        return self._in_place(
            along, functools.partial(arrays.filled, extrapolate=extrapolate, **_settings(along, **options))
        )

    def integrate(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The area under each curve, from its lowest usable x to its highest. The dimension goes.

        >>> print(xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.integrate("step").values.round(9))
        9.0
        """
        along = _along(self._data, dim, x)
        function = functools.partial(arrays.integrals, **_settings(along, **options))
        return _each(self._data, along, lambda y: _apply(function, y, along, {}), {})

    def _in_place(self, along: _Along, function: Callable[..., np.ndarray]) -> Any:
        sizes = {along.dim: self._data.sizes[along.dim]}
        return _each(self._data, along, lambda y: _apply(function, y, along, sizes))
