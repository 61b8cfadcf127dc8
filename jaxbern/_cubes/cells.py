"""Conservative means over the cells of one or more dimensions, with CF's bounds, latitudes and longitudes."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._axes.arguments import as_flag
from .._batch import arrays, cells
from .._surface.turns import region_start, unwrapped
from .attributes import Quantity, is_latitude, is_longitude, method_along, still_true
from .axis import Along, kind_of
from .bins import Bins, bounds_name, own_bins, read_bins
from .functions import settings_for
from .grids import by_dimension
from .means import coordinates_of, require_means
from .variables import applied, each_variable


def _numbers(along: Along, x: np.ndarray) -> np.ndarray:
    """Times are seconds from the first node."""
    return x.astype(float) if kind_of(along.x) == "numbers" else arrays.as_numbers(along.x.values, x, "s")[1]


def _around_nodes(along: Along, period: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Edges halfway between the nodes, as `_numbers`, and the place of each node."""
    x = _numbers(along, along.x.values)
    order = np.argsort(x := unwrapped(x, period) if period else x)
    if len(x) < 2 or not (np.diff(x := x[order]) > 0).all():
        raise ValueError(f"{along.name!r} needs two or more distinct values to tell its cells: pass `bounds`")
    if period and np.ptp(x) < period and (start := region_start(x, period)):
        x, order = np.r_[x[start:], x[:start] + period], np.roll(order, -start)
    return np.r_[1.5 * x[0] - x[1] / 2, (x[1:] + x[:-1]) / 2, 1.5 * x[-1] - x[-2] / 2], order


def _rebinning(data: Any, along: Along, new: Bins, bounds: Any, period: float | None) -> cells.Rebinning:
    if along.x.ndim > 1:
        raise ValueError(f"a grid needs one x for each dimension, but {along.name!r} varies along {along.x.dims}")
    if bounds is None and bounds_name(along) not in getattr(data, "variables", data.coords):
        edges, order = _around_nodes(along, period)
    else:
        old = own_bins(data, along, bounds, period)
        edges, order = _numbers(along, old.edges), np.full(len(old.edges) - 1, cells.MISSING)
        order[old.places] = np.arange(len(old.places))
    wanted = _numbers(along, new.edges)
    if is_latitude(along.x) and not all((np.diff(np.clip(each, -90, 90)) > 0).all() for each in (edges, wanted)):
        raise ValueError(f"{along.name!r} is a latitude, and a bin of it lies beyond a pole")
    return cells.Rebinning.of(edges, order, wanted, new.places, period, is_latitude(along.x))


def _period(along: Along, given: Any, datetime_unit: Any) -> float | None:
    """With dates it is in seconds."""
    if along.weights is not None or along.draws is not None:
        raise ValueError("weights and draws do not apply to means over cells, which are kept exactly")
    if given is None:
        return 360 if is_longitude(along.x) else None
    settings = settings_for(along, period=given, datetime_unit=datetime_unit if kind_of(along.x) != "numbers" else None)
    return settings["recipe"].period * (np.timedelta64(1, settings["time_unit"]) / np.timedelta64(1, "s"))


def _applied_to(function: Any, y: np.ndarray, *_x: np.ndarray) -> np.ndarray:
    return function(y)


def over_cells(
    data: Any,
    alongs: Sequence[Along],
    given: Sequence[Any],
    bounds: Any = None,
    period: Any = None,
    positive: bool = False,
    datetime_unit: Any = None,
    **others: Any,
) -> Any:
    """It checks all that it can now, as Dask does the work later."""
    if others:
        raise TypeError(f"means over cells takes bounds, period and positive, not {next(iter(others))}")
    if len({along.dim for along in alongs}) < len(alongs):
        raise ValueError(f"means takes each dimension once, not {[along.name for along in alongs]}")
    if len(alongs) == 1 and not isinstance(bounds, dict):
        bounds = {alongs[0].dim: bounds}
    positive, periods = as_flag(positive, "positive"), by_dimension("period", period, alongs)
    bounds, axes = by_dimension("bounds", bounds, alongs), {}
    coords: dict[Any, xr.Variable] = {}
    for along, edges in zip(alongs, given, strict=True):
        require_means(data, along, also=("sum", "point"))
        own = _period(along, periods.get(along.dim), datetime_unit)
        new = read_bins(data, along, edges, "edges", own)
        axes[along.dim] = _rebinning(data, along, new, bounds.get(along.dim), own)
        coords |= coordinates_of(data, along, new)

    def changed(y: xr.Variable) -> xr.Variable:
        own, of_area = [along for along in alongs if along.dim in y.dims], method_along(y, "area")
        methods: dict[Hashable, str | None] = {
            along.dim: method_along(y, along.dim) or (of_area if kind_of(along.x) == "numbers" else None)
            for along in own
        }
        totals = [method == "sum" for method in methods.values()]
        function = functools.partial(
            cells.rebinned, axes=[axes[dim] for dim in methods], totals=totals, positive=positive
        )
        sizes = {dim: len(axes[dim].places) for dim in methods}
        result = applied(functools.partial(_applied_to, function), y, own, sizes)
        result.attrs = still_true(y)
        for dim, method in methods.items():
            if method not in ("mean", "sum"):
                result.attrs = still_true(result, Quantity(cells=(dim, "mean")))
        return result

    return each_variable(data, alongs, changed, coords, quantity=None, takes_flags=False)
