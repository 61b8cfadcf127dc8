"""Piecewise polynomials whose coefficients are stored."""

from typing import Self

import numpy as np
from jax import Array

from .._axes.arguments import as_flag, as_integer
from .._axes.axis import Even
from .._axes.position import distance
from .._backend.arrays import fill
from .curve import Curve
from .encoded import Encoded, axis_of
from .programs import program
from .table import Table, table_cells


class Spline(Curve):
    """The `Curve` that `tabulated` and most sums give. `smooth` makes a cubic one, straight beyond its samples.

    `coefficients` has shape `batch + (piece, power)`: those of the powers of s, where s runs from 0 to 1 across the
    piece. In Bernstein form, the derivatives of so many short pieces would be lost in the rounding of their values.
    Piece 0 lies before the first break and is measured from there, and piece i begins at break i - 1.

    >>> jb.smooth([1, 3, np.nan, 9, 11], x=[0, 1, 2, 4, 5]).degree
    3
    """

    def _encode(self, common: Encoded) -> Encoded:
        table = self._pieces.in_rows()
        common = common.adding({"integrations": table.integrations, "wide_ends": False})
        if isinstance(table.axis, Even):
            return common.adding({"domain": self.domain})
        return common.adding(*axis_of(table.axis))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        *batch, rows, _ = encoded.coefficients.shape
        knots = as_integer(rows, "the number of pieces", 3) - 1
        axis = Even.spanning(encoded.domain(), knots - 1) if "domain" in encoded.header else encoded.axis(batch, knots)
        rows = encoded.coefficients
        if as_flag(encoded.header.get("wide_ends", True), "wide_ends"):
            rows = _from_wide_ends(Table(coefficients=rows, axis=axis))
        return cls(Table(coefficients=rows, axis=axis, integrated=encoded.integrations()))


@program()
def _from_wide_ends(table: Table) -> Array:
    """Up to version 4, s could run over the length of the whole curve in the cells beyond its ends."""
    axis, cell, length = table.axis, table_cells(table.axis), distance(*table.axis.end_knots)
    shares = fill(~axis.is_inner(cell) & (length > 0), axis.width(cell) / length, 1).astype(table.real)
    return table.coefficients * shares[..., None] ** np.arange(table.degree + 1, dtype=table.real)
