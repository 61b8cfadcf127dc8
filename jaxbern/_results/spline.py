"""Piecewise polynomials whose coefficients are stored."""

from typing import Self

from .._arguments.inputs import as_flag, as_integer
from .._axes.axis import Even
from .._pieces.table import Table
from .curve import Curve
from .encoded import Encoded, axis_of


class Spline(Curve):
    """The `Curve` that `tabulated` and most sums give. `smooth` makes a cubic one, straight beyond its samples.

    `coefficients` has shape `batch + (piece, power)`: those of the powers of s, where s runs from 0 to 1 across the
    piece. In Bernstein form, the derivatives of so many short pieces would be lost in the rounding of their values.
    Piece 0 lies before the first break and is measured from there, and piece i begins at break i - 1.

    >>> jb.smooth([1, 3, np.nan, 9, 11], x=[0, 1, 2, 4, 5]).degree
    3
    """

    def _encode(self, common: Encoded) -> Encoded:
        table = self._form
        common = common.adding({"integrations": table.integrations, "wide_ends": table.wide_ends})
        if isinstance(table.axis, Even):
            return common.adding({"domain": self.domain})
        return common.adding(*axis_of(table.axis))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        *batch, rows, _ = encoded.coefficients.shape
        knots = as_integer(rows, "the number of pieces", 3) - 1
        axis = Even.spanning(encoded.domain(), knots - 1) if "domain" in encoded.header else encoded.axis(batch, knots)
        wide_ends = as_flag(encoded.header.get("wide_ends", True), "wide_ends")
        integrated = encoded.integrations()
        return cls(Table(coefficients=encoded.coefficients, axis=axis, wide_ends=wide_ends, integrated=integrated))
