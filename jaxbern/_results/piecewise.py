"""Blended window fits of evenly spaced samples."""

import functools
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernels import scattered
from .._kernels.integrals import gauss_rule, integral_between
from .._kernels.position import Position, distance
from .._kernels.stencil import Stencil, spread, table, weighted
from .._runtime.arrays import at_most, fill, matmul, pad_last
from .._runtime.blocks import automatic_sharding
from .._runtime.branches import either
from .._runtime.lookup import take_rows, take_shared
from .._runtime.memory import room_for
from .._runtime.programs import kernel, writing_kernel
from .._runtime.shapes import AnyArray
from .encoded import Encoded, edge_arrays
from .inputs import Domain, as_flag, as_integer
from .on_interval import OnInterval, at_rows, unflatten_points
from .ruler import Ruler
from .sampled import Measures
from .search import Layout

# Up to this many samples, one dense product serves a batch faster than gathering does.
_DENSE_SAMPLES = 400
_FEW_CURVES = 16
# Up to this many curves, weights for each point cost more than they save.
_SCATTERED_CURVES = 8
# That formula grows as the square of a cell's degree, and at 27 XLA runs out of memory as it compiles it.
_SCATTERED_DEGREE = 15


def _tap_weights(count: int, cell: Array, along: Array, stencil: Stencil, order: int, highest: int) -> Array:
    """[point, tap]: a derivative in units of cells, at `along` from the left edge of each point's `cell`."""
    template = stencil.template(count)
    powers = table(stencil, template, order, highest)
    inner = (template - 1) // 2
    kind = jnp.where(cell < inner, cell, jnp.maximum(cell - (count - template), inner))
    far = along > 0.5
    offset, half, rows = (along - far)[:, None], 2 * kind + far, jnp.asarray(powers, along.dtype)
    weights = take_rows(rows[-1], half)
    for row in rows[-2::-1]:
        weights = weights * offset + take_rows(row, half)
    return weights


def _apply(samples: Array, cell: Array, weights: AnyArray, stencil: Stencil) -> Array:
    """[*batch, point]."""
    count, taps = samples.shape[-1], weights.shape[-1]
    first = jnp.clip(cell - stencil.degree // 2, 0, count - stencil.taps(count))
    samples = samples if taps == stencil.taps(count) else jnp.diff(samples)
    # A product is not fused into what follows it. Fused, the weights would be worked out again for every curve.
    weights = matmul(jnp.eye(taps, dtype=weights.dtype), weights.T)
    if count > _DENSE_SAMPLES or at_most(samples.shape[:-1], _FEW_CURVES):
        values = (take_shared(samples[..., tap : samples.shape[-1] - taps + 1 + tap], first) for tap in range(taps))
        return functools.reduce(jnp.add, map(weighted, values, weights))
    sample = jnp.arange(samples.shape[-1], dtype=first.dtype)[:, None]
    matrix: Any = sum(jnp.where(sample == first + tap, weights[tap], 0) for tap in range(taps))
    return either(~jnp.isfinite(samples.sum()), spread, matmul, samples, matrix)


def _weighted_sum(
    samples: Array,
    edges: tuple[Array, ...],
    cell: Array,
    places: list[tuple[Array, float]],
    step: Array,
    stencil: Stencil,
    order: int,
    highest: int,
) -> Array:
    """The sum of the values at some places in each `cell`, each a distance from its left edge and a weight."""
    count = samples.shape[-1]
    short = stencil.cell_degree - min(order, 0) <= _SCATTERED_DEGREE
    if short and len(places) == 1 and at_most(samples.shape[:-1], _SCATTERED_CURVES):
        values = scattered.evaluate(samples, cell, places[0][0], stencil, order, highest) * places[0][1]
    else:
        weights: Any = sum(share * _tap_weights(count, cell, along, stencil, order, highest) for along, share in places)
        values = _apply(samples, cell, weights, stencil)
    values = values * step**-order if order else values
    for i, edge in enumerate(reversed(edges)):
        values += take_shared(edge, cell) * sum(
            share * (along * step) ** i / math.factorial(i) for along, share in places
        )
    return values


def _cell_of(t: Position, count: int) -> Array:
    start = jnp.floor(lax.stop_gradient(t.high))
    # A point just short of a sample can round to it.
    start = start - ((t.high == start) & (distance(Position(start), t) < -1e-3))
    return jnp.nan_to_num(jnp.clip(start, 0, count - 2)).astype(jnp.int32)


@writing_kernel("stencil", "order", "highest")
@automatic_sharding
def _evaluate(
    samples: Array,
    edges: tuple[Array, ...],
    position: Position,
    step: Array,
    *,
    stencil: Stencil,
    order: int,
    highest: int,
) -> Array:
    t = jax.tree.map(jnp.ravel, position)
    cell = _cell_of(t, samples.shape[-1])
    along = distance(Position(cell.astype(step.dtype)), t)
    values = _weighted_sum(samples, edges, cell, [(along, 1.0)], step, stencil, order, highest)
    return unflatten_points(values, position.high)


@kernel("stencil", "order", "highest")
@automatic_sharding
def _integrate(
    samples: Array,
    edges: tuple[Array, ...],
    a: Position,
    b: Position,
    step: Array,
    *,
    stencil: Stencil,
    order: int,
    highest: int,
) -> Array:
    count, shape = samples.shape[-1], jnp.broadcast_shapes(a.high.shape, b.high.shape)
    known = jnp.isfinite(a.high) & jnp.isfinite(b.high)
    rows = (*(1,) * (samples.ndim - 1), math.prod(shape))
    a, b = jax.tree.map(lambda part: jnp.where(known, part, 0).reshape(rows), (a, b))
    rule = gauss_rule(max(stencil.degree + 3 - order, len(edges)))

    def area(cell: Array, start: Array, size: Array) -> Array:
        places = [((start + node * size).ravel(), weight) for node, weight in rule]
        return _weighted_sum(samples, edges, cell.ravel(), places, step, stencil, order, highest) * (size * step)

    totals = integral_between(
        a, b, count - 1, lambda t: _cell_of(t, count), lambda cell: Position(cell.astype(step.dtype)), area
    )
    return fill(known, totals.reshape(samples.shape[:-1] + shape))


@kernel("stencil", "order", "highest")
def _next_edges(
    samples: Array, edges: tuple[Array, ...], step: Array, stencil: Stencil, order: int, highest: int
) -> Array:
    """The next integral at the left edge of each cell: a running sum of what each cell adds."""
    cell = jnp.arange(samples.shape[-1] - 1, dtype=jnp.int32)
    gains = _weighted_sum(samples, (), cell, [(jnp.ones(cell.shape, step.dtype), 1.0)], step, stencil, order, highest)
    for i, edge in enumerate(reversed(edges), 1):
        gains += edge * (step**i / math.factorial(i))
    return pad_last(jnp.cumsum(gains[..., :-1], -1), 1, 0)


class Piecewise(OnInterval):
    """The `Curve` that `piecewise` makes of even samples: polynomial pieces with a continuous slope.

    Its `coefficients` are the samples, with shape `batch + (samples,)`. Each multiplies a fixed function that spans a
    few cells.

    >>> isinstance(jb.piecewise([0, 1, 4, 9, 16]), jb.Piecewise)
    True
    """

    _leaves = ("coefficients", "_edges")
    _static = ("domain", "_stencil", "_order")
    _stencil: Stencil
    # Which derivative of the fit this is, negative for an integral.
    _order: int
    # For each integration that was done, in turn, its value at the left edge of every cell.
    _edges: tuple[Array, ...]

    def __init__(
        self, samples: AnyArray, domain: Domain, stencil: Stencil, order: int = 0, edges: tuple[AnyArray, ...] = ()
    ) -> None:
        self._set(coefficients=samples, domain=domain, _stencil=stencil, _order=order, _edges=edges)

    @property
    def degree(self) -> int:
        """The degree of the windows."""
        return min(self._stencil.degree, self.coefficients.shape[-1] - 1)

    @property
    def _cells(self) -> float:
        return self.coefficients.shape[-1] - 1

    def _evaluate(self, position: Position, nu: int) -> Array:
        curve = self._derivative(nu)
        out = room_for(self.batch_shape + position.high.shape, self.dtype)
        return _evaluate(out, self.coefficients, curve._edges, position, self._unit, **curve._form())

    def _integrate(self, lower: AnyArray, upper: AnyArray) -> Array:
        a, b = self._locate(lower), self._locate(upper)
        return _integrate(self.coefficients, self._edges, a, b, self._unit, **self._form())

    def _searched(self) -> tuple[Any, Any, Ruler]:
        return self._in_cells()

    def _layout(self, measures: Measures) -> Layout:
        return self._cell_layout(max(self._stencil.cell_degree - self._order, len(self._edges)))

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        def values(curve: Piecewise, t: Position) -> Array:
            return _evaluate(None, curve.coefficients, curve._edges, t, unit, **curve._form())

        return at_rows(values, self._derivative(nu), t)

    def _term_size(self) -> Array | float:
        return 0 if self._order else super()._term_size()

    def _form(self) -> dict[str, Any]:
        return {"stencil": self._stencil, "order": self._order, "highest": self._order + len(self._edges)}

    def _derivative(self, nu: int) -> Self:
        return self._with(_order=self._order + nu, _edges=self._edges[: max(len(self._edges) - nu, 0)])

    def _antiderivative(self) -> Self:
        order, highest = self._order - 1, self._order + len(self._edges)
        added = _next_edges(self.coefficients, self._edges, self._unit, self._stencil, order, highest)
        return self._with(_order=order, _edges=(*self._edges, added))

    def _encode(self, common: Encoded) -> Encoded:
        degree, end_degree, k, blended = self._stencil
        stencil = {"degree": degree, "end_degree": end_degree, "k": "inf" if k == math.inf else k, "blended": blended}
        calculus = {"order": self._order, "integrations": len(self._edges)}
        return common.adding({"domain": self.domain, **stencil, **calculus}, edge_arrays(self._edges))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        header, samples = encoded.header, encoded.coefficients
        k = math.inf if header["k"] == "inf" else as_integer(header["k"], "k", 1)
        stencil = Stencil(*encoded.window_degrees(), k, as_flag(header.get("blended", True), "blended"))
        return cls(samples, encoded.domain(), stencil, *encoded.calculus(samples.shape[-1] - 1))
