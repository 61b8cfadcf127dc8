"""Smooths curves of any lengths through one padded shape, so that many tests share a compiled program."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxbern as jb

ROWS, SAMPLES = 48, 200


class Smoothed(NamedTuple):
    # At each curve's own x.
    values: np.ndarray
    info: object
    curves: object


def smoothed(y, x, weights=1, dtype="float64", **options):
    """Rows of samples, whose x and weights broadcast against them."""
    y, x, weights = np.broadcast_arrays(np.atleast_2d(y), x, weights)
    count, size = y.shape

    def padded(array):
        return np.pad(array.astype(dtype), ((0, ROWS - count), (0, SAMPLES - size)), constant_values=np.nan)

    curves, info = jb.smooth(padded(y), jnp.asarray(padded(x)), weights=padded(weights), return_info=True, **options)
    values = _at_own_points(curves, padded(x))
    cut = jax.tree.map(lambda field: np.asarray(field)[(slice(count), slice(size))[: field.ndim]], (values, info))
    return Smoothed(*cut, curves)


_at_own_points = jax.jit(jax.vmap(lambda curve, t: curve(t, extrapolate=True)))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def under_a_peak():
    """61 samples of a line from 0 to 1, with a peak in its middle and a little noise."""
    x = np.linspace(0, 1, 61)
    return x + np.exp(-(((x - 0.5) / 0.04) ** 2)) + 0.005 * noise(61)
