"""What a job writes. Each output takes the fitted chunks in turn."""

import argparse
from collections.abc import Iterator
from typing import IO, Protocol

import numpy as np
import polars as pl

from .._npy import write_header
from .._tables.cells import Numbers
from .._tables.curves import Form
from .._tables.options import InputError, count
from .._tables.read import parse_points
from .._tables.sinks import Column, open_sink
from .._tables.write import Writer
from .parts import Fitted


class Output(Protocol):
    def write(self, fitted: Fitted) -> None: ...

    def finish(self) -> None: ...


class Evaluator:
    """Values and integrals at what the user asked for, left empty outside a curve's x unless they want them."""

    def __init__(self, arguments: argparse.Namespace, form: Form, listed: np.ndarray | None) -> None:
        self._arguments, self._form, self._listed, self._outside = arguments, form, listed, 0
        self.limits = None
        if between := getattr(arguments, "between", None):
            try:
                self.limits = parse_points(pl.Series(between), form.axis, Numbers(), arguments.dates)
            except InputError as error:
                raise InputError(f"--between: {error}") from None

    def points(self, fitted: Fitted) -> np.ndarray | None:
        """None for the input's own."""
        x, number = fitted.chunk.x, self._arguments.points
        if number is None:
            return self._listed
        if self.limits is not None:
            return np.linspace(self.limits[0], self.limits[1], number)
        low, high = np.nanmin(x, -1), np.nanmax(x, -1)
        last = np.take_along_axis(x, (~np.isnan(x)).sum(-1, keepdims=True) - 1, -1)[..., 0]
        descends = (x[..., 0] == high) & (last == low)
        return np.linspace(np.where(descends, high, low), np.where(descends, low, high), number, axis=-1)

    def _inside(self, fitted: Fitted, x: np.ndarray, values: np.ndarray, flag: str, needs_all: bool) -> np.ndarray:
        if self._arguments.extrapolate:
            return values
        ends = fitted.ends
        slack = 1e-9 * np.diff(ends) + 4 * np.spacing(np.abs(ends).max(1, keepdims=True))
        outside = (x < ends[:, :1] - slack) | (x > ends[:, 1:] + slack)
        if self._form.shared is not None and (outside.any() if needs_all else outside.all()):
            low, high = self._form.axis.spell(ends[0])
            raise InputError(f"{flag} lies outside x, which runs from {low} to {high}; --extrapolate allows that")
        self._outside += int(outside.sum())
        return np.where(outside, np.nan, values)

    def _at_limits(self, fitted: Fitted, limits: np.ndarray) -> np.ndarray:
        return self._inside(fitted, limits, fitted.values(limits, -1), "--between", True)

    def values(self, fitted: Fitted, points: np.ndarray | None) -> np.ndarray:
        x = fitted.chunk.x if points is None else points
        values = fitted.values(x, getattr(self._arguments, "derivative", -1))
        if self.limits is not None:
            between = (x >= self.limits.min()) & (x <= self.limits.max())
            values = np.where(between, values - self._at_limits(fitted, self.limits)[:, :1], np.nan)
        return values if self._listed is None else self._inside(fitted, x, values, "every point of --at", False)

    def integrals(self, fitted: Fitted) -> np.ndarray:
        return fitted.integrals() if self.limits is None else np.diff(self._at_limits(fitted, self.limits))[:, 0]

    def notes(self) -> Iterator[str]:
        if self._outside:
            yield f"warning: left empty {count(self._outside, 'value')} outside a curve's x; --extrapolate gives them"


class Values:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, evaluator: Evaluator) -> None:
        self._writer, self._evaluator = Writer(file, suffix, form), evaluator

    def write(self, fitted: Fitted) -> None:
        points = self._evaluator.points(fitted)
        self._writer.write(fitted.chunk, points, self._evaluator.values(fitted, points))

    def finish(self) -> None:
        self._writer.finish()


class Integrals:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, evaluator: Evaluator) -> None:
        self._file, self._form, self._evaluator = file, form, evaluator
        self._sink = None if suffix == ".npy" else open_sink(file, suffix)

    def write(self, fitted: Fitted) -> None:
        integrals = self._evaluator.integrals(fitted)
        if self._sink:
            self._sink.write(["curve", "integral"], [Column(fitted.chunk.names), integrals[:, None]])
            return
        if not self._file.tell():
            write_header(self._file, (self._form.curves,), integrals.dtype)
        self._file.write(integrals.tobytes())

    def finish(self) -> None:
        if self._sink:
            self._sink.finish()


class Summary:
    def __init__(self, file: IO[bytes], suffix: str) -> None:
        self._sink = open_sink(file, suffix)

    def write(self, fitted: Fitted) -> None:
        methods = pl.Series(fitted.gather([np.full(len(part.rows), part.method) for part in fitted.parts]))
        k = pl.Series(np.where(fitted.info("k") > 0, fitted.info("k"), np.nan), nan_to_null=True)
        spelled = k.cast(pl.String).str.strip_suffix(".0").fill_null("")
        figures = np.stack([fitted.info("residual"), fitted.info("error"), fitted.integrals()], 1)
        columns = [Column(fitted.chunk.names), Column(methods), Column(spelled, numeric=True)]
        self._sink.write(["curve", "method", "k", "residual", "error", "integral"], [*columns, figures])

    def finish(self) -> None:
        self._sink.finish()
