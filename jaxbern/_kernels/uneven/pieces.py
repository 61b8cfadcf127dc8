"""Values, derivatives and integrals of the cells' polynomials.

Piece 0 lies before the first knot, piece i between knots i - 1 and i, and the last piece after the last knot.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._runtime.arrays import at_most, fill, pad_last
from ..._runtime.blocks import by_points
from ..._runtime.fusion import ratio, stored, tied_to
from ..._runtime.lookup import take
from ..._runtime.pointwise import pointwise
from ..._runtime.shapes import Float, Inexact
from ..integrals import gauss_rule, integral_between
from ..position import Position, distance
from .knots import Knots
from .monotone import expand_monotone
from .windows import Form, Neighbours, Series, expand, fit_cell, gather

# Sharing the work on x doubles the time to compile, which a small batch never gains back.
FEW_CURVES = 128


def _sum_series(series: Series, offset: Array) -> Array:
    total = series[-1]
    for term in series[-2::-1]:
        total = total * offset + term
    return total


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Piece:
    """All that one piece depends on, as arrays with an entry for each point."""

    around: Neighbours
    outside: Array
    edge: Position
    # The value at the edge of each integration that was done.
    constants: list[Array]
    unit: Array
    form: Form = dataclasses.field(metadata={"static": True})
    order: int = dataclasses.field(metadata={"static": True})

    def value(self, t: Position) -> Array:
        if not self.constants:
            return self._series(t, 1)[0][0]
        series, length = self._series(self.edge, None)
        return _sum_series(series, ratio(distance(self.edge, t).astype(length.dtype), length))

    def area(self, start: Array, size: Array) -> Array:
        series, length = self._series(self.edge, None)
        start, size = start.astype(length.dtype), size.astype(length.dtype)
        rule = gauss_rule(len(series) - 1)
        mean = sum(weight * _sum_series(series, ratio(start + node * size, length)) for node, weight in rule)
        return mean * size * self.unit

    def _series(self, t: Position, terms: int | None) -> tuple[Series, Array]:
        """The series about `t`, with all its terms by default, and its unit of length.

        With integrations, `t` must be the edge.
        """
        form, highest = self.form, self.order + len(self.constants)
        cell = fit_cell(self.around, form)
        wanted = min(highest + (terms or form.cell_degree + 1), form.cell_degree + 1)
        if form.monotone and form.degree > 1:
            sample, rises = expand_monotone(cell, t, self.outside, wanted, form.cell_degree)
        else:
            sample, rises = expand(cell, t, self.outside, wanted, form.straight_ends)
        series: list[Any] = [sample + cell.height * rises[0], *(cell.height * rise for rise in rises[1:])]
        step = cell.length * self.unit
        for _ in range(min(highest, len(series))):
            series = [ratio(k * term, step) for k, term in enumerate(series) if k] or [0 * series[0]]
        for constant in self.constants:
            series = [constant, *(term * step * (1 / k) for k, term in enumerate(series, 1))]
        return series, cell.length


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Pieces:
    """Derivative `order` of the curves, or with a negative order an integral. Points are [*batch or 1, point]."""

    samples: Inexact[Array, "*batch knot"]
    knots: Knots
    # For each integration that was done, in turn, its value at every knot.
    edges: tuple[Array, ...]
    # The length in x of one unit of the knots' coordinate.
    unit: Float[Array, ""]
    form: Form = dataclasses.field(metadata={"static": True})
    order: int = dataclasses.field(metadata={"static": True})
    # Whether the samples are [sample, curve], and the points [point, 1].
    turned: bool = dataclasses.field(default=False, metadata={"static": True})

    def values(self, t: Position) -> Inexact[Array, "*batch point"]:
        *batch, size = self.samples.shape
        shared = all(length == 1 for array in (self.knots.tally, t.high) for length in array.shape[:-1])

        if not shared or self.edges or at_most(tuple(batch), FEW_CURVES):
            return by_points(self._values, t, tuple(batch))
        # With the curves innermost, all that depends on x alone is worked out once for each point.
        columns, knots = stored(self.samples.reshape(-1, size).T), jax.tree.map(lambda a: a.reshape(1, -1), self.knots)
        turned = dataclasses.replace(self, samples=columns, knots=knots, turned=True)

        def values(t: Position) -> Array:
            return stored(turned._values(jax.tree.map(lambda a: a.reshape(t.high.shape[-1], 1), t))).T

        return by_points(values, t, tuple(batch)).reshape(*batch, t.high.shape[-1])

    def _values(self, t: Position) -> Array:
        cell = self.knots.cell(t)
        return self._by_parts(lambda part: pointwise(_Piece.value, part._piece(part._find(t, cell), cell), t))

    def in_groups(self, t: Position) -> Float[Array, "curve group point"]:
        """Real values at points of which each group lies in one piece. A CPU then fits that piece once."""
        middle = jax.tree.map(lambda part: part[..., part.shape[-1] // 2], t)
        cell = self.knots.cell(middle)
        piece = self._piece(self._find(middle, cell), cell)
        piece = jax.tree.map(lambda part: part[..., None] if part.ndim else part, piece)
        return fill(self.knots.usable[..., None] >= 2, stored(pointwise(_Piece.value, piece, jax.tree.map(stored, t))))

    def between(self, a: Position, b: Position) -> Inexact[Array, "*batch limit"]:
        pieces = self.samples.shape[-1] + 1
        return self._by_parts(lambda part: integral_between(a, b, pieces, part._find, part._edge, part._area))

    def running_integral(self) -> Inexact[Array, "*batch knot"]:
        """The integral from the first knot to each."""
        return pad_last(jnp.cumsum(self.cell_integrals(), -1), 1, 0)

    def cell_integrals(self) -> Inexact[Array, "*batch knot-1"]:
        """Zero past a curve's last knot."""
        shape = (1,) * (self.samples.ndim - 1) + (self.samples.shape[-1] - 1,)
        piece = 1 + lax.broadcasted_iota(jnp.int32, shape, len(shape) - 1)

        def areas(piece: Array) -> Array:
            widths = distance(self._edge(piece), self._edge(piece + 1))
            return self._by_parts(lambda part: part._area(piece, jnp.zeros_like(widths), widths))

        return by_points(areas, piece, self.samples.shape[:-1])

    def _by_parts(self, function: Callable[["Pieces"], Array]) -> Array:
        """Real and imaginary parts are curves of their own. A curve with fewer than two knots is NaN."""
        if jnp.iscomplexobj(self.samples):
            parts = jax.tree.map(lambda array: jnp.stack([array.real, array.imag]), (self.samples, self.edges))
            both = jax.vmap(lambda y, edges: function(dataclasses.replace(self, samples=y, edges=edges)))(*parts)
            return fill(self.knots.usable >= 2, lax.complex(*both))
        return fill(self.knots.usable >= 2, function(self))

    def _read(self, index: Array) -> Array:
        return jnp.take(self.samples, index[:, 0], 0, mode="clip") if self.turned else take(self.samples, index, 1)

    def _find(self, t: Position, cell: Array | None = None) -> Array:
        count, cell = self.knots.usable, self.knots.cell(t) if cell is None else cell
        before, after = distance(self._edge(0 * count), t) < 0, distance(self._edge(count), t) > 0
        return jnp.where(before, 0, jnp.where(after, count, cell + 1))

    def _edge(self, piece: Array) -> Position:
        return self.knots.at(piece - 1)

    def _piece(self, piece: Array, cell: Array) -> _Piece:
        count = self.knots.usable
        around = gather(self._read, self.knots, cell, self.form)
        if around.xs[0].high.shape != around.ys[0].shape:
            around = around._replace(xs=tied_to(around.xs, around.ys[0].shape, axis=int(self.turned)))
        outside, constants = (piece == 0) | (piece >= count), [take(edge, piece - 1) for edge in self.edges]
        return _Piece(around, outside, self._edge(piece), constants, self.unit, self.form, self.order)

    def _area(self, piece: Array, start: Array, size: Array) -> Array:
        cell = jnp.clip(piece - 1, 0, jnp.maximum(self.knots.usable - 2, 0))
        return pointwise(_Piece.area, self._piece(piece, cell), start, size)
