"""The layout flags as keywords of a function, and the reader's messages in those terms."""

import difflib
import math
import numbers
import re
from typing import Any

from .options import LAYOUT_FLAGS, Flags, Options, separator

_CHOICES = {
    "curves": ("rows", "columns", "pairs"),
    "header": ("yes", "no"),
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
_FLAG = re.compile(rf"(?<![^\s(])--({'|'.join(LAYOUT_FLAGS)})\b(?: ('[^']*'|[^\s,)]+(?=\))|rows|columns|pairs))?")


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"{name} must be a pair (first, last), not {value!r}")
    return tuple(value)


def _is_count(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 1


def _lines(value: Any) -> tuple[int | None, int | None]:
    if isinstance(value, str) and re.fullmatch(r"\d*:\d*", value):
        value = [int(end) if end else None for end in value.split(":")]
    first, last = _pair("lines", value)
    if not all(end is None or _is_count(end) for end in (first, last)) or (first or 1) > (last or math.inf):
        raise ValueError(f"lines must be (first, last), counted from 1, where either may be None; not {value!r}")
    return first, last


def _domain(value: Any) -> tuple[float, float]:
    ends = _pair("domain", value)
    if not all(isinstance(end, numbers.Real) and math.isfinite(end) for end in ends) or ends[0] == ends[1]:
        raise ValueError(f"domain must be two different finite numbers, not {value!r}")
    return float(ends[0]), float(ends[1])


def _option(name: str, value: Any) -> Any:
    if name in _CHOICES:
        value = ("no", "yes")[value] if name == "header" and isinstance(value, bool) else value
        if not isinstance(value, str) or value not in _CHOICES[name]:
            raise ValueError(f"{name} must be {' or '.join(map(repr, _CHOICES[name]))}, not {value!r}")
    elif name in ("lines", "domain"):
        return _lines(value) if name == "lines" else _domain(value)
    elif name == "missing":
        return tuple(map(str, value if isinstance(value, list | tuple | set) else [value]))
    elif name == "columns" and not isinstance(value, str):
        return ":".join("" if end is None else str(end) for end in _pair(name, value))
    elif name == "table":
        if not _is_count(value):
            raise ValueError(f"table must be an integer from 1, not {value!r}")
        return int(value)
    elif name == "separator":
        try:
            return separator(str(value))
        except ValueError as error:
            raise ValueError(f"separator {error}") from None
    elif not isinstance(value, str | numbers.Real):
        raise TypeError(f"{name} must be a name, not {type(value).__name__}")
    return str(value)


def options_from(keywords: dict[str, Any]) -> Options:
    for name in keywords.keys() - {*LAYOUT_FLAGS}:
        close = difflib.get_close_matches(name, LAYOUT_FLAGS, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"they are {', '.join(LAYOUT_FLAGS)}"
        raise TypeError(f"{name!r} is not a layout option: {hint}")
    more_ids: tuple[str, ...] = ()
    if isinstance(ids := keywords.get("id"), list | tuple):
        if not ids:
            raise ValueError("id must be a name, or a list of one or more")
        keywords, more_ids = keywords | {"id": ids[0]}, tuple(_option("id", name) for name in ids[1:])
    given = {name: _option(name, value) for name, value in keywords.items() if value is not None}
    return Options(**given, as_written=True, more_ids=more_ids)


def as_keywords(flags: Flags) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in flags.items())


def reworded(text: str) -> str:
    """`--curves rows` becomes `curves='rows'`."""
    return _FLAG.sub(lambda flag: f"{flag[1]}={flag[2].strip(chr(39))!r}" if flag[2] else flag[1], text)
