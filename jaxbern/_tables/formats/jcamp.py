"""JCAMP-DX spectra, with their factors and packed forms.

The format carries its own checks: each line repeats its x, and after differences also the last y. A wrong y or count is
refused. A wrong x is only remarked on, as some spectrometers write it in other units or from another end.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
import polars as pl

from .. import limits
from ..cell_grid import Grid
from ..options import LAYOUT_FLAGS, InputError, Options
from .frames import grid_from_frames

_MAX_BYTES = 2**28
_START = re.compile(rb"(\xef\xbb\xbf)?\s*(\$\$.*\s+)*##\s*(TITLE|JCAMP.?DX)\s*=", re.IGNORECASE)
_DATA = re.compile(rb"^\s*##\s*(JCAMP.?DX|XY.?DATA|XY.?POINTS)\s*=", re.IGNORECASE | re.MULTILINE)
# One letter stands for a sign and a first digit, and says what the number is.
_LETTERS = {
    letter: (kind, sign + str(digit))
    for kind, sign, least, letters in [
        ("value", "", 0, "@ABCDEFGHI"),
        ("value", "-", 1, "abcdefghi"),
        ("difference", "", 0, "%JKLMNOPQR"),
        ("difference", "-", 1, "jklmnopqr"),
        ("repeat", "", 1, "STUVWXYZs"),
    ]
    for digit, letter in enumerate(letters, least)
}
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d+)?"
_NUMBER = re.compile(_PLAIN.replace("[Ee][-+]", "[Ee][-+]?"))
_TOKEN = re.compile(rf"{_PLAIN}|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
# With no other letter and no run of them, an E between digits starts an exponent and not a packed number.
_SPACED = re.compile(r"[-+]?[\d.]+([Ee][-+]?\d+)?([\s,;]+[-+]?[\d.]+([Ee][-+]?\d+)?)+")

# The lines of a table, with their numbers.
Lines = list[tuple[int, str]]


class _Spectrum(NamedTuple):
    name: str
    unit: str
    x: np.ndarray
    y: np.ndarray
    # The first line whose x is not where its y belongs.
    stray_line: int | None


def is_jcamp(head: bytes) -> bool:
    head = head.replace(b"\r", b"\n")
    return bool(_START.match(head) and _DATA.search(head))


def _records(text: str) -> Iterator[tuple[str, str, Lines]]:
    """Each label, its value, and the lines below it."""
    record: tuple[str, str, Lines] = "", "", []
    for number, whole in enumerate(re.split(r"\r\n?|\n", text), 1):
        if (line := whole.partition("$$")[0].strip()).startswith("##"):
            yield record
            label, _, value = line[2:].partition("=")
            record = re.sub(r"[\s/_-]", "", label).upper(), value.strip(), []
        elif line:
            record[2].append((number, line))
    yield record


def _unpacked(number: int, line: str, most: int) -> tuple[list[float], bool]:
    """The numbers of a line, and whether the last was given as a difference."""
    values: list[float] = []
    step: float | None = None
    for token in re.split(r"[\s,;]+", line) if _SPACED.fullmatch(line) else _TOKEN.findall(line):
        kind, first = _LETTERS.get(token[0], ("value", token[0]))
        digits = "nan" if token == "?" else first + token[1:]
        if not (token == "?" or _NUMBER.fullmatch(digits)) or (kind != "value" and not values):
            raise InputError(f"line {number}: {token[:20]!r} is no JCAMP-DX number")
        if kind == "value":
            values.append(float(digits))
            step = None
        elif kind == "difference":
            values.append(values[-1] + (step := float(digits)))
        elif len(values) + float(digits) > most + 3:
            raise InputError(f"line {number} repeats a value past the number of points")
        else:
            values += (values[-1] + (step or 0) * np.arange(1, float(digits) // 1)).tolist()
    return values, step is not None


def _number(fields: dict[str, str], label: str, default: float = math.nan) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(fields.get(label, "").replace(",", ".") or default)):
            return value
    raise InputError(f"##{label} must be a number, and is {fields.get(label, '')[:40]!r}")


def _evenly_spaced(fields: dict[str, str], lines: Lines, room: int) -> tuple[np.ndarray, np.ndarray, int | None]:
    first, last, points = (_number(fields, label) for label in ("FIRSTX", "LASTX", "NPOINTS"))
    if not 2 <= points <= room:
        raise InputError(f"##NPOINTS is {points:g}: a spectrum needs 2, and a file may have {limits.SAMPLES} in all")
    step, factor = (last - first) / (points - 1), _number(fields, "XFACTOR", 1)
    y: list[float] = []
    repeats, stray_line = False, None
    for number, line in lines:
        values, differenced = _unpacked(number, line, int(points) - len(y))
        if len(values) < 2:
            raise InputError(f"line {number} has an x and no y")
        start, *values = values
        # Some programs end with a line that holds only a zero in place of the check.
        if repeats and not math.isclose(values[0], y[-1], abs_tol=1e-6) and (len(y), values) != (points, [0]):
            raise InputError(f"line {number} does not start with the last y of the line before, so it is damaged")
        # An x is often rounded to a whole number of factors, and some programs give that of the next or last point.
        if not abs(start * factor - (first + (len(y) - repeats) * step)) <= 1.5 * abs(step) + abs(factor):
            stray_line = stray_line or number
        y += values[repeats:]
        repeats = differenced
    return np.linspace(first, last, int(points)), np.array(y), stray_line


def _spectrum(name: str, fields: dict[str, str], form: str, lines: Lines, room: int) -> _Spectrum:
    stray_line = None
    if "++" in form:
        x, y, stray_line = _evenly_spaced(fields, lines, room)
    else:
        numbers = [value for number, line in lines for value in _unpacked(number, line, 0)[0]]
        if len(numbers) % 2 or not re.match(r"\((\w\w)\.\.\1\)", form):
            raise InputError(f"its table {form[:20]} is not made of pairs of x and y")
        x, y = np.array(numbers[::2]) * _number(fields, "XFACTOR", 1), np.array(numbers[1::2])
    if len(y) != len(x) or len(y) != (points := _number(fields, "NPOINTS", len(y))):
        raise InputError(f"{name!r} has {len(y)} values, where ##NPOINTS says {fields['NPOINTS']}")
    limits.check_samples(int(points))
    return _Spectrum(name, fields.get("XUNITS") or "x", x, y * _number(fields, "YFACTOR", 1), stray_line)


def _page(fields: dict[str, str], form: str, lines: Lines, room: int) -> _Spectrum:
    """An ##NTUPLES block lists each field for all its variables, and has a table on each page."""

    def listed(label: str, symbol: str) -> str:
        columns = zip(fields.get("SYMBOL", "").split(","), fields.get(label, "").split(","), strict=False)
        return next((value.strip() for name, value in columns if name.strip().upper() == symbol), "")

    if not (symbols := re.match(r"\((\w+)\+\+\((\w+)\.\.|\((\w)(\w)\.\.", form)):
        raise InputError(f"its table {form[:20]} has a form that jaxbern does not read")
    x, y = filter(None, symbols.groups())
    of_x = {"FIRSTX": "FIRST", "LASTX": "LAST", "XFACTOR": "FACTOR", "XUNITS": "UNITS"}
    own = {label: listed(name, x) for label, name in of_x.items()} | {"YFACTOR": listed("FACTOR", y)}
    name = " ".join([fields.get("TITLE", ""), listed("VARNAME", y), fields.get("PAGE", "")]).strip() or "y"
    # ##NPOINTS may count all pages together, and ##VAR_DIM may be that of the longest. One of them must fit.
    dimension, points = listed("VARDIM", x), fields.get("NPOINTS", "")
    if dimension and points:
        with contextlib.suppress(InputError):
            return _spectrum(name, own | {"NPOINTS": dimension}, form, lines, room)
    return _spectrum(name, own | {"NPOINTS": points or (dimension if "++" in form else "")}, form, lines, room)


def _spectra(text: str) -> Iterator[_Spectrum]:
    fields: dict[str, str] = {}
    room = limits.SAMPLES
    for label, value, lines in _records(text):
        if label == "TITLE":
            fields = {}
        fields[label], form = " ".join([value, *(line for _, line in lines[:3])]), value.replace(" ", "").upper()
        if label in ("XYDATA", "XYPOINTS"):
            spectrum = _spectrum(fields.get("TITLE") or "y", fields, form, lines, room)
        elif label == "DATATABLE" and "PEAKS" not in form:
            spectrum = _page(fields, form, lines, room)
        else:
            continue
        room -= len(spectrum.x)
        yield spectrum


def read_jcamp(file: IO[bytes], options: Options) -> Grid:
    """A column of x and a column of y for each spectrum."""
    options.refuse("JCAMP-DX", *(flag for flag in LAYOUT_FLAGS if flag not in ("domain", "missing")))
    if len(data := file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
        raise InputError(f"it is JCAMP-DX, and over the limit of {_MAX_BYTES >> 20} MiB")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if not (spectra := list(_spectra(text))):
        raise InputError("it is JCAMP-DX without a sampled curve: a table of peaks or a structure is none")
    sizes = [len(spectrum.x) for spectrum in spectra]
    limits.check_filled(max(sizes) * len(sizes), sum(sizes))
    columns = [
        pl.Series(values).extend_constant(None, max(sizes) - len(values))
        for each in spectra
        for values in (each.x, each.y)
    ]
    names = [name for each in spectra for name in (each.unit, each.name)]
    grid = grid_from_frames(names, iter([columns]), max(sizes), options)
    grid.remarks.append("JCAMP-DX")
    if stray_line := next((each.stray_line for each in spectra if each.stray_line), None):
        grid.remarks.append(
            f"guessed that x runs evenly from ##FIRSTX to ##LASTX, though line {stray_line} starts elsewhere"
        )
    return grid
