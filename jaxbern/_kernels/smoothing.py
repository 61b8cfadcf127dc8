"""Chooses a scale and an order for each curve by generalised cross-validation, and blends that fit into pieces."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import windows
from .arrays import einsum, epsilon, matmul
from .windows import Cells

# The finest cells hold at least this many samples, and so a window twice as many.
_CELL_SAMPLES = 3.5
# Counting each degree of freedom as more than one keeps cross-validation from chasing noise in short curves.
_DOF_COST = 1.2


class Settings(NamedTuple):
    degree: int
    # None to choose it.
    k: float | None
    # Whether windows smaller than the whole curve are tried.
    local: bool


class Smoothing(NamedTuple):
    """Each field leads with the curves. Breaks have a straight piece before the samples, and one or more after."""

    coefficients: Array
    breaks: Array
    k: Array
    windows: Array
    dof: Array
    noise: Array
    samples: Array


def _finest(size: int, settings: Settings) -> int:
    return 2 ** max(int(math.log2(size / _CELL_SAMPLES)), 1) if settings.local else 2


def _candidate_orders(settings: Settings, dtype: np.dtype) -> np.ndarray:
    """Order 0 is the straight line. High orders differ little, so their steps are larger."""
    if settings.k is not None:
        return np.array([settings.k], dtype)
    powers = [*range(8), *range(8, 17 if dtype == np.float32 else 29, 2)]
    return np.array([0, *(2**p for p in powers)], dtype)


def _arrange(high: Array, low: Array, weights: Array, values: Array, count: int) -> tuple[Cells, Array, Array]:
    """Deals the samples that count into cells of nearly equal size; also how many there are, and how many x."""
    size, used = len(high), weights > 0
    total = used.sum(dtype=jnp.int32)
    rank = jnp.where(used, jnp.cumsum(used, dtype=jnp.int32) - 1, size)
    source = jnp.zeros(size, jnp.int32).at[rank].set(jnp.arange(size, dtype=jnp.int32), mode="drop")
    # The cells that take one more sample are picked in bit-reversed order, which is even at every scale.
    turn = np.arange(count, dtype=np.int32).reshape((2,) * (count.bit_length() - 1)).T.ravel()
    sizes = total // count + (turn < total % count)
    starts = jnp.concatenate([jnp.zeros(1, jnp.int32), jnp.cumsum(sizes, dtype=jnp.int32)])
    slot = np.arange(-(-size // count), dtype=np.int32)
    last = jnp.maximum(total - 1, 0)
    taken = source[jnp.minimum(starts[:-1, None] + slot, last)]

    x, rest = high[source], low[source]
    breaks = (x[jnp.clip(starts - 1, 0, last)] + x[jnp.minimum(starts, last)]) / 2
    distinct = (((jnp.diff(x) != 0) | (jnp.diff(rest) != 0)) & (jnp.arange(1, size) < total)).sum(dtype=jnp.int32) + 1
    cells = Cells(high[taken], low[taken], jnp.where(slot < sizes[:, None], weights[taken], 0), values[taken], breaks)
    return cells, total, distinct


def _detrend(cells: Cells) -> tuple[Cells, Array, Array, Array, Array]:
    """Takes out the weighted line and scales the rest to size one: centre, level, slope and scale."""
    weights = cells.weights / jnp.maximum(cells.weights.sum(), 1)
    centre = (weights * cells.high).sum()
    x = (cells.high - centre) + cells.low
    # Measured from the first sample, a constant is exact and a large offset costs nothing.
    first = cells.values[0, 0]
    values = cells.values - first
    variance = (weights * x * x).sum()
    level, slope = einsum("pcn,cnb->pb", jnp.stack([weights, weights * x / jnp.where(variance > 0, variance, 1)]), values)
    rest = values - level - slope * x[..., None]
    scale = lax.stop_gradient(jnp.max(jnp.abs(rest), (0, 1)))
    scale = jnp.where(scale > 0, scale, 1)
    return cells._replace(values=rest / scale), centre, first + level, slope, scale


def _halves(coefficients: Array, at: Array) -> tuple[Array, Array]:
    """De Casteljau's subdivision of [window, i, curve] at [window, curve]."""
    rows, left, right = list(jnp.unstack(coefficients, axis=1)), [], []
    while rows:
        left.append(rows[0])
        right.append(rows[-1])
        rows = [a + at * (b - a) for a, b in zip(rows, rows[1:], strict=False)]
    return jnp.stack(left, 1), jnp.stack(right[::-1], 1)


def _blend_matrix(degree: int) -> np.ndarray:
    """From two polynomials' coefficients to those of (1 - step) a + step b. The step's are (0, 0, 1, 1)."""
    matrix = np.zeros((degree + 4, 2, degree + 1))
    for i in range(degree + 1):
        for j in range(4):
            matrix[i + j, j // 2, i] = math.comb(degree, i) * math.comb(3, j) / math.comb(degree + 3, i + j)
    return matrix.reshape(degree + 4, -1)


def _pieces(coefficients: Array, fine_breaks: Array, count: Array) -> tuple[Array, Array]:
    """[piece, i, curve] and [break, curve] from each curve's windows over `count` cells, continued straight."""
    finest, degree, dtype = len(fine_breaks) - 1, coefficients.shape[1] - 1, coefficients.dtype
    j = jnp.arange(-1, finest + 2, dtype=jnp.int32)[:, None]
    first, last = fine_breaks[0], fine_breaks[-1]
    inner = jnp.clip(j, 0, count)
    breaks = jnp.where((count == 2) & (j == 1), (first + last) / 2, fine_breaks[inner * (finest // count)])
    # The straight pieces cover the domain: far outside a piece, the Bernstein form amplifies its rounding.
    breaks = breaks + (j - inner).astype(dtype) * jnp.maximum(last - first, jnp.where(j < 0, first, 1 - last))
    widths = jnp.diff(breaks, axis=0)
    widths = jnp.where(widths > 0, widths, 1)

    left, right = _halves(coefficients, widths[1:-2] / (widths[1:-2] + widths[2:-1]))
    leaving, entering = jnp.concatenate([left[:1], right]), jnp.concatenate([left, right[-1:]])
    entering = jnp.where((j[1:-2] == count - 1)[:, None], leaving, entering)
    blended = einsum("ij,cjb->cib", _blend_matrix(degree).astype(dtype), jnp.concatenate([leaving, entering], 1))

    final = (j[1:-2] == count - 1)[:, None]
    end = jnp.where(final, blended[:, -2:], 0).sum(0)
    end_width = jnp.where(final[:, 0], widths[1:-1], 0).sum(0)
    x = breaks[:-1, None] + widths[:, None] * jnp.linspace(0, 1, degree + 4, dtype=dtype)[:, None]
    before = blended[0, 0] + (blended[0, 1] - blended[0, 0]) * (degree + 3) / widths[1] * (x[:1] - first)
    after = end[1] + (end[1] - end[0]) * (degree + 3) / end_width * (x[1:] - last)
    body = jnp.where((j[1:-1] < count)[:, None], jnp.concatenate([blended, blended[-1:]]), after)
    return jnp.concatenate([before, body]), breaks


def smooth_group(high: Array, low: Array, weights: Array, values: Array, settings: Settings) -> Smoothing:
    """Smooths [sample, curve] values that share ascending x and weights of at most one."""
    dtype, degree = values.dtype, settings.degree
    finest = _finest(len(high), settings)
    counts = [2**p for p in range(1, finest.bit_length())]
    cells, total, distinct = _arrange(high, low, weights, values, finest)
    cells, centre, level, slope, scale = _detrend(cells)
    samples = jnp.maximum(total, 1).astype(dtype)

    scales = [cells.merged(count) for count in counts]
    layouts = [windows.design(each, degree) for each in scales]
    modes = windows.decompose(jnp.concatenate(list(map(windows.grams, scales, layouts))))
    owner = np.repeat(np.arange(len(counts)), np.array(counts) - 1)
    cuts = np.cumsum(np.array(counts) - 1)[:-1]
    amplitudes = einsum("wmi,wib->wmb", modes.analysis, jnp.concatenate(list(map(windows.moments, scales, layouts))))

    orders = _candidate_orders(settings, dtype)
    frozen, strength = lax.stop_gradient((modes, amplitudes))
    gains = windows.gains(frozen.rates, orders[:, None, None])
    explained = gains * (2 - frozen.rates * gains)

    def by_scale(table: Array, data: Array | None = None) -> Array:
        """[scale, order, curve]: sums [order, window, mode] over each scale's windows, weighted by the data."""
        if data is None:
            return jnp.stack([part.sum((1, 2)) for part in jnp.split(table, cuts, 1)])[..., None]
        parts = zip(jnp.split(table, cuts, 1), jnp.split(data, cuts), strict=True)
        return jnp.stack([einsum("kwm,wmb->kb", *part) for part in parts])

    if dtype == np.float64:
        energy = (cells.weights[..., None] * cells.values**2).sum((0, 1))
        squares = jnp.abs(energy - by_scale(explained, strength**2)) + 64 * epsilon(dtype) * energy
    else:
        # In float32 that difference would hide any noise below a thousandth of the signal.
        closest = jnp.split(einsum("wmi,wmb->wib", frozen.synthesis * gains[-1][..., None], strength), cuts)
        least = jnp.stack(list(map(windows.squared_residual, scales, layouts, closest)))
        forgone = (gains[-1] - gains) * (2 - frozen.rates * (gains[-1] + gains))
        squares = least[:, None] + by_scale(jnp.maximum(forgone, 0), strength**2)
    squares = lax.stop_gradient(squares)

    dof = by_scale(gains * frozen.leverage)
    # The variance of the fit over whole windows exceeds that at the samples where it swings in a gap.
    swing = jnp.maximum(by_scale(gains**2 * frozen.rates * frozen.spread) - 4 * dof, 0)
    room = 1 - _DOF_COST * dof / samples
    usable = [(jnp.diff(each.breaks) > 0).all() & (distinct >= _CELL_SAMPLES * len(each.high)) for each in scales[1:]]
    allowed = jnp.stack([jnp.array(True), *usable])[:, None, None] & (room > 0)
    allowed &= ((np.arange(len(counts))[:, None] == 0) | (orders > 0))[..., None]
    score = jnp.where(allowed, squares * (1 + swing / samples) / jnp.where(allowed, room, 1) ** 2, jnp.inf)
    best = jnp.argmin(score.reshape(len(counts) * len(orders), -1), 0).astype(jnp.int32)
    rung, which = best // len(orders), best % len(orders)

    kept = jnp.moveaxis(windows.gains(modes.rates, orders[:, None, None]), 0, -1)
    chosen = matmul(kept, (jnp.arange(len(orders))[:, None] == which).astype(dtype))
    fitted = einsum("wmi,wmb->wib", modes.synthesis, jnp.where(owner[:, None, None] == rung, chosen * amplitudes, 0))
    stacked = sum(jnp.pad(part, ((0, finest - 1 - len(part)), (0, 0), (0, 0))) for part in jnp.split(fitted, cuts))
    pieces, breaks = _pieces(stacked, cells.breaks, 2 << rung)
    x = (breaks[:-1, None] - centre) + jnp.diff(breaks, axis=0)[:, None] * jnp.linspace(0, 1, degree + 4, dtype=dtype)[:, None]
    pieces = pieces * scale + (level + slope * x)

    used = dof.ravel()[best]
    left = jnp.take_along_axis(squares.reshape(len(counts) * len(orders), -1), best[None], 0)[0]
    noise = scale * jnp.sqrt(left / jnp.maximum(samples - used, 1) * samples / jnp.maximum(cells.weights.sum(), 1))
    enough = distinct >= 2
    return Smoothing(
        jnp.where(enough, jnp.moveaxis(pieces, -1, 0), jnp.nan),
        breaks.T,
        jnp.where(enough, jnp.asarray(orders)[which], 0),
        jnp.where(enough, (2 << rung) - 1, 0),
        jnp.where(enough, used, jnp.nan),
        jnp.where(enough, lax.stop_gradient(noise), jnp.nan),
        jnp.zeros_like(best) + total,
    )


def smooth_each(high: Array, low: Array, weights: Array, values: Array, settings: Settings) -> Smoothing:
    """The same for [curve, sample] arrays, in which every curve has its own x or weights."""

    def one(*curve: Array) -> Smoothing:
        return jax.tree.map(lambda field: field[0], smooth_group(*curve[:3], curve[3][:, None], settings))  # type: ignore[call-arg]

    return jax.vmap(one)(high, low, weights, values)
