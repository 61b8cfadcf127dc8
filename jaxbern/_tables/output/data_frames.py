"""Answers about curves, as a data frame in the layout that the curves were read from."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..curves import Columns, Form
from ..layout.column_clues import Layout
from .libraries import Column, Library, as_cells


@dataclasses.dataclass(frozen=True)
class Origin:
    """What it takes to give curves back as they came."""

    form: Form
    columns: Columns
    # The cells of a file are typed only once they are asked for.
    source: Library | Callable[[], Library]
    names: list[str]
    # In a long table, the row of each sample, a curve after another; and how many samples each curve has.
    rows: np.ndarray
    lengths: np.ndarray

    @functools.cached_property
    def library(self) -> Library:
        return self.source if isinstance(self.source, Library) else self.source()

    @property
    def layout(self) -> Layout:
        return self.columns.layout

    def frame(self, values: Any, x: Any, own_x: Any) -> Any:
        """`own_x` is that of the samples."""
        named = values if isinstance(values, Mapping) else {self._value_label: values}
        if not named:
            raise ValueError("values must hold at least one column")
        answers = {label: self._by_curve(each) for label, each in named.items()}
        if len({(array.ndim, *array.shape) for array in answers.values()}) > 1:
            raise ValueError(f"the values differ in shape: {', '.join(str(each.shape) for each in answers.values())}")
        shape = next(iter(answers.values())).shape
        if len(shape) == 1:
            return self._one_row_each(answers, x)
        if x is None and shape[1] != (width := max(self.form.samples, 2)):
            raise ValueError(f"values has {shape[1]} points a curve, and the table had {width}: give their x too")
        if x is None and self.form.orientation == "long":
            return self._in_old_rows(answers)
        points = self._points(own_x if x is None else x, shape)
        if np.ndim(points) == 2 or self.form.orientation == "long" or isinstance(values, Mapping):
            return self._long(answers, points, shape)
        (matrix,) = answers.values()
        build = self._in_rows if self.form.orientation == "rows" else self._in_columns
        return build(matrix, None if x is None and self.form.orientation != "pairs" else points)

    def located_frame(self, fields: dict[str, Any]) -> Any:
        """For extremes and peaks, whose fields are `x`, `value` and perhaps more."""
        if not {"x", "value"} <= fields.keys():
            return self.frame(fields, None, None)
        answers = {self._value_label if name == "value" else name: each for name, each in fields.items() if name != "x"}
        return self.frame(answers, np.asarray(fields["x"]), None)

    @property
    def _value_label(self) -> Any:
        return self.library.labels[self.layout.samples[0]] if self.form.orientation == "long" else "value"

    def _by_curve(self, given: Any) -> np.ndarray:
        if (array := padded(given)).ndim not in (1, 2) or len(array) != len(self.names):
            raise ValueError(
                f"values must have a row for each of the {len(self.names)} curves, not shape {array.shape}"
            )
        return array

    def _points(self, x: Any, shape: tuple[int, ...]) -> Any:
        """One row is left in its own library, which may know a time zone."""
        if (points := padded(x)).shape not in (shape, shape[1:]):
            raise ValueError(f"x has shape {points.shape}, which does not fit values of shape {shape}")
        return x if points.ndim == 1 and type(x).__module__.startswith(("pandas", "polars", "pyarrow")) else points

    def _x(self, x: Any) -> Column:
        column = self.layout.new_x if self.layout.new_x in self.library.kept else None
        cells = self.library.like(column, x)
        return Column("x", cells) if column is None else self.library.kept[column]._replace(cells=cells)

    def _answer(self, label: Any, cells: np.ndarray) -> Column:
        """Dates, such as those of peaks, get the time zone of x."""
        return Column(label, self._x(cells).cells if cells.dtype.kind == "M" else cells)

    def _about(self, curves: np.ndarray) -> list[Column]:
        """The columns that name or describe each of these curves."""
        library, kept, orientation = self.library, self.columns.kept, self.form.orientation
        if orientation == "long":
            firsts = self.rows[self.lengths.cumsum() - self.lengths][curves]
            steady = {kept[i] for i in self.form.steady} - {self.layout.weights}
            return [library.rows(j, firsts) for j in kept if j in steady or j in self.layout.ids]
        if orientation == "rows":
            return [library.rows(j, curves) for j in kept] or [Column("curve", curves + 1)]
        return [library.names(self.layout.samples, curves, self.names)]

    def _one_row_each(self, answers: dict[Any, np.ndarray], x: Any) -> Any:
        curves = np.arange(len(self.names))
        if x is not None and np.shape(x) not in ((), curves.shape):
            raise ValueError(f"x has shape {np.shape(x)}, which does not fit values of shape {curves.shape}")
        places = [] if x is None else [self._x(np.array(np.broadcast_to(x, curves.shape)))._replace(is_index=False)]
        return self._built([*self._about(curves), *places], answers)

    def _long(self, answers: dict[Any, np.ndarray], x: Any, shape: tuple[int, ...]) -> Any:
        """Points that only pad a curve are left out."""
        if np.ndim(x) == 2:
            curves, slots = np.nonzero(x == x)
            places, answers = self._x(x[curves, slots]), {label: each[curves, slots] for label, each in answers.items()}
        else:
            curves, slots = np.indices(shape).reshape(2, -1)
            places = (shared := self._x(x))._replace(cells=shared.cells.take(slots))
            answers = {label: each.flatten() for label, each in answers.items()}
        return self._built([*self._about(curves), places], answers)

    def _built(self, columns: list[Column], answers: dict[Any, np.ndarray]) -> Any:
        """An answer takes the place of a column of its name."""
        others = [column for column in columns if column.label not in answers]
        return self.library.frame(others + [self._answer(*each) for each in answers.items()])

    def _in_old_rows(self, answers: dict[Any, np.ndarray]) -> Any:
        used, order = np.arange(max(self.form.samples, 2)) < self.lengths[:, None], np.argsort(self.rows)
        new = [self._answer(label, each[used][order]) for label, each in answers.items()]
        return self.library.frame(self._among_kept(new, self.layout.samples[:1] * len(new)), same_rows=True)

    def _among_kept(self, new: list[Column], places: Sequence[int]) -> list[Column]:
        labels = {column.label for column in new} if self.form.orientation == "long" else ()
        kept = [(j, column) for j, column in self.library.kept.items() if column.label not in labels]
        return [column for _, column in sorted([*kept, *zip(places, new, strict=True)], key=lambda each: each[0])]

    def _in_columns(self, values: np.ndarray, x: Any) -> Any:
        samples = self.layout.samples
        new = [Column(self.library.labels[j], row) for j, row in zip(samples, values, strict=True)]
        if x is None:
            return self.library.frame(self._among_kept(new, samples), same_rows=True)
        return self.library.frame([self._x(x), *new])

    def _in_rows(self, values: np.ndarray, x: Any) -> Any:
        samples, library = self.layout.samples, self.library
        labels = [library.labels[j] for j in samples] if x is None else library.header(samples, x, self._spelled(x))
        new = [Column(label, cells) for label, cells in zip(labels, values.T, strict=True)]
        return library.frame(self._among_kept(new, samples if x is None else samples[:1] * len(new)), same_rows=True)

    def _spelled(self, x: Any) -> list[str]:
        axis, points = self.form.axis, as_cells(x).to_numpy(zero_copy_only=False)
        return axis.spell(axis.as_numbers(points)).to_list()


def padded(rows: Any) -> np.ndarray:
    """As an array. Rows that differ in length are filled up with NaN or NaT."""
    if not isinstance(rows, list | tuple) or len({np.shape(row) for row in rows}) < 2:
        return np.asarray(rows)
    rows = list(map(np.asarray, rows))
    dtype = np.result_type(*{row.dtype for row in rows if row.size})
    array = np.full((len(rows), max(map(len, rows))), np.nan).astype(dtype if dtype.kind in "mMfc" else float)
    for into, row in zip(array, rows, strict=True):
        into[: len(row)] = row
    return array
