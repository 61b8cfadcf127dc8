"""What `return_info=True` adds. A field has the batch's shape, unless it says otherwise."""

import dataclasses

import jax
import numpy as np
from jax import Array

from .._kernels.arrays import default_float
from .._kernels.cache import numbers


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Info:
    k: Array
    """The order used: integers, or floats if it is infinite."""
    error: Array
    """An estimate of the largest error over the domain."""
    residual: Array
    """The largest distance between the fit and a sample."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SmoothInfo(Info):
    degree: Array
    """3 for a spline. For one polynomial, its degree, or 1 where a straight line was best."""
    windows: Array
    """How many pieces lie between the first sample and the last."""
    dof: Array
    """Degrees of freedom: the trace of the map from samples to fitted values, at the chosen stiffness."""
    noise: Array
    """The estimated standard deviation of a sample of average weight."""
    samples: Array
    """How many samples counted. A curve with fewer than two distinct x is NaN, and its k is 0."""
    standard_error: Array
    """Shaped like y: the standard deviation of the fit's error at the x of each sample, and of each gap."""
    outliers: Array
    """Shaped like y: which samples `robust=True` left out."""


def order_array(k: float) -> np.ndarray:
    """A static order as an array: an integer if one can hold it."""
    integer = jax.dtypes.canonicalize_dtype(np.int64)
    return numbers(k, integer if k < 2 ** (8 * integer.itemsize - 1) else default_float())
