"""What pandas keeps only in Arrow's metadata: its index, names of several levels, and periods."""

import ast
import json
import re
from typing import Any

import numpy as np
import polars as pl

from ..options import InputError

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}
# pandas' units, and their older letters, as NumPy's.
_UNITS = {"D": "D", "h": "h", "min": "m", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}
_UNITS |= {"H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}


class PandasNotes:
    def __init__(self, schema: Any, rows: int) -> None:
        notes = json.loads((schema.metadata or {}).get(b"pandas", "{}"))
        indices, levels = notes.get("index_columns", []), len(notes.get("column_indexes", []))
        # A tool that drops a column or rows may leave the metadata as it was.
        stored = [schema.names.index(name) for name in indices if name in schema.names]
        # The index comes first, as pandas shows it.
        self.order = list(dict.fromkeys([*stored, *range(len(schema))]))
        self.names = [_joined(name) if levels > 1 else name for name in schema.names]
        self.names = ["" if re.fullmatch(r"__index_level_\d+__", name) else name for name in self.names]
        self.periods = [_period(field) for field in schema]
        counted = next((index for index in indices if isinstance(index, dict)), None)
        self.range_name = "" if not counted or counted["name"] is None else str(counted["name"])
        self.range = range(counted["start"], counted["stop"], counted["step"]) if counted else None
        if self.range and (len(self.range) != rows or (not self.range_name and self.range == range(rows))):
            self.range = None
        self.indices = len(stored) + bool(self.range)


def _joined(name: str) -> str:
    """('Hip', 'X') becomes "Hip X"."""
    try:
        return " ".join(map(str, ast.literal_eval(name))).strip() if name.startswith("(") else name
    except (ValueError, SyntaxError, TypeError):
        return name


def _period(field: Any) -> str | None:
    # Arrow knows the type once pandas has been used in this process.
    if (marks := field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(marks[b"ARROW:extension:metadata"])["freq"]
    return field.type.freq if getattr(field.type, "extension_name", "") == "pandas.period" else None


def period_starts(ordinals: pl.Series, frequency: str, name: str) -> pl.Series:
    """When each period begins. They count from the one that holds the start of 1970, and weeks from the one before."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    counts = ordinals.fill_null(0).to_numpy()
    if unit in _MONTHS_IN:
        starts = (counts * _MONTHS_IN[unit] + _MONTHS.index(end or "DEC") - 11).astype("M8[M]").astype("M8[D]")
    elif unit == "W":
        starts = (7 * counts + _WEEKDAYS.index(end or "SUN") - 10).astype("M8[D]")
    elif unit in _UNITS:
        starts = counts.astype(f"M8[{_UNITS[unit]}]")
        starts = starts if unit == "D" or _UNITS[unit] == "ns" else starts.astype("M8[us]")
    else:
        raise InputError(
            f"the column {name!r} holds periods of {frequency!r}", remedy="convert them with pandas' to_timestamp"
        )
    return pl.Series(np.where(ordinals.is_null().to_numpy(), np.array("NaT", starts.dtype), starts))
