"""Tables with one sample in each row. The curves may differ in length and in x, and their rows may be mixed."""

import itertools
from collections.abc import Iterator

import numpy as np
import polars as pl

from ..cell_grid import Block, Grid, joined_names
from ..curves import Chunk, ChunkSize, Curves, Progress
from ..limits import check_samples
from ..options import Options, brief
from ..scratch import Frames
from .column_clues import Layout
from .long_roles import choose_samples
from .wide_tables import describe, kept_cells, kept_columns, sizes, x_label
from .x_values import Positions, evened

# Between the parts of a name that several columns give. Unlike a comma, it is in none of them.
_JOINT = "\x00"


def _chunk_starts(lengths: np.ndarray, size: ChunkSize) -> list[int]:
    """A chunk is padded only to its own longest curve, so one long curve does not make all the others costly."""
    starts = [0]
    while (start := starts[-1]) < len(lengths):
        longest = np.maximum.accumulate(lengths[start : start + size(int(lengths[start]))])
        steps = [*np.flatnonzero(np.diff(longest, prepend=0)).tolist(), len(longest)]
        ends = (max(begin, min(end, size(int(longest[begin])))) for begin, end in itertools.pairwise(steps))
        starts.append(
            start + next((stop for stop, end in zip(ends, steps[1:], strict=True) if stop < end), len(longest))
        )
    return starts


def _still_steady(grid: Grid, block: Block, layout: Layout, curve: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each curve's value so far in the columns that the first rows showed to be constant."""
    values = block.parse(layout.steady, grid.numbers)[0]
    known = np.pad(known, ((0, max(curve.max() + 1 - len(known), 0)), (0, 0)), constant_values=np.nan)
    for column, own in zip(known.T, values.T, strict=True):
        new = np.isnan(column[curve]) & ~np.isnan(own)
        column[curve[new]] = own[new]
    if (varies := ((known[curve] != values) & ~np.isnan(values)).any(0)).any():
        columns = sorted([*layout.samples, *np.array(layout.steady)[varies].tolist()])
        raise choose_samples(grid.label(layout.id or 0), {grid.label(j): grid.flag_value(j) for j in columns})
    return known


def _keys(grid: Grid, block: Block, layout: Layout) -> pl.Series:
    """For each row, what tells its curve from all others."""
    columns = list(map(block.text, layout.ids))
    for j, cells in zip(layout.ids, columns, strict=True):
        if (unnamed := cells.index_of("")) is not None:
            raise grid.bad_cell(block, unnamed, j, "is empty, and every sample needs the name of its curve")
    return joined_names(columns, _JOINT)


def _numbered(names: pl.Series, numbering: dict[str, int]) -> np.ndarray:
    """The curve of each row. New names join the `numbering`. Rows of one curve often follow each other."""
    lengths, runs = names.rle().struct.unnest().get_columns()
    distinct = runs.unique(maintain_order=True)
    numbers = [numbering.setdefault(name, len(numbering)) for name in distinct.str.normalize().to_list()]
    return runs.replace_strict(distinct, numbers, return_dtype=pl.Int64).to_numpy().repeat(lengths.to_numpy())


def _by_chunk(frame: pl.DataFrame, starts: list[int]) -> list[tuple[int, pl.DataFrame]]:
    chunk = np.searchsorted(starts, frame["curve"].to_numpy(), "right") - 1
    if chunk.min() == chunk.max():
        return [(int(chunk[0]), frame)]
    parts = frame.with_columns(chunk=chunk).partition_by("chunk", as_dict=True, include_key=False)
    return [(int(index), part) for (index,), part in parts.items()]


def _look_alikes(names: list[str]) -> list[str]:
    """A remark on the first two that differ only in blanks, or in characters that print alike or not at all."""
    looks = pl.Series(names).str.normalize("NFKC").str.replace_all(r"\p{Cf}", "").str.replace_all(r"\s+", " ")
    looks = looks.str.replace_all(f" ?{_JOINT} ?", _JOINT).str.strip_chars()
    if (second := looks.is_first_distinct().index_of(False)) is None:
        return []
    pair = (ascii(names[i].replace(_JOINT, ", ")[:40]) for i in (looks.index_of(looks[second]) or 0, second))
    return [f"guessed that {' and '.join(pair)} are two curves, though they look alike (if not, spell them the same)"]


def read_long(grid: Grid, layout: Layout, options: Options, progress: Progress) -> Curves:
    assert layout.id is not None
    kept, form = kept_columns(grid, layout)
    positions = Positions.of_layout(grid, layout, options)
    form.value_name = grid.name(layout.samples[0]) or "value"
    numbering: dict[str, int] = {}
    lengths, constants, blocks = np.zeros(0, np.int64), np.zeros((0, len(layout.steady))), Frames(grid.in_memory)
    for key, block in enumerate(grid.blocks):
        names, frame = _keys(grid, block, layout), kept_cells(grid, block, kept, layout)
        frame = frame.with_columns(row=int(lengths.sum()) + pl.int_range(pl.len()))
        if layout.weights is not None:
            frame = frame.with_columns(weight=grid.weights(block, layout.weights))
        if layout.x is not None:
            frame = frame.with_columns(positions.checked(grid, block, layout).alias("x"))
        curve = _numbered(names, numbering)
        lengths = np.pad(lengths, (0, len(numbering) - len(lengths))) + np.bincount(curve, minlength=len(numbering))
        if layout.steady:
            constants = _still_steady(grid, block, layout, curve, constants)
        blocks.append(key, frame.with_columns(curve=curve, value=grid.values(block, layout.samples)[:, 0]))
        progress(block.progress)
    form.curves, form.samples, form.axis = len(lengths), int(lengths.max(initial=0)), positions.settle()
    check_samples(form.samples)
    ids = list(map(kept.index, layout.ids))
    others = [i for i, j in enumerate(kept) if j not in (*layout.x_columns, *layout.ids)]

    def chunks(size: ChunkSize) -> Iterator[Chunk]:
        # One more pass brings the rows of each chunk together, wherever they were in the file.
        parts, starts = Frames(grid.in_memory), _chunk_starts(lengths, size)
        for key in range(len(blocks)):
            for index, part in _by_chunk(blocks.read(key), starts):
                parts.append(index, part)
        form.steady = others
        for key in range(len(parts) if others else 0):
            varied = parts.read(key).group_by("curve").agg(pl.col(str(i)).n_unique() > 1 for i in others)
            form.steady = [i for i in form.steady if not varied[str(i)].any()]
        for key in range(len(parts)):
            yield _chunk(parts.read(key).with_columns(pl.col("curve") - starts[key]), ids, positions, options)

    grid.remarks += _look_alikes(list(numbering))
    size = f"{sizes(form.curves, lengths)} in a long table, named by {brief(list(map(grid.label, layout.ids)))}"
    x = "x, which the file lacks, runs from 0 to 1" if layout.x is None else x_label(grid, layout)
    x += f", in {form.axis.unit}" if form.axis.unit else ""
    details = [size, f"samples in {grid.label(layout.samples[0])!r}", x, *describe(grid, layout, kept)]
    return Curves(form, "; ".join(details), chunks)


def _chunk(frame: pl.DataFrame, ids: list[int], positions: Positions, options: Options) -> Chunk:
    curve = frame["curve"].to_numpy()
    lengths, order, slot = np.bincount(curve), np.argsort(curve, stable=True), np.empty_like(curve)
    starts = lengths.cumsum() - lengths
    slot[order] = np.arange(len(curve)) - starts.repeat(lengths)
    x, values = np.full((2, len(lengths), max(lengths.max(), 2)), np.nan)
    x[curve, slot] = positions.parse(frame["x"]) if "x" in frame else slot / np.maximum(lengths[curve] - 1, 1)
    values[curve, slot] = frame["value"].to_numpy()
    rows, weights = np.full(x.shape, -1), np.zeros(x.shape) if "weight" in frame else None
    rows[curve, slot] = frame["row"].to_numpy()
    if weights is not None:
        weights[curve, slot] = frame["weight"].to_numpy()
    kept = frame.drop("x", "value", "row", "weight", strict=False).with_columns(slot=slot)
    names = joined_names([frame[str(i)].gather(order[starts]) for i in ids])
    return Chunk(names, *evened(x, positions, options.as_written), values, kept, weights, rows)
