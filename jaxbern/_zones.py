"""Time zones. Times are held in UTC, and one that comes without a zone is what the clocks in the axis's zone show.

A zone is a name such as "America/Denver", or an offset such as "-06:00". For a file whose offset changes, each second
since 1970 at which it does stands between the two: "-06:00 1730620800 -07:00". UTC is no zone, and is None.
"""

import datetime
from typing import Any

import numpy as np


class Instants(np.ndarray):
    """`datetime64` in UTC that know the `zone` of their axis, so that they are not taken for local times.

    NumPy's scalars cannot be marked, so one entry is an array without axes.
    """

    zone: str | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.zone = getattr(source, "zone", None)

    def __getitem__(self, index: Any) -> Any:
        return in_zone(np.asarray(self)[index], self.zone)

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        return in_zone(np.asarray(self).astype(*args, **kwargs), self.zone)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        return in_zone(getattr(ufunc, method)(*_plain(args), **_plain(kwargs)), self.zone)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return in_zone(function(*_plain(args), **_plain(kwargs)), self.zone)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(np.asarray(self)[()])

    def __reduce__(self) -> Any:
        return in_zone, (np.asarray(self), self.zone)

    def __repr__(self) -> str:
        return f"Instants({self}, in UTC, zone={self.zone!r})"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, Instants) else value


def in_zone(times: Any, zone: str | None) -> Any:
    """Marks dates that are in UTC. Anything else stays as it is."""
    if zone is None or not isinstance(times, np.ndarray | np.datetime64) or times.dtype.kind != "M":
        return times
    marked = np.asarray(times).view(Instants)
    marked.zone = zone
    return marked


def offset_name(seconds: float) -> str:
    hours, minutes = divmod(abs(round(seconds / 60)), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def name_of(zone: Any) -> str | None:
    """From a name, or from a `tzinfo` of zoneinfo, pytz or dateutil."""
    if isinstance(zone, datetime.tzinfo):
        import pyarrow as pa

        zone = pa.timestamp("s", zone).tz
    return None if zone in ("", "UTC", "+00:00") else zone


def _offsets(utc: np.ndarray, zone: str) -> np.ndarray:
    """What the clocks in the zone are ahead of UTC at those times."""
    seconds = utc.astype("M8[s]").ravel()
    if zone[0] in "+-":
        words = zone.split()
        each = [datetime.datetime.strptime(word, "%z").utcoffset() for word in words[::2]]
        offsets = np.array(each, "m8[s]")[
            np.searchsorted(np.array(words[1::2], np.int64), seconds.view(np.int64), "right")
        ]
    else:
        import pyarrow as pa
        import pyarrow.compute

        offsets = (
            np.asarray(pyarrow.compute.local_timestamp(pa.array(seconds, pa.timestamp("s", zone), from_pandas=True)))
            - seconds
        )
    return offsets.reshape(utc.shape)


def to_local(utc: np.ndarray, zone: str) -> np.ndarray:
    return utc + _offsets(utc, zone)


def to_utc(local: np.ndarray, zone: str, strict: bool = True) -> np.ndarray:
    """A time that comes twice or never is refused. Unless `strict`, it is read by the clocks before they change."""
    day = np.timedelta64(1, "D")
    before, after = (local - _offsets(local + shift, zone) for shift in (-day, day))
    is_before, is_after = (to_local(each, zone) == local for each in (before, after))
    unclear = np.where(is_before & is_after, before != after, ~(is_before | is_after | np.isnat(local)))
    if strict and unclear.any():
        place = f"in {zone}" if zone[0] not in "+-" else "on this axis"
        raise ValueError(
            f"{local[unclear][0]} comes twice or never {place}, as the clocks change: add its offset from UTC"
        )
    return np.where(is_after & ~is_before, after, before)
