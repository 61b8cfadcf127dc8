"""The command's reader, for programs."""

import dataclasses
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ._tables.curves import Chunk
    from ._tables.dates import Axis

_CHUNK_VALUES = 2**22
# Past this many cells, curves are not padded to this many times their own size.
_FREE_CELLS, _MOST_PADDING = 2**24, 50


@dataclasses.dataclass(frozen=True, eq=False)
class Samples:
    """What `read` found, in NumPy arrays. Pass it on as `piecewise(curves.y, x=curves.x)`.

    Attributes:
        x: Shape `(samples,)` for a wide table. For a long table or pairs of columns it has the shape of `y`, and short
            curves are padded with NaN or NaT. It holds float64, `datetime64` (in UTC) or `timedelta64`.
        y: Shape `(curves, samples)`, in float64, with NaN for gaps. If padding would take over 128 MB and 50 times the
            room of the samples, `x` and `y` are lists of arrays.
        names: One string for each curve. Curves without names are numbered from 1.
        description: How the table was read, and what was left out.

    >>> import polars
    >>> jb.read(polars.DataFrame({"time": [0, 1, 2], "level": [5, 7, 6]}))
    Samples(1 curve of 3 samples in columns; x in 'time' runs from 0 to 2, evenly spaced)
    """

    x: Any
    y: Any
    names: list[str]
    description: str

    def __repr__(self) -> str:
        return f"Samples({self.description})"


def _joined(chunks: "list[Chunk]", axis: "Axis") -> tuple[Any, Any]:
    blocks = [(chunk.x, chunk.values) for chunk in chunks if chunk.values is not None]
    if blocks[0][0].ndim == 1:
        return axis.as_numpy(blocks[0][0]), np.concatenate([y for _, y in blocks])
    curves, width = sum(len(x) for x, _ in blocks), max(x.shape[1] for x, _ in blocks)
    if curves * width > max(_FREE_CELLS, _MOST_PADDING * sum(int((x == x).sum()) for x, _ in blocks)):
        rows = [
            (x, y, own == own)
            for own_x, ys in blocks
            for own, x, y in zip(own_x, axis.as_numpy(own_x), ys, strict=True)
        ]
        return [x[used] for x, _, used in rows], [y[used] for _, y, used in rows]
    x, y = (
        np.concatenate([np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=np.nan) for each in arrays])
        for arrays in zip(*blocks, strict=True)
    )
    return axis.as_numpy(x), y


def read(source: Any, **layout: Any) -> Samples:
    """Reads curves from a file or a data frame, wide or long, and works out the layout as the command does.

    If two readings are as likely, a ValueError gives the keywords for each. If it had to guess, it warns.

    Args:
        source: A path, or a pandas, Polars or Arrow table. A pandas index counts as the first column.
        curves: "rows", "columns" or "pairs": where each curve lies.
        x: The column of x, or "none". A column is given by its name, or else by its number from 1.
        id: The column that names the curves.
        value: The column of samples in a long table.
        columns: `(first, last)`: the columns that hold samples.
        domain: `(a, b)`: the x of the first and of the last sample.
        missing: One more mark for a gap, such as -999, or a list of them.
        sheet, table, lines, header, dates, decimal, separator, encoding: As the command's flags; see docs/files.md.

    >>> import polars
    >>> table = polars.DataFrame({"well": ["A", "A", "A", "B", "B"], "hour": [0, 1, 2, 0, 3], "od": [1, 2, 4, 1, 9]})
    >>> curves = jb.read(table, id="well", x="hour", value="od")
    >>> print(curves.names, curves.x[1], curves.y[1])
    ['A', 'B'] [ 0.  3. nan] [ 1.  9. nan]
    """
    # These import Polars, which the rest of the library does without.
    from ._tables.keywords import as_keywords, options_from, reworded
    from ._tables.options import InputError
    from ._tables.read import read_curves, read_data_frame

    options = options_from(layout)
    try:
        if isinstance(source, str | os.PathLike):
            # The reader of workbooks adds a filter, which must not outlast this call.
            with warnings.catch_warnings():
                curves = read_curves(os.fsdecode(source), options)
        else:
            curves = read_data_frame(source, options)
        chunks = list(curves.chunks(lambda samples: max(_CHUNK_VALUES // samples, 1)))
    except InputError as error:
        raise ValueError(reworded(error.explain(as_keywords))) from None
    description = reworded(curves.description)
    if "; guessed that " in description:
        warnings.warn(f"read {description}", stacklevel=2)
    names = [name for chunk in chunks for name in chunk.names.to_list()]
    return Samples(*_joined(chunks, curves.form.axis), names, description)
