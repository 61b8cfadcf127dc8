"""Choosing k from the samples alone, and estimating the error of a fit.

A fit goes wrong in two ways. Too low an order misses the samples, which the residual shows. Too high an order swings
between the nodes, first next to the ends; there it keeps moving as k doubles, and leaves a low-degree interpolant.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .arrays import epsilon, matmul
from .basis import padded_basis
from .iteration import correct, next_gain

_END_CELLS = 6
_LOCAL_SAMPLES = 8
# The highest power of two that is tried, by bytes per number: beyond it, rounding outweighs any gain.
_RUNGS = {4: 20, 8: 40}


def order_dtype(real: jnp.dtype) -> jnp.dtype:
    return jnp.dtype(jnp.int64 if real.itemsize == 8 else jnp.int32)


def _largest(values: Array) -> Array:
    return jnp.max(jnp.abs(values), -1)


def _local_weights(n: Array, size: int, cells: Array, position: Array, width: int) -> Array:
    """[sample, point]: Lagrange interpolation at `position`, in units of samples, through the `width` nearest."""
    count = jnp.minimum(width, n + 1)
    start = jnp.clip(cells - width // 2 + 1, 0, n + 1 - count)
    node, other = jnp.arange(width)[:, None, None], jnp.arange(width)[:, None]
    apart = jnp.where(node == other, 1, node - other).astype(position.dtype)
    factors = jnp.where((node != other) & (other < count), (position - start - other) / apart, 1)
    weights = jnp.where(other < count, factors.prod(1), 0)
    return jnp.where(jnp.arange(size)[:, None, None] == start + other, weights, 0).sum(1)


class _Probe(NamedTuple):
    """Points between the nodes: the basis there, a local interpolant's values, and how far those can be off."""

    basis: Array
    local: Array
    doubt: Array

    @classmethod
    def in_cells(cls, samples: Array, n: Array, cells: Array) -> "_Probe":
        dtype, size = samples.real.dtype, samples.shape[-1]
        cells = jnp.clip(cells, 0, n - 1)
        # In an end cell the error peaks nearer the end than the middle.
        position = cells + jnp.where(cells == 0, 0.3, jnp.where(cells == n - 1, 0.7, 0.5)).astype(dtype)
        fine, coarse = (_local_weights(n, size, cells, position, w) for w in (_LOCAL_SAMPLES, _LOCAL_SAMPLES - 2))
        doubt = jnp.abs(matmul(samples, fine - coarse))
        # A difference of two interpolants can vanish by chance, but not in neighbouring cells at once.
        padded = jnp.concatenate([doubt[..., :1], doubt, doubt[..., -1:]], -1)
        doubt = jnp.maximum(doubt, jnp.maximum(padded[..., 2:], padded[..., :-2]))
        return cls(padded_basis(n, position / n, size).T, matmul(samples, fine), doubt)


class Choice(NamedTuple):
    coefficients: Array
    k: Array
    score: Array


def choose_order(samples: Array, matrix: Array, n: Array) -> Choice:
    """For each curve, the power of two with the smallest sum of the three signs of error."""
    near = jnp.arange(_END_CELLS)
    probe = _Probe.in_cells(lax.stop_gradient(samples), n, jnp.concatenate([near, n - _END_CELLS + near]))
    real = matrix.dtype
    integer = order_dtype(real)

    def rung(state: tuple[Array, Array, Array, Choice], p: Array) -> tuple[tuple[Array, Array, Array, Choice], None]:
        coefficients, gain, last_change, best = state
        residual = samples - matmul(coefficients, matrix)
        values = matmul(lax.stop_gradient(coefficients), probe.basis)
        change = _largest(matmul(lax.stop_gradient(residual), matmul(gain, probe.basis)))
        stray = jnp.max(jnp.maximum(jnp.abs(values - probe.local) - 1.5 * probe.doubt, 0), -1)
        # One change alone passes through zero where a swing turns round.
        score = jnp.maximum(change, last_change) + 2 * _largest(lax.stop_gradient(residual)) + stray
        better = score < best.score
        best = Choice(
            jnp.where(better[..., None], coefficients, best.coefficients),
            jnp.where(better, 1 << p, best.k),
            jnp.where(better, score, best.score),
        )
        return (correct(coefficients, residual, gain), next_gain(gain, matrix), change, best), None

    zero = jnp.zeros_like(samples[..., 0], real)
    start = Choice(samples, jnp.ones_like(zero, integer), zero + jnp.inf)
    state = (samples, jnp.eye(len(matrix), dtype=real), zero, start)
    return lax.scan(rung, state, jnp.arange(_RUNGS[real.itemsize] + 1, dtype=integer))[0][-1]


def diagnose(samples: Array, matrix: Array, n: Array, coefficients: Array, best: Choice) -> tuple[Array, Array]:
    """An estimate of the largest error, and the largest residual, of any fit: its distance from the best one plus
    that one's own error."""
    samples, coefficients, best = lax.stop_gradient((samples, coefficients, best))
    probe = _Probe.in_cells(samples, n, jnp.arange(len(matrix) - 1))
    values = matmul(best.coefficients, probe.basis)
    # At a kink, or with noise, a fit can be steady and still wrong; the local interpolant then differs from it.
    # On smooth curves that difference is the interpolant's own error, hence the cap.
    doubt = jnp.minimum(_largest(values - probe.local) + jnp.max(probe.doubt, -1), 8 * best.score)
    own = jnp.maximum(best.score, doubt) + 2 * epsilon(matrix.dtype) * _largest(samples)
    residual = _largest(samples - matmul(coefficients, matrix))
    return jnp.maximum(_largest(matmul(coefficients, probe.basis) - values), residual) + own, residual
