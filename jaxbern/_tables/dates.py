"""Dates, times of day and timestamps: from text to numbers, and back in the same spelling."""

import dataclasses
import functools
import re
from collections.abc import Callable

import numpy as np
import polars as pl

from .._zones import in_zone as in_instants
from .._zones import name_of, offset_name, to_local, to_utc
from .options import InputError, advise

DAY = 86400
# Below this step, float64 seconds since 1970 would blur the samples, and so would microseconds in the output.
_FINE_STEP, _NANOSECOND_RANGE = 9e-4, 9e9
_OFFSET = re.compile(r"[+-]\d\d:\d\d")
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Each pattern with the formats that it may stand for; where there are two, the day comes first in the first.
_DATES: dict[str, tuple[str, ...]] = {
    **{rf"\d{{4}}[{s}]\d\d?[{s}]\d\d?": (f"%Y{s}%m{s}%d",) for s in "-/."},
    **{rf"\d\d?{s}\d\d?{s}\d{{4}}": (f"%d{s}%m{s}%Y", f"%m{s}%d{s}%Y") for s in "-/"},
    **{rf"\d\d?{s}\d\d?{s}\d\d": (f"%d{s}%m{s}%y", f"%m{s}%d{s}%y") for s in "-/"},
    r"\d\d?\.\d\d?\.\d{4}": ("%d.%m.%Y",),
    r"\d\d?\.\d\d?\.\d\d": ("%d.%m.%y",),
    **{rf"\d\d?{s}{_MONTH}{s}\d{{4}}": (f"%d{s}%b{s}%Y",) for s in "- /"},
    **{rf"\d\d?{s}{_MONTH}{s}\d\d": (f"%d{s}%b{s}%y",) for s in "- /"},
    **{rf"{_MONTH} \d\d?{s} \d{{4}}": (f"%b %d{s} %Y",) for s in (",", "")},
    **{rf"\d{{4}}{s}\d\d": (f"%Y{s}%m",) for s in ("-", "/", "M", "-M")},
    **{rf"\d{{4}}{s}Q[1-4]": (f"%Y{s}Q%q",) for s in ("", "-", " ")},
    **{rf"{_MONTH}{s}\d{{4}}": (f"%b{s}%Y",) for s in "- "},
}
_CLOCK = r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AaPp][Mm])?"
_ZONE = r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
# Python and pandas write a duration as "1 day, 6:00:00" or "-1 days +23:00:00".
_BEFORE_CLOCK = r"(?:(?P<joint>^|T| +|, )|^(?P<days>-?[0-9]+) days?,? \+?)"
TIME = rf"(?P<date>{'|'.join(_DATES)})?(?:{_BEFORE_CLOCK}(?P<sign>-?){_CLOCK}{_ZONE})?"
_TIME_CELL = re.compile(TIME)
# As in 20240131 or 202401311230. With earlier centuries, today's seconds since 1970 could match.
_COMPACT = r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?)?(?:\.0*)?"


def looks_like_time(cell: str) -> bool:
    is_number = cell.replace(".", "", 1).isdigit()
    return bool(cell) and not is_number and _TIME_CELL.fullmatch(cell) is not None


def looks_like_compact_date(cell: str) -> bool:
    return re.fullmatch(_COMPACT, cell) is not None


def with_separators(cells: pl.Series) -> pl.Series:
    """20240131 as 2024-01-31, and 2024013112 as 2024-01-31 12:00. Other cells stay as they are."""
    cells = cells.str.replace(f"^{_COMPACT}$", "${1}-${2}-${3} ${4}:${5}:${6}")
    return cells.str.replace(r"(\d)::$", "${1}:00").str.strip_chars_end(" :")


def _parts(cells: pl.Series) -> pl.DataFrame:
    return cells.str.strip_chars().str.extract_groups(f"^{TIME}$").struct.unnest()


def _days(dates: pl.Series, format_: str) -> np.ndarray:
    dates = dates.str.replace(r"([A-Za-z]{3})[a-z]+", "${1}")
    if "%q" in format_:
        dates = dates.str.replace_many(["Q1", "Q2", "Q3", "Q4"], ["Q01", "Q04", "Q07", "Q10"])
        format_ = format_.replace("%q", "%m")
    if "%d" not in format_:
        dates, format_ = dates + " 1", format_ + " %d"
    days = dates.str.to_date(format_, strict=False).cast(pl.Float64).to_numpy()
    # %Y would also take a year of two digits, as one of the first century.
    return np.where(days < -354285, np.nan, days)


def zone_seconds(zones: pl.Series) -> np.ndarray:
    digits = zones.str.extract_groups(r"([+-])(\d\d):?(\d\d)?").struct.unnest()
    hours, minutes = (digits.to_series(i).cast(pl.Float64).fill_null(0).to_numpy() for i in (1, 2))
    return np.where((digits.to_series(0) == "-").fill_null(False).to_numpy(), -1, 1) * (3600 * hours + 60 * minutes)


def _seconds(parts: pl.DataFrame, whole: np.ndarray | int = 0) -> np.ndarray:
    """The fraction of a second is added last, so that it keeps its digits if all the rest cancels."""
    fraction = ("0." + parts["second"].str.slice(3) + "0").cast(pl.Float64, strict=False).fill_null(0).to_numpy()
    hour, minute, second = (
        cells.cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        for cells in (parts["hour"], parts["minute"], parts["second"].str.head(2))
    )
    half = parts["half"].str.to_uppercase().fill_null("").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    sign = np.where((parts["sign"] == "-").fill_null(False).to_numpy(), -1, 1)
    return (whole + sign * (3600 * hour + 60 * minute + second) - zone_seconds(parts["zone"])) + sign * fraction


def in_zone(utc: pl.Series, zone: str) -> pl.Series:
    """Polars knows only named zones. So one such as +05:30 becomes the name of the only field of a struct."""
    if _OFFSET.fullmatch(zone):
        return utc.to_frame(zone).to_struct()
    return utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)


def fixed_zone(cells: pl.Series) -> str | None:
    fields = cells.dtype.fields if isinstance(cells.dtype, pl.Struct) else []
    is_zoned = len(fields) == 1 and fields[0].dtype == pl.Datetime and _OFFSET.fullmatch(fields[0].name)
    return fields[0].name if is_zoned else None


def is_fine(seconds: np.ndarray) -> bool:
    steps = np.abs(np.diff(seconds))
    return bool(len(steps) and np.median(steps) < _FINE_STEP and np.abs(seconds).max() < _NANOSECOND_RANGE)


@dataclasses.dataclass(frozen=True)
class Axis:
    """How x is written. Dates count days since 1970, and times and timestamps seconds."""

    kind: str = "number"
    date_format: str = ""
    joint: str = " "
    has_seconds: bool = True
    zone: str = ""
    # Fine times are written in nanoseconds, and fine timestamps count from the whole second `origin`.
    fine: bool = False
    origin: int = 0
    # The zone as `_zones` names it, if the table tells more of it than the first offset.
    clocks: str = ""

    @property
    def local_zone(self) -> str | None:
        """That of times which are given without one."""
        if self.kind != "timestamp" or not self.zone:
            return None
        return name_of(self.clocks or offset_name(zone_seconds(pl.Series([self.zone]))[0]))

    def local(self, x: np.ndarray) -> np.ndarray:
        """What the clocks show at x, in seconds since they showed 1970."""
        return self._shifted(x, to_local) + self.origin

    def of_local(self, shown: np.ndarray, strict: bool = True) -> np.ndarray:
        """x, from numbers that were read as if the clocks showed UTC."""
        return self._shifted(shown, functools.partial(to_utc, strict=strict))

    def _shifted(self, x: np.ndarray, convert: Callable[[np.ndarray, str], np.ndarray]) -> np.ndarray:
        if not (zone := self.local_zone):
            return x
        seconds = (np.floor(x) + self.origin).astype("M8[s]")
        return x + (convert(seconds, zone) - seconds) / np.timedelta64(1, "s")

    @property
    def unit(self) -> str:
        return {"number": "", "date": "days"}.get(self.kind, "seconds")

    def parse(self, cells: pl.Series) -> np.ndarray:
        """Dates or times as numbers, and NaN where a cell is neither."""
        parts = _parts(cells)
        if self.kind == "time":
            seconds = _seconds(parts, DAY * parts["days"].cast(pl.Float64).fill_null(0).to_numpy())
            unread = (parts["hour"].is_null() | parts["date"].is_not_null()).to_numpy()
            return np.where(unread | (np.abs(seconds) > 1e12), np.nan, seconds)
        days = _days(parts["date"], self.date_format)
        days = np.where((parts["hour"].str.len_bytes() > 2).fill_null(False).to_numpy(), np.nan, days)
        return days + _seconds(parts) / DAY if self.kind == "date" else _seconds(parts, days * DAY - self.origin)

    def _ticks(self, x: np.ndarray, shift: float = 0) -> pl.Series:
        """As timestamps without a zone."""
        ticks = 10**9 if self.fine else 10**6
        most, seconds = 8e18 / ticks, x * DAY if self.kind == "date" else x
        counts = np.round(np.clip(seconds, -most, most) * ticks).astype(np.int64) + int(self.origin + shift) * ticks
        return pl.Series(counts).cast(pl.Datetime("ns" if self.fine else "us"))

    def as_numpy(self, x: np.ndarray) -> np.ndarray:
        """Numbers as they are, and the rest as `datetime64` or `timedelta64`, with NaT for NaN."""
        if self.kind == "number":
            return x
        stamps = self._ticks(np.nan_to_num(x).ravel()).to_numpy().reshape(x.shape)
        times = stamps - np.datetime64(0, "D") if self.kind == "time" else stamps
        times = np.where(np.isnan(x), np.array("NaT", times.dtype), times)
        return times.astype("M8[D]") if self.kind == "date" else in_instants(times, self.local_zone)

    def as_numbers(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `as_numpy`."""
        if self.kind == "number":
            return x.astype(float)
        lengths = x if self.kind == "time" else np.asarray(x) - np.datetime64(self.origin, "s")
        return lengths / np.timedelta64(1, "D" if self.kind == "date" else "s")

    def typed(self, x: np.ndarray, named_zone: str | None) -> pl.Series:
        """Dates and timestamps as timestamps, and times as durations."""
        stamps = self._ticks(x)
        if self.kind == "time":
            return stamps.cast(pl.Int64).cast(pl.Duration("ns" if self.fine else "us"))
        fixed = name_of(offset_name(zone_seconds(pl.Series([self.zone]))[0])) or "UTC"
        return in_zone(stamps, named_zone or fixed) if self.zone else stamps

    def spell(self, x: np.ndarray) -> pl.Series:
        """New points in the file's spelling, with as much more precision as they need."""
        if self.kind == "number":
            # Fifteen digits drop the last bit's noise, as in 0.30000000000000004.
            return pl.Series(x).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0")
        stamps, second = self._ticks(x, zone_seconds(pl.Series([self.zone]))[0]), 10**9 if self.fine else 10**6
        ticks = stamps.cast(pl.Int64).to_numpy()
        whole_days, whole_minutes, whole_seconds = (not (ticks % (unit * second)).any() for unit in (DAY, 60, 1))
        fraction = "" if whole_seconds else "%.9f" if (ticks % (second // 10**6)).any() else "%.6f"
        tail = ":%M" if whole_minutes and not self.has_seconds else f":%M:%S{fraction}"
        if self.kind == "time":
            hours = pl.Series(np.abs(ticks) // (3600 * second)).cast(pl.String).str.zfill(2)
            rest = pl.Series(np.abs(ticks) % (3600 * second)).cast(stamps.dtype).dt.strftime(tail)
            return pl.Series(np.where(ticks < 0, "-", ""), dtype=pl.String) + hours + rest + self.zone
        date, months = self.date_format, 3 if "%q" in self.date_format else 1
        starts_period = (stamps.dt.day() == 1) & ((stamps.dt.month() - 1) % months == 0)
        if "%d" not in date and not (whole_days and starts_period.all()):
            date = "%Y-%m-%d"
        return stamps.dt.strftime(
            date if self.kind == "date" and whole_days else f"{date}{self.joint}%H{tail}{self.zone}"
        )


def _run_ends(rows: np.ndarray) -> np.ndarray:
    """Of rows of a second and an offset, those on either side of each change, and the first and the last."""
    rows = rows[np.argsort(rows[:, 0])]
    changes = np.diff(rows[:, 1], prepend=np.nan, append=np.nan) != 0
    return rows[changes[:-1] | changes[1:]]


def has_zone(cells: pl.Series) -> np.ndarray:
    return _parts(cells)["zone"].is_not_null().to_numpy()


class TimeReader:
    """Works out the `Axis` of a column from all of its cells, a block at a time."""

    def __init__(self, example: str, order: str | None) -> None:
        match = _TIME_CELL.fullmatch(example)
        assert match
        formats = next((f for pattern, f in _DATES.items() if re.fullmatch(pattern, match["date"] or "")), ("",))
        if order == "ymd":
            formats = (re.sub(r"%d(.%[mb].)%y", r"%y\1%d", formats[0]),) if "%y" in formats[0] else formats
        elif order and len(formats) == 2:
            formats = (formats[order == "mdy"],)
        elif order == "mdy" and formats[0].startswith("%d."):
            formats = (formats[0].replace("%d.%m", "%m.%d"),)
        self._readings = [Axis("date" if match["date"] else "time", each) for each in formats]
        self._two_ways: str | None = None
        self._clock: dict[str, str | None] | None = None
        self._example, self._fine = example, False
        self._only_midnights = bool(match["date"])
        # For each reading, [run end, 2]: the second and the offset at which each run of one offset begins and ends.
        self._offsets = {axis: np.zeros((0, 2)) for axis in self._readings} if match["zone"] else {}
        self.may_pass_midnight = not match["date"] and not match["days"]

    def check(self, cells: pl.Series) -> int | None:
        """Drops the readings that these cells rule out. If none is left, the row of the cell that was last to."""
        distinct = cells.fill_null("").unique(maintain_order=True)
        readings = [(axis, axis.parse(distinct)) for axis in self._readings]
        if not (viable := [(axis, x) for axis, x in readings if not np.isnan(x).any()]):
            return cells.fill_null("").index_of(distinct[max(int(np.argmax(np.isnan(x))) for _, x in readings)])
        self._readings = [axis for axis, _ in viable]
        if len(viable) == 2 and (differs := viable[0][1] != viable[1][1]).any():
            self._two_ways = self._two_ways or distinct[int(np.argmax(differs))]
        if self._clock is None and (timed := _parts(distinct).drop_nulls("hour")).height:
            self._clock = timed.row(0, named=True)
            self._fine = is_fine(viable[0][1] * (DAY if viable[0][0].kind == "date" else 1))
        if self._clock and self._only_midnights:
            self._only_midnights = not (viable[0][1] % 1).any() and _parts(distinct)["zone"].is_null().all()
        if self._offsets:
            offsets = zone_seconds(_parts(distinct)["zone"])
            for axis, days in viable:
                self._offsets[axis] = _run_ends(np.r_[self._offsets[axis], np.c_[np.round(days * DAY), offsets]])
        return None

    @property
    def likeliest(self) -> Axis:
        axis, clock = self._readings[0], self._clock
        if clock is None:
            return axis
        if self._only_midnights:
            return dataclasses.replace(axis, joint=clock["joint"] or " ", has_seconds=clock["second"] is not None)
        kind, has_seconds = "timestamp" if axis.kind == "date" else "time", clock["second"] is not None
        axis = Axis(kind, axis.date_format, clock["joint"] or " ", has_seconds, clock["zone"] or "", self._fine)
        origin = axis.parse(pl.Series([self._example]))[0] if self._fine and kind == "timestamp" else 0
        return dataclasses.replace(axis, origin=int(np.nan_to_num(origin)), clocks=self._changes())

    def _changes(self) -> str:
        """Offsets that change within days are those of several places, and not of one clock."""
        seconds, offsets = self._offsets.get(self._readings[0], np.zeros((0, 2))).T
        changes = np.flatnonzero(np.diff(offsets)) + 1
        if not len(changes) or (np.diff(seconds[changes]) < 3 * DAY).any():
            return ""
        return " ".join([offset_name(offsets[0]), *(f"{seconds[i]:.0f} {offset_name(offsets[i])}" for i in changes)])

    def axis(self) -> Axis:
        if len(self._readings) == 2 and self._two_ways:
            ways = advise("if the day is first", dates="dmy"), advise("if the month is first", dates="mdy")
            raise InputError(f"in {self._two_ways!r} either the day or the month may be first", *ways)
        return self.likeliest


def unwrap_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day that run past midnight, as in 23:50, 00:10, keep rising."""
    steps = np.diff(seconds)
    wraps = steps < -DAY / 2
    if wraps.any() and 0 <= seconds.min() <= seconds.max() < DAY and (steps[~wraps] > 0).all() and not wraps.all():
        return seconds + DAY * np.concatenate([[0], np.cumsum(wraps)])
    return seconds
