"""Curves that the samples leave plausible: the fit, plus draws from the spline's posterior.

An error is the spline of random noise whose bends have random aims. The aims stand for the bends that the true curve
may have, and so for the bias that refitting noise alone would miss. Both have the size that `quality` finds there.

The random numbers are a hash of the seed, the draw, the knot and the curve's own samples. So they are the same on both
routes and in any batch, and independent from one curve to the next.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, pad_last, padded_rows
from .._backend.blocks import in_slices
from .._backend.branches import either
from .._backend.fusion import larger, quotient, smaller
from .._backend.lookup import take
from .._backend.shapes import Float, Int
from .._backend.tracing import Function, is_tracing
from . import gaps, spline
from .quality import AtKnots
from .samples import Arranged, Given

# In a long gap, the most that the standard deviation of a draw can be of the range of the samples beside it.
_WIDEST = 0.3
# The posterior spreads the bias evenly, while a fit's lies at peaks. One more iteration shows where, and a
# draw has a random multiple of that, of about this size.
_BIAS = 3.0
# Enough curves, times their draws, to repay a step of a sweep in NumPy.
_LANES = 2048


def _mixed(bits: Any) -> Any:
    """The last step of MurmurHash3, in which each bit of a uint32 changes half of them."""
    bits = (bits ^ (bits >> 16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * np.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def _normals(bits: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """Two sums of four hexadecimal digits. They are exact on every device, and an error adds up many of them."""
    bits = (bits & 0x0F0F0F0F) + ((bits >> 4) & 0x0F0F0F0F)
    bits = bits + (bits >> 16)
    one, other = (((each & 0xFF).astype(dtype) - 30) * math.sqrt(3 / 255) for each in (bits, bits >> 8))
    return one, other


def _keys(given: Given) -> Int[Array, "curve"]:
    """From the leading bits of the samples' differences, which a tiny change of them leaves alone."""
    samples, present = xp.stop_gradient(given.samples), given.present & xp.isfinite(given.samples)
    before = pad_last(xp.cummax(fill(present, xp.iota(np.int32, samples.shape, 1) + 1, 0), -1), 1, -1)
    fraction, exponent = xp.frexp(fill(present & (before > 0), samples - take(samples, before - 1), 0))
    # Not a round factor, which would put the differences of round samples on the edges.
    bits = ((fraction * 13.37 + 14).astype(np.int32) + 32 * (exponent + 2048)).astype(np.uint32)
    place = xp.cumsum(present.astype(np.int32), -1).astype(np.uint32)
    return fill(present, _mixed(_mixed(place) + bits), 0).sum(-1, dtype=np.uint32)


def _root(variance: Array) -> Array:
    """Its slope at zero is finite."""
    return xp.sqrt(larger(variance, 1e-36))


class Sizes(NamedTuple):
    """The standard deviations of the noise and of the aims, what the fit has missed, and each knot's part of a hash."""

    noise: Float[Array, "knot 1 curve"]
    aims: Float[Array, "knot 1 curve"]
    missed: Float[Array, "knot 1 curve"]
    places: Int[Array, "knot 1 #curve"]

    @classmethod
    def of(
        cls,
        arranged: Arranged,
        flexibility: Float[Array, "knot #curve"],
        factors: spline.Factors,
        residuals: Float[Array, "knot curve"],
        quality: AtKnots,
        turns: int,
    ) -> "Sizes":
        """The knots are so many `turns` of a cycle, each of which gets the same random numbers."""
        turn = xp.maximum((arranged.distinct.astype(np.int32) + turns // 2) // turns, 1)
        places = _mixed((xp.iota(np.int32, (len(residuals), 1), 0) % turn + 1).astype(np.uint32))
        # Where the samples fix a bend, its aim has no effect, but a large one would cost digits.
        loose = fill(arranged.steps > 0, smaller(flexibility, 1e6 * factors.gains[:, -1]), 0)
        noise, aims = _root(quotient(quality.scale, arranged.weights)), _root(quality.scale * loose)
        return cls(*(each[:, None] for each in (noise, aims, _BIAS * residuals, places)))


def errors(
    steps: Float[Array, "knot #curve"], factors: spline.Factors, sizes: Sizes, streams: Int[Array, "draw curve"]
) -> Float[Array, "knot 4 draw curve"]:
    noise, aims = _normals(_mixed(streams + sizes.places), steps.dtype)
    missed = sizes.missed * _normals(_mixed(streams), steps.dtype)[0]
    return spline.substitute(steps, factors, noise * sizes.noise + missed, aims * sizes.aims)


def shares_in_gaps(arranged: Arranged, quality: AtKnots, removed: Float[Array, "cell curve"]) -> Array:
    """For `gaps.held`, since the errors swing as the spline does. What was `removed` of its bulge is in doubt too."""

    def shares(arranged: Arranged, slopes: Array, removed: Array, long: Array) -> Array:
        low, high = gaps.range_beside(arranged)
        own = _root(slopes + padded_rows(slopes, -1, 1)) * arranged.steps / 8
        return 1 + long * (quotient(smaller(_root(own**2 + removed**2), _WIDEST * (high - low)), own) - 1)

    long = gaps.length_of(arranged.steps)
    operands = arranged, quality.slopes, removed, long
    return either((long > 0).any(), shares, lambda _, slopes, *__: xp.ones_like(slopes), *operands)


def in_groups(drawn: Function, given: Given, seed: Array, draws: int) -> Float[Array, "curve draw knot+1 4"]:
    """`drawn(streams)` for all the draws. NumPy takes as many at a time as the cache holds."""
    number = xp.arange(draws, dtype=np.int32).astype(np.uint32)[:, None]
    streams = _mixed(_mixed(_mixed(seed) + number) + _keys(given))
    if is_tracing():
        return xp.moveaxis(drawn(streams), 0, 1)
    most = max(_LANES // max(streams.shape[1], 1), 1)
    return in_slices(lambda some: xp.moveaxis(drawn(some), 0, 1), (streams,), 0, most, 1)
