"""Piecewise polynomials whose coefficients are stored."""

import functools
from collections.abc import Callable
from typing import Any, Self, cast

from jax import Array

from .._arguments.inputs import Extrapolate, as_flag, as_integer
from .._axes.axis import Even
from .._pieces import evaluation
from .._pieces.base import Pieces
from .._pieces.filters import Filtered
from .._pieces.table import Table
from .._runtime import xp
from .._runtime.arrays import is_traced
from .._runtime.branches import either
from .._runtime.library import as_outside
from .._runtime.shapes import AnyArray
from .._runtime.tracing import is_tracing
from .curve import Curve
from .encoded import Encoded, axis_of
from .tree import read_only


class Spline(Curve):
    """The `Curve` that `tabulated` and most sums give. `smooth` makes a cubic one, straight beyond its samples.

    `coefficients` has shape `batch + (piece, power)`: those of the powers of s, where s runs from 0 to 1 across the
    piece. In Bernstein form, the derivatives of so many short pieces would be lost in the rounding of their values.
    Piece 0 lies before the first break and is measured from there, and piece i begins at break i - 1.

    >>> jb.smooth([1, 3, np.nan, 9, 11], x=[0, 1, 2, 4, 5]).degree
    3
    """

    # A cache that `smooth` fills, if one linear filter served many curves. Their values are then one product, and the
    # coefficients may never be needed: a compiler removes them, and outside a trace they are put off.
    _filtered: Filtered | None = None
    # For traced samples, which may yet have gaps. It makes the pieces anew, so that the other branch is spared them.
    _with_gaps: Callable[[], Pieces] | None = None

    @functools.cached_property
    def coefficients(self) -> Array:  # type: ignore[override]
        """Shape `batch + (piece, power)`."""
        source = cast(Filtered, self._filtered)
        with as_outside(source.terms):
            return read_only(source.coefficients())

    @property
    def _outline(self) -> Any:
        return self.coefficients if self._filtered is None else self._filtered.outline

    @property
    def _is_jax(self) -> bool:
        return super()._is_jax if self._filtered is None else xp.holds_jax([self._filtered.terms])

    def _values(self, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int = 0) -> Array:
        source, with_gaps = self._filtered, self._with_gaps
        if source is None or own_rank:
            return super()._values(t, nu, extrapolate, own_rank)
        product = functools.partial(source.values, t, nu, extrapolate)
        if with_gaps is None:
            return product()
        return either(
            ~xp.isfinite(source.terms.sum()), lambda: evaluation.values(with_gaps(), t, nu, extrapolate), product
        )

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


def filtered(samples: AnyArray, units: Any, general: Callable[[], Pieces]) -> Spline:
    """The `samples` must be traced, or known to be finite. `general` takes any samples."""
    source = Filtered.of(samples, units)
    if is_traced(samples):
        return Spline._of(**vars(Spline(general())), _filtered=source, _with_gaps=general)
    now = {"coefficients": source.coefficients()} if is_tracing() else {}
    return Spline._of(_held=source.form(), _filtered=source, **now)
