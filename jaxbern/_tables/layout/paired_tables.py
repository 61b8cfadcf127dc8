"""Tables in which each column of x serves the columns of samples that follow it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..cell_grid import Grid
from ..cells import classify
from ..curves import Chunk, ChunkSize, Curves, Form, Progress
from ..limits import check_samples
from ..options import Options
from ..scratch import Frames, Matrix
from .column_clues import Layout
from .wide_tables import describe, sizes
from .x_values import Positions, evened


def read_pairs(grid: Grid, layout: Layout, options: Options, progress: Progress) -> Curves:
    xs, grid.short_rows = layout.own_x, True
    owners = np.searchsorted(xs, layout.samples) - 1
    positions = Positions.of_layout(grid, layout, options)
    samples, waiting = Matrix(transposed=True), Frames()
    for key, block in enumerate(grid.blocks):
        cells, values = block.texts(xs), grid.values(block, layout.samples)
        placed = np.logical_or(*classify(cells, grid.numbers.marks))
        lost = np.argwhere(~placed.reshape(-1, len(xs))[:, owners] & ~np.isnan(values))
        bad = positions.check(cells.filter(placed)) if placed.any() else None
        if len(lost) or bad is not None:
            row, owner = (lost[0, 0], owners[lost[0, 1]]) if len(lost) else divmod(np.flatnonzero(placed)[bad], len(xs))
            raise positions.refusal(grid, block, int(row), xs[owner])
        samples.append(values)
        waiting.append(key, cells.scatter(np.flatnonzero(~placed), None).to_frame("x"))
        check_samples(max(samples.shape[1], 2))
        progress(block.progress)
    check_samples(samples.shape[1])
    axis, places, lengths = positions.settle(), Matrix(transposed=True), np.zeros(len(xs), int)
    for key in range(len(waiting)):
        cells = waiting.read(key)["x"]
        x = np.full(len(cells), np.nan)
        x[cells.is_not_null().to_numpy()] = positions.parse(cells.drop_nulls())
        places.append(x.reshape(-1, len(xs)))
        lengths += (~np.isnan(x)).reshape(-1, len(xs)).sum(0)
    form = Form("pairs", len(owners), int(lengths.max()), axis, [grid.name(j) or "x" for j in xs])
    form.places, form.kept_numbers = np.searchsorted(owners, range(len(xs))).tolist(), list(range(len(xs)))
    check_samples(form.samples)
    names = [grid.name(j) or grid.name(xs[owners[i]]) or str(i + 1) for i, j in enumerate(layout.samples)]

    def chunks(size: ChunkSize) -> Iterator[Chunk]:
        for start in range(0, form.curves, most := size(samples.shape[1])):
            own = owners[start : start + most]
            x = places.read(own[0], own[-1] + 1)[own - own[0]]
            order = np.argsort(np.isnan(x), stable=True)[:, : form.samples]
            x, values = (np.take_along_axis(each, order, 1) for each in (x, samples.read(start, start + most)))
            yield Chunk(pl.Series(names[start : start + most]), *evened(x, positions, options.as_written), values)

    size = f"{sizes(form.curves, lengths)}, with {len(xs)} columns of x such as {grid.label(xs[0])!r}"
    used = {*xs, *layout.samples}
    unused = [j for j in range(len(grid.kinds)) if j not in used and any(grid.cells(j))]
    return Curves(
        form, "; ".join([size + f", in {axis.unit}" * bool(axis.unit), *describe(grid, layout, unused)]), chunks
    )
