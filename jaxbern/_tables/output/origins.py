"""Keeps what `to_frame` needs of a table, once its curves have been read."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from ..curves import Chunk, Columns, Curves, Form
from ..dates import fixed_zone
from ..layout.column_clues import Layout
from .data_frames import Origin
from .libraries import Arrow, Library


def _typed(cells: pl.Series, holds_numbers: bool) -> pl.Series:
    """Text as integers if that keeps its spelling, as 007 would not; and as floats if it is no name."""
    if zone := fixed_zone(cells):
        return cells.struct.field(zone).dt.replace_time_zone("UTC")
    if cells.dtype != pl.String:
        return cells
    cells = cells.replace("", None)
    if (whole := cells.cast(pl.Int64, strict=False)).cast(pl.String).equals(cells):
        return whole
    floats = cells.cast(pl.Float64, strict=False)
    return floats if holds_numbers and floats.null_count() == cells.null_count() and whole.has_nulls() else cells


def _of_file(form: Form, columns: Columns, chunks: list[Chunk], names: list[str]) -> Library:
    """In Polars, with x as it was understood."""
    layout, x = columns.layout, chunks[0].x
    cells = [chunk.kept for chunk in chunks if chunk.kept is not None]
    kept = pl.concat(cells) if cells else form.shared
    if form.orientation == "long":
        assert kept is not None
        order = np.argsort(
            np.concatenate([each.rows[tuple(_places(each))] for each in chunks if each.rows is not None])
        )
        kept, x = kept[order], np.concatenate([chunk.x[tuple(_places(chunk))] for chunk in chunks])[order]
    places = [] if kept is None or form.orientation == "pairs" else columns.kept
    typed = {j: _typed(kept[str(i)], i in form.kept_numbers) for i, j in enumerate(places) if kept is not None}
    if (j := layout.new_x) in typed and form.axis.kind != "number" and typed[j].dtype == pl.String:
        typed[j] = pl.Series(np.asarray(form.axis.as_numpy(x)))
        if form.axis.zone and form.axis.kind == "timestamp":
            typed[j] = typed[j].dt.replace_time_zone("UTC")
    labels: list[Any] = [str(j + 1) for j in range(max(*columns.kept, *layout.samples, 0) + 1)]
    given = dict(zip(places, form.kept_names, strict=False))
    if form.orientation in ("columns", "pairs"):
        given |= dict(zip(layout.samples, names, strict=True))
    elif form.orientation == "long":
        given[layout.samples[0]] = form.value_name
    elif columns.names:
        given |= {j: columns.names[j] for j in layout.samples}
    labels = [given.get(j) or label for j, label in enumerate(labels)]
    return Arrow({j: cells.to_frame("cells").to_arrow() for j, cells in typed.items()}, labels, for_polars=True)


def _places(chunk: Chunk) -> np.ndarray:
    """The curve and the slot of each kept row of a long table."""
    assert chunk.kept is not None
    return chunk.kept.select("curve", "slot").to_numpy().T


def origin_of(
    curves: Curves, chunks: list[Chunk], names: list[str], of_frame: Callable[[Columns], Library] | None
) -> Origin:
    """Without `of_frame`, they came from a file."""
    form, columns = curves.form, curves.columns
    if columns is None:
        count = form.samples if form.orientation == "rows" else form.curves
        columns = Columns(Layout(form.orientation, list(range(count))), None, [], 0)
    each = [chunk.rows for chunk in chunks if chunk.rows is not None] or [np.zeros((0, 0), int)]
    rows, lengths = np.concatenate([own[own >= 0] for own in each]), np.concatenate([(own >= 0).sum(1) for own in each])
    if of_frame:
        # Now, as the caller may change the frame.
        return Origin(form, columns, of_frame(columns), names, rows, lengths)
    bare = [dataclasses.replace(chunk, values=None, weights=None) for chunk in chunks]
    return Origin(form, columns, functools.partial(_of_file, form, columns, bare, names), names, rows, lengths)
