"""Values at scattered points and on grids, and integrals over boxes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from .._arguments.inputs import Extrapolate
from .._axes import periodic
from .._axes.axis import Even
from .._axes.frame import Points
from .._axes.position import Position, distance
from .._pieces import turns
from .._pieces.evaluation import admitted, extrapolated
from .._runtime import xp
from .._runtime.arrays import fill
from .._runtime.blocks import in_blocks
from .._runtime.shapes import Bool, Inexact
from .._runtime.tracing import CustomDerivative
from . import sums
from .basis import Basis
from .programs import program
from .sums import Nodes, Weights

Orders = tuple[int, ...]
# For each axis, the lower limit and the upper. None is that end of the domain.
Box = list[tuple[Points | None, Points | None]]

_Zero = jax.custom_derivatives.SymbolicZero


def _extended(coefficients: Array, bases: Sequence[Basis]) -> Array:
    for axis, basis in enumerate(bases, -len(bases)):
        coefficients = basis.extended(coefficients, axis)
    return coefficients


def _without_offset(coefficients: Array, rank: int) -> Array:
    """Less each surface's value nearest to zero. A derivative is the same, and loses no digits to that value."""
    fixed, grid = xp.stop_gradient(coefficients.real), tuple(range(-rank, 0))
    low = fixed.min(grid, keepdims=True, initial=np.inf, where=xp.isfinite(fixed))
    high = fixed.max(grid, keepdims=True, initial=-np.inf, where=xp.isfinite(fixed))
    return coefficients - xp.clip(xp.zeros_like(low), low, high)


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
    high = t.high - fill(on_node, fixed.high - node, 0)
    return keep, Position(high, None if t.low is None else t.low - fill(on_node, fixed.low, 0)), later


def _weights(basis: Basis, t: Position, nu: int, extrapolate: Extrapolate) -> Weights:
    return Weights(basis.first(t), extrapolated(basis, t, nu, basis.axis.is_periodic or extrapolate))


def _sum(nodes: Nodes, bases: list[Basis], t: list[Position], nu: Orders, extrapolate: Extrapolate) -> Array:
    return nodes.at_points([_weights(*each, extrapolate) for each in zip(bases, t, nu, strict=True)])


_at_points = CustomDerivative(_sum, nondiff_argnums=(3, 4))


@functools.partial(_at_points.defjvp, symbolic_zeros=True)
def _tangent(nu: Orders, extrapolate: Extrapolate, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """In the points it is the surface's own derivative, which takes a quarter of the time of autodiff."""
    (*_, bases, t), (leaves, structure) = primals, jax.tree.flatten(primals[:2])
    moving = {i: dot for i, dot in enumerate(jax.tree.leaves(tangents[:2])) if not isinstance(dot, _Zero)}

    def of_moving(changed: dict[int, Array]) -> Array:
        return _sum(
            *jax.tree.unflatten(structure, [changed.get(*each) for each in enumerate(leaves)]), t, nu, extrapolate
        )

    values = _at_points(*primals, nu, extrapolate)
    terms = [jax.jvp(of_moving, ({i: leaves[i] for i in moving},), (moving,))[1]] if moving else []
    for axis, (basis, parts) in enumerate(zip(bases, tangents[2], strict=True)):
        if dots := [dot for dot in jax.tree.leaves(parts) if not isinstance(dot, _Zero)]:
            slope = _at_points(*primals, (*nu[:axis], nu[axis] + 1, *nu[axis + 1 :]), extrapolate)
            step = sum(dots).astype(basis.real) * basis.axis.unit
            terms.append(slope * xp.expand_dims(step, range(1, slope.ndim)))
    return values, functools.reduce(xp.add, terms)


def _coordinates(places: Any) -> list[Array]:
    return [each.at.high for each in _each(places)]


def _each(places: Any) -> list[Points]:
    return jax.tree.leaves(places, is_leaf=lambda node: isinstance(node, Points))


def _count(places: Any) -> int:
    return math.prod(xp.broadcast_shapes(*(array.shape for array in _coordinates(places))))


def _in_blocks(
    function: Callable[[Any], tuple[Array, Array]], places: Any, values_a_point: int, dtype: np.dtype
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
    answers = in_blocks(block, rows, values_a_point * dtype.itemsize) if rows else block()
    return xp.moveaxis(answers, 0, -1).reshape(answers.shape[1:] + shape)


def _seconds_at_points(sizes: Sequence[int], taps: Sequence[int], surfaces: int, places: Any) -> float:
    return _count(places) * (5e-8 * sum(taps) + 3e-9 * surfaces * math.prod(taps)) + 3e-9 * surfaces * math.prod(sizes)


@program("nu", "extrapolate", layout=_coordinates, seconds=_seconds_at_points)
def at_points(
    coefficients: Array, bases: list[Basis], places: list[Points], nu: Orders, extrapolate: Extrapolate
) -> Array:
    rank = len(bases)
    nodes = Nodes.of(_extended(_without_offset(coefficients, rank) if any(nu) else coefficients, bases), rank)

    def values(places: list[Points]) -> tuple[Array, Array]:
        keep, t, _ = zip(*(_placed(*each, extrapolate) for each in zip(bases, places, strict=True)), strict=True)
        return xp.stack(keep).all(0), _at_points(nodes, bases, list(t), nu, extrapolate)

    sizes, taps = [basis.size for basis in bases], [basis.taps for basis in bases]
    held = sums.values_a_point(sizes, taps, math.prod(coefficients.shape[:-rank]))
    return _in_blocks(values, places, held, coefficients.dtype)


def _crossed(places: list[Points]) -> list[Array]:
    """Each with axes of its own."""
    arrays = _coordinates(places)
    return [xp.expand_dims(each, range(-sum(map(np.ndim, arrays[i + 1 :])), 0)) for i, each in enumerate(arrays)]


def _seconds_on_grid(sizes: Sequence[int], _: Any, surfaces: int, places: list[Points]) -> float:
    return 1e-8 * surfaces * (math.prod(sizes) + math.prod(array.size for array in _coordinates(places)))


@program("nu", "extrapolate", "bare", layout=_crossed, seconds=_seconds_on_grid)
def on_grid(
    coefficients: Array, bases: list[Basis], places: list[Points], nu: Orders, extrapolate: Extrapolate, bare: bool
) -> Array:
    """If `bare`, every point is known to have a value, which saves a pass over the result."""
    rank, weights, masks = len(bases), [], []
    for axis, (basis, points, order) in enumerate(zip(bases, places, nu, strict=True), -rank):
        keep, t, _ = _placed(basis, points._replace(at=jax.tree.map(lambda part: part.ravel(), points.at)), extrapolate)
        weights.append(_weights(basis, t, order, extrapolate))
        masks.append(xp.expand_dims(keep, range(axis + 1, 0)))
    values = sums.on_grid(_extended(_without_offset(coefficients, rank) if any(nu) else coefficients, bases), weights)
    values = values if bare else fill(functools.reduce(lambda one, other: one & other, masks), values)
    return values.reshape(*values.shape[:-rank], *(size for array in _coordinates(places) for size in array.shape))


def _over(basis: Basis, limits: tuple[Points | None, Points | None]) -> tuple[Bool[Array, "#limit"], Array]:
    """Which limits are numbers, and the weight of each coefficient in the integral between them."""
    (keep, a, before), (also, b, after) = (
        _placed(basis, limit, True) if limit else (xp.ones(1, bool), end, xp.zeros_like(end.high))
        for limit, end in zip(limits, basis.axis.ends, strict=True)
    )
    keep = keep & also
    a, b = jax.tree.map(lambda part: xp.broadcast_to(part, keep.shape), (a, b))
    return keep, turns.integral(basis, a, b, (before, after)) if basis.axis.is_periodic else basis.between(a, b)


def _seconds_in_boxes(sizes: Sequence[int], taps: Sequence[int], surfaces: int, places: Any) -> float:
    return (1 + _count(places)) * (1e-7 * sum(sizes) + 1e-6 * sum(taps) + 1e-9 * surfaces * math.prod(sizes))


@program(layout=_coordinates, seconds=_seconds_in_boxes)
def integrals(coefficients: Array, bases: list[Basis], places: Box) -> Array:
    rank, sizes = len(bases), [basis.size for basis in bases]
    nodes = Nodes.of(_extended(coefficients, bases), rank)

    def totals(box: Box) -> tuple[Array, Array]:
        keep, weights = zip(*map(_over, bases, box), strict=True)
        keep = xp.stack(xp.broadcast_arrays(*keep)).all(0)
        weights = (xp.broadcast_to(each, (len(each), len(keep))) for each in weights)
        return keep, nodes.at_points([Weights(xp.zeros(keep.shape, np.int32), each) for each in weights])

    held = sums.values_a_point(sizes, sizes, math.prod(coefficients.shape[:-rank]))
    return _in_blocks(totals, places, held + 8 * sum(sizes), coefficients.dtype)
