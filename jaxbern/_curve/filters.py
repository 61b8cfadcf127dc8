"""The one product, for curves that a linear filter makes of their samples."""

import math
from typing import Self

import jax
import numpy as np
from jax import Array

from .._axes.axis import Axis
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import matmul
from .._backend.kernels import effort_of, kernel, rearranged
from .._backend.records import record, replace
from .._backend.routes import Effort
from .._backend.shapes import AnyArray, Float
from .pieces import Pieces
from .table import Table


@record
class Filtered(Pieces):
    """Each curve is the sum of the `units`, times its samples. The filter must keep constants.

    The coefficients are the value nearest to zero, and the samples less that, so an offset costs the product no digits.
    """

    # The table of the curve that each sample gives, if it is one and the others are zero.
    units: Float[Array, "sample row power"]

    @classmethod
    def of(cls, samples: AnyArray, units: Pieces) -> "Filtered":
        axis = rearranged(_in_one_row, replace(units.axis, frame=None), samples.ndim - 1)
        return cls(coefficients=_terms(samples), units=units.coefficients, axis=replace(axis, frame=units.axis.frame))

    @property
    def degree(self) -> int:
        return self.units.shape[-1] - 1

    @property
    def is_product(self) -> bool:
        return True

    def effort(self, points: int) -> Effort:
        return Effort(0.5, (2e-9 + 5e-11 * len(self.units)) * points)

    def derivative(self, nu: int) -> Self:
        raise NotImplementedError("it gives its derivatives only as values")

    def values(self, t: Position, nu: int) -> Array:
        axis, t = jax.tree.map(lambda leaf: leaf.reshape(1, leaf.shape[-1]), (replace(self.axis, measures=None), t))
        units = Table(coefficients=self.units, axis=replace(axis, measures=self.axis.measures))
        return _sums(self.coefficients, units.values(t, nu), constant=int(nu == 0))

    def table(self) -> Table:
        return Table(
            coefficients=_sums(self.coefficients, self.units, constant=(1, *[0] * self.degree)), axis=self.axis
        )


def _in_one_row(axis: Axis, rank: int) -> Axis:
    return jax.tree.map(lambda rows: rows[0].reshape(*(1,) * rank, rows.shape[-1]), axis)


def _result(terms: AnyArray, units: AnyArray, **_: object) -> tuple[tuple[int, ...], np.dtype]:
    return terms.shape[:-1] + units.shape[1:], terms.dtype


def _effort(terms: AnyArray, units: AnyArray, **_: object) -> Effort:
    return Effort(0.2, 5e-11 * terms.size * math.prod(units.shape[1:]))


@kernel(effort=effort_of(0.1, 3e-9))
def _terms(samples: Array) -> Array:
    fixed = xp.stop_gradient(samples)
    offset = xp.clip(xp.zeros_like(fixed[..., :1]), fixed.min(-1, keepdims=True), fixed.max(-1, keepdims=True))
    return xp.concatenate([offset, samples - offset], -1)


@kernel("constant", effort=_effort, result=_result)
def _sums(terms: Array, units: Array, constant: int | tuple[int, ...]) -> Array:
    """`constant` is what the `units` add up to. Where they have no value, it has none."""
    units = xp.concatenate([0 * units[:1] + xp.asarray(constant, units.dtype), units])
    return matmul(terms, units.reshape(len(units), math.prod(units.shape[1:]))).reshape(_result(terms, units)[0])
