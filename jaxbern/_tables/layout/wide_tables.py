"""Tables with a curve in each row, or in each column."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..cell_grid import Block, Grid, joined_names
from ..cells import Kind
from ..curves import Chunk, ChunkSize, Curves, Form, Progress
from ..dates import Axis
from ..limits import check_samples
from ..options import Advice, InputError, Options, advise, brief, count
from ..scratch import Frames, Matrix
from .column_clues import Layout
from .even_spacing import Rounding, is_monotonic, is_uniform
from .marker_rows import rows_of_samples
from .x_values import Positions


def kept_columns(grid: Grid, layout: Layout) -> tuple[list[int], Form]:
    """The columns that hold no samples, and a form that describes them."""
    samples = set(layout.samples)
    roles = layout.new_x, layout.id
    kept = [
        j
        for j in range(len(grid.kinds))
        if j not in samples and (j in (*roles, *layout.more_ids) or grid.name(j) or any(grid.cells(j)))
    ]
    form = Form(layout.orientation, 0, 0, kept_names=[grid.name(j) for j in kept])
    form.leading, places = sum(j < layout.samples[0] for j in kept), np.searchsorted(layout.samples, kept).tolist()
    form.places = places if set(places) - {0, len(samples)} else []
    form.x_column, form.id_column = (None if j is None else kept.index(j) for j in roles)
    form.kept_numbers = [i for i, j in enumerate(kept) if grid.kinds[j] == Kind.NUMBER and j not in layout.ids]
    if not grid.names:
        form.kept_names = ["x" if j == layout.x else "curve" if j == layout.id else grid.label(j) for j in kept]
    return kept, form


def kept_cells(grid: Grid, block: Block, kept: list[int], layout: Layout) -> pl.DataFrame:
    return pl.DataFrame(
        {str(i): block.column(j) if j in layout.ids else grid.kept(block, j) for i, j in enumerate(kept)}
    )


def describe(grid: Grid, layout: Layout, kept: list[int]) -> list[str]:
    """How the cells were read, and what was left out."""
    unused = [grid.label(j) for j in kept if j not in (*layout.x_columns, layout.weights, *layout.ids)]
    left_out = ([f"{'column' if len(unused) == 1 else 'columns'} {brief(unused)}"] if unused else []) + grid.notes
    remarks = grid.remarks + ["decimal commas"] * (grid.numbers.decimal == ",") + ["no header"] * (grid.names is None)
    remarks += [f"gaps are marked {brief(list(grid.numbers.declared))}, as it declares"] * bool(grid.numbers.declared)
    remarks += [] if layout.weights is None else [f"weights in {grid.label(layout.weights)!r}"]
    return remarks + ([f"left out {', '.join(left_out)}"] if left_out else [])


def sizes(curves: int, lengths: np.ndarray) -> str:
    span = str(lengths.max()) if lengths.min() == lengths.max() else f"{lengths.min()} to {lengths.max()}"
    return f"{count(curves, 'curve')} of {span} samples"


def x_label(grid: Grid, layout: Layout) -> str:
    *others, last = (repr(grid.label(j)) for j in layout.x_columns)
    return f"x in {', '.join(others)} and {last}" if others else f"x in {last}"


def wide_curves(
    form: Form,
    matrix: Matrix,
    source: tuple[str, np.ndarray, Rounding] | None,
    options: Options,
    remarks: list[str],
    names: list[str] | None = None,
    labels: Frames | None = None,
    as_long: Sequence[Advice] = (),
    ids: Sequence[int] = (),
    weights: np.ndarray | None = None,
) -> Curves:
    """Completes the form, given where x is, its values and their rounding, if the file has x.

    The curves have `names`, or get them from the columns `ids` of their `labels`.
    """
    form.curves, form.samples = matrix.shape
    check_samples(form.samples)
    if not form.curves:
        raise InputError("it holds no curves")
    where, x, rounding = source or ("x, which the file lacks,", np.linspace(0, 1, form.samples), Rounding())
    if x.min() == x.max():
        raise InputError(f"{where} has only one value")
    steps = np.diff(x)
    if len(np.unique(x)) < len(x) and (steps > 0).any() and (steps < 0).any() and options.curves is None:
        same = advise("if the samples at one x are to be averaged", curves=form.orientation)
        raise InputError(f"{where} repeats and starts again", *as_long, same)
    uniform = bool(is_uniform(x, rounding))
    x = np.linspace(x[0], x[-1], len(x)) if uniform and not options.as_written else x
    shared = pl.DataFrame() if form.shared is None else form.shared
    if options.domain:
        if not is_monotonic(x):
            raise InputError(f"--domain needs x in order, and {where} is not", advise("without it", domain=None))
        x = np.interp((x - x[0]) / (x[-1] - x[0]), (0, 1), options.domain)
        where, form.axis = "x from --domain", Axis()
        if source and shared.width:
            shared = shared.with_columns(
                form.axis.spell(x).alias("name" if form.x_column is None else str(form.x_column))
            )
    form.shared = shared.with_columns(pl.Series("x", x)) if shared.width else pl.DataFrame({"x": x})

    ends = form.axis.spell(x[[0, -1]] if is_monotonic(x) else np.array([x.min(), x.max()]))
    spacing = ("evenly" if uniform else "unevenly") + " spaced" + (f", in {form.axis.unit}" if form.axis.unit else "")
    size = f"{count(form.curves, 'curve')} of {form.samples} samples in {form.orientation}"

    def chunks(size: ChunkSize) -> Iterator[Chunk]:
        waiting, key, most = pl.DataFrame(), 0, size(form.samples)
        for start in range(0, form.curves, most):
            values, kept = matrix.read(start, start + most), None
            if labels:
                while waiting.height < len(values):
                    waiting, key = pl.concat([waiting, labels.read(key)]) if key else labels.read(key), key + 1
                kept, waiting = waiting[: len(values)], waiting[len(values) :]
            if kept is not None and ids:
                titles = joined_names([kept[str(i)] for i in ids])
            else:
                titles = pl.Series(names[start : start + most] if names else start + 1 + np.arange(len(values)))
            yield Chunk(titles.cast(pl.String), x, np.full(len(values), uniform), values, kept, weights)

    return Curves(form, "; ".join([size, f"{where} runs from {ends[0]} to {ends[1]}, {spacing}", *remarks]), chunks)


def _refuse_second_header(grid: Grid, block: Block, id_: int, values: np.ndarray, x: np.ndarray) -> None:
    """Files that were joined end to end repeat their header, and one of numbers would pass for a curve."""
    again = np.flatnonzero((block.text(id_) == grid.name(id_)).to_numpy())
    # A curve may lack a name as the header does, so then only its values tell.
    if len(again := again if grid.name(id_) else again[(values[again] == x).all(1)]):
        line = int(block.lines[again[0]])
        spans = {"above": (grid.first_line, line - 1), "below": (line, None)} if grid.first_line else {}
        ways = (advise(f"for the rows {side} it", lines=span, table=None) for side, span in spans.items())
        raise InputError(f"{grid.row_word} {line} repeats the header", *ways, line=line)


def read_rows(grid: Grid, layout: Layout, options: Options, progress: Progress) -> Curves:
    kept, form = kept_columns(grid, layout)
    source = None
    if grid.names:
        header = pl.Series([grid.name(j) for j in layout.samples])
        if layout.x_in_header:
            durations = grid.durations.issuperset(layout.samples)
            positions = Positions(header.to_list(), grid.numbers, options.dates, durations)
            grid.remarks += positions.remarks
            if (bad := positions.check(header)) is not None:
                raise InputError(
                    f"in the header, column {layout.samples[bad] + 1}: {header[bad]!r} {positions.problem}"
                )
            form.axis = positions.settle()
            source = "x in the header", positions.unwrapped(positions.parse(header)), positions.rounding
            header = grid.numbers.plain(header) if form.axis.kind == "number" else header
        form.shared = header.to_frame("name")
    matrix, labels = Matrix(transposed=False), Frames()
    for key, block in enumerate(grid.blocks):
        matrix.append(values := grid.values(block, layout.samples, curves_in_rows=True))
        if source and layout.id is not None:
            _refuse_second_header(grid, block, layout.id, values, source[1])
        if kept:
            labels.append(key, kept_cells(grid, block, kept, layout))
        progress(block.progress)
    ids = list(map(kept.index, layout.ids))
    return wide_curves(form, matrix, source, options, describe(grid, layout, kept), labels=labels, ids=ids)


def read_columns(grid: Grid, layout: Layout, options: Options, progress: Progress) -> Curves:
    kept, form = kept_columns(grid, layout)
    positions = Positions.of_layout(grid, layout, options)
    matrix, frames, x_cells, weights, lines = Matrix(transposed=True), [], [], [], []
    for block in grid.blocks:
        if layout.x is not None:
            x_cells.append(positions.checked(grid, block, layout))
            lines.append(block.lines)
        matrix.append(grid.values(block, layout.samples))
        if layout.weights is not None:
            weights.append(grid.weights(block, layout.weights))
        frames.append(kept_cells(grid, block, kept, layout).rechunk())
        check_samples(max(matrix.shape[1], 2))
        progress(block.progress)
    check_samples(matrix.shape[1])
    form.shared, source, shared = pl.concat(frames), None, np.concatenate(weights) if weights else None
    if layout.x is not None:
        form.axis = positions.settle()
        x = positions.unwrapped(np.concatenate(list(map(positions.parse, x_cells))))
        if form.axis.kind == "number" and not (keep := rows_of_samples(grid, x, np.concatenate(lines))).all():
            x, matrix, form.shared = x[keep], matrix.only(keep), form.shared.filter(keep)
            shared = None if shared is None else shared[keep]
        source = x_label(grid, layout), x, positions.rounding
    names = [grid.name(j) or str(i + 1) for i, j in enumerate(layout.samples)]
    others = [
        j for j in sorted(kept[:20] + layout.samples[:20]) if j not in layout.x_columns and len(names) + len(kept) > 2
    ]
    ids = [j for j in others if len(set(grid.cells(j))) <= len(grid.preview) / 2][:3] if layout.x is not None else []
    as_long = [
        advise(f"if {grid.label(j)!r} names the curves", id=grid.flag_value(j), x=grid.flag_value(layout.x or 0))
        for j in ids
    ]
    remarks = describe(grid, layout, kept)
    return wide_curves(form, matrix, source, options, remarks, names, as_long=as_long, weights=shared)
