"""The one product, for curves that a linear filter makes of their samples."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from .._arguments.inputs import Extrapolate
from .._axes.axis import Axis
from .._runtime import xp
from .._runtime.arrays import is_traced, masked_matmul, matmul
from .._runtime.kernels import effort_of, kernel
from .._runtime.records import replace
from .._runtime.routes import Effort
from .._runtime.shapes import AnyArray, Float
from . import evaluation
from .table import Table


class Filtered(NamedTuple):
    """Each curve is the sum of the `units`, times its samples. The filter must keep constants."""

    # The value nearest to zero, and the samples less that. So a large offset costs the product no digits.
    terms: Float[Array, "*batch sample+1"]
    # For each sample, the curve that it gives if it is one and the others are zero.
    units: Table

    @classmethod
    def of(cls, samples: AnyArray, units: Table) -> "Filtered":
        return cls(_terms(samples), units)

    @property
    def outline(self) -> jax.ShapeDtypeStruct:
        """The shape and dtype of the coefficients."""
        return jax.ShapeDtypeStruct(*_result(self.terms, self.units.coefficients))

    def form(self) -> Table:
        """The pieces without their coefficients."""
        axis = _for_batch(replace(self.units.axis, frame=None), self.terms.shape[:-1])
        return replace(self.units, coefficients=None, axis=replace(axis, frame=self.units.axis.frame))

    def coefficients(self) -> Float[Array, "*batch row power"]:
        return _sums(self.terms, self.units.coefficients, constant=(1, *[0] * self.units.degree))

    def values(self, t: AnyArray, nu: int, extrapolate: Extrapolate) -> Float[Array, "*batch *point"]:
        masked = is_traced(self.terms) and not evaluation.is_inside(t, self.units.axis.frame)
        units = evaluation.values(self.units, t, nu, extrapolate)
        return _sums(self.terms, units, constant=int(nu == 0), masked=masked)


@kernel("batch")
def _for_batch(axis: Axis, batch: tuple[int, ...]) -> Axis:
    return jax.tree.map(lambda rows: rows[0], axis).for_batch(batch)


def _result(terms: AnyArray, units: AnyArray, **_: object) -> tuple[tuple[int, ...], np.dtype]:
    return terms.shape[:-1] + units.shape[1:], terms.dtype


def _effort(terms: AnyArray, units: AnyArray, **_: object) -> Effort:
    return Effort(0.2, 5e-11 * terms.size * math.prod(units.shape[1:]))


@kernel(effort=effort_of(0.1, 3e-9))
def _terms(samples: Array) -> Array:
    fixed = xp.stop_gradient(samples)
    offset = xp.clip(xp.zeros_like(fixed[..., :1]), fixed.min(-1, keepdims=True), fixed.max(-1, keepdims=True))
    return xp.concatenate([offset, samples - offset], -1)


@kernel("constant", "masked", effort=_effort, result=_result)
def _sums(terms: Array, units: Array, constant: int | tuple[int, ...], masked: bool = False) -> Array:
    """`constant` is what the `units` add up to. Where they have no value, it has none."""
    units = xp.concatenate([0 * units[:1] + xp.asarray(constant, units.dtype), units])
    flat = units.reshape(len(units), math.prod(units.shape[1:]))
    return (masked_matmul if masked else matmul)(terms, flat).reshape(_result(terms, units)[0])
