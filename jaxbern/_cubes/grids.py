"""From the options of `interp` along several dimensions to its function of NumPy arrays."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._axes.arguments import Extrapolate, as_extrapolation, as_integer
from .._batch import grids
from .axis import Along, kind_of
from .functions import settings_for
from .points import OfDimensions


def by_dimension(name: str, given: Any, alongs: Sequence[Along]) -> dict[Hashable, Any]:
    if isinstance(given, list | tuple) or np.ndim(given):
        raise TypeError(f"{name} must be one for all dimensions, or a dict such as {{{alongs[-1].name!r}: ...}}")
    if not isinstance(given, Mapping):
        return {along.dim: given for along in alongs}
    dims = {key: along.dim for along in alongs for key in (along.dim, along.name)}
    if unknown := [key for key in given if key not in dims]:
        raise ValueError(f"{name} names {unknown[0]!r}, which is not among the dimensions that are interpolated")
    return {dims[key]: value for key, value in given.items()}


def for_grid(
    alongs: Sequence[Along],
    method: str = "piecewise",
    nu: Any = 0,
    extrapolate: Extrapolate = False,
    datetime_unit: Any = None,
    **options: Any,
) -> OfDimensions:
    """It checks all that it can now, as Dask calls the function later."""
    extrapolate, taken = as_extrapolation(extrapolate), grids.OPTIONS.get(method, options)
    # A surface never adapts.
    if refused := [
        name for name, value in options.items() if name not in taken and (name, value) != ("adaptive", False)
    ]:
        raise TypeError(f"along several dimensions, method={method!r} takes {' and '.join(taken)}, not {refused[0]}")
    if not isinstance(nu, Mapping) and np.any(nu):
        raise TypeError(f"nu must name the dimensions of the derivative, as in nu={{{alongs[-1].name!r}: 1}}")
    if len({along.dim for along in alongs}) < len(alongs) or len(alongs) > grids.MOST_AXES:
        raise ValueError(f"interp takes up to {grids.MOST_AXES} dimensions, each once, not {[a.name for a in alongs]}")
    each = {name: by_dimension(name, value, alongs) for name, value in options.items() if name in taken}
    orders = {dim: as_integer(order, "nu", 0) for dim, order in by_dimension("nu", nu, alongs).items()}
    timed = [along.dim for along in alongs if kind_of(along.x) != "numbers"] or [alongs[0].dim]
    settings = {}
    for along in alongs:
        if along.x.ndim > 1:
            raise ValueError(f"a grid needs one x for each dimension, but {along.name!r} varies along {along.x.dims}")
        own = {name: values[along.dim] for name, values in each.items() if along.dim in values}
        settings[along.dim] = settings_for(along, None, method, datetime_unit if along.dim in timed else None, **own)
        grids.check_axis(along.x.values, repr(along.name), **settings[along.dim])
    grids.check_recipes([each["recipe"] for each in settings.values()])

    def of_dimensions(own: Sequence[Along], point_rank: int) -> Callable[..., np.ndarray]:
        recipes, units = zip(*(settings[along.dim].values() for along in own), strict=True)
        nu = [orders.get(along.dim, 0) for along in own]
        chosen: dict[str, Any] = {"recipes": recipes, "time_units": units, "nu": nu, "extrapolate": extrapolate}
        # Along a dimension that it lacks, a variable is constant.
        is_flat = sum(nu) < sum(orders.values())
        return functools.partial(_values, functools.partial(grids.values, point_rank=point_rank, **chosen), is_flat)

    return of_dimensions


def for_coordinates(alongs: Sequence[Along], period: Any) -> OfDimensions:
    """Straight lines. A coordinate need not close as the data do, so only an x out of order needs its period."""
    periods, indexes = by_dimension("period", period, alongs), {along.dim: pd.Index(along.x.values) for along in alongs}
    in_order = [dim for dim, x in indexes.items() if x.is_monotonic_increasing or x.is_monotonic_decreasing]
    return for_grid(alongs, degree=1, period={dim: each for dim, each in periods.items() if dim not in in_order})


def _values(function: Callable[..., np.ndarray], is_flat: bool, y: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """The `arrays` are the x of each axis, and then its points."""
    values = function(y, arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :])
    return 0 * values if is_flat else values
