"""Takes a batch through the plan: scores every candidate for each curve, and builds the best."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..arrays import AnyArray, constant, einsum, epsilon, fill, matmul
from ..cache import cached
from . import plan as planning
from .pieces import blend, piece_breaks
from .plan import Candidates, Plan, Settings, Trend
from .windows import residuals

# Up to this many samples, dense matrices are both faster to compile and faster to run.
DENSE_SAMPLES = 447


class Smoothing(NamedTuple):
    """Each field leads with the curves."""

    coefficients: Array
    breaks: Array
    k: Array
    windows: Array
    dof: Array
    noise: Array
    samples: Array


def _detrend(values: Array, trend: Trend, weights: Array) -> tuple[Array, Array, Array]:
    """What is left of [curve, sample] without its line, scaled to size one; that size; and the [curve, 2] line."""
    # Measured from one of the samples, a constant is exact and a large offset costs nothing.
    origin = lax.dynamic_index_in_dim(values, trend.first, 1)
    level, slope = jnp.split(matmul(values - origin, trend.analysis), 2, 1)
    rest = jnp.where(weights > 0, values - origin - level - slope * trend.centred, 0)
    size = lax.stop_gradient(jnp.max(jnp.abs(rest), 1, keepdims=True))
    size = jnp.where(size > 0, size, 1)
    return rest / size, size, jnp.concatenate([origin + level, slope], 1)


def _subtracts(dtype: np.dtype) -> bool:
    """Whether squared residuals can be had as differences. In float32 that hides noise below 1e-3 of the signal."""
    return dtype == np.float64


def _unexplained(rest: Array, weights: Array, explained: Array) -> Array:
    energy = matmul(rest**2, weights)[:, None]
    return jnp.abs(energy - explained) + 64 * epsilon(rest.dtype) * energy


def _choose(squares: Array, candidates: Candidates) -> Array:
    """The best of [curve, candidate] squared residuals."""
    return jnp.argmin(fill(candidates.penalty > 0, squares * candidates.penalty, np.inf), 1).astype(jnp.int32)


def _report(
    pieces: Array, breaks: Array, best: Array, squares: Array, size: Array, candidates: Candidates, orders: np.ndarray
) -> Smoothing:
    dof, samples = candidates.dof[best], candidates.samples.astype(size.dtype)
    left = jnp.take_along_axis(squares, best[:, None], 1)[:, 0]
    variance = left / jnp.maximum(samples - dof, 1) * samples / jnp.maximum(candidates.weights.sum(), 1)
    enough = candidates.distinct >= 2
    return Smoothing(
        fill(enough, pieces),
        breaks,
        jnp.asarray(orders)[best % len(orders)],
        jnp.where(enough, (2 << best // len(orders)) - 1, 0),
        lax.stop_gradient(fill(enough, dof)),
        fill(enough, size[:, 0] * jnp.sqrt(lax.stop_gradient(variance))),
        jnp.zeros_like(best) + candidates.samples,
    )


def smooth_group(plan: Plan, values: Array, settings: Settings) -> Smoothing:
    """Smooths [curve, sample] values that share their x and weights."""
    finest, orders = len(plan.cells.high), settings.orders
    rest, size, line = _detrend(values, plan.trend, plan.candidates.weights)
    amplitudes = planning.amplitudes(plan, rest.T)

    fixed, strengths, data = lax.stop_gradient((plan, amplitudes, rest))
    table = planning.explained(fixed) if _subtracts(settings.dtype) else planning.forgone(fixed)
    sums = planning.sum_by_scale(einsum("kwm,wmb->wkb", table, strengths**2), finest)
    flat = (len(sums) * len(orders), values.shape[0])
    if _subtracts(settings.dtype):
        squares = _unexplained(data, fixed.candidates.weights, sums.reshape(flat).T)
    else:
        closest, laid = planning.closest_fit(fixed, strengths), data.T[fixed.cells.source]
        scales = jnp.arange(len(sums), dtype=jnp.int32)
        least = lax.map(lambda scale: (residuals(fixed.cells, scale, closest, laid) ** 2).sum(0), scales)
        squares = (least[:, None] + sums).reshape(flat).T

    best = _choose(squares, fixed.candidates)
    scale, which = best // len(orders), best % len(orders)
    kept = jnp.moveaxis(plan.gains, 0, -1)[..., which] * amplitudes * size[:, 0]
    pieces = jnp.moveaxis(blend(plan, kept, line.T, scale), -1, 0)
    return _report(pieces, piece_breaks(plan, scale).T, best, squares, size, plan.candidates, orders)


def smooth_each(high: Array, low: Array, weights: Array, values: Array, settings: Settings) -> Smoothing:
    """The same where every curve has its own x or weights."""

    def one(high: Array, low: Array, weights: Array, values: Array) -> Smoothing:
        plan = planning.make_plan(high, low, weights, settings)
        return jax.tree.map(lambda field: field[0], smooth_group(plan, values[None], settings))

    return jax.vmap(one)(high, low, weights, values)


class Dense(NamedTuple):
    """The linear steps of `smooth_group` as matrices that multiply rows."""

    trend: Trend
    candidates: Candidates
    analysis: AnyArray
    squares: AnyArray
    # Only in float32: its columns' squares add up to each scale's least squared residual.
    residual: AnyArray | None
    gains: AnyArray
    synthesis: AnyArray
    breaks: AnyArray


@cached
def prepare_dense(packed: bytes, settings: Settings) -> Dense:
    """From the bytes of the stacked float64 high and low parts of x and the weights."""
    high, low, weights = np.frombuffer(packed).reshape(3, -1)
    plan = planning.make_plan(high, low, weights, settings)
    identity, finest = np.eye(len(high)), len(plan.cells.high)
    amplitudes = planning.amplitudes(plan, identity)
    owner = np.repeat(planning.scale_of_windows(finest), amplitudes.shape[1])
    scales, modes = np.unique(owner), len(owner)

    def by_candidate(table: np.ndarray) -> np.ndarray:
        return ((scales[:, None] == owner)[:, None] * table.reshape(-1, modes)).reshape(-1, modes)

    residual = None
    if not _subtracts(settings.dtype):
        closest, laid = planning.closest_fit(plan, amplitudes), identity[plan.cells.source]
        residual = np.concatenate([np.linalg.qr(residuals(plan.cells, s, closest, laid), "r") for s in scales]).T

    # Each scale has its own breaks, and so its own two rows for the line.
    units = np.eye(modes, modes + 2 * len(scales)).reshape(*amplitudes.shape[:2], -1)
    lines = np.concatenate([np.zeros((2, modes)), np.tile(np.eye(2), len(scales))], 1)
    pieces = blend(plan, units, lines, np.concatenate([owner, np.repeat(scales, 2)]))
    dense = Dense(
        plan.trend,
        plan.candidates,
        amplitudes.reshape(modes, -1).T,
        by_candidate(planning.explained(plan) if residual is None else planning.forgone(plan)).T,
        residual,
        by_candidate(plan.gains),
        np.moveaxis(pieces, -1, 0),
        piece_breaks(plan, scales).T,
    )
    return jax.tree.map(lambda part: constant(part, settings.dtype) if part.dtype.kind == "f" else part, dense)


def smooth_dense(dense: Dense, values: Array, settings: Settings) -> Smoothing:
    curves, scales, orders = values.shape[0], len(dense.breaks), settings.orders
    rest, size, line = _detrend(values, dense.trend, dense.candidates.weights)
    amplitudes = matmul(rest, dense.analysis)

    data, strengths = lax.stop_gradient((rest, amplitudes))
    squares = matmul(strengths**2, dense.squares)
    if dense.residual is None:
        squares = _unexplained(data, dense.candidates.weights, squares)
    else:
        least = (matmul(data, dense.residual) ** 2).reshape(curves, scales, values.shape[1]).sum(-1)
        squares += jnp.repeat(least, len(orders), 1)

    best = _choose(squares, dense.candidates)
    scale = best // len(orders)
    lines = jnp.where(jnp.arange(2 * scales) // 2 == scale[:, None], jnp.tile(line, scales), 0)
    kept = jnp.concatenate([dense.gains[best] * amplitudes * size, lines], 1)
    pieces = einsum("bm,mpi->bpi", kept, dense.synthesis)
    return _report(pieces, dense.breaks[scale], best, squares, size, dense.candidates, orders)
