"""The command's reader, for programs."""

import dataclasses
import functools
import os
import warnings
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ._axes.labels import Labelled
from ._axes.points import as_points
from ._batch.collection import Collection
from ._curve.curve import Curve
from ._zones import in_zone

if TYPE_CHECKING:
    from ._tables.curves import Chunk
    from ._tables.dates import Axis
    from ._tables.output.data_frames import Origin

_CHUNK_VALUES = 2**22
# Past this many cells, curves are not padded to this many times their own size.
_FREE_CELLS, _MOST_PADDING = 2**24, 50


@dataclasses.dataclass(frozen=True, eq=False)
class Samples(Labelled):
    """What `read` found, in NumPy arrays. `piecewise` and `smooth` take it whole, and `to_frame` gives answers back.

    Attributes:
        x: Shape `(samples,)` for a wide table. For a long table or pairs of columns it has the shape of `y`, and short
            curves are padded with NaN or NaT. It holds float64, `datetime64` or `timedelta64`. Times with a zone
            are in UTC, in an array that remembers the zone.
        y: Shape `(curves, samples)`, in float64, with NaN for gaps. If padding would take over 128 MB and 50 times the
            room of the samples, `x` and `y` are lists of arrays.
        names: One string for each curve. Curves without names are numbered from 1. Several ids are joined by commas.
        description: How the table was read, and what was left out.
        weights: None, or shaped as `x` is. They are zero for padding and for an empty cell.

    >>> import polars
    >>> jb.read(polars.DataFrame({"time": [0, 1, 2], "level": [5, 7, 6]}))
    Samples(1 curve of 3 samples in columns; x in 'time' runs from 0 to 2, evenly spaced)
    """

    x: Any
    y: Any
    names: list[str]
    description: str
    weights: Any = None
    _origin: "Origin | None" = None

    def to_frame(self, values: Any, x: Any = None) -> Any:
        """Answers about these curves, in the library, the layout and the types of the source. A file gives Polars.

        Args:
            values: A number for each curve, or a row of them. A dict of such arrays gives a column for each. So does
                what `minimum`, `maximum` or `peaks` returns, which brings its own x. A result, such as that of
                `smooth`, is evaluated, and is NaN beyond each curve's ends.
            x: Where the values lie: one list for all curves, or shaped like `values`, with NaN or NaT for padding.
                By default rows of values lie at the samples.

        >>> import polars
        >>> table = polars.DataFrame({"well": [7, 7, 8, 8], "hour": [0, 2, 0, 4], "od": [1, 3, 1, 9]})
        >>> curves = jb.read(table, id="well")
        >>> curves.to_frame(jb.piecewise(curves)([1]), x=[1]).rows()
        [(7, 1, 2.0), (8, 1, 3.0)]
        """
        if self._origin is None:
            raise ValueError("to_frame needs curves that jb.read returned")
        if hasattr(values, "_asdict") and x is None:
            return self._origin.located_frame(values._asdict())
        if x is not None and (zone := self._origin.form.axis.local_zone):
            is_ragged = isinstance(x, list | tuple) and len(set(map(np.shape, x))) > 1
            x = [as_points(row, "x", zone) for row in x] if is_ragged else as_points(x, "x", zone)
        if isinstance(values, Curve | Collection):
            values = self._values_of(values, self.x if x is None else x)
        return self._origin.frame(values, x, self.x)

    def _values_of(self, result: Curve | Collection, x: Any) -> Any:
        from ._tables.output.data_frames import padded

        if result.batch_shape != (len(self.names),):
            raise ValueError(f"the result has the batch shape {result.batch_shape}, for {len(self.names)} curves")
        if np.ndim(points := padded(x)) < 2:
            return result(x)
        if len(points) != len(self.names):
            raise ValueError(f"x must have a row for each of the {len(self.names)} curves, not shape {points.shape}")
        return _at_own_points(result, in_zone(points, cast("Origin", self._origin).form.axis.local_zone))

    def __repr__(self) -> str:
        return f"Samples({self.description})"


def _at_own_points(result: Curve | Collection, t: np.ndarray) -> np.ndarray:
    return np.asarray(result(t.reshape(*result.batch_shape, t.shape[-1]), per_curve=True)).reshape(t.shape)


def _joined(chunks: "list[Chunk]", axis: "Axis") -> tuple[Any, Any, Any]:
    """The x, the samples and the weights."""
    xs, ys, weights = ([getattr(chunk, name) for chunk in chunks] for name in ("x", "values", "weights"))
    if xs[0].ndim == 1:
        return axis.as_numpy(xs[0]), np.concatenate(ys), weights[0]
    curves, width = sum(map(len, xs)), max(x.shape[1] for x in xs)
    is_ragged = curves * width > max(_FREE_CELLS, _MOST_PADDING * sum(int((x == x).sum()) for x in xs))

    def join(blocks: list[np.ndarray], padding: Any) -> Any:
        if is_ragged:
            return [
                row[x == x] for own, block in zip(xs, blocks, strict=True) for x, row in zip(own, block, strict=True)
            ]
        widened = (np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=padding) for each in blocks)
        return np.concatenate(list(widened))

    x = join(list(map(axis.as_numpy, xs)), axis.as_numpy(np.array([np.nan]))[0])
    return x, join(ys, np.nan), None if weights[0] is None else join(weights, 0)


def has_x(curves: Samples) -> bool:
    """Whether the table had a column of it."""
    return cast("Origin", curves._origin).layout.x is not None


def sample_columns(curves: Samples) -> int:
    """How many of the table's columns held samples."""
    return len(cast("Origin", curves._origin).layout.samples)


def read(source: Any, **layout: Any) -> Samples:
    """Reads curves from a file or a data frame, wide or long, and works out the layout as the command does.

    If two readings are as likely, a ValueError gives the keywords for each. If it had to guess, it warns.

    Args:
        source: A path, or a pandas, Polars or Arrow table. A pandas index counts as the first column.
        curves: "rows", "columns" or "pairs": where each curve lies.
        x: The column of x, or "none". A column is given by its name, or else by its number from 1.
        id: The column that names the curves, or a list of columns that name them together.
        value: The column of samples in a long table.
        weights: The column of inverse variances, for `smooth`, in a long table or beside curves in columns.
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
    from ._tables.formats.data_frames import as_arrow, as_frame
    from ._tables.keywords import as_keywords, options_from, reworded
    from ._tables.options import InputError
    from ._tables.output import libraries
    from ._tables.output.origins import origin_of
    from ._tables.read import read_arrow_table, read_curves

    options, of_frame = options_from(layout), None
    try:
        if isinstance(source, str | os.PathLike):
            # The reader of workbooks adds a filter, which must not outlast this call.
            with warnings.catch_warnings():
                curves = read_curves(os.fsdecode(source), options)
        else:
            table = as_arrow(frame := as_frame(source))
            curves, of_frame = read_arrow_table(table, options), functools.partial(libraries.of_frame, frame, table)
        chunks = list(curves.chunks(lambda samples: max(_CHUNK_VALUES // samples, 1)))
    except InputError as error:
        raise ValueError(reworded(error.explain(as_keywords))) from None
    description = reworded(curves.description)
    if "; guessed that " in description:
        warnings.warn(f"read {description}", stacklevel=2)
    names = [name for chunk in chunks for name in chunk.names.to_list()]
    x, y, weights = _joined(chunks, curves.form.axis)
    return Samples(x, y, names, description, weights, origin_of(curves, chunks, names, of_frame))
