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
from .._axes.axis import Even
from .._axes.frame import Points
from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import fill
from .._backend.blocks import in_blocks
from .._backend.shapes import Bool, Inexact
from .._curve import periods
from .._curve.evaluation import admitted
from . import sums
from .basis import Basis
from .programs import program
from .reading import Reading, scattered
from .sums import Weights

# A product with fewer would spend its time on reading the grid.
_FEWEST_POINTS = 32
# For each axis, the lower limit and the upper. None is that end of the domain.
Box = list[tuple[Points | None, Points | None]]


def _extended(coefficients: Array, bases: Sequence[Basis]) -> Array:
    for axis, basis in enumerate(bases, -len(bases)):
        coefficients = basis.extended(coefficients, axis)
    return coefficients


def _to_read(coefficients: Array, bases: Sequence[Basis], reading: Reading) -> Array:
    coefficients = coefficients if reading.plain else fill(xp.isfinite(coefficients), coefficients)
    if any(reading.nu):
        # Each surface's value nearest to zero would only cost a derivative digits.
        fixed, grid = xp.stop_gradient(coefficients.real), tuple(range(-len(bases), 0))
        low = fixed.min(grid, keepdims=True, initial=np.inf, where=xp.isfinite(fixed))
        high = fixed.max(grid, keepdims=True, initial=-np.inf, where=xp.isfinite(fixed))
        coefficients = coefficients - xp.clip(xp.zeros_like(low), low, high)
    return _extended(coefficients, bases)


def _placed(basis: Basis, points: Points, extrapolate: Extrapolate) -> tuple[Bool[Array, "point"], Position, Any]:
    """Which points have a value; where they lie within the axis's own turn; and how many turns later they were."""
    axis = basis.axis
    keep, t = admitted(axis, points, axis.is_periodic or extrapolate)
    t, later = periodic.wrapped(axis, t) if axis.is_periodic else (t, None)
    if not isinstance(axis, Even):
        return keep, t, later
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
def at_points(coefficients: Array, bases: list[Basis], places: list[Points], reading: Reading) -> Array:
    rank, coefficients = len(bases), _to_read(coefficients, bases, reading)
    nodes, finite = sums.batch_last(coefficients, rank), None if reading.plain else xp.isfinite(coefficients.sum())

    def values(places: list[Points]) -> tuple[Array, Array]:
        keep, t = _all_placed(bases, places, reading)
        return functools.reduce(operator.and_, keep), scattered(nodes, bases, t, finite, reading)

    return _in_blocks(values, places, nodes, [basis.taps for basis in bases])


def _crossed(arrays: Sequence[Array]) -> list[Array]:
    """Each with axes of its own."""
    return [xp.expand_dims(each, range(-sum(map(np.ndim, arrays[i + 1 :])), 0)) for i, each in enumerate(arrays)]


def _seconds_on_grid(sizes: Sequence[int], _: Any, surfaces: int, places: list[Points]) -> float:
    return 1e-8 * surfaces * (math.prod(sizes) + math.prod(array.size for array in _coordinates(places)))


@program("reading", "bare", layout=lambda places: _crossed(_coordinates(places)), seconds=_seconds_on_grid)
def on_grid(coefficients: Array, bases: list[Basis], places: list[Points], reading: Reading, bare: bool) -> Array:
    """If `bare`, every point is known to have a value, which saves a pass over the result."""
    rows = [each._replace(at=jax.tree.map(lambda part: part.ravel(), each.at)) for each in places]
    keep, t = _all_placed(bases, rows, reading)
    values = sums.on_grid(_to_read(coefficients, bases, reading), reading.weights(bases, t))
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
    a, b = jax.tree.map(lambda part: xp.broadcast_to(part, keep.shape), (a, b))
    return keep, periods.integral(basis, a, b, (before, after)) if basis.axis.is_periodic else basis.between(a, b)


def _seconds_in_boxes(sizes: Sequence[int], taps: Sequence[int], surfaces: int, places: Any) -> float:
    return (1 + _count(places)) * (1e-7 * sum(sizes) + 1e-6 * sum(taps) + 1e-9 * surfaces * math.prod(sizes))


@program("extrapolate", layout=_coordinates, seconds=_seconds_in_boxes)
def integrals(coefficients: Array, bases: list[Basis], places: Box, extrapolate: bool) -> Array:
    rank = len(bases)
    nodes = sums.batch_last(_extended(coefficients, bases), rank)

    def totals(box: Box) -> tuple[Array, Array]:
        masks, matrices = zip(*map(functools.partial(_over, extrapolate=extrapolate), bases, box), strict=True)
        keep = functools.reduce(operator.and_, masks)
        first = xp.zeros_like(keep, np.int32)
        weights = [Weights(first, xp.broadcast_to(each, (len(each), len(keep)))) for each in matrices]
        return keep, sums.at_points(nodes, weights)

    return _in_blocks(totals, places, nodes, [basis.size for basis in bases])
