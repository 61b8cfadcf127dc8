"""Dates, times of day and timestamps: from text to numbers, and back in the same spelling."""

import dataclasses
import re

import numpy as np
import polars as pl

from .options import InputError

DAY = 86400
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
    **{rf"\d{{4}}{s}\d\d": (f"%Y{s}%m",) for s in "-/"},
    **{rf"{_MONTH}{s}\d{{4}}": (f"%b{s}%Y",) for s in "- "},
}
_CLOCK = r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AaPp][Mm])?"
_ZONE = r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_TIME = rf"(?P<date>{'|'.join(_DATES)})?(?:(?P<joint>^|T| +|, )(?P<sign>-?){_CLOCK}{_ZONE})?"
_TIME_CELL = re.compile(_TIME)


def looks_like_time(cell: str) -> bool:
    return bool(cell) and _TIME_CELL.fullmatch(cell) is not None


def _parts(cells: pl.Series) -> pl.DataFrame:
    return cells.str.strip_chars().str.extract_groups(f"^{_TIME}$").struct.unnest()


def _days(dates: pl.Series, format_: str) -> np.ndarray:
    dates = dates.str.replace(r"([A-Za-z]{3})[a-z]+", "${1}")
    if "%d" not in format_:
        dates, format_ = dates + " 1", format_ + " %d"
    days = dates.str.to_date(format_, strict=False).cast(pl.Float64).to_numpy()
    # %Y would also take a year of two digits, as one of the first century.
    return np.where(days < -354285, np.nan, days)


def _zone_seconds(zones: pl.Series) -> np.ndarray:
    digits = zones.str.extract_groups(r"([+-])(\d\d):?(\d\d)?").struct.unnest()
    hours, minutes = (digits.to_series(i).cast(pl.Float64).fill_null(0).to_numpy() for i in (1, 2))
    return np.where((digits.to_series(0) == "-").fill_null(False).to_numpy(), -1, 1) * (3600 * hours + 60 * minutes)


def _seconds(parts: pl.DataFrame) -> np.ndarray:
    hour, minute, second = (
        parts[name].str.replace(",", ".").cast(pl.Float64).fill_null(0).to_numpy()
        for name in ("hour", "minute", "second")
    )
    half = parts["half"].str.to_uppercase().fill_null("").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    sign = np.where((parts["sign"] == "-").fill_null(False).to_numpy(), -1, 1)
    return sign * (3600 * hour + 60 * minute + second) - _zone_seconds(parts["zone"])


@dataclasses.dataclass(frozen=True)
class Axis:
    """How x is written. Dates count days since 1970, and times and timestamps seconds."""

    kind: str = "number"
    date_format: str = ""
    joint: str = " "
    has_seconds: bool = True
    zone: str = ""

    @property
    def unit(self) -> str:
        return {"number": "", "date": "days"}.get(self.kind, "seconds")

    def parse(self, cells: pl.Series) -> np.ndarray:
        """Dates or times as numbers, and NaN where a cell is neither."""
        parts = _parts(cells)
        if self.kind == "time":
            return np.where((parts["hour"].is_null() | parts["date"].is_not_null()).to_numpy(), np.nan, _seconds(parts))
        days = _days(parts["date"], self.date_format)
        return days + _seconds(parts) / DAY if self.kind == "date" else days * DAY + _seconds(parts)

    def spell(self, x: np.ndarray) -> pl.Series:
        """New points in the file's spelling, with as much more precision as they need."""
        if self.kind == "number":
            # Fifteen digits drop the last bit's noise, as in 0.30000000000000004.
            return pl.Series(x).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0")
        seconds = x * DAY if self.kind == "date" else x + _zone_seconds(pl.Series([self.zone]))
        micros = np.round(seconds * 1e6).astype(np.int64)
        whole_days, whole_minutes, whole_seconds = (not (micros % (unit * 10**6)).any() for unit in (DAY, 60, 1))
        tail = ":%M" if whole_minutes and not self.has_seconds else ":%M:%S" if whole_seconds else ":%M:%S%.6f"
        if self.kind == "time":
            hours = pl.Series(np.abs(micros) // (3600 * 10**6)).cast(pl.String).str.zfill(2)
            rest = pl.Series(np.abs(micros)).cast(pl.Datetime("us")).dt.strftime(tail)
            return pl.Series(np.where(micros < 0, "-", "")) + hours + rest + self.zone
        stamps, date = pl.Series(micros).cast(pl.Datetime("us")), self.date_format
        if "%d" not in date and not (whole_days and (stamps.dt.day() == 1).all()):
            date = "%Y-%m-%d"
        return stamps.dt.strftime(
            date if self.kind == "date" and whole_days else f"{date}{self.joint}%H{tail}{self.zone}"
        )


class TimeReader:
    """Works out the `Axis` of a column from all of its cells, a block at a time."""

    def __init__(self, example: str, order: str | None) -> None:
        match = _TIME_CELL.fullmatch(example)
        assert match
        formats = next((f for pattern, f in _DATES.items() if re.fullmatch(pattern, match["date"] or "")), ("",))
        if order and len(formats) == 2:
            formats = (formats[order == "mdy"],)
        elif order == "mdy" and formats[0].startswith("%d."):
            formats = (formats[0].replace("%d.%m", "%m.%d"),)
        self._readings = [Axis("date" if match["date"] else "time", each) for each in formats]
        self._two_ways: str | None = None
        self._clock: dict[str, str | None] | None = None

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
        return None

    @property
    def likeliest(self) -> Axis:
        return self._readings[0]

    def axis(self) -> Axis:
        if len(self._readings) == 2 and self._two_ways:
            raise InputError(
                f"in {self._two_ways!r} either the day or the month may be first: say --dates dmy or --dates mdy"
            )
        axis, clock = self.likeliest, self._clock
        if clock is None:
            return axis
        kind = "timestamp" if axis.kind == "date" else "time"
        return Axis(kind, axis.date_format, clock["joint"] or " ", clock["second"] is not None, clock["zone"] or "")


def unwrap_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day that run past midnight, as in 23:50, 00:10, keep rising."""
    steps = np.diff(seconds)
    wraps = steps < -DAY / 2
    if wraps.any() and seconds.max() < DAY and (steps[~wraps] > 0).all() and not wraps.all():
        return seconds + DAY * np.concatenate([[0], np.cumsum(wraps)])
    return seconds
