"""What a job writes. Each output takes the fitted chunks in turn."""

import argparse
from collections.abc import Iterator, Sequence
from typing import IO, Protocol

import numpy as np
import polars as pl

from .._batch import driver
from .._batch.driver import Question, ask
from .._batch.padding import ranges
from .._npy import write_header
from .._tables.cells import Numbers
from .._tables.curves import Form
from .._tables.dates import DAY
from .._tables.options import InputError, advise, count
from .._tables.output.csv_and_parquet import Column, open_sink
from .._tables.output.values import Writer, x_column
from .._tables.read import parse_points
from . import intervals
from .arguments import MAX_POINTS
from .fitting import Fitted

_SUMMARY = ("curve", "method", "k", "residual", "error", "integral", "minimum", "minimum_x", "maximum", "maximum_x")
_PEAKS = ("curve", "x", "value", "prominence", "width", "area")
_MOST_MEANS = 2**27


class Output(Protocol):
    def write(self, fitted: Fitted) -> None: ...

    def finish(self) -> None: ...


class Evaluator:
    """Values and integrals where the user asked, with nothing beyond a curve's own samples unless they want it."""

    def __init__(self, arguments: argparse.Namespace, form: Form, listed: np.ndarray | None) -> None:
        self._arguments, self._form, self._listed = arguments, form, listed
        self._outside = self._shortened = self._broken = self._rootless = self._peakless = 0
        self.limits = None
        if between := getattr(arguments, "between", None):
            try:
                self.limits = parse_points(pl.Series(between), form.axis, Numbers(), arguments.dates)
            except InputError as error:
                raise error.within("--between") from None

    def points(self, fitted: Fitted) -> np.ndarray | None:
        """None for the input's own."""
        x, number = fitted.chunk.x, self._arguments.points
        if number is None:
            return self._listed
        if self.limits is not None:
            return np.linspace(self.limits[0], self.limits[1], number)
        low, high = np.fmin.reduce(x, -1), np.fmax.reduce(x, -1)
        if fitted.period:
            return np.linspace(low, low + fitted.period, number, axis=-1)
        last = np.take_along_axis(x, (~np.isnan(x)).sum(-1, keepdims=True) - 1, -1)[..., 0]
        descends = (x[..., 0] == high) & (last == low)
        return np.linspace(np.where(descends, high, low), np.where(descends, low, high), number, axis=-1)

    def _has_no_ends(self, fitted: Fitted) -> bool:
        return self._arguments.extrapolate or bool(fitted.period)

    def _require_inside(self, fitted: Fitted, x: np.ndarray, flag: str, needs_all: bool) -> None:
        """Points that miss the x of a whole table are more likely a mistake than a wish for empty cells."""
        if self._has_no_ends(fitted) or self._form.shared is None:
            return
        ends = np.array([[fitted.chunk.x.min(), fitted.chunk.x.max()]])
        if (np.any if needs_all else np.all)(_outside(x, ends)):
            low, high = self._form.axis.spell(ends[0])
            raise InputError(
                f"{flag} lies outside x, which runs from {low} to {high}", advise("to go beyond", extrapolate=True)
            )

    def _limits(self, fitted: Fitted) -> np.ndarray | None:
        """[curve, 2]: where each integral runs, or None for the curve's own ends."""
        x, ends = fitted.chunk.x, fitted.ends
        if self.limits is None:
            whole = ranges(x)
            wider = self._arguments.extrapolate and not fitted.period and _outside(whole, ends).any()
            return np.broadcast_to(whole, ends.shape) if wider else None
        self._require_inside(fitted, self.limits, "--between", True)
        if not self._has_no_ends(fitted):
            self._shortened += int(_outside(self.limits, ends).any(1).sum())
        return np.broadcast_to(self.limits, ends.shape)

    def values(self, fitted: Fitted, points: np.ndarray | None) -> np.ndarray:
        x, extrapolate = fitted.chunk.x if points is None else points, self._has_no_ends(fitted)
        if self._listed is not None:
            self._require_inside(fitted, x, "every point of --at", False)
        nu = getattr(self._arguments, "derivative", -1)
        values = ask(fitted.curves, Question("values", x, nu, extrapolate))
        if nu < 0 and (limits := self._limits(fitted)) is not None:
            values = values - ask(fitted.curves, Question("values", limits[:, :1], -1, extrapolate))
        if self.limits is not None:
            values = np.where((x >= self.limits.min()) & (x <= self.limits.max()), values, np.nan)
        self._outside += 0 if extrapolate else int(_outside(x, fitted.ends).sum())
        return values

    def _edges(self, fitted: Fitted) -> np.ndarray:
        """The multiples of the width around x, or around its first period. Those of own x are padded with NaN."""
        x, width = fitted.chunk.x, self._arguments.bins
        low, high = np.fmin.reduce(x, -1, keepdims=True), np.fmax.reduce(x, -1, keepdims=True)
        high = low + fitted.period if fitted.period else high
        axis = self._form.axis
        # Whole days are those of the clocks on the axis.
        is_local = axis.local_zone and width % DAY == 0
        low, high = (axis.local(low), axis.local(high)) if is_local else (low, high)
        first, last = np.floor(low / width + 1e-9), np.ceil(high / width - 1e-9)
        bins = np.fmax.reduce(last - first, None, initial=1)
        if bins > MAX_POINTS or bins * len(fitted.ends) > _MOST_MEANS:
            raise InputError(
                f"--bins {width:g} gives {bins:.3g} bins for a curve, which is too many: choose wider ones"
            )
        multiples = first + np.arange(int(bins) + 1)
        edges = np.where(multiples <= np.maximum(last, first + 1), multiples * width, np.nan)
        return axis.of_local(edges - axis.origin, strict=False) if is_local else edges

    def means(self, fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
        """The middles of the bins, and the mean in each."""
        edges, extrapolate = self._edges(fitted), self._has_no_ends(fitted)
        outside = _outside(edges, fitted.ends) & (not extrapolate)
        self._outside += int((outside[:, :-1] | outside[:, 1:]).sum())
        return edges[..., :-1] + np.diff(edges) / 2, ask(
            fitted.curves, Question("means", edges, extrapolate=extrapolate)
        )

    def answers(self, fitted: Fitted) -> tuple[np.ndarray | None, np.ndarray]:
        """The `points` and the `values` there, or else the `means`."""
        if self._arguments.bins:
            return self.means(fitted)
        return (points := self.points(fitted)), self.values(fitted, points)

    def integrals(self, fitted: Fitted) -> np.ndarray:
        """[curve, 1], or with draws [curve, 3], which has the interval too."""
        question = Question("integral", self._limits(fitted), extrapolate=self._has_no_ends(fitted))
        totals = ask(fitted.curves, question)
        self._broken += int((np.isnan(totals) & (fitted.ends[:, 0] < fitted.ends[:, 1])).sum())
        if fitted.draws is None:
            return totals[:, None]
        return np.column_stack([totals, intervals.bounds(intervals.of_draws(fitted, question)[..., None])[:, 0]])

    def roots(self, fitted: Fitted) -> np.ndarray:
        level, direction = self._arguments.level, self._arguments.direction
        roots = ask(fitted.curves, Question("roots", self.limits, level=level, direction=direction))
        self._rootless += int(np.isnan(roots).all(1).sum())
        return roots

    def peaks(self, fitted: Fitted) -> tuple[np.ndarray, np.ndarray | None]:
        """[curve, field, slot], and with draws the intervals of those that exist."""
        peaks = ask(fitted.curves, Question("peaks", level=self._arguments.prominence))
        self._peakless += int(np.isnan(peaks[:, 0]).all(1).sum())
        return peaks, None if fitted.draws is None else intervals.of_peaks(fitted, peaks, self._arguments.prominence)

    def notes(self) -> Iterator[str]:
        if self._rootless:
            verb = {"rising": "rose through", "falling": "fell through", None: "came to"}[self._arguments.direction]
            yield f"{count(self._rootless, 'curve')} never {verb} {self._arguments.level:g}"
        if self._peakless:
            yield f"{count(self._peakless, 'curve')} had no peak with a prominence of {self._arguments.prominence:g}"
        if self._arguments.command == "peaks" and self._arguments.envelope == "lower":
            yield "--envelope lower searches the baseline itself: for the peaks above it, use --baseline CUTOFF instead"
        if self._outside:
            yield (
                f"warning: left empty {count(self._outside, 'value')} beyond a curve's first or last sample; "
                "--extrapolate gives them"
            )
        if self._shortened:
            yield (
                f"warning: --between goes beyond the samples of {count(self._shortened, 'curve')}, "
                "whose integral is left empty unless you pass --extrapolate"
            )
        if self._broken and getattr(self._arguments, "max_gap", None):
            yield f"warning: left empty the integral of {count(self._broken, 'curve')} with a gap wider than --max-gap"


def _outside(x: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[curve, point], allowing for the rounding of x."""
    tolerance = 1e-9 * np.diff(ends) + 4 * np.spacing(np.abs(ends).max(1, keepdims=True))
    return (x < ends[:, :1] - tolerance) | (x > ends[:, 1:] + tolerance)


class Values:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, evaluator: Evaluator) -> None:
        self._writer, self._evaluator = Writer(file, suffix, form), evaluator

    def write(self, fitted: Fitted) -> None:
        self._writer.write(fitted.chunk, *self._evaluator.answers(fitted))

    def finish(self) -> None:
        self._writer.finish()


class Integrals:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, evaluator: Evaluator) -> None:
        self._file, self._form, self._evaluator = file, form, evaluator
        self._sink = None if suffix == ".npy" else open_sink(file, suffix)

    def write(self, fitted: Fitted) -> None:
        integrals = self._evaluator.integrals(fitted)
        if self._sink:
            names = ["curve", "integral", *intervals.names(["integral"])][: 1 + integrals.shape[1]]
            self._sink.write(names, [Column(fitted.chunk.names), integrals])
            return
        if not self._file.tell():
            write_header(self._file, (self._form.curves,), integrals.dtype)
        self._file.write(integrals.tobytes())

    def finish(self) -> None:
        if self._sink:
            self._sink.finish()


def _places(x: np.ndarray, form: Form, suffix: str) -> Column | np.ndarray:
    """Numbers with all their digits, or else dates and times as the input has them."""
    return x[:, None] if form.axis.kind == "number" else x_column(x, form.axis, suffix == ".parquet")


def _with_intervals(
    names: Sequence[str], first: int, bounds: np.ndarray | None, form: Form, suffix: str
) -> tuple[list[str], list[Column | np.ndarray]]:
    """All the names, and the further columns, if the figures from the `first` on have `bounds`."""
    if bounds is None:
        return list(names), []
    ends = [(name.endswith("x"), bounds[:, i, end]) for i, name in enumerate(names[first:]) for end in (0, 1)]
    columns = [_places(each, form, suffix) if is_place else each[:, None] for is_place, each in ends]
    return [*names, *intervals.names(names[first:])], columns


class Roots:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, evaluator: Evaluator) -> None:
        self._sink, self._suffix, self._form, self._evaluator = open_sink(file, suffix), suffix, form, evaluator

    def write(self, fitted: Fitted) -> None:
        roots = self._evaluator.roots(fitted)
        curve, slot = np.nonzero(~np.isnan(roots))
        x = _places(roots[curve, slot], self._form, self._suffix)
        self._sink.write(["curve", "x"], [Column(fitted.chunk.names.gather(curve)), x])

    def finish(self) -> None:
        self._sink.finish()


class Peaks(Roots):
    def write(self, fitted: Fitted) -> None:
        peaks, bounds = self._evaluator.peaks(fitted)
        curve, slot = np.nonzero(~np.isnan(peaks[:, 0]))
        x, figures = _places(peaks[curve, 0, slot], self._form, self._suffix), peaks[curve, 1:, slot]
        names, columns = _with_intervals(_PEAKS, 1, bounds, self._form, self._suffix)
        self._sink.write(names, [Column(fitted.chunk.names.gather(curve)), x, figures, *columns])


class Summary:
    def __init__(self, file: IO[bytes], suffix: str, form: Form) -> None:
        self._sink, self._suffix, self._form = open_sink(file, suffix), suffix, form

    def write(self, fitted: Fitted) -> None:
        methods = pl.Series(driver.methods(fitted.curves))
        k = pl.Series(np.where(fitted.figure("k") > 0, fitted.figure("k"), np.nan), nan_to_null=True)
        spelled = k.cast(pl.String).str.strip_suffix(".0").fill_null("")
        figures = np.stack(
            [fitted.figure("residual"), fitted.figure("error"), ask(fitted.curves, Question("integral"))], 1
        )
        columns = [Column(fitted.chunk.names), Column(methods), Column(spelled, numeric=True)]
        extremes = ask(fitted.curves, Question("extremes"))
        lowest, where_low, highest, where_high = extremes.T
        where = [_places(x, self._form, self._suffix) for x in (where_low, where_high)]
        bounds = None if fitted.draws is None else intervals.of_summary(fitted, extremes)
        names, more = _with_intervals(_SUMMARY, _SUMMARY.index("integral"), bounds, self._form, self._suffix)
        self._sink.write(names, [*columns, figures, lowest[:, None], where[0], highest[:, None], where[1], *more])

    def finish(self) -> None:
        self._sink.finish()
