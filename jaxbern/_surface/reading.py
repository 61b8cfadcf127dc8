"""What is read of a surface at a point, and how that changes with the point."""

import functools
from typing import Any, NamedTuple

import jax
from jax import Array

from .._axes.arguments import Extrapolate
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import fill
from .._backend.branches import either
from .._backend.shapes import Bool, Inexact
from .._backend.tracing import CustomDerivative
from .._curve.evaluation import extrapolated
from . import sums
from .basis import Basis
from .sums import Nodes, Weights

_Zero = jax.custom_derivatives.SymbolicZero


class Reading(NamedTuple):
    nu: tuple[int, ...]
    extrapolate: Extrapolate
    # Whether the coefficients are known to be finite.
    plain: bool = False

    def weights(self, bases: list[Basis], points: list[Position]) -> list[Weights]:
        # A value and its slopes read the same patch, and XLA would store that. A bound that differs keeps them apart.
        idle_bound = -sum(axis * nu for axis, nu in enumerate(self.nu, 1))
        return [
            Weights(
                xp.maximum(basis.first(t), idle_bound),
                extrapolated(basis, t, nu, basis.axis.is_periodic or self.extrapolate),
            )
            for basis, t, nu in zip(bases, points, self.nu, strict=True)
        ]

    def slope_along(self, axis: int) -> "Reading":
        return self._replace(nu=tuple(nu + (each == axis) for each, nu in enumerate(self.nu)))


@functools.partial(CustomDerivative, nondiff_argnums=(4,))
def scattered(
    nodes: Nodes, bases: list[Basis], t: list[Position], finite: Bool[Array, ""] | None, reading: Reading
) -> Inexact[Array, "point *batch"]:
    """Keeping a NaN to its patch takes half as long again. So if the nodes prove `finite`, that is skipped."""

    def total(plain: bool) -> Array:
        return sums.at_points(nodes, reading.weights(bases, t), plain)

    return total(reading.plain) if finite is None else either(~finite, lambda: total(False), lambda: total(True))


@functools.partial(scattered.defjvp, symbolic_zeros=True)
def _tangent(reading: Reading, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """In the points it is the surface's own derivative, which takes a quarter of the time of autodiff."""
    nodes, bases, t, _ = primals
    leaves, structure = jax.tree.flatten((nodes, bases))
    moving = {i: dot for i, dot in enumerate(jax.tree.leaves(tangents[:2])) if not isinstance(dot, _Zero)}

    def of_moving(changed: dict[int, Array]) -> Array:
        nodes, bases = jax.tree.unflatten(structure, [changed.get(i, leaf) for i, leaf in enumerate(leaves)])
        return sums.at_points(nodes, reading.weights(bases, t), plain=True)

    # Without the branch: it would double the time that all these take to compile.
    values = scattered(nodes, bases, t, None, reading)
    terms = [jax.jvp(of_moving, ({i: leaves[i] for i in moving},), (moving,))[1]] if moving else []
    for axis, (basis, parts) in enumerate(zip(bases, tangents[2], strict=True)):
        if dots := [dot for dot in jax.tree.leaves(parts) if not isinstance(dot, _Zero)]:
            slope, step = scattered(nodes, bases, t, None, reading.slope_along(axis)), functools.reduce(xp.add, dots)
            # Other surfaces may have a value at that point, and so a gradient.
            slope = slope if reading.plain else fill(~xp.isnan(values), slope, 0)
            terms.append(slope * xp.expand_dims(step.astype(basis.real) * basis.axis.unit, range(1, slope.ndim)))
    return values, functools.reduce(xp.add, terms)
