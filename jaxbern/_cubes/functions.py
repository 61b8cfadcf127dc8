"""From the options of a method to its function of NumPy arrays, whose curves lie along the last axis."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._axes.arguments import Extrapolate, as_extrapolation, as_flag, as_integer
from .._batch import arrays
from .._options.recipe import LENGTHS, Recipe
from .attributes import Quantity
from .axis import Along, kind_of
from .bins import Bins, own_bins

# As NumPy spells them, and as UDUNITS does.
_TIME_UNITS = {"W": "week", "D": "d", "h": "h", "m": "min", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}


def settings_for(
    along: Along, baseline: Any = None, /, method: str = "piecewise", datetime_unit: Any = None, **options: Any
) -> dict[str, Any]:
    """The keywords of a function in `arrays`."""
    if along.weights is not None and method != "smooth":
        raise ValueError(f"weights does not apply to method={method!r}, only to smooth")
    timed = kind_of(along.x) != "numbers"
    if datetime_unit is not None and (not timed or datetime_unit not in tuple(_TIME_UNITS)):
        raise ValueError(f"datetime_unit is for dates and durations, and is one of {', '.join(_TIME_UNITS)}")
    recipe = Recipe.read(method, **options).with_draws(along.draws, along.seed)._replace(baseline=baseline)
    unit = datetime_unit or "s"
    texts = {name: text for name in LENGTHS if timed and isinstance(text := getattr(recipe, name), str)}
    durations: dict[str, Any] = {name: pd.Timedelta(text).to_timedelta64() for name, text in texts.items()}
    recipe = recipe._replace(**durations).in_numbers(unit if timed else None)
    if recipe.max_gap and along.x.chunks is None:
        arrays.check_spacing(along.x.transpose(..., along.dim).values, recipe, unit)
    return {"recipe": recipe, "time_unit": unit}


def for_values(
    along: Along, nu: int = 0, extrapolate: Extrapolate = False, **options: Any
) -> Callable[..., np.ndarray]:
    settings: dict[str, Any] = {"nu": as_integer(nu, "nu", 0), "extrapolate": as_extrapolation(extrapolate)}
    return functools.partial(arrays.values, **settings, **settings_for(along, **options))


def for_bins(
    data: Any,
    along: Along,
    nu: int | None,
    bounds: Any = None,
    positive: bool = False,
    extrapolate: Extrapolate = False,
    period: Any = None,
    datetime_unit: Any = None,
) -> Callable[..., np.ndarray]:
    for name in "weights", "draws":
        if getattr(along, name) is not None:
            raise ValueError(f"{name} does not apply to means over bins, which are kept exactly")
    settings = settings_for(along, period=period, datetime_unit=datetime_unit)
    bins = own_bins(data, along, bounds, settings["recipe"].period)
    options = {
        "positive": as_flag(positive, "positive"),
        "period": settings["recipe"].period or bins.period,
        "time_unit": settings["time_unit"],
    }
    function = functools.partial(arrays.of_means, nu=nu, extrapolate=as_extrapolation(extrapolate), **options)
    return functools.partial(_from_bins, function, bins)


def _from_bins(function: Callable[..., np.ndarray], bins: Bins, y: np.ndarray, _x: Any, t: np.ndarray) -> np.ndarray:
    means = np.full((*y.shape[:-1], len(bins.edges) - 1), np.nan, arrays.result_dtype(y.dtype))
    means[..., bins.places] = y
    return function(means, bins.edges, t)


def quantity_of(alongs: Sequence[Along], orders: Sequence[int], datetime_unit: Any) -> Quantity:
    """For a derivative of that order along each dimension. An integral has order -1."""

    def units(along: Along) -> str | None:
        return along.x.attrs.get("units") if kind_of(along.x) == "numbers" else _TIME_UNITS[datetime_unit or "s"]

    return Quantity(tuple((units(along), -order) for along, order in zip(alongs, orders, strict=True) if order))


def at_own_axes(
    function: Callable[..., np.ndarray], rank: int, y: Any, x: Any, t: np.ndarray, **weights: Any
) -> np.ndarray:
    """For points with `rank` axes of their own."""
    shape = t.shape[t.ndim - rank :]
    result = function(y, x, t.reshape(*t.shape[: t.ndim - rank], math.prod(shape)), **weights)
    return result.reshape(result.shape[:-1] + shape)


def at_samples(function: Callable[..., np.ndarray], y: np.ndarray, x: np.ndarray, **weights: Any) -> np.ndarray:
    return function(y, x, x, **weights)
