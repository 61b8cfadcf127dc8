"""NumPy's .npy and .npz, read in blocks and never unpickled."""

import dataclasses
import itertools
import math
import zipfile
from typing import IO

import numpy as np
import polars as pl

from ..._npy import read_header
from ..cell_grid import BLOCK_CELLS
from ..cells import Numbers
from ..curves import Curves, Form, Progress
from ..dates import DAY, Axis, is_fine
from ..layout.column_flags import find_range
from ..layout.even_spacing import Rounding
from ..layout.name_clues import X_NAME
from ..layout.wide_tables import wide_curves
from ..limits import check_samples
from ..options import InputError, Options, advise, brief
from ..scratch import Matrix

_SECONDS = {"W": 7 * DAY, "D": DAY, "h": 3600, "m": 60, "s": 1}
_SECONDS_IN = dict(zip(("ms", "us", "ns", "ps", "fs", "as"), (1e3, 1e6, 1e9, 1e12, 1e15, 1e18), strict=True))
_TABLE_FLAGS = ("id", "weights", "sheet", "table", "lines", "header", "dates", "decimal", "separator", "encoding")


def _header(file: IO[bytes], kinds: str = "fiub") -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        shape, fortran, dtype = read_header(file)
    except ValueError as error:
        raise InputError(f"the array is damaged: {error}") from None
    if dtype.kind not in kinds:
        raise InputError(f"the array holds {dtype}, not real numbers")
    if len(shape) not in (1, 2):
        raise InputError(f"the array has shape {shape}, and must be one curve, or curves x samples")
    return shape, fortran, dtype


def _take(file: IO[bytes], count: int, dtype: np.dtype) -> np.ndarray:
    data = file.read(count * dtype.itemsize)
    if len(data) < count * dtype.itemsize:
        raise InputError("the array is cut short: it has fewer values than its header says")
    return np.frombuffer(data, dtype)


def _from_times(times: np.ndarray) -> tuple[np.ndarray, Axis]:
    (unit, multiple), second = np.datetime_data(times.dtype), np.timedelta64(1, "s")
    if np.isnat(times).any() or not len(times):
        return np.where(np.isnat(times), np.nan, 0), Axis()
    if unit in ("ps", "fs", "as") and times.dtype.kind == "M":
        raise InputError(f"x is in units of {unit}, and nanoseconds are the finest")
    if times.dtype.kind == "m":
        # Months and years have no fixed length, so they stay counts.
        if unit in ("Y", "M", "generic"):
            return times.astype(np.int64), Axis()
        seconds = times.astype(np.int64) * float(multiple) * _SECONDS.get(unit, 1) / _SECONDS_IN.get(unit, 1)
        return seconds, Axis("time", fine=is_fine(seconds))
    if (times == times.astype("M8[D]")).all():
        return times.astype("M8[D]").astype(np.int64), Axis("date", "%Y-%m-%d")
    fine = is_fine((times - np.datetime64(0, "s")) / second)
    origin = int(times[0].astype("M8[s]").astype(np.int64)) * fine
    return (times - np.datetime64(origin, "s")) / second, Axis("timestamp", "%Y-%m-%d", fine=fine, origin=origin)


def read_vector(file: IO[bytes]) -> tuple[np.ndarray, Axis]:
    """A list of x: numbers, or NumPy's dates and durations."""
    shape, _, dtype = _header(file, "fiuMm")
    if len(shape) == 2 and 1 not in shape:
        raise InputError(f"x has shape {shape}, and must have one axis")
    check_samples(max(math.prod(shape), 2))
    x, axis = _take(file, math.prod(shape), dtype), Axis()
    if dtype.kind in "mM":
        x, axis = _from_times(x.astype(dtype.newbyteorder("=")))
    if not np.isfinite(x).all():
        raise InputError(f"x number {np.argmin(np.isfinite(x)) + 1} is not finite")
    return x.astype(np.float64), axis


def read_npy(
    file: IO[bytes], options: Options, progress: Progress, x: tuple[str, np.ndarray, Axis] | None = None
) -> Curves:
    options.refuse("an array", *_TABLE_FLAGS)
    if options.curves == "pairs":
        options.refuse("an array", "curves")
    shape, fortran, dtype = _header(file)
    if x is None and (options.value or options.x not in (None, "none")):
        options.refuse("one array", "value", *["x"] * (options.x != "none"))
    orientation = options.curves or "rows"
    if options.curves is None and len(shape) == 2 and (shape[1] == 1 or (x and shape[0] == len(x[1]) != shape[1])):
        orientation = "columns"
    if len(shape) == 1:
        shape = (1, *shape) if orientation == "rows" else (*shape, 1)
    check_samples(shape[orientation == "rows"])
    if 0 in shape:
        raise InputError("it holds no curves")
    chosen = find_range(None, shape[1], options.columns) if options.columns else None
    # Fortran order stores the transpose.
    runs, length = shape[::-1] if fortran else shape
    matrix, numbers = Matrix(transposed=fortran == (orientation == "rows")), Numbers(missing=options.missing)
    step = max(BLOCK_CELLS // max(length, 1), 1)
    if length > 2**27:
        raise InputError(f"the array has shape {shape}, and its rows are too long to read")
    for start in range(0, runs if length else 0, step):
        block = _take(file, min(step, runs - start) * length, dtype).reshape(-1, length).astype(np.float64)
        if np.isinf(block).any():
            run, place = np.argwhere(np.isinf(block))[0] + (start + 1, 1)
            raise InputError(f"row {place if fortran else run}, column {run if fortran else place} is infinite")
        if chosen:
            block = block[max(chosen[0] - start, 0) : max(chosen[-1] + 1 - start, 0)] if fortran else block[:, chosen]
        if block.size:
            matrix.append(numbers.without_marks(block))
        progress(start / runs)
    form, source = Form(orientation, 0, 0), None
    if x:
        name, values, form.axis = x
        if len(values) != matrix.shape[1]:
            raise InputError(f"{name!r} has {len(values)} values, and the curves {matrix.shape[1]} samples")
        rounding = Rounding.of(pl.Series(values).cast(pl.String)) if form.axis.kind == "number" else Rounding()
        source = f"x in {name!r}", values, rounding
    return wide_curves(form, matrix, source, options, [])


def read_npz(archive: zipfile.ZipFile, options: Options, progress: Progress) -> Curves:
    members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
    if "header.json" in archive.namelist():
        raise InputError("it is a saved model", advise("to evaluate it", command="eval"))
    if not members:
        raise InputError("it is a zip archive, but neither .npz nor .xlsx", remedy="unpack it first")
    for flag, name in ("x", options.x), ("value", options.value):
        if name not in (None, *members) and (flag, name) != ("x", "none"):
            cause = f"--{flag} {name!r} is not among the arrays {brief(list(members), 8)}"
            raise InputError(cause, advise("without it", **{flag: None}))
    x_name = options.x or next((name for name in members if len(members) > 1 and X_NAME.fullmatch(name)), "none")
    others = [name for name in members if name != x_name]
    if options.value is None and len(others) != 1:
        ways = [advise(f"for the samples in {name!r}", value=name) for name in others[:4]]
        if options.x is None and x_name == "none":
            pairs = itertools.permutations(others[:3], 2)
            ways[:0] = [advise(f"for the samples in {y!r} over {x!r}", x=x, value=y) for x, y in pairs]
        raise InputError(f"it holds the arrays {brief(list(members), 8)}", *ways)
    x = None
    if x_name != "none":
        with archive.open(members[x_name]) as file:
            x = (x_name, *read_vector(file))
    with archive.open(members[options.value or others[0]]) as file:
        return read_npy(file, dataclasses.replace(options, x=None, value=None), progress, x)
