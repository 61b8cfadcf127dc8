"""Curves as they were read, with what it takes to write a table of the same form."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from .dates import Axis
from .layout.column_clues import Layout

Progress = Callable[[float], None]
# The most curves that a chunk may hold, if the longest has so many samples.
ChunkSize = Callable[[int], int]


@dataclasses.dataclass
class Form:
    """The look of a table. Kept columns are all those that hold no samples, and go by their position among them."""

    orientation: str
    curves: int
    # The most samples that any curve has.
    samples: int
    axis: Axis = dataclasses.field(default_factory=Axis)
    kept_names: list[str] = dataclasses.field(default_factory=list)
    # Which kept columns hold numbers, how many come before the samples, and which are x and the curves' names.
    kept_numbers: list[int] = dataclasses.field(default_factory=list)
    leading: int = 0
    x_column: int | None = None
    id_column: int | None = None
    # How many samples come before each kept column, if those do not all stand together. In pairs, each is an x.
    places: list[int] = dataclasses.field(default_factory=list)
    # In a long table, the name of the samples' column, and the kept columns that never change within a curve.
    value_name: str = ""
    steady: list[int] = dataclasses.field(default_factory=list)
    # Unless each curve has its own x, one row for each sample: its "x", and its "name" in the header or its kept cells.
    shared: pl.DataFrame | None = None


@dataclasses.dataclass
class Chunk:
    """Some of the curves. `x` is [sample] if they share it, else [curve, sample]; short curves are padded with NaN."""

    names: pl.Series
    x: np.ndarray
    # For each curve, whether its x is evenly spaced. If so, `x` is exactly even.
    uniform: np.ndarray
    # None for a saved model.
    values: np.ndarray | None
    # The kept cells: a row for each curve, or in a long table for each sample, with its "curve" and "slot" here.
    kept: pl.DataFrame | None = None
    # Shaped as `x` is, and zero for padding.
    weights: np.ndarray | None = None
    # In a long table, the row of each sample, from 0, and -1 for padding.
    rows: np.ndarray | None = None


class Columns(NamedTuple):
    """Which of a table's columns had which role."""

    layout: Layout
    # None without a header.
    names: list[str] | None
    # Those of the form, in its order.
    kept: list[int]
    # How many of the first are a pandas index.
    indices: int


@dataclasses.dataclass
class Curves:
    form: Form
    # How the file was read, for the user.
    description: str
    chunks: Callable[[ChunkSize], Iterator[Chunk]]
    # None for an array.
    columns: Columns | None = None
