"""Pieces whose powers are stored, and the way from any others to them."""

from typing import Self

import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.axis import Axis
from .._axes.position import Position, distance, moved
from .._backend import xp
from .._backend.arrays import fill, matmul, pad_last
from .._backend.lookup import take_columns
from .._backend.records import record, replace, static
from .._backend.routes import Effort
from .._backend.shapes import Float, Inexact, Int
from . import powers
from .pieces import Pieces
from .powers import Series
from .programs import in_blocks, in_tiles, program

# The bytes that a cell's polynomial takes on its way to a table or a search.
_CELL_BYTES = 400
# A block of curves takes many small steps, which fewer than this would not repay, unless they need this much memory.
_FEWEST_CURVES, _MOST_BYTES = 512, 2**26


def block_sizes(cells: int) -> tuple[int, int]:
    """For `in_blocks`, where each curve has so many `cells`."""
    return _CELL_BYTES * cells, min(_FEWEST_CURVES, _MOST_BYTES // (_CELL_BYTES * cells))


def table_cells(axis: Axis) -> Int[Array, "knot+1"]:
    """The cell of each row of a table."""
    return xp.arange(-1, axis.size, dtype=np.int32)


@record
class Table(Pieces):
    """`coefficients` is [*batch, row, power]: the `series` of every cell, from the one before the first knot."""

    integrated: int = static(0)

    core_rank = 2

    @classmethod
    def of(cls, pieces: Pieces) -> "Table":
        """Within a program."""

        def rows(block: Pieces) -> Array:
            block = block.in_powers()
            return xp.stack(xp.broadcast_arrays(*block.series(table_cells(block.axis))), -1)

        axis = pieces.axis_in_powers()
        coefficients = in_blocks(rows, pieces, (), *block_sizes(axis.size))
        return cls(coefficients=coefficients, axis=axis, integrated=pieces.integrations)

    @property
    def plain(self) -> "Table":
        return self

    @property
    def lone_sample(self) -> Array:
        """It comes first, with NaN after it."""
        return self.coefficients[..., 0, :1]

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    @property
    def integrations(self) -> int:
        return self.integrated

    def narrowed(self, size: int) -> Self:
        return replace(self, coefficients=self.coefficients[..., : size + 1, :], axis=self.axis.narrowed(size))

    def find(self, t: Position) -> Array:
        return self.axis.cell_or_beyond(t)

    def series(self, cell: Array) -> Series:
        return take_columns(self.coefficients, cell + 1)

    def at_knots(self) -> Array:
        # A copy, as NumPy would pay for the stride at every pass.
        return self.coefficients[..., 1:, 0].copy()

    def _length(self, cell: Array) -> Array:
        return self.width(cell).astype(self.real) * self.axis.unit

    def effort(self, points: int) -> Effort:
        return Effort(0.5, 5e-8 * points)

    def values(self, t: Position, nu: int) -> Array:
        return in_tiles(lambda table, t: table.values_in(table.find(t), t, nu), self, t)

    def values_in(self, cell: Array, t: Position, nu: int) -> Array:
        series, width = self.series(cell), self.width(cell)
        series = powers.differentiated(series, nu, width.astype(self.real) * self.axis.unit) if nu else series
        return powers.value_at(series, (distance(self.axis.knot(cell), t) / width).astype(self.real))

    def means_in(self, cell: Array, start: Array, size: Array) -> Array:
        return powers.mean_over(
            self.series(cell), *((each / self.width(cell)).astype(self.real) for each in (start, size))
        )

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        means = in_tiles(lambda table, stretches: table.means_in(*stretches), self, (cell, start, size))
        return means * (size.astype(self.real) * self.axis.unit)

    def _columns(self) -> Series:
        return list(xp.moveaxis(self.coefficients, -1, 0))

    def cell_areas(self) -> Array:
        widths, shares = self.axis.cell_widths, 1 / np.arange(1, self.degree + 2, dtype=self.real)
        means = matmul(self.coefficients, shares[:, None])[..., 1:-1, 0]
        return fill(widths > 0, means, 0) * (widths.astype(self.real) * self.axis.unit)

    def total(self) -> Array:
        # A curve of fewer than two knots has no inner cell, and is NaN.
        return fill(self.axis.count > 1, super().total())

    def derivative(self, nu: int) -> Self:
        series = powers.differentiated(self._columns(), nu, self._length(table_cells(self.axis)))
        return replace(self, coefficients=xp.stack(series, -1), integrated=max(self.integrated - nu, 0))

    def integral(self, constants: Array) -> Self:
        at_rows = xp.concatenate([constants[..., :1], constants], -1)
        series = powers.integrated(self._columns(), [at_rows], self._length(table_cells(self.axis)))
        return replace(self, coefficients=xp.stack(series, -1), integrated=self.integrated + 1)

    def plus(self, constant: Array) -> Self:
        return replace(self, coefficients=self.coefficients + pad_last(constant[..., None, None], 0, self.degree))


def stretches(
    pieces: Pieces, starts: Position, widths: Float[Array, "*#batch point"], side: Array | int = 1
) -> tuple[Series, Array, Array]:
    """For `powers.restricted`: the series that holds on a `side` of each start, and the stretch in its own s."""
    middles = moved(starts, side * widths / 2)
    if pieces.axis.is_periodic:
        middles, turns = periodic.wrapped(pieces.axis, middles)
        starts = periodic.shifted(starts, -turns, pieces.axis.measures.period)
    cell = pieces.axis.cell_or_beyond(middles)
    start, width = distance(pieces.axis.knot(cell), starts), pieces.width(cell)
    return pieces.series(cell), (start / width).astype(pieces.real), (widths / width).astype(pieces.real)


def rows_on(pieces: Pieces, axis: Axis) -> Inexact[Array, "*batch row power"]:
    """Their table on an axis that has all their knots, in the same coordinates."""
    cell = table_cells(axis)
    side = xp.where(cell < 0, -1, 1).astype(pieces.real)
    return xp.moveaxis(powers.restricted(*stretches(pieces, axis.knot(cell), axis.width(cell), side)), 0, -1)


def tabulated(pieces: Pieces) -> Table:
    return pieces if isinstance(pieces, Table) else _tabulated(pieces)


@program()
def _tabulated(pieces: Pieces) -> Table:
    table = Table.of(pieces)
    return replace(table, axis=table.axis.for_batch(pieces.batch_shape))
