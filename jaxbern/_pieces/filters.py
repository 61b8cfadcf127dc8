"""The one product, for curves that a linear filter makes of their samples."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from .._arguments.inputs import Extrapolate
from .._axes.axis import Axis
from .._runtime import xp
from .._runtime.arrays import matmul
from .._runtime.kernels import kernel
from .._runtime.records import replace
from .._runtime.routes import Effort
from .._runtime.shapes import AnyArray, Float
from . import evaluation
from .table import Table


class Filtered(NamedTuple):
    """Each curve is the sum of the `units`, times its samples. The filter must keep constants."""

    samples: Float[Array, "*batch sample"]
    # For each sample, the curve that it gives if it is one and the others are zero.
    units: Table

    @property
    def outline(self) -> jax.ShapeDtypeStruct:
        """The shape and dtype of the coefficients."""
        return jax.ShapeDtypeStruct(*_result(self.samples, self.units.coefficients))

    def form(self) -> Table:
        """The pieces without their coefficients."""
        axis = _for_batch(replace(self.units.axis, frame=None), self.samples.shape[:-1])
        return replace(self.units, coefficients=None, axis=replace(axis, frame=self.units.axis.frame))

    def coefficients(self) -> Float[Array, "*batch row power"]:
        return _sums(self.samples, self.units.coefficients, constant=(1, *[0] * self.units.degree))

    def values(self, t: AnyArray, nu: int, extrapolate: Extrapolate) -> Float[Array, "*batch *point"]:
        return _sums(self.samples, evaluation.values(self.units, t, nu, extrapolate), constant=int(nu == 0))


@kernel("batch")
def _for_batch(axis: Axis, batch: tuple[int, ...]) -> Axis:
    return jax.tree.map(lambda rows: rows[0], axis).for_batch(batch)


def _result(samples: AnyArray, units: AnyArray, **_: object) -> tuple[tuple[int, ...], np.dtype]:
    return samples.shape[:-1] + units.shape[1:], samples.dtype


def _effort(samples: AnyArray, units: AnyArray, **_: object) -> Effort:
    return Effort(0.2, 5e-11 * samples.size * math.prod(units.shape[1:]))


@kernel("constant", effort=_effort, result=_result)
def _sums(samples: Array, units: Array, constant: int | tuple[int, ...]) -> Array:
    """`constant` is what the `units` add up to. With that, a large offset can be kept out of the product."""
    fixed = xp.stop_gradient(samples)
    offset = xp.clip(xp.zeros_like(fixed[..., :1]), fixed.min(-1, keepdims=True), fixed.max(-1, keepdims=True))
    rows = xp.concatenate([offset, samples - offset], -1)
    # Where the units have no value, their sum has none.
    units = xp.concatenate([0 * units[:1] + xp.asarray(constant, units.dtype), units])
    flat = units.reshape(len(units), math.prod(units.shape[1:]))
    return matmul(rows, flat).reshape(_result(samples, units)[0])
