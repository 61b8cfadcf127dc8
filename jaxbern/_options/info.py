"""What `return_info=True` adds. A field has the batch's shape, unless it says otherwise."""

import dataclasses

import jax
import numpy as np
from jax import Array

from .._backend.arrays import default_float
from .._backend.cache import numbers
from .._backend.exports import exportable


@exportable
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Info:
    """What `return_info=True` adds to `fit` and `piecewise`. Each field has the batch's shape.

    Attributes:
        k: The order used: integers, or floats if it is infinite.
        error: An estimate of the largest error over the domain.
        residual: The largest distance between the fit and a sample.

    >>> p, info = jb.fit([0, 1, 4, 9, 16], 1, return_info=True)
    >>> print(info.k, f"{info.residual:.3f}")
    1 1.000
    """

    k: Array
    error: Array
    residual: Array


@exportable
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SmoothInfo(Info):
    """What `return_info=True` adds to `smooth`, beside the fields of `Info`. Most have the batch's shape.

    Attributes:
        degree: 3 for a spline. For one polynomial, its degree, or 1 where a straight line was best.
        windows: How many pieces lie between the first sample and the last.
        dof: Degrees of freedom: the trace of the map from samples to fitted values, at the chosen stiffness.
        noise: The estimated standard deviation of a sample of average weight.
        samples: How many samples counted. A curve with fewer than two distinct x is NaN, and its k is 0.
        standard_error: Shaped like y: the standard deviation of the fit's error at each sample, and at each gap.
        outliers: Shaped like y: which samples `robust=True` left out.

    >>> s, info = jb.smooth([1, 3, np.nan, 9, 11], x=[0, 1, 2, 4, 5], return_info=True)
    >>> print(info.samples, info.standard_error.shape)
    4 (5,)
    """

    degree: Array
    windows: Array
    dof: Array
    noise: Array
    samples: Array
    standard_error: Array
    outliers: Array


def order_array(k: float) -> np.ndarray:
    """A static order as an array: an integer if one can hold it."""
    integer = jax.dtypes.canonicalize_dtype(np.int64)
    return numbers(k, integer if k < 2 ** (8 * integer.itemsize - 1) else default_float())
