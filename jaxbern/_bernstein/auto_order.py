"""Choosing k from the samples alone, and estimating the error of a fit.

A fit goes wrong in two ways. Too low an order misses the samples, which the residual shows. Too high an order swings
between the nodes, first next to the ends; there it keeps moving as k doubles, and leaves a low-degree interpolant.
The factors that weigh these signs were fitted to other draws of the kinds of curve in tests/support/functions.py.
"""

import functools
from typing import NamedTuple, cast

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill, matmul
from .._backend.branches import branch, largest_anywhere
from .._backend.loops import scan
from .._backend.shapes import Float, Inexact, Int
from .._curve.polynomial.basis import padded_basis
from .iteration import missed, next_gain
from .ladder import RUNGS, Doubled, Ladder, Prepared
from .offsets import offset_of

_END_CELLS = 6
_LOCAL_SAMPLES = 10
_FEW_CELLS = 20
# The first difference that the samples cannot show is taken to be this many times the last that they do.
_GROWTH = 4
# A curve stops climbing once its score is this many times its best.
_PATIENCE = 8


def order_dtype(real: np.dtype) -> np.dtype:
    return np.dtype(np.int64 if real.itemsize == 8 else np.int32)


def _largest(values: Inexact[Array, "*batch point"]) -> Float[Array, "*batch"]:
    return xp.abs(values).max(-1)


def _local_weights(
    n: Int[Array, ""], size: int, cells: Int[Array, "point"], position: Float[Array, "point"], width: int
) -> Float[Array, "sample point"]:
    """Lagrange interpolation at `position`, in units of samples, through the `width` nearest."""
    count = xp.minimum(width, n + 1)
    start = xp.clip(cells - width // 2 + 1, 0, n + 1 - count)
    node, other = xp.arange(width)[:, None, None], xp.arange(width)[:, None]
    apart = xp.where(node == other, 1, node - other).astype(position.dtype)
    offsets = position - (start + other).astype(position.dtype)
    factors = xp.where((node != other) & (other < count), offsets / apart, 1)
    weights = xp.where(other < count, factors.prod(1), 0)
    return xp.where(xp.arange(size)[:, None, None] == start + other, weights, 0).sum(1)


class _Probe(NamedTuple):
    """Points between the nodes: the basis there, a local interpolant's values, and how far those can be off."""

    basis: Float[Array, "node point"]
    local: Inexact[Array, "*batch point"]
    doubt: Float[Array, "*batch point"]

    @classmethod
    def in_cells(cls, samples: Array, n: Array, cells: Array, width: int = _LOCAL_SAMPLES) -> "_Probe":
        dtype, size = samples.real.dtype, samples.shape[-1]
        cells = xp.clip(cells, 0, n - 1)
        # In an end cell the error peaks nearer the end than the middle.
        position = cells.astype(dtype) + xp.where(cells == 0, 3, xp.where(cells == n - 1, 7, 5)).astype(dtype) / 10
        fine, coarse = (_local_weights(n, size, cells, position, w) for w in (width, width - 2))
        doubt = xp.abs(matmul(samples, fine - coarse))
        # A difference of two interpolants can vanish by chance, but not in neighbouring cells at once.
        padded = xp.concatenate([doubt[..., :1], doubt, doubt[..., -1:]], -1)
        doubt = xp.maximum(doubt, xp.maximum(padded[..., 2:], padded[..., :-2]))
        return cls(padded_basis(n, position / n.astype(dtype), size).T, matmul(samples, fine), doubt)


class Choice(NamedTuple):
    coefficients: Inexact[Array, "*batch node"]
    k: Int[Array, "*batch"]
    score: Float[Array, "*batch"]


class _Climb(NamedTuple):
    coefficients: Array
    # None where the rungs are prepared.
    gain: Array | None
    last_changes: tuple[Array, Array]
    # The largest change since the last two modes were all that was left to fit.
    final_change: Array
    climbing: Array
    best: Choice


def choose_order(
    samples: Inexact[Array, "*batch node"], matrix: Float[Array, "node node"], n: Int[Array, ""], ladder: Ladder | None
) -> Choice:
    """For each curve, the power of two with the smallest sum of residual, swing and amplified noise."""
    real, near, data = matrix.dtype, xp.arange(_END_CELLS), xp.stop_gradient(samples)
    ends = xp.concatenate([near, n - _END_CELLS + near])
    probe = _Probe.in_cells(data, n, ends)
    # One difference can vanish by chance across a whole end, but hardly the next lower one with it.
    allowed = xp.maximum(1.25 * probe.doubt, 0.2 * _Probe.in_cells(data, n, ends, _LOCAL_SAMPLES - 2).doubt)
    # Noise shows at both ends of a curve, unlike a kink or a sharp feature, and bounds how much residual is noise.
    noise = 4 * xp.minimum(probe.doubt[..., 1], probe.doubt[..., -2])
    rounding, offset = 4 * epsilon(real) * _largest(data), offset_of(data)

    def climb(state: _Climb, p: Array) -> _Climb:
        residual = missed(samples, state.coefficients, matrix, offset)
        current, left = xp.stop_gradient((state.coefficients, residual))
        gain = Prepared(ladder, p) if ladder else Doubled(cast(Array, state.gain))
        response = gain.response(probe.basis)
        change = _largest(matmul(left, response))
        stray = xp.maximum(xp.abs(matmul(current, probe.basis) - probe.local) - allowed, 0).max(-1)
        # Changes also die out when the modes run out, at the interpolant, however wrong that is.
        modes_left = gain.modes_left(matrix, n)
        final_change = xp.maximum(state.final_change, xp.where(modes_left < 2, change, 0))
        # One change alone passes through zero where a swing turns round.
        last, earlier = state.last_changes
        swing = functools.reduce(xp.maximum, (change, last, 1.5 * earlier, 0.13 * final_change)) + stray
        amplification = xp.sqrt((response**2).sum(0).max() / xp.maximum(modes_left, 1))
        score = _largest(left) + swing + 4.5 * amplification * xp.minimum(_largest(left), noise)
        better = state.climbing & (score < state.best.score)
        best = Choice(
            xp.where(better[..., None], state.coefficients, state.best.coefficients),
            xp.where(better, 1 << p, state.best.k),
            xp.where(better, score, state.best.score),
        )
        climbing = state.climbing & (score < _PATIENCE * best.score) & (best.score > rounding)
        doubled = None if state.gain is None else next_gain(state.gain, matrix)
        return _Climb(state.coefficients + gain.times(residual), doubled, (change, last), final_change, climbing, best)

    def rung(state: _Climb, p: Array) -> tuple[_Climb, None]:
        # Skipping once every curve has stopped changes no result, but several devices would have to confer.
        if jax.device_count() > 1:
            return climb(state, p), None
        return branch(largest_anywhere(state.climbing.any()), climb, lambda same, _: same, state, p), None

    zero, integer = xp.zeros_like(rounding), order_dtype(real)
    first = Choice(samples, xp.ones_like(zero, integer), zero + np.inf)
    start = _Climb(
        samples, None if ladder else xp.eye(len(matrix), dtype=real), (zero, zero), zero, rounding >= 0, first
    )
    return scan(rung, start, xp.arange(RUNGS[real.itemsize] + 1, dtype=integer))[0].best


def _next_term(coefficients: Inexact[Array, "*batch node"], n: Int[Array, ""]) -> Float[Array, "*batch"]:
    """What one more term of Newton's formula would add, 0.3 of a cell from an end.

    The fit's n-th difference is n! / n^n times that of its coefficients, so the term vanishes at a high degree.
    """
    real, i = coefficients.real.dtype, xp.arange(coefficients.shape[-1])
    weights = padded_basis(n, xp.full(1, 0.5, real), len(i)).T * (1 - 2 * (i[:, None] % 2)).astype(real)
    # The weights leave a factor of 2^n, and the factorials cancel to n + 1.
    degree = n.astype(real)
    logarithm = fill(i < n, xp.log(2 * (i.astype(real) + 0.7) / degree), 0).sum()
    return _GROWTH * 0.3 * xp.exp(logarithm) / (degree + 1) * _largest(matmul(coefficients, weights))


def diagnose(
    samples: Inexact[Array, "*batch node"],
    matrix: Float[Array, "node node"],
    n: Int[Array, ""],
    coefficients: Inexact[Array, "*batch node"],
    best: Choice,
) -> tuple[Float[Array, "*batch"], Float[Array, "*batch"]]:
    """An estimate of the largest error, and the largest residual, of any fit: its distance from the best one plus
    that one's own error."""
    samples, coefficients, best = xp.stop_gradient((samples, coefficients, best))
    cells = xp.arange(len(matrix) - 1)
    probe = _Probe.in_cells(samples, n, cells)
    values = matmul(best.coefficients, probe.basis)
    # At a kink, or with noise, a fit can be steady and still wrong; the local interpolant then differs from it.
    # On a smooth curve that difference is the interpolant's own error, which falls fast with its degree.
    doubt, crude = probe.doubt.max(-1), _Probe.in_cells(samples, n, cells, 4).doubt.max(-1)
    roughness = xp.minimum(1000 * doubt / xp.where(crude > 0, crude, 1), 16)
    # A kink or a root at an end shows in a few cells, and a fast wave in all. Few samples cannot tell them apart.
    rounding = 2 * epsilon(matrix.dtype) * _largest(samples)
    logarithms = xp.log(probe.doubt + (rounding + np.finfo(matrix.dtype).tiny)[..., None])
    usual = xp.exp(fill(cells < n, logarithms, 0).sum(-1) / n.astype(matrix.dtype))
    roughness = xp.where(n < _FEW_CELLS, roughness, xp.minimum(roughness, (doubt / usual / 16) ** 2))
    own = xp.maximum(1.5 * best.score, xp.minimum(_largest(values - probe.local) + doubt, roughness * best.score))
    # With few samples the best fit is their interpolant, which is steady and equals the local one, right or not.
    own = xp.maximum(own, _next_term(best.coefficients, n)) + rounding
    residual = _largest(samples - matmul(coefficients, matrix))
    return xp.maximum(_largest(matmul(coefficients, probe.basis) - values), residual) + own, residual
