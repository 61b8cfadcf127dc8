"""Asks curves where. The search sees no gradient: a place that it finds moves as the equation for it says."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernels.position import Position, distance, moved
from .._kernels.search import questions
from .._kernels.search.questions import Places
from .._kernels.search.segments import Segments, cut, sampled, values_per_segment
from .._runtime.arrays import epsilon, fill
from .._runtime.blocks import automatic_sharding, in_blocks
from .._runtime.lookup import take
from .._runtime.programs import kernel, standard_promotion

# A walk takes many small steps, which fewer curves than this would not repay.
_FEWEST_CURVES, _MOST_BYTES = 512, 2**26


class Layout(NamedTuple):
    """Positions are [curve or 1, any]. Between its `breaks`, and beyond them, a curve is a polynomial of `degree`."""

    first: Position
    breaks: Position
    last: Position
    degree: int


class Searchable(Protocol):
    """A curve with nothing static that a new domain would change. Its `measures` hold that, and have a `unit` of x."""

    coefficients: Array
    _core_rank: int

    @property
    def batch_shape(self) -> tuple[int, ...]: ...

    def _layout(self, measures: Any) -> Layout: ...

    def _at(self, t: Position, nu: int, unit: Array) -> Array: ...

    def _in_segments(self, t: Position, unit: Array) -> Array: ...

    def _bridged(self, t: Position, measures: Any) -> Array | None: ...

    def _term_size(self) -> Array | float: ...


Limits = tuple[Position | None, Position | None]


def _chosen(which: Array, one: Position, other: Position) -> Position:
    lows = (jnp.zeros_like(part.high) if part.low is None else part.low for part in (one, other))
    return Position(jnp.where(which, one.high, other.high), jnp.where(which, *lows))


def _breaks(curves: Searchable, measures: Any, limits: Limits = (None, None)) -> tuple[Position, int, Array]:
    """The breaks from one limit to the other, the degree between them, and whether the limits meet the support."""
    first, breaks, last, degree = curves._layout(measures)
    a, b = limits[0] or first, limits[1] or last
    if limits[0] and limits[1]:
        a, b = _chosen(distance(a, b) < 0, b, a), _chosen(distance(a, b) < 0, a, b)
    slack = 2 * epsilon(first.high.dtype) * (jnp.abs(first.high) + jnp.abs(last.high))
    meets = (distance(a, last) >= -slack) & (distance(first, b) >= -slack)

    def held(t: Position, low: Position, high: Position) -> Position:
        return _chosen(distance(low, t) >= 0, _chosen(distance(t, high) >= 0, t, high), low)

    a, b = held(a, first, last), held(b, first, last)
    parts = a, held(breaks, a, b), b
    rows = max(len(part.high) for part in parts)
    breaks = jax.tree.map(lambda *each: jnp.hstack([jnp.broadcast_to(e, (rows, e.shape[1])) for e in each]), *parts)
    return cut(breaks, degree), degree, meets[:, 0]


def _segments(curves: Searchable, measures: Any, limits: Limits) -> tuple[Segments, Array]:
    """Also whether a curve is finite wherever it has no gap."""
    breaks, degree, meets = _breaks(curves, measures, limits)
    coefficients, noise = sampled(lambda t: curves._in_segments(t, measures.unit), breaks, degree)
    starts, ends = (jax.tree.map(lambda part, run=run: part[:, run], breaks) for run in (slice(-1), slice(1, None)))
    bridged, spoiled = (
        curves._bridged(moved(starts, distance(starts, ends) / 2), measures),
        jnp.isnan(coefficients[0]),
    )
    if bridged is not None:
        coefficients, spoiled = fill(bridged, coefficients), spoiled & bridged
    return Segments(coefficients, noise), meets & ~spoiled.any(1)


def _search(
    ask: Callable[..., Any], curves: Searchable, measures: Any, limits: Limits, rows: tuple[Array, ...], places: int
) -> Any:
    """`ask(segments, sound, *rows)`, a block of curves at a time."""
    curves, measures, limits, rows = lax.stop_gradient((curves, measures, limits, rows))
    leaves, structure = jax.tree.flatten(curves)
    breaks, degree, _ = _breaks(curves, measures, limits)
    row_bytes = 16 * values_per_segment(degree) * (breaks.high.shape[1] + places)

    def block(*arrays: Array) -> Any:
        return ask(
            *_segments(jax.tree.unflatten(structure, arrays[: len(leaves)]), measures, limits), *arrays[len(leaves) :]
        )

    return in_blocks(block, (*leaves, *rows), row_bytes, min(_FEWEST_CURVES, _MOST_BYTES // row_bytes))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _following(nu: int, offset: Array, solved: Array, curves: Any, start: Position, level: Array, unit: Array) -> Array:
    """`offset`. Where it is `solved`, derivative `nu` is at the `level` there, and stays so as the curves change."""
    return offset


@_following.defjvp
@standard_promotion
def _following_tangent(nu: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    offset, (_, solved, curves, start, _, unit) = _following(nu, *primals), primals
    _, change = jax.jvp(
        lambda curves, start: curves._at(moved(start, offset), nu, unit), (curves, start), tangents[2:4]
    )
    slope = curves._at(moved(start, offset), nu + 1, unit) * unit
    # Where a curve only touches its level, the place has no derivative.
    moves = (solved > 0) & (slope != 0) & jnp.isfinite(slope)
    shift = fill(moves, tangents[4] - change, 0) / fill(moves, slope, 1)
    return offset, jnp.where(moves, shift.astype(offset.dtype), tangents[0])


@jax.custom_jvp
def _as_value(value: Array, curves: Any, t: Position, unit: Array) -> Array:
    """`value`, which is that of the curves at `t`, with its derivatives."""
    return value


@_as_value.defjvp
@standard_promotion
def _value_tangent(primals: Any, tangents: Any) -> tuple[Array, Array]:
    _, change = jax.jvp(lambda curves, t: curves._at(t, 0, primals[3]), primals[1:3], tangents[1:3])
    return _as_value(*primals), change


def _positions(curves: Searchable, measures: Any, limits: Limits, places: Places, nu: int, level: Array) -> Position:
    breaks, unit = _breaks(curves, measures, limits)[0], measures.unit
    segment, share = fill(places.found, places.segment, 0), fill(places.found, places.share, 0)
    # The end of a segment is taken as the start of the next, which is exact.
    segment, share = segment + (share >= 1), fill(share < 1, share, 0)
    start, end = (jax.tree.map(lambda part, i=i: take(part, segment + i), breaks) for i in (0, 1))
    offset, solved = (
        distance(start, end) * share.astype(start.high.dtype),
        (places.solved & places.found).astype(unit.dtype),
    )
    return moved(start, _following(nu, offset, solved, curves, start, jnp.broadcast_to(level, share.shape), unit))


def _where_found(found: Array, t: Position) -> Position:
    return jax.tree.map(lambda part: fill(found, part), t)


def _on_rows(function: Callable[..., Any], curves: Searchable, *others: Any) -> Any:
    """`function(curves, *others)` for curves with one batch axis, on any mesh."""

    def run(_: Array, curves: Searchable, *others: Any) -> Any:
        batch = curves.batch_shape
        rows = jax.tree.map(lambda leaf: leaf.reshape(math.prod(batch), *leaf.shape[len(batch) :]), curves)
        return jax.tree.map(lambda part: part.reshape(batch + part.shape[1:]), function(rows, *others))

    return automatic_sharding(run, curves._core_rank)(curves.coefficients, curves, *others)


@kernel("size")
def roots(curves: Searchable, measures: Any, level: Array, size: int) -> tuple[Position, Array]:
    batch = curves.batch_shape

    def find(curves: Searchable, measures: Any, level: Array) -> tuple[Position, Array]:
        level = jnp.broadcast_to(level.astype(measures.unit.dtype), batch).ravel()
        ask = lambda segments, _, level: questions.crossings(segments, level, size)  # noqa: E731
        places, count = _search(ask, curves, measures, (None, None), (level,), size)
        return _where_found(places.found, _positions(curves, measures, (None, None), places, 0, level[:, None])), count

    return _on_rows(find, curves, measures, level)


@kernel()
def inverse(curves: Searchable, measures: Any, values: Array) -> Position:
    def find(curves: Searchable, measures: Any, values: Array) -> Position:
        levels = values.astype(measures.unit.dtype).reshape(1, values.size)

        def ask(segments: Segments, sound: Array) -> Places:
            places = questions.inverse(segments, jnp.broadcast_to(lax.stop_gradient(levels), (len(sound), values.size)))
            return places._replace(found=places.found & sound[:, None])

        places = _search(ask, curves, measures, (None, None), (), values.size)
        found = _where_found(places.found, _positions(curves, measures, (None, None), places, 0, levels))
        return jax.tree.map(lambda part: part.reshape(len(part), *values.shape), found)

    return _on_rows(find, curves, measures, values)


class Extremes(NamedTuple):
    """The last axis has the lowest, and then the highest."""

    x: Position
    value: Array
    bound: Array


def _both_extremes(segments: Segments, sound: Array) -> tuple[Places, Array, Array]:
    signs = jnp.array([-1, 1], segments.noise.dtype)
    both = jax.vmap(lambda sign: questions.highest(Segments(sign * segments.coefficients, segments.noise)), 0, -1)
    places, values = both(signs)
    places = jax.tree.map(lambda part: part[:, 0], places)
    return places._replace(found=places.found & sound[:, None]), values * signs, segments.noise.max(1)


@kernel()
def extremes(curves: Searchable, measures: Any, limits: Limits) -> Extremes:
    shape = jnp.broadcast_shapes(*(part.shape for part in jax.tree.leaves(limits)))

    def within(curves: Searchable, measures: Any, limits: Limits) -> Extremes:
        limits = jax.tree.map(lambda part: part.reshape(1, 1), limits)
        places, values, noise = _search(_both_extremes, curves, measures, limits, (), 2)
        x = _positions(curves, measures, limits, places, 1, jnp.zeros((), values.dtype))
        values = fill(places.found, _as_value(values, curves, x, measures.unit))
        # Twice the noise is what the walk leaves. As much again is for each of the segments and of an evaluation.
        grain = epsilon(values.dtype)
        margin = 4 * noise + 8 * grain * curves._term_size()
        # Another program may round the weights of a window differently, which no single one can measure.
        margin = lax.stop_gradient(margin + math.sqrt(grain) / 2 * (values[:, 1] - values[:, 0]))
        return Extremes(_where_found(places.found, x), values, values + jnp.stack([-margin, margin], -1))

    def find(curves: Searchable, measures: Any, limits: Limits) -> Extremes:
        if not shape:
            return within(curves, measures, limits)
        listed = jax.tree.map(lambda part: jnp.broadcast_to(part, shape).ravel(), limits)
        each = lax.map(functools.partial(within, curves, measures), listed)
        return jax.tree.map(lambda part: jnp.moveaxis(part, 0, 1).reshape(part.shape[1], *shape, 2), each)

    return _on_rows(find, curves, measures, limits)
