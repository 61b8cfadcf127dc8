"""Wild samples: those far from a line through their neighbours, with no neighbours that lead up to them.

Medians find the line, so that no fit has to be trusted first. One that adapts would follow an outlier.
"""

import functools
import operator

import jax
import numpy as np
from jax import Array

from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import epsilon, fill, pad_last
from .._backend.fusion import larger, quotient
from .._backend.lookup import take
from .._backend.loops import scan
from .._backend.shapes import Bool, Float, Int
from . import discrete
from .samples import Given

_WINDOW, _FEWEST = 11, 5
# An outlier lies this many times further from the line than the median sample of its curve, and of its window.
_FAR, _FAR_NEARBY = 6.5, 4.0
# Of discrete samples, it also lies this many of their units from the line.
_FAR_UNITS = 4.5


def _median(values: Float[Array, "*batch sample"], present: Bool[Array, "*batch sample"]) -> Float[Array, "*batch 1"]:
    """Along the last axis, which is kept. Of two middle values it is the mean."""
    count, ordered = present.sum(-1, keepdims=True, dtype=np.int32), xp.sort(fill(present, values, np.inf))
    return fill(count > 0, (take(ordered, (count - 1) // 2) + take(ordered, count // 2)) / 2, 0)


def _broad(
    heights: Float[Array, "*at window"], inside: Bool[Array, "*at window"], place: Int[Array, "*at 1"]
) -> Float[Array, "*at"]:
    """The greatest height that five samples in a row, one of them at `place`, all reach."""
    heights, start = fill(inside, heights, -np.inf), xp.arange(_WINDOW - 4, dtype=np.int32)
    lowest = functools.reduce(xp.minimum, [heights[..., j : j + len(start)] for j in range(5)])
    return fill((start <= place) & (place < start + 5), lowest, -np.inf).max(-1)


def _apart(
    heights: Float[Array, "*at window"], inside: Bool[Array, "*at window"], place: Int[Array, "*at 1"]
) -> Float[Array, "*at"]:
    """How far `place` lies from the nearer side of its window. Beside a step a sample is costly to lose, so less."""
    slot, own = xp.arange(_WINDOW, dtype=np.int32), take(heights, place)[..., 0]
    sides = inside & xp.stack([slot < place, slot > place])
    medians, whole = _median(xp.stack([heights, heights]), sides)[..., 0], sides.sum(-1) >= 5
    step = fill(whole.all(0), larger(xp.abs(medians[0] - medians[1]) - own, 0), 0)
    return xp.minimum(fill(whole, xp.abs(own - medians), np.inf).min(0), own) - step / 8


def _lifted(
    heights: Float[Array, "*at window"], index: Int[Array, "*at"], count: Int[Array, "*#at"]
) -> Float[Array, "*at"]:
    """A bend that lifts the samples at one end of a curve off their line lifts the far end of their window too."""
    first, last = (xp.minimum(heights[..., j], heights[..., j + 1]) for j in (0, -2))
    return fill(count >= _WINDOW, fill(index < 3, last, 0) + fill(index + 3 >= count, first, 0), 0)


def _summit(
    heights: Float[Array, "*at window"],
    inside: Bool[Array, "*at window"],
    place: Int[Array, "*at 1"],
    usual: Float[Array, "*at"],
) -> Bool[Array, "*at"]:
    """Whether `place` tops a narrow peak: one with shoulders that are even, or that have feet. An end is a mirror."""
    last = inside.sum(-1, keepdims=True, dtype=np.int32) - 1
    mirrored = last - xp.abs(last - xp.abs(place + xp.arange(-4, 5, dtype=np.int32)))
    h = xp.moveaxis(take(heights, mirrored), -1, 0)
    feet = (h[2] + h[6]) / 2 - (h[0] + h[1] + h[7] + h[8]) / 4
    # At an end a pair of outliers has the same top and shoulders, so its foot must stand clear of the noise.
    at_end = ((place < 2) | (place + 2 > last))[..., 0]
    clear = h[4] / 30 + fill(at_end, 3.5 * usual, 0)
    shoulders = (xp.minimum(h[3], h[5]) > h[4] / 4) & (xp.maximum(h[3], h[5]) < h[4]) & (h[3] + h[5] < 1.75 * h[4])
    even = (xp.abs(h[3] - h[5]) < h[4] / 8) & (h[3] + h[5] < 1.5 * h[4]) & ~at_end
    return shoulders & ((feet > clear) | even) & (xp.maximum(h[2], h[6]) < h[4])


def _look(given: Given) -> Bool[Array, "curve sample"]:
    samples, present, x, weights = jax.tree.map(
        lambda part: xp.broadcast_to(xp.stop_gradient(part), given.samples.shape), given
    )
    index, count = xp.iota(np.int32, samples.shape, 1), present.sum(-1, keepdims=True, dtype=np.int32)
    # Samples at one x go by size, so that their given order does not matter.
    keys = [*jax.tree.leaves(x._replace(high=fill(present, x.high, np.inf))), samples]
    order = xp.order_by(keys)
    samples, x = jax.tree.map(lambda part: take(fill(present, part, 0), order), (samples, x))
    roots = xp.ones_like(samples) if weights is None else xp.sqrt(take(fill(present, weights, 1), order))

    first = xp.clip(index - _WINDOW // 2, 0, xp.maximum(count - _WINDOW, 0))
    window, place = first[..., None] + xp.arange(_WINDOW, dtype=np.int32), (index - first)[..., None]
    inside = window < count[..., None]

    def around(array: Array) -> Array:
        return take(array, window.reshape(window.shape[0], window.shape[1] * _WINDOW)).reshape(window.shape)

    apart = distance(Position(*jax.tree.map(lambda part: part[..., None], x)), jax.tree.map(around, x))
    apart = quotient(apart, xp.abs(apart).max(-1, keepdims=True)).astype(samples.dtype)
    rises = around(samples) - samples[..., None]
    runs, climbs = (xp.concatenate([a[..., lag:] - a[..., :-lag] for lag in (2, 3)], -1) for a in (apart, rises))
    chords = xp.concatenate([inside[..., 2:], inside[..., 3:]], -1) & (runs > 0)
    levels = rises - _median(quotient(climbs, runs), chords) * apart
    heights = levels - _median(levels, inside)
    own = take(heights, place)[..., 0]

    # A heavy sample is judged no more finely than the neighbours that draw its line.
    roots = xp.minimum(roots, _median(around(roots), inside)[..., 0])
    # Where the curve bends, every sample lies off its line by about the same.
    excess = own - _median(around(own), inside & (xp.abs(window - index[..., None]) <= 4))[..., 0]
    usual = _median(xp.abs(excess) * roots, index < count) / roots
    nearby = _median(around(xp.abs(excess)), inside)[..., 0]
    bound = larger(larger(_FAR * usual, _FAR_NEARBY * nearby), 64 * epsilon(own.dtype) * xp.abs(samples))
    # Among sparse counts or rounded readings, the usual distance is zero.
    bound = larger(bound, _FAR_UNITS * discrete.measure(samples.T, count[:, 0].astype(own.dtype)).unit[:, None])
    size, heights = xp.abs(own), heights * xp.sign(own)[..., None]
    summits = pad_last(fill(_summit(heights, inside, place, usual), own, 0), 2, 2)
    beneath = [summits[:, j : j + own.shape[1]] * xp.sign(own) >= size for j in range(5)]
    real = functools.reduce(operator.or_, beneath, _broad(heights, inside, place) > xp.abs(excess) / 4 + usual)
    real = real | (size <= 3.5 * _lifted(heights, index, count))
    far = (xp.abs(excess) > bound) & (_apart(heights, inside, place) > 0.8 * bound)
    is_outlier = far & ~real & xp.isfinite(samples) & (index < count) & (count >= _FEWEST)
    return take(is_outlier, xp.argsort(order))


def find(given: Given) -> Bool[Array, "curve sample"]:
    """Which samples are outliers. A second look finds those that others beside them hid."""

    def look(is_outlier: Array, _: None) -> tuple[Array, None]:
        return is_outlier | _look(given._replace(present=given.present & ~is_outlier)), None

    return scan(look, xp.zeros_like(given.present), length=2)[0]
