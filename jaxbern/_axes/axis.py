"""The knots between a curve's pieces, and the cell that a point lies in.

Cell i runs from knot i to knot i + 1. Cell -1 is all that lies before the first knot, and the cell of the last knot all
that lies after it. Indices and points are [*batch, point], with axes of length one where curves share them.
"""

import abc
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill, is_known, pad_last
from .._backend.blocks import automatic_sharding
from .._backend.branches import mostly
from .._backend.kernels import kernel
from .._backend.lookup import take
from .._backend.records import record, replace, static
from .._backend.shapes import AnyArray, Bool, Float, Int
from .arguments import Domain
from .frame import Frame, Measures
from .knots import Knots
from .position import Position, distance, in_order, joined, steps


@record
class Axis(abc.ABC):
    """A result's axis has a `frame`. Within a program it has `measures` instead."""

    frame: Frame = static(None)
    measures: Measures | Any = None
    # Whether the knots only cut one polynomial into short pieces.
    is_subdivided: bool = static(False)

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of knots, with any padding."""

    @property
    @abc.abstractmethod
    def count(self) -> Int[Any, "*#batch 1"]:
        """The number of each curve's own knots."""

    @property
    def sample_count(self) -> Int[Any, "*#batch 1"]:
        return self.count

    @abc.abstractmethod
    def coordinate_dtype(self, real: np.dtype) -> np.dtype:
        """For curves whose values have the precision of `real`."""

    @abc.abstractmethod
    def knot(self, index: Int[Array, "*#batch point"]) -> Position:
        """An index beyond either end gives that end."""

    @abc.abstractmethod
    def cell(self, t: Position) -> Int[Array, "*#batch point"]:
        """A point beyond either end gets the cell at that end."""

    @abc.abstractmethod
    def support(self, batch: tuple[int, ...]) -> AnyArray:
        """Each curve's first and last usable x, as the caller gave them. It needs the frame."""

    def in_numbers(self, batch: tuple[int, ...]) -> AnyArray:
        """The `support`, with numbers in place of dates."""
        return replace(self, frame=self.frame.in_numbers()).support(batch)

    @property
    def has_gaps(self) -> bool:
        return False

    @property
    def is_periodic(self) -> bool:
        """If so, see `periodic`."""
        return getattr(self.frame or self.measures, "period", None) is not None

    @property
    def unit(self) -> Float[Array, ""]:
        return self.measures.unit

    @property
    def indices(self) -> Int[Array, "knot"]:
        return xp.arange(self.size, dtype=np.int32)

    @property
    def cell_widths(self) -> Float[Array, "*#batch knot-1"]:
        """Of the cells between the knots, and zero for padding."""
        return steps(self.knot(self.indices))

    @property
    def end_knots(self) -> tuple[Position, Position]:
        return self.knot(0 * self.count), self.knot(self.count - 1)

    @property
    def spans_its_knots(self) -> bool:
        """Whether the curves begin at their first knot and end at their last."""
        return self.measures.limits is None

    @property
    def ends(self) -> tuple[Position, Position]:
        """Where the curves begin and end."""
        limits = self.measures.limits
        return self.end_knots if limits is None else (limits.sliced(np.s_[:1]), limits.sliced(np.s_[1:]))

    @property
    def breaks(self) -> Position:
        """The knots, in order with any other places where a gap can begin or end."""
        return self.knot(self.indices)

    def cell_or_beyond(self, t: Position) -> Int[Array, "*#batch point"]:
        """The first and the last knot both belong to cells between the knots."""
        if self.is_periodic:
            return self.cell(t)
        first, last = self.end_knots
        return xp.where(distance(first, t) < 0, -1, self.cell(t) + (distance(last, t) > 0))

    def is_inner(self, cell: Int[Array, "*#batch point"]) -> Bool[Array, "*#batch point"]:
        return (cell >= 0) & (cell < self.count - 1)

    def width(self, cell: Int[Array, "*#batch point"]) -> Float[Array, "*#batch point"]:
        """Never zero. Beyond an end it is that of the two cells there, as a single one can be a mere sliver."""
        (first, last), own = self.end_knots, distance(self.knot(cell), self.knot(cell + 1))

        def beyond() -> Array:
            before = distance(first, self.knot(xp.full((1,), 2, np.int32)))
            width = xp.where(cell < 0, before, distance(self.knot(cell - 2), last))
            return fill(width > 0, width, 1)

        return mostly(own > 0, own, beyond)

    def gaps_before(self, t: Position, tolerance: Array | float = 0) -> Int[Array, "*batch point"]:
        """A count that is odd within a gap, and equal at two points only if no gap lies between them."""
        raise NotImplementedError

    def narrowed(self, size: int) -> Self:
        """Without the padding, for curves of at most `size` samples."""
        return self

    def for_batch(self, batch: tuple[int, ...]) -> Self:
        """With a row of its arrays for every curve, and no measures, as a result has."""
        bare = replace(self, measures=None)
        return jax.tree.map(lambda array: xp.broadcast_to(array, batch + array.shape[-1:]), bare)


@record
class Even(Axis):
    """Knots at the coordinates 0, 1, ... `cells`, in every curve."""

    cells: int = static()

    @classmethod
    def spanning(cls, domain: Domain, cells: int = 1) -> Self:
        return cls(frame=Frame.spanning(domain, cells), cells=cells)

    @property
    def size(self) -> int:
        return self.cells + 1

    @property
    def count(self) -> np.ndarray:
        return np.array([self.size], np.int32)

    def coordinate_dtype(self, real: np.dtype) -> np.dtype:
        return real

    def knot(self, index: Array) -> Position:
        return Position(xp.clip(index, 0, self.cells).astype(self.unit.dtype))

    def cell(self, t: Position) -> Array:
        start = xp.floor(xp.stop_gradient(t.high))
        # A point just short of a knot can round to it.
        start = start - ((t.high == start) & (distance(Position(start), t) < -1e-3))
        return xp.minimum(xp.where(start > 0, start, 0), self.cells - 1).astype(np.int32)

    def support(self, batch: tuple[int, ...]) -> AnyArray:
        return np.broadcast_to(np.array(self.frame.domain), (*batch, 2))


@record
class Uneven(Axis):
    """Each curve has its own knots."""

    # Where the samples lie, if not at the knots. They give the support, and with `max_gap` the gaps.
    samples: Knots | None = None
    knots: Knots
    # The gaps of a sum: not zero for each knot, and each cell between two, that one of its terms has no value at.
    gaps: Float[Array, "*batch 2*knot-1"] | None = None
    # The origin of the scale, while the axis is among the leaves of a result.
    origin: Float[Array, "*batch 1"] | None = None

    @property
    def size(self) -> int:
        return self.knots.x.high.shape[-1]

    @property
    def count(self) -> Array:
        return self.knots.usable

    @property
    def sample_count(self) -> Array:
        return (self.samples or self.knots).usable

    def coordinate_dtype(self, real: np.dtype) -> np.dtype:
        return self.knots.x.high.dtype

    def knot(self, index: Array) -> Position:
        return self.knots.at(index)

    @property
    def end_knots(self) -> tuple[Position, Position]:
        return self.knots.ends

    def cell(self, t: Position) -> Array:
        cell = self.knots.cell(t)
        if self.samples is None:
            return cell
        # The last sample belongs to the cell before it, also where more cells follow.
        last = self.samples.ends[1]
        return cell - ((cell > 0) & (distance(last, self.knot(cell)) >= 0) & (distance(t, last) >= 0))

    def support(self, batch: tuple[int, ...]) -> AnyArray:
        ends, scale = _known_ends(self.samples or self.knots), self.frame.scale
        ends = jax.tree.map(
            lambda part: xp.broadcast_to(part, (*batch, 2)), jax.device_get(ends) if is_known(ends.high) else ends
        )
        return scale.as_given(ends) if is_known(ends.high) else scale.as_numbers(ends)

    @property
    def has_gaps(self) -> bool:
        return self.gaps is not None or (self.frame or self.measures).max_gap is not None

    @property
    def spans_its_knots(self) -> bool:
        return self.samples is None and self.measures.limits is None

    @property
    def ends(self) -> tuple[Position, Position]:
        return (self.samples or self.knots).ends if self.measures.limits is None else super().ends

    @property
    def breaks(self) -> Position:
        if self.samples is None or self.measures.max_gap is None:
            return self.knots.x
        return in_order(joined(self.knots.x, self.samples.x))

    def gaps_before(self, t: Position, tolerance: Array | float = 0) -> Array:
        axis, t = xp.stop_gradient((self, t))
        knots, absent = (axis.knots, axis.gaps != 0) if axis.gaps is not None else axis.wide_cells()
        cell = knots.cell(t)
        entered, left = distance(knots.at(cell), t) > tolerance, distance(knots.at(cell + 1), t) >= -tolerance
        counts = 2 * xp.cumsum(absent.astype(np.int32), -1) - absent
        return take(counts, 2 * cell + xp.where(left, 2, entered.astype(np.int32)))

    def wide_cells(self) -> tuple[Knots, Bool[Array, "*batch 2*knot-1"]]:
        """The samples, and the gaps that `max_gap` leaves between them, laid out as `gaps` are."""
        knots, (_, _, max_gap, rounding, _) = self.samples or self.knots, self.measures
        # A cell as wide as the limit, but for rounding, is not wider.
        reach = xp.maximum(*(xp.abs(end.high) for end in knots.ends))
        wide = steps(knots.x) > max_gap + 4 * (rounding[0] * reach + rounding[1] + epsilon(reach.dtype) * max_gap)
        in_turn = xp.stack([wide, xp.zeros_like(wide)], -1).reshape(*wide.shape[:-1], 2 * wide.shape[-1])
        return knots, pad_last(in_turn, 1, 0)

    def narrowed(self, size: int) -> Self:
        return replace(self, knots=self.knots.narrowed(size), samples=self.samples and self.samples.narrowed(size))


@kernel()
def _known_ends(knots: Knots) -> Position:
    def ends(_: Array, knots: Knots) -> Position:
        return jax.tree.map(lambda part: fill(knots.usable > 0, part), joined(*knots.ends))

    return automatic_sharding(ends)(knots.x.high, knots)
