"""Beside missing values, a surface falls to a lower degree, and last to multilinear interpolation.

A point takes the first of those whose patch of nodes is whole. So it never reads across a strip of land, and it is NaN
only where a corner of its own cell is.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import Array

from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import fill
from .._backend.host_memory import aligned_empty
from .._backend.shapes import Bool, Inexact, Int
from .._backend.tracing import is_tracing
from . import sums
from .basis import Basis, extended
from .grid_axis import GridAxis
from .reading import Reading, scattered
from .sums import Nodes, Weights

# A degree of 4 before these would gain little, as the cells on the coast hold most of the error.
_DEGREES = 2, 1
# NumPy takes so many values of a result at a time.
_BLOCK_VALUES = 2**18


def lower_axes(axes: tuple[GridAxis, ...]) -> list[tuple[GridAxis, ...]]:
    """Those to fall back on, in turn. Only a surface that passes through its values has any."""
    if any(along.kind != "windows" for along in axes):
        return []
    highest = max(along.degree for along in axes)
    return [
        tuple(along._replace(degree=degree, end_degree=degree) if along.degree > degree else along for along in axes)
        for degree in _DEGREES
        # Degree 2 reads nearly as many nodes as 3.
        if degree < highest - (degree > 1)
    ]


def _in_place(values: np.ndarray, where: np.ndarray, others: Any) -> np.ndarray:
    np.copyto(values, others, where=where)
    return values


_replaced = xp.by_library(_in_place, lambda values, where, others: xp.where(where, others, values))


def _reach(weights: Weights) -> tuple[Int[Array, "point"], Int[Array, "point"]]:
    """The first node that a point reads, and the one past its last. On a node, a straight line reads only that."""
    first, taps = weights
    if len(taps) != 2:
        return first, first + len(taps)
    return first + (taps[0] == 0), first + 2 - (taps[1] == 0)


def _running_counts(missing: Bool[Array, "*shape"], axes: Sequence[int]) -> Int[Array, "*longer"]:
    """How many lie before each node along all the `axes`. The corners of a box then tell how many it holds."""
    counts = missing.astype(np.int32)
    for axis in axes:
        counts = xp.pad_axis(xp.cumsum(counts, axis), 1, 0, axis)
    return counts


def _whole_at_points(counts: Int[Array, "*grid batch"], weights: Sequence[Weights]) -> Bool[Array, "point *batch"]:
    sizes = counts.shape[: len(weights)]
    rows, total = counts.reshape(math.prod(sizes), *counts.shape[len(weights) :]), 0
    reaches = [[end * math.prod(sizes[axis + 1 :]) for end in _reach(each)] for axis, each in enumerate(weights)]
    for corner in itertools.product((0, 1), repeat=len(weights)):
        index = sum(reach[end] for reach, end in zip(reaches, corner, strict=True))
        total = total + (-1) ** sum(corner) * xp.take(rows, index, 0, mode="clip")
    return xp.asarray(total == 0)


def fallback(
    nodes: Sequence[Nodes], levels: Sequence[list[Basis]], reading: Reading
) -> Callable[[list[Position]], Inexact[Array, "point *batch"]]:
    """Reads points with the first of the `levels` that has a whole patch. For the very first it gives infinity."""
    counts = [_running_counts(xp.isnan(each), range(len(levels[0]))) for each in nodes[:-1]]
    filled = [fill(~xp.isnan(each), each, 0) for each in nodes[1:-1]]

    def read(t: list[Position]) -> Array:
        values = scattered(nodes[-1], levels[-1], t, None, reading)
        for level in reversed(range(len(counts))):
            weights = reading.weights(levels[level], t)
            own = sums.at_points(filled[level - 1], weights, plain=True) if level else values.dtype.type(np.inf)
            values = xp.where(_whole_at_points(counts[level], xp.stop_gradient(weights)), own, values)
        return values

    return read


def _broken_on_grid(missing: Array, weights: Sequence[Weights]) -> Bool[Array, "*batch points"]:
    """Where a patch is not whole."""
    for axis in range(-1, -len(weights) - 1, -1):
        (low, high), taps = _reach(weights[axis]), len(weights[axis].taps)
        if taps == 2:
            missing = xp.take(missing, low, axis, mode="clip") | xp.take(missing, high - 1, axis, mode="clip")
            continue
        # Each pass can double the length of the runs.
        for length in 2 ** np.arange((taps - 1).bit_length()):
            shift = int(min(length, taps - length))
            missing = missing | xp.pad_axis(missing, -shift, shift, axis)
        missing = xp.take(missing, low, axis, mode="clip")
    return missing


def on_grid(
    coefficients: Inexact[Array, "*batch grid"], levels: Sequence[Sequence[Basis]], weights: Sequence[Sequence[Weights]]
) -> Inexact[Array, "*batch points"]:
    """`sums.on_grid` with the first of the `levels` that has a whole patch."""
    batch, sizes = coefficients.shape[: -len(levels[0])], [len(each.first) for each in weights[0]]
    fields = coefficients.reshape(math.prod(batch), *coefficients.shape[len(batch) :])
    regrids = [sums.regridding(each, fields.shape[1:]) for each in weights]

    def broken(missing: Array) -> list[Array]:
        return [
            _broken_on_grid(extended(missing.astype(np.float32), bases) > 0, own)
            for bases, own in zip(levels, weights, strict=True)
        ]

    def values(fields: Array, missing: Array, flags: list[Array], out: Any = None) -> Array:
        fields = fill(~missing, fields, 0)
        result = regrids[0](extended(fields, levels[0]), out)
        for bases, regrid, is_needed in zip(levels[1:], regrids[1:], flags, strict=False):
            result = _replaced(result, is_needed, regrid(extended(fields, bases)))
        return _replaced(result, flags[-1], result.dtype.type(np.nan))

    missing = ~xp.isfinite(fields)
    if is_tracing():
        return values(fields, missing, broken(missing)).reshape(*batch, *sizes)
    # Most often all the fields have one mask.
    shared = broken(missing[:1]) if (missing == missing[:1]).all() else None
    result: Any = aligned_empty((len(fields), *sizes), fields.dtype)
    most = max(_BLOCK_VALUES // max(math.prod(sizes), 1), 1)
    for part in (slice(start, start + most) for start in range(0, len(fields), most)):
        found = values(fields[part], missing[part], shared or broken(missing[part]), result[part])
        if not np.may_share_memory(found, result):
            result[part] = found
    return result.reshape(*batch, *sizes)
