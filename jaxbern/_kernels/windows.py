"""The iteration on weighted residuals, in windows that tile the samples at one scale.

With X the basis at the samples, W the weights and D = diag(X^T W 1), a step is c += D^-1 X^T W (y - X c), starting
from the weighted straight line. One eigendecomposition of a window's small Gram matrix gives every order at once:
order k keeps the share 1 - (1 - rate)^k of each mode. The line is carried as two more modes, of rate one.

The samples are split into cells. Each window covers two cells, and weights its samples by its share in the blend.
Arrays of data keep the curves on their last axis, so that curves with the same x and weights share all the rest.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .arrays import einsum, epsilon, matmul

# D is held above this share of its mean, so that coefficients in the middle of a gap hardly move.
_SCALING_FLOOR = 0.5


class Cells(NamedTuple):
    """Samples sorted by x and laid out as [cell, slot]; a spare slot has weight zero."""

    high: Array
    low: Array
    weights: Array
    values: Array
    breaks: Array

    def merged(self, count: int) -> "Cells":
        """The same samples in `count` larger cells."""
        group = len(self.high) // count
        parts = (part.reshape(count, group * part.shape[1], *part.shape[2:]) for part in self[:4])
        breaks = self.breaks[::group]
        # A lone window is not blended, so its middle break is free, and is kept clear of ties at the ends.
        return Cells(*parts, breaks.at[1].set((breaks[0] + breaks[2]) / 2) if count == 2 else breaks)  # type: ignore[call-arg]


class Design(NamedTuple):
    """[cell, side, ...]: each cell as seen by the window on its left, and by the one on its right."""

    basis: Array
    share: Array


class Modes(NamedTuple):
    """[window, ...]: how moments become modes and modes coefficients, and what each mode costs."""

    analysis: Array
    synthesis: Array
    rates: Array
    leverage: Array
    spread: Array


def design(cells: Cells, degree: int) -> Design:
    count, breaks = len(cells.high), cells.breaks
    j = np.arange(count)[:, None]
    window = np.clip(j + np.arange(2) - 1, 0, count - 2)

    def along(start: Array, end: Array) -> Array:
        offset = (cells.high[:, None] - start[..., None]) + cells.low[:, None]
        return offset / jnp.where(end > start, end - start, 1)[..., None]

    t, s = along(breaks[window], breaks[window + 2]), along(breaks[:-1, None], breaks[1:, None])
    step = jnp.where(j[..., None] == 0, 1, jnp.where(j[..., None] == count - 1, 0, s * s * (3 - 2 * s)))
    share = jnp.maximum(jnp.concatenate([1 - step, step], 1), 0)
    terms = [float(math.comb(degree, i)) * t**i * (1 - t) ** (degree - i) for i in range(degree + 1)]
    return Design(jnp.stack(terms, 2), share)


def _by_window(sides: Array) -> Array:
    return sides[:-1, 1] + sides[1:, 0]


def _by_side(windows: Array) -> Array:
    blank = jnp.zeros_like(windows[:1])
    return jnp.stack([jnp.concatenate([blank, windows]), jnp.concatenate([windows, blank])], 1)


def grams(cells: Cells, layout: Design) -> Array:
    """[window, 2, i, j]: X^T W X with the blend's share in W once, for the fit, and twice, for its trace."""
    weights = cells.weights[:, None] * layout.share
    weighted = jnp.stack([weights, weights * layout.share], 2)[:, :, :, None] * layout.basis[:, :, None]
    return _by_window(einsum("cspin,csjn->cspij", weighted, layout.basis))


def moments(cells: Cells, layout: Design) -> Array:
    """[window, i, curve]: X^T W y."""
    weighted = layout.basis * (cells.weights[:, None] * layout.share)[:, :, None]
    return _by_window(einsum("csin,cnb->csib", weighted, cells.values))


def squared_residual(cells: Cells, layout: Design, coefficients: Array) -> Array:
    """[curve]: the weighted squares of every window's residuals, summed."""
    residual = einsum("csin,csib->csnb", layout.basis, _by_side(coefficients)) - cells.values[:, None]
    return ((cells.weights[:, None] * layout.share)[..., None] * residual**2).sum((0, 1, 2))


def _uniform_gram(degree: int) -> np.ndarray:
    """The mean over [0, 1] of each product of two basis functions."""
    single = np.array([math.comb(degree, i) for i in range(degree + 1)], float)
    double = np.array([math.comb(2 * degree, i) for i in range(2 * degree + 1)], float)
    i = np.arange(degree + 1)
    return np.outer(single, single) / double[i[:, None] + i] / (2 * degree + 1)


def decompose(both: Array) -> Modes:
    gram, blended = both[:, 0], both[:, 1]
    size, dtype, eps = gram.shape[-1], gram.dtype, epsilon(gram.dtype)
    sums = gram.sum(-1)
    mass = jnp.maximum(sums.sum(-1, keepdims=True), eps**2)

    ramp = jnp.linspace(0, 1, size, dtype=dtype)
    ramp = ramp - (sums * ramp).sum(-1, keepdims=True) / mass
    moment = (einsum("wij,wj->wi", gram, ramp) * ramp).sum(-1, keepdims=True)
    slope = jnp.where(moment > eps * mass, ramp * lax.rsqrt(jnp.maximum(moment, eps * mass)), 0)
    line = jnp.stack([jnp.broadcast_to(lax.rsqrt(mass), slope.shape), slope], 1)

    scale = lax.rsqrt(jnp.maximum(sums, _SCALING_FLOOR * mass / size))
    # Equal eigenvalues, as in a window with few samples, would make the gradient in x and weights infinite.
    nudge = np.diag(np.linspace(1, 2, size) * eps).astype(dtype)
    rates, vectors = jnp.linalg.eigh(scale[:, :, None] * gram * scale[:, None] + nudge)
    bends = jnp.swapaxes(vectors, 1, 2) * scale[:, None]
    overlap = einsum("wmi,wli->wml", einsum("wmi,wij->wmj", bends, gram), line)

    synthesis = jnp.concatenate([line, bends], 1)
    analysis = jnp.concatenate([line, bends - einsum("wml,wli->wmi", overlap, line)], 1)
    rates = jnp.concatenate([jnp.ones_like(rates[:, :2]), rates], 1)
    leverage = (einsum("wmi,wij->wmj", analysis, blended) * synthesis).sum(-1)
    spread = (matmul(synthesis, _uniform_gram(size - 1)) * synthesis).sum(-1) * mass
    return Modes(analysis, synthesis, rates, leverage, spread)


def gains(rates: Array, k: Array) -> Array:
    """(1 - (1 - rate)^k) / rate, broadcast. The first two modes are the line, which even order 0 keeps whole."""
    eps = epsilon(rates.dtype)
    # A rate as small as the rounding is a mode that the samples do not determine.
    seen = rates > 8 * eps
    safe = jnp.where(seen & (rates < 1 - eps), rates, 0.5)
    kept = jnp.where(rates < 1 - eps, -jnp.expm1(jnp.minimum(k, eps**-2) * jnp.log1p(-safe)) / safe, k > 0)
    return jnp.where(np.arange(rates.shape[-1]) < 2, 1, jnp.where(seen, kept, 0))
