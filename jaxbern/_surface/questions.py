"""Values at scattered points and on grids, and integrals over boxes."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.arguments import Extrapolate
from .._axes.axis import Axis, Even
from .._axes.frame import Points
from .._axes.position import Position, chosen, distance, moved
from .._backend import xp
from .._backend.arrays import fill
from .._backend.blocks import in_blocks
from .._backend.branches import either
from .._backend.shapes import Bool, Inexact
from .._backend.tracing import recomputed
from .._curve import periods
from .._curve.evaluation import admitted
from . import masks, sums
from .basis import Basis, extended
from .programs import program
from .reading import Reading, scattered
from .sums import Weights
from .turns import LONG_STEP

# A product with fewer would spend its time on reading the grid.
_FEWEST_POINTS = 32
_LONG_AXIS = 128
# For each axis, the lower limit and the upper. None is that end of the domain.
Box = list[tuple[Points | None, Points | None]]


def _without_infinities(coefficients: Array) -> Array:
    return fill(xp.isfinite(coefficients), coefficients)


def _to_read(coefficients: Array, rank: int, reading: Reading) -> Array:
    if any(reading.nu):
        # Each surface's value nearest to zero would only cost a derivative digits.
        fixed, grid = xp.stop_gradient(coefficients.real), tuple(range(-rank, 0))
        low = fixed.min(grid, keepdims=True, initial=np.inf, where=xp.isfinite(fixed))
        high = fixed.max(grid, keepdims=True, initial=-np.inf, where=xp.isfinite(fixed))
        coefficients = coefficients - xp.clip(xp.zeros_like(low), low, high)
    return coefficients


def _near_region(axis: Axis, period: float, t: Position) -> tuple[Position, Array]:
    """Each point in the turn that is nearest to the region, and how many turns later it was."""
    (first, last), turn = axis.ends, period / axis.unit.astype(t.high.dtype)
    later = xp.round((distance(first, t) - distance(first, last) / 2) / turn)
    later = xp.stop_gradient(fill(xp.isfinite(later), later, 0))
    return chosen(later == 0, t, moved(t, -later * turn)), later


def _in_long_step(axis: Axis, t: Position, tolerance: Array | float) -> Bool[Array, "point"]:
    """For x that was not made a region, as it was traced, or saved before version 5."""
    widths = xp.stop_gradient(axis.cell_widths)
    is_long = (widths * LONG_STEP >= widths.max()).sum() == 1
    start, end = (axis.knot(xp.argmax(widths, 0, np.int32)[None] + side) for side in (0, 1))
    return is_long & (distance(start, t) > tolerance) & (distance(t, end) > tolerance)


def _placed(basis: Basis, points: Points, extrapolate: Extrapolate) -> tuple[Bool[Array, "point"], Position, Any]:
    """Which points have a value; where they lie within the axis's own turn; and how many turns later they were."""
    axis, later = basis.axis, None
    if basis.turn:
        t, later = _near_region(axis, basis.turn, points.at)
        points = points._replace(at=t)
    keep, t = admitted(axis, points, axis.is_periodic or extrapolate)
    t, later = periodic.wrapped(axis, t) if axis.is_periodic else (t, later)
    if not isinstance(axis, Even):
        return (
            keep & ~_in_long_step(axis, t, points.tolerance) if axis.is_periodic and not extrapolate else keep,
            t,
            later,
        )
    # A node's x is seldom a whole number of steps after rounding. On the node, a NaN beside it does not count.
    fixed = xp.stop_gradient(t)
    node = xp.round(fixed.high)
    on_node = xp.abs(distance(Position(node), fixed)) < 2 * xp.minimum(points.tolerance, 1e-3)
    rounding = fixed._replace(high=fixed.high - node)
    return keep, jax.tree.map(lambda part, off: part - fill(on_node, off, 0), t, rounding), later


def _all_placed(bases: list[Basis], places: list[Points], reading: Reading) -> tuple[list[Array], list[Position]]:
    each = [_placed(basis, points, reading.extrapolate) for basis, points in zip(bases, places, strict=True)]
    return [keep for keep, _, _ in each], [t for _, t, _ in each]


def _coordinates(places: Any) -> list[Array]:
    return [each.at.high for each in _each(places)]


def _each(places: Any) -> list[Points]:
    return jax.tree.leaves(places, is_leaf=lambda node: isinstance(node, Points))


def _count(places: Any) -> int:
    return math.prod(xp.broadcast_shapes(*(array.shape for array in _coordinates(places))))


def _in_blocks(
    function: Callable[[Any], tuple[Array, Array]], places: Any, nodes: sums.Nodes, taps: list[int]
) -> Inexact[Array, "*batch place"]:
    """`function` gives which of a row of places have an answer, and the answers as [place, *batch]."""
    shape = xp.broadcast_shapes(*(array.shape for array in _coordinates(places)))
    points, structure = jax.tree.flatten(places, is_leaf=lambda node: isinstance(node, Points))
    parts, of_parts = jax.tree.flatten([each.at for each in points])

    def block(*rows: Array) -> Array:
        own = [each._replace(at=at) for each, at in zip(points, jax.tree.unflatten(of_parts, rows), strict=True)]
        keep, answers = function(jax.tree.unflatten(structure, own))
        return fill(xp.expand_dims(keep, range(1, answers.ndim)), answers)

    rows = tuple(xp.broadcast_to(part, shape).ravel() for part in parts)
    sizes, surfaces = nodes.shape[: len(taps)], math.prod(nodes.shape[len(taps) :])
    on_cpu, elsewhere = (each * nodes.dtype.itemsize for each in sums.held_for_a_point(sizes, taps, surfaces))
    answers = in_blocks(block, rows, on_cpu, _FEWEST_POINTS, elsewhere) if rows else block()
    return xp.moveaxis(answers, 0, -1).reshape(answers.shape[1:] + shape)


def _seconds_at_points(sizes: Sequence[int], taps: Sequence[int], surfaces: int, places: Any) -> float:
    return _count(places) * (5e-8 * sum(taps) + 3e-9 * surfaces * math.prod(taps)) + 3e-9 * surfaces * math.prod(sizes)


@program("reading", layout=_coordinates, seconds=_seconds_at_points)
def at_points(
    coefficients: Array, bases: list[Basis], *lower: list[Basis], places: list[Points], reading: Reading
) -> Array:
    rank, coefficients = len(bases), _to_read(coefficients, len(bases), reading)
    finite = None if reading.plain else xp.isfinite(coefficients.sum())

    def answers(read: Callable[[list[Position]], Array], nodes: sums.Nodes) -> Array:
        def values(places: list[Points]) -> tuple[Array, Array]:
            keep, t = _all_placed(bases, places, reading)
            return functools.reduce(operator.and_, keep), read(t)

        return _in_blocks(values, places, nodes, [basis.taps for basis in bases])

    def nodes_for(bases: list[Basis], coefficients: Array) -> sums.Nodes:
        return sums.batch_last(extended(coefficients, bases), rank)

    if finite is None or not lower:
        nodes = nodes_for(bases, coefficients if reading.plain else _without_infinities(coefficients))
        return answers(lambda t: scattered(nodes, bases, t, finite, reading), nodes)

    # A gradient would otherwise keep what this needs, even where there is no mask.
    @recomputed
    def masked(highest: Array, coefficients: Array) -> Array:
        levels = bases, *lower
        nodes = [nodes_for(each, _without_infinities(coefficients)) for each in levels]
        others = answers(masks.fallback(nodes, levels, reading), nodes[-1])
        return xp.where(xp.isinf(others), highest, others)

    # With zeros, a degree that is not taken puts no NaN into a gradient.
    nodes, plain = nodes_for(bases, fill(xp.isfinite(coefficients), coefficients, 0)), reading._replace(plain=True)
    highest = answers(lambda t: scattered(nodes, bases, t, None, plain), nodes)
    return either(~finite, masked, lambda same, _: same, highest, coefficients)


def _crossed(arrays: Sequence[Array]) -> list[Array]:
    """Each with axes of its own."""
    return [xp.expand_dims(each, range(-sum(map(np.ndim, arrays[i + 1 :])), 0)) for i, each in enumerate(arrays)]


def _seconds_on_grid(sizes: Sequence[int], _: Any, surfaces: int, places: list[Points]) -> float:
    return 1e-8 * surfaces * (math.prod(sizes) + math.prod(array.size for array in _coordinates(places)))


def _is_quicker_in_numpy(sizes: Sequence[int], is_masked: bool) -> bool:
    """A program multiplies by all the zeros of a long axis, which only an accelerator can afford."""
    return is_masked or max(sizes) > _LONG_AXIS


@program(
    "reading",
    "bare",
    layout=lambda places: _crossed(_coordinates(places)),
    seconds=_seconds_on_grid,
    stays=_is_quicker_in_numpy,
)
def on_grid(
    coefficients: Array, bases: list[Basis], *lower: list[Basis], places: list[Points], reading: Reading, bare: bool
) -> Array:
    """If `bare`, every point is known to have a value, which saves a pass over the result."""
    rows = [each._replace(at=jax.tree.map(lambda part: part.ravel(), each.at)) for each in places]
    keep, t = _all_placed(bases, rows, reading)
    coefficients, weights = _to_read(coefficients, len(bases), reading), reading.weights(bases, t)

    def whole(coefficients: Array) -> Array:
        return sums.regridding(weights, coefficients.shape[-len(bases) :])(extended(coefficients, bases))

    @recomputed
    def masked(coefficients: Array) -> Array:
        if not lower:
            return sums.on_grid(extended(_without_infinities(coefficients), bases), weights)
        return masks.on_grid(coefficients, (bases, *lower), [weights, *(reading.weights(each, t) for each in lower)])

    values = (
        whole(coefficients) if reading.plain else either(~xp.isfinite(coefficients.sum()), masked, whole, coefficients)
    )
    values = values if bare else fill(functools.reduce(operator.and_, _crossed(keep)), values)
    return values.reshape(values.shape[: -len(bases)] + sum((each.shape for each in _coordinates(places)), ()))


def _over(
    basis: Basis, limits: tuple[Points | None, Points | None], extrapolate: bool
) -> tuple[Bool[Array, "#limit"], Array]:
    """Which limits have an integral, and the weight of each coefficient in the integral between them."""
    (keep, a, before), (also, b, after) = (
        _placed(basis, limit, extrapolate) if limit else (xp.ones(1, bool), end, xp.zeros_like(end.high))
        for limit, end in zip(limits, basis.axis.ends, strict=True)
    )
    keep = keep & also
    if basis.turn and all(limits):
        # The way between two turns leaves the region.
        keep = keep & (before == after)
    a, b = jax.tree.map(lambda part: xp.broadcast_to(part, keep.shape), (a, b))
    return keep, periods.integral(basis, a, b, (before, after)) if basis.axis.is_periodic else basis.between(a, b)


def _seconds_in_boxes(sizes: Sequence[int], taps: Sequence[int], surfaces: int, places: Any) -> float:
    return (1 + _count(places)) * (1e-7 * sum(sizes) + 1e-6 * sum(taps) + 1e-9 * surfaces * math.prod(sizes))


@program("extrapolate", layout=_coordinates, seconds=_seconds_in_boxes)
def integrals(coefficients: Array, bases: list[Basis], *lower: list[Basis], places: Box, extrapolate: bool) -> Array:
    def with_bases(bases: list[Basis]) -> Array:
        nodes = sums.batch_last(extended(coefficients, bases), len(bases))

        def totals(box: Box) -> tuple[Array, Array]:
            kept, matrices = zip(*map(functools.partial(_over, extrapolate=extrapolate), bases, box), strict=True)
            keep = functools.reduce(operator.and_, kept)
            first = xp.zeros_like(keep, np.int32)
            weights = [Weights(first, xp.broadcast_to(each, (len(each), len(keep)))) for each in matrices]
            return keep, sums.at_points(nodes, weights)

        return _in_blocks(totals, places, nodes, [basis.size for basis in bases])

    # A box beside a mask falls to a lower degree as a whole.
    return functools.reduce(lambda high, low: xp.where(xp.isfinite(high), high, low), map(with_bases, (bases, *lower)))
