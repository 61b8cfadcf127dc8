"""Importing this gives every DataArray and Dataset the accessor `jaxbern`. It needs the extra `xarray`."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from ._axes.arguments import Direction, Extrapolate, as_direction, as_extrapolation, as_integer
from ._batch import arrays
from ._curve.questions import Extremum, Peaks

try:
    import xarray as xr
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("jaxbern.xarray needs xarray: install jaxbern with the extra 'xarray'") from error

from ._cubes.attributes import SAME, Quantity, is_latitude
from ._cubes.axis import Along, kind_of, read_along
from ._cubes.bins import bounds_name, own_bins, read_bins
from ._cubes.cells import over_cells
from ._cubes.functions import at_samples, for_bins, for_values, quantity_of, settings_for
from ._cubes.grids import for_coordinates, for_grid
from ._cubes.means import in_new_bins, require_means
from ._cubes.points import along_one, at_points, take_dimensions
from ._cubes.searches import read_level, room_for, searched
from ._cubes.variables import applied, each_variable

__all__ = ["Accessor"]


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
        weights: For smoothing, inverse variances: a DataArray or the name of one. Zero or NaN leaves a sample out.
        draws, seed: For smoothing, so many plausible curves for each, along a new first dimension "draw".
        method: "piecewise" (the default) passes through the samples, "smooth" removes noise, and "polynomial" is
            `jaxbern.fit`.
        extrapolate: Give values beyond a curve's first and last sample too, in place of NaN. True goes on with
            the polynomial at that end, "constant" with its value, and "linear" with its tangent. Not for `integrate`.
        datetime_unit: With dates or durations, the unit of derivatives and integrals: "s" by default, or "D", "h"...
        k, degree, adaptive, monotone, robust, cutoff, envelope, max_gap, period: As `jaxbern.piecewise` or
            `jaxbern.smooth` takes them. `cutoff` is one for all curves. With dates, a length may be text such as "7D".

    >>> da = xr.DataArray([0, 1, np.nan, 9, 16], {"time": [0, 1, 2, 3, 4]})
    >>> da.jaxbern.fill("time").values.round(9), da.jaxbern.differentiate("time").values.round(9)[1:]
    (array([ 0.,  1.,  4.,  9., 16.]), array([2., 4., 6., 8.]))
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def interp(self, coords: Mapping[Hashable, Any] | None = None, /, **options: Any) -> Any:
        """Values at new points, as `interp(time=points)` or `interp({"lat": points, "lon": points})`.

        The points in `coords` are a number, a list, or a DataArray, which may vary along other dimensions. Their shape
        replaces the dimension. With the option `nu` it gives that derivative. Other coordinates along the dimension are
        interpolated linearly if they hold numbers or times, and are otherwise the nearest.

        Several dimensions are taken as a `jaxbern.surface`, whose degree falls beside NaN. Lists give a new grid, and
        DataArrays with one dimension a track. An option may then be a dict, as in `period={"lon": 360}`.

        >>> xr.DataArray([0, 1, 4, 9], {"time": [0, 1, 2, 3]}).jaxbern.interp(time=[0.5, 7]).values.round(9)
        array([0.25,  nan])
        """
        data, coords = self._data, take_dimensions(self._data, coords, options)
        nu, unit = options.get("nu", 0), options.get("datetime_unit")
        if len(coords) < 2:
            along, given = self._one_dimension("interp", coords, options)
            return along_one(data, along, given, for_values(along, **options), quantity_of([along], [nu], unit))
        alongs = [read_along(data, name, None, {}) for name in coords]
        values, straight = for_grid(alongs, **options), for_coordinates(alongs, options.get("period"))
        orders = [nu.get(along.dim, nu.get(along.name, 0)) if isinstance(nu, Mapping) else 0 for along in alongs]
        return at_points(data, alongs, list(coords.values()), values, straight, quantity_of(alongs, orders, unit))

    def from_means(self, coords: Mapping[Hashable, Any] | None = None, /, **options: Any) -> Any:
        """As `interp`, for values that are means over bins. The curve through them keeps each bin's mean.

        The bins are the CF bounds of the dimension in `coords`. A DataArray cannot hold those, so the option `bounds`
        takes them, or a list of edges. The other options are `positive` and `period`, as `jaxbern.from_means` takes
        them, and `nu`, `extrapolate` and `datetime_unit`.

        >>> xr.DataArray([1, 3, 6], dims="t").jaxbern.from_means(t=[1], bounds=[0, 1, 2, 4]).values.round(9)
        array([2.])
        """
        along, given = self._one_dimension("from_means", coords, options)
        nu = as_integer(options.pop("nu", 0), "nu", 0)
        require_means(self._data, along)
        function = for_bins(self._data, along, nu, **options)
        return along_one(self._data, along, given, function, quantity_of([along], [nu], options.get("datetime_unit")))

    def means(self, coords: Mapping[Hashable, Any] | None = None, /, **options: Any) -> Any:
        """The mean over each new bin, as `means(time=edges)`. The edges in `coords` may also be CF bounds.

        If the dimension has bounds of its own, or the option `bounds` gives them, its values are taken as means too, as
        in `from_means`; or as totals or as samples, if their `cell_methods` say "sum" or "point". Totals give totals.
        The new coordinate holds the middles of the bins, and a Dataset also gets their bounds.

        Along several dimensions, or a CF latitude with bounds, it regrids conservatively. The values are then those of
        cells, which without bounds reach halfway to their neighbours. NaN is left out, and a latitude weighs by area.
        The options are then `positive`, and `bounds` and `period` as dicts.

        >>> xr.DataArray([0, 1, 2, 3, 4], dims="t").jaxbern.means(t=[0, 2, 4]).values.round(9)
        array([1., 3.])
        """
        data, coords = self._data, take_dimensions(self._data, coords, options)
        if len(coords) > 1:
            return over_cells(
                data, [read_along(data, name, None, {}) for name in coords], [*coords.values()], **options
            )
        along, given = self._one_dimension("means", coords, options)
        if is_latitude(along.x) and ("bounds" in options or bounds_name(along)):
            return over_cells(data, [along], [given], **options)
        period = options.get("period") if kind_of(along.x) == "numbers" else None
        new = read_bins(data, along, given, "edges", period)
        extrapolate, of_means, old = as_extrapolation(options.pop("extrapolate", False)), None, None
        if "bounds" in options or bounds_name(along):
            of_means = for_bins(data, along, None, extrapolate=extrapolate, **options)
            old, options = (
                own_bins(data, along, options.get("bounds"), period),
                {name: options[name] for name in ("period", "datetime_unit") if name in options},
            )
        of_samples = functools.partial(arrays.means, extrapolate=extrapolate, **settings_for(along, **options))
        return in_new_bins(data, along, new, of_samples, of_means, old)

    def peaks(
        self, dim: Hashable, prominence: Any = 0, *, size: int | None = None, x: Any = None, **options: Any
    ) -> xr.Dataset:
        """A Dataset of each curve's peaks along a new dimension "peak", padded with NaN. It takes a DataArray.

        Its variables are those of `jaxbern.Peaks`, with the places under the name of the dimension. A peak needs at
        least the `prominence`, which may be a DataArray with one for each curve. `size` is how many to give for each
        curve: by default all, but Dask needs a number. Every search takes a `baseline`: the cutoff of a lower envelope,
        which is taken away first.

        >>> xr.DataArray([0, 3, 4, 3, 0], dims="step").jaxbern.peaks("step").step.values.round(9)
        array([2.])
        """
        along = read_along(self._data, dim, x, options)
        least = read_level(self._data, along, prominence, "prominence")
        search = functools.partial(arrays.peaks, size=(size := room_for(self._data, along, least, size, "peaks")))
        return searched(self._data, along, search, Peaks._fields, {"peak": size or 1}, options, least)

    def roots(
        self,
        dim: Hashable,
        level: Any = 0,
        direction: Direction = None,
        *,
        size: int | None = None,
        x: Any = None,
        **options: Any,
    ) -> xr.DataArray:
        """The x at which each curve comes to the `level`, along a new dimension "root". It takes a DataArray.

        They ascend, and are padded with NaN or NaT. The level may be a DataArray with one for each curve. A `direction`
        keeps only the roots that are "rising", or "falling". `size` is as for `peaks`.

        >>> xr.DataArray([-3, 0, 1, 0, -3], dims="step").jaxbern.roots("step", 0.75).values.round(9)
        array([1.5, 2.5])
        """
        along = read_along(self._data, dim, x, options)
        size = room_for(self._data, along, level := read_level(self._data, along, level, "level"), size, "roots")
        search = functools.partial(arrays.roots, direction=as_direction(direction), size=size)
        return searched(self._data, along, search, ("x",), {"root": size or 1}, options, level)[along.name]

    def minimum(self, dim: Hashable, *, x: Any = None, **options: Any) -> xr.Dataset:
        """A Dataset of each curve's lowest `value`, and its place under the dimension's name. It takes a DataArray.

        >>> xr.DataArray([9, 1, 1, 9], dims="step").jaxbern.minimum("step").step.values.round(9)
        np.float64(1.5)
        """
        return self._extreme(dim, x, False, options)

    def maximum(self, dim: Hashable, *, x: Any = None, **options: Any) -> xr.Dataset:
        """Each curve's highest point, as `minimum` gives the lowest.

        >>> xr.DataArray([0, 8, 8, 0], dims="step").jaxbern.maximum("step").value.values.round(9)
        np.float64(9.0)
        """
        return self._extreme(dim, x, True, options)

    def _extreme(self, dim: Hashable, x: Any, highest: bool, options: dict[str, Any]) -> xr.Dataset:
        along = read_along(self._data, dim, x, options)
        search = functools.partial(arrays.extreme, highest=highest)
        return searched(self._data, along, search, Extremum._fields, {}, options)

    def _one_dimension(self, method: str, coords: Any, options: dict[str, Any]) -> tuple[Along, Any]:
        """And what was given for it. Both are taken out of the `options`, with `x`."""
        if len(coords := take_dimensions(self._data, coords, options)) != 1:
            raise ValueError(f"{method} takes one dimension with its points, not {sorted(map(str, coords))}")
        ((name, given),) = coords.items()
        return read_along(self._data, name, options.pop("x", None), options), given

    def smooth(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The smoothed values at every sample and in every gap. The shape stays.

        >>> xr.DataArray([1, 3, np.nan, 7, 9], dims="step").jaxbern.smooth("step").values.round(6)
        array([1., 3., 5., 7., 9.])
        """
        along = read_along(self._data, dim, x, options)
        function = functools.partial(at_samples, for_values(along, method="smooth", **options))
        return self._in_place(
            along, function, quantity_of([along], [options.get("nu", 0)], options.get("datetime_unit"))
        )

    def differentiate(self, dim: Hashable, nu: int = 1, *, x: Any = None, **options: Any) -> Any:
        """Derivative `nu` at every sample and in every gap. The shape stays. Add `method="smooth"` for noise.

        >>> xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.differentiate("step", 2).values.round(9)
        array([2., 2., 2., 2.])
        """
        along = read_along(self._data, dim, x, options)
        function = functools.partial(at_samples, for_values(along, nu, **options))
        return self._in_place(along, function, quantity_of([along], [nu], options.get("datetime_unit")))

    def fill(self, dim: Hashable, *, x: Any = None, extrapolate: Extrapolate = False, **options: Any) -> Any:
        """Puts values in the gaps, and leaves every sample as it is.

        >>> xr.DataArray([0, 1, np.nan, 9, 16, 25, np.nan], dims="step").jaxbern.fill("step").values.round(9)
        array([ 0.,  1.,  4.,  9., 16., 25., nan])
        """
        along, extrapolate = read_along(self._data, dim, x, options), as_extrapolation(extrapolate)
        if along.draws is not None:
            raise ValueError("draws does not apply to fill, which leaves every sample as it is: use smooth")
        return self._in_place(
            along, functools.partial(arrays.filled, extrapolate=extrapolate, **settings_for(along, **options))
        )

    def integrate(self, dim: Hashable, *, x: Any = None, **options: Any) -> Any:
        """The area under each curve, from its lowest usable x to its highest. The dimension goes.

        >>> print(xr.DataArray([0, 1, 4, 9], dims="step").jaxbern.integrate("step").values.round(9))
        9.0
        """
        along = read_along(self._data, dim, x, options)
        function = functools.partial(arrays.integrals, **settings_for(along, **options))
        area = quantity_of([along], [-1], options.get("datetime_unit"))
        return each_variable(self._data, [along], lambda y: applied(function, y, [along], {}), {}, quantity=area)

    def _in_place(self, along: Along, function: Callable[..., np.ndarray], quantity: Quantity = SAME) -> Any:
        sizes = {along.dim: self._data.sizes[along.dim]}
        return each_variable(self._data, [along], lambda y: applied(function, y, [along], sizes), quantity=quantity)
