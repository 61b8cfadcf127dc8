"""Points on an axis as callers hold them: numbers, durations, or dates with or without a time zone."""

import datetime
from typing import Any

import jax
import numpy as np

from .._backend.shapes import AnyArray
from .._zones import in_zone, name_of, to_utc
from .arguments import as_real, in_native_order, unmasked


def as_points(value: Any, name: str, zone: str | None = None) -> AnyArray:
    """As `as_real`, but dates and durations pass, and masked integers stay masked, and so exact.

    Dates come in UTC. Those without a zone are local times in the `zone`, or else in that of the others.
    """
    first = value
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return in_native_order(value)
    if isinstance(first, np.ma.MaskedArray) and first.dtype.kind in "iumM" and not zone:
        return in_native_order(value) if value is first else np.ma.stack([as_points(row, name) for row in value])
    if isinstance(first, jax.Array) or not (kind := "M" if _own_zone(first) else _time_kind(np.asarray(first))):
        return as_real(value, name)
    return _in_utc(value, name, zone) if kind == "M" else in_native_order(np.asarray(unmasked(value, name), "m8"))


def _own_zone(times: Any) -> Any:
    """That of `Instants`, of a time, or of a column of pandas, xarray, Polars or Arrow."""
    if isinstance(times, np.ndarray):
        return getattr(times, "zone", None)
    kind = getattr(times, "dtype", getattr(times, "type", None))
    return getattr(times, "tzinfo", None) or getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _with_zone_in_utc(times: Any) -> np.ndarray:
    if isinstance(times, datetime.datetime):
        naive = times.astimezone(datetime.UTC).replace(tzinfo=None)
        # Those of pandas have nanoseconds.
        return np.asarray(getattr(naive, "asm8", naive), "M8")
    # Asked for NumPy's dates, each library gives UTC. pandas must be told their unit, and xarray does not pass that on.
    unit = getattr(getattr(times, "dtype", None), "unit", None)
    return np.asarray(times.to_index() if hasattr(times, "to_index") else times, f"M8[{unit}]" if unit else None)


def _in_utc(times: Any, name: str, zone: str | None) -> np.ndarray:
    if own := _own_zone(times):
        return in_zone(_with_zone_in_utc(times), zone or name_of(own))
    if own := _first_zone(times):
        zone = zone or name_of(own)
        return in_zone(np.array([np.asarray(_in_utc(each, name, zone)) for each in times]), zone)
    is_missing = isinstance(times, datetime.datetime) and times != times
    local: Any = in_native_order(
        np.asarray(None if is_missing else unmasked(times, name), "M8[s]" if is_missing else "M8")
    )
    return in_zone(to_utc(local, zone), zone) if zone else local


def _first_zone(times: Any) -> Any:
    """Among those that a list holds, or an array of objects."""
    if isinstance(times, list | tuple) or (getattr(times, "dtype", None) == np.dtype(object) and np.ndim(times)):
        return next(filter(None, map(_first_zone, times)), None)
    return _own_zone(times)


def _time_kind(array: np.ndarray) -> str:
    if array.dtype == object and array.size:
        first = array.flat[0]
        return "M" if isinstance(first, datetime.date) else "m" if isinstance(first, datetime.timedelta) else ""
    return array.dtype.kind if array.dtype.kind in "mM" else ""
