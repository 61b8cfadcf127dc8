"""Tables with one sample in each row. The curves may differ in length and in x, and their rows may be mixed."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..cell_grid import Grid, as_text
from ..curves import Chunk, Curves, Form, Progress
from ..dates import unwrap_midnight
from ..options import Options, count
from ..scratch import Frames
from .even_spacing import is_uniform
from .roles import Layout
from .wide_tables import check_samples, describe, kept_cells, kept_columns
from .x_values import Positions


def read_long(grid: Grid, layout: Layout, options: Options, progress: Progress) -> Curves:
    assert layout.id is not None
    kept, form = kept_columns(grid, layout)
    positions = Positions([] if layout.x is None else grid.cells(layout.x), grid.numbers, options.dates)
    form.value_name = grid.name(layout.samples[0]) or "value"
    numbering: dict[str, int] = {}
    lengths, blocks = np.zeros(0, np.int64), Frames()
    for key, block in enumerate(grid.blocks):
        names = block.text(layout.id)
        if (unnamed := names.index_of("")) is not None:
            raise grid.bad_cell(block, unnamed, layout.id, "is empty, and every sample needs the name of its curve")
        frame = kept_cells(grid, block, kept, layout)
        if layout.x is not None:
            if (bad := positions.check(cells := block.text(layout.x))) is not None:
                raise grid.bad_cell(block, bad, layout.x, positions.problem)
            frame = frame.with_columns(cells.alias("x"))
        distinct = names.unique(maintain_order=True)
        numbers = [numbering.setdefault(name, len(numbering)) for name in distinct.str.normalize().to_list()]
        curve = names.replace_strict(distinct, numbers, return_dtype=pl.Int64).alias("curve")
        lengths = np.pad(lengths, (0, len(numbering) - len(lengths))) + np.bincount(curve, minlength=len(numbering))
        blocks.append(key, frame.with_columns(curve, pl.Series("value", grid.values(block, layout.samples)[:, 0])))
        progress(block.progress)
    form.curves, form.samples, form.axis = len(lengths), int(lengths.max(initial=0)), positions.settle()
    check_samples(form.samples)
    others = [i for i in range(len(kept)) if i not in (form.x_column, form.id_column)]

    def chunks(most: int) -> Iterator[Chunk]:
        # One more pass brings the rows of each chunk together, wherever they were in the file.
        parts = Frames()
        for key in range(len(blocks)):
            frame = blocks.read(key).with_columns(chunk=pl.col("curve") // most)
            for (index,), part in frame.partition_by("chunk", as_dict=True, include_key=False).items():
                parts.append(int(index), part)
        form.steady = others
        for key in range(len(parts) if others else 0):
            varied = parts.read(key).group_by("curve").agg(pl.col(str(i)).n_unique() > 1 for i in others)
            form.steady = [i for i in form.steady if not varied[str(i)].any()]
        for key in range(len(parts)):
            yield _chunk(parts.read(key).with_columns(pl.col("curve") % most), form, positions)

    span = str(form.samples) if lengths.min() == form.samples else f"{lengths.min()} to {form.samples}"
    size = f"{count(form.curves, 'curve')} of {span} samples in a long table, named by {grid.label(layout.id)!r}"
    x = "x, which the file lacks, runs from 0 to 1" if layout.x is None else f"x in {grid.label(layout.x)!r}"
    x += f", in {form.axis.unit}" if form.axis.unit else ""
    details = [size, f"samples in {grid.label(layout.samples[0])!r}", x, *describe(grid, layout, kept)]
    return Curves(form, "; ".join(details), chunks)


def _chunk(frame: pl.DataFrame, form: Form, positions: Positions) -> Chunk:
    frame = frame.with_columns(slot=pl.int_range(pl.len()).over("curve"))
    curve, slot = frame["curve"].to_numpy(), frame["slot"].to_numpy()
    lengths = np.bincount(curve)
    x, values = np.full((2, len(lengths), form.samples), np.nan)
    x[curve, slot] = positions.parse(frame["x"]) if "x" in frame else slot / np.maximum(lengths[curve] - 1, 1)
    values[curve, slot] = frame["value"].to_numpy()
    uniform = np.zeros(len(lengths), bool)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        own = x[rows, :length]
        if form.axis.kind == "time":
            own = np.array([unwrap_midnight(row) for row in own])
        # Rows in any order can still make an even grid.
        order = np.argsort(own, stable=True)
        ascending = np.take_along_axis(own, order, 1)
        uniform[rows] = even = is_uniform(ascending, positions.rounding)
        exact = np.linspace(ascending[:, 0], ascending[:, -1], length, axis=1)
        np.put_along_axis(own, order, np.where(even[:, None], exact, ascending), 1)
        x[rows, :length] = own
    names = as_text(frame.filter(pl.col("slot") == 0).sort("curve")[str(form.id_column)])
    return Chunk(names, x, uniform, values, frame.drop("x", "value", strict=False))
