"""The iteration on weighted residuals, in every window of every scale.

With X the basis at the samples, W the weights and D = diag(X^T W 1), a step is c += D^-1 X^T W (y - X c), starting
from the weighted straight line. One eigendecomposition of a window's small Gram matrix gives every order at once:
order k keeps the share 1 - (1 - rate)^k of each mode. The line is carried as two more modes, of rate one.

A scale has 2, 4, 8, ... cells. Each window covers two of them, and weights its samples by its share in the blend.
The windows of all scales lie along one axis, coarsest first. Data keep the curves on their last axis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, einsum, fill, fold, namespace
from .cells import Cells, break_at

# D is held above this share of its mean, so that coefficients in the middle of a gap hardly move.
_SCALING_FLOOR = 0.5
# Very many products of tiny matrices are slower than the same sums written out.
_FEW_SLOTS = 8


def cell_counts(finest: int) -> np.ndarray:
    return 2 ** np.arange(1, finest.bit_length(), dtype=np.int32)


def first_window(scale: AnyArray) -> AnyArray:
    return (2 << scale) - 2 - scale


class _View(NamedTuple):
    """[finest cell, side, ...]: the samples as seen by the two windows of one scale that hold them."""

    window: AnyArray
    t: AnyArray
    share: AnyArray

    def monomials(self, degree: int) -> AnyArray:
        """[cell, side, i, slot]: t^i (1-t)^(degree-i), times 2^(degree/2) to stay within float32's range."""
        xp, i = namespace(self.t), np.arange(degree + 1)[:, None]
        rising, falling = self.t[:, :, None] * math.sqrt(2), (1 - self.t[:, :, None]) * math.sqrt(2)
        product = 1
        for bit in range(degree.bit_length()):
            product = product * xp.where(i >> bit & 1, rising, 1) * xp.where(degree - i >> bit & 1, falling, 1)
            rising, falling = rising * rising, falling * falling
        return product

    def basis(self, degree: int) -> AnyArray:
        return self.monomials(degree) * _binomials(degree).astype(self.t.dtype)[:, None]


def _binomials(degree: int) -> np.ndarray:
    return np.array([math.comb(degree, i) / 2 ** (degree / 2) for i in range(degree + 1)])


def _view(cells: Cells, scale: AnyArray) -> _View:
    xp, count = namespace(cells.high), 2 << scale
    cell = (xp.arange(len(cells.high), dtype=np.int32) // (len(cells.high) // count))[:, None]
    window = xp.clip(cell + np.arange(-1, 1, dtype=np.int32), 0, count - 2)

    def along(first: AnyArray, length: int) -> AnyArray:
        start, end = (break_at(cells.breaks, count, index)[..., None] for index in (first, first + length))
        offset = (cells.high[:, None] - start) + cells.low[:, None]
        # Only spare slots can lie outside their window.
        return xp.where(cells.weights[:, None] > 0, offset / xp.where(end > start, end - start, 1), 0)

    s = along(cell, 1)
    step = xp.where(cell[..., None] == 0, 1, xp.where(cell[..., None] == count - 1, 0, s * s * (3 - 2 * s)))
    share = xp.maximum(xp.where(np.arange(2)[:, None] == 0, 1 - step, step), 0)
    return _View(first_window(scale) + window, along(window, 2), share)


def _pool(cells: Cells, shape: tuple[int, ...], terms: Callable[[_View], AnyArray]) -> AnyArray:
    """[window, *shape]: sums each cell's `terms` into its windows. A scan keeps the program's size fixed."""
    xp, scales = namespace(cells.high), len(cells.high).bit_length() - 1
    total = xp.zeros((first_window(scales), *shape), cells.high.dtype)

    def add(total: AnyArray, scale: AnyArray) -> AnyArray:
        view = _view(cells, scale)
        if xp is not np:
            return total.at[view.window].add(terms(view), mode="promise_in_bounds")
        np.add.at(total, view.window, terms(view))
        return total

    return fold(add, total, np.arange(scales, dtype=np.int32))


def grams(cells: Cells, degree: int) -> AnyArray:
    """[window, 3, i, j]: X^T W X for the fit, for the trace of the blend, and for its variance between samples.

    The last has a point in the middle of each cell, weighted by the cell's width, in place of the samples.
    """
    xp, breaks = namespace(cells.high), cells.breaks
    span = breaks[-1] - breaks[0]
    widths = xp.diff(breaks)[:, None] * cells.weights.sum() / xp.where(span > 0, span, 1)
    probed = cells._replace(
        high=xp.concatenate([cells.high, (breaks[1:, None] + breaks[:-1, None]) / 2], 1),
        low=xp.pad(cells.low, ((0, 0), (0, 1))),
        weights=xp.concatenate([cells.weights, widths], 1),
    )
    kind = np.arange(3)[:, None]
    is_probe = np.arange(probed.high.shape[1]) == cells.high.shape[1]
    weights = xp.where(is_probe == (kind == 2), probed.weights[:, None, None], 0)

    def terms(view: _View) -> AnyArray:
        share = view.share[:, :, None]
        weighted, monomials = weights * xp.where(kind == 0, share, share**2), view.monomials(2 * degree)
        if weighted.shape[-1] > _FEW_SLOTS:
            return einsum("cspn,csin->cspi", weighted, monomials)
        return sum(weighted[..., n, None] * monomials[:, :, None, :, n] for n in range(weighted.shape[-1]))

    # The product of two basis functions is a monomial of twice the degree, so few sums give all entries.
    sums, i = _pool(probed, (3, 2 * degree + 1), terms), np.arange(degree + 1)
    return sums[..., i[:, None] + i] * np.outer(_binomials(degree), _binomials(degree)).astype(sums.dtype)


def moments(cells: Cells, degree: int, values: AnyArray) -> AnyArray:
    """[window, i, curve]: X^T W y, from values laid out as [cell, slot, curve]."""

    def terms(view: _View) -> AnyArray:
        return einsum("csin,cnb->csib", view.basis(degree) * (cells.weights[:, None] * view.share)[:, :, None], values)

    return _pool(cells, (degree + 1, values.shape[-1]), terms)


def residuals(cells: Cells, scale: AnyArray, coefficients: AnyArray, values: AnyArray) -> AnyArray:
    """[residual, curve]: what one scale's windows miss, times the root of each sample's weight in them."""
    view = _view(cells, scale)
    missed = (
        einsum("csin,csib->csnb", view.basis(coefficients.shape[1] - 1), coefficients[view.window]) - values[:, None]
    )
    weighted = namespace(values).sqrt(cells.weights[:, None] * view.share)[..., None] * missed
    return weighted.reshape(2 * cells.high.size, values.shape[-1])


class Modes(NamedTuple):
    """[window, mode, ...]: how moments become modes and modes coefficients, and what each mode costs."""

    analysis: AnyArray
    synthesis: AnyArray
    rates: AnyArray
    leverage: AnyArray
    variance: AnyArray


def decompose(all_grams: AnyArray, eps: float) -> Modes:
    xp, gram = namespace(all_grams), all_grams[:, 0]
    size, sums = gram.shape[-1], gram.sum(-1)
    mass = xp.maximum(sums.sum(-1, keepdims=True), eps**2)

    ramp = np.linspace(0, 1, size, dtype=gram.dtype)
    ramp = ramp - (sums * ramp).sum(-1, keepdims=True) / mass
    moment = (gram * ramp[:, None] * ramp[:, :, None]).sum((1, 2))[:, None]
    slope = xp.where(moment > eps * mass, ramp / xp.sqrt(xp.maximum(moment, eps * mass)), 0)
    line = xp.stack([xp.ones_like(slope) / xp.sqrt(mass), slope], 1)

    scale = 1 / xp.sqrt(xp.maximum(sums, _SCALING_FLOOR * mass / size))
    # Equal eigenvalues, as in a window with few samples, would make the gradient in x and weights infinite.
    nudge = np.diag(np.linspace(1, 2, size, dtype=gram.dtype) * np.finfo(gram.dtype).eps)
    rates, vectors = xp.linalg.eigh(scale[:, :, None] * gram * scale[:, None] + nudge)
    synthesis = xp.concatenate([line, xp.swapaxes(vectors, 1, 2) * scale[:, None]], 1)
    images = einsum("wmi,wpij->wpmj", synthesis, all_grams)
    overlap = einsum("wmi,wli->wml", images[:, 0], line) * (np.arange(size + 2)[:, None] >= 2)
    analysis = synthesis - einsum("wml,wli->wmi", overlap, line)
    rates = xp.pad(rates, ((0, 0), (2, 0)), constant_values=1)
    return Modes(analysis, synthesis, rates, (images[:, 1] * analysis).sum(-1), (images[:, 2] * synthesis).sum(-1))


def gains(rates: AnyArray, k: AnyArray, eps: float) -> AnyArray:
    """(1 - (1 - rate)^k) / rate, broadcast, with the modes last. Even order 0 keeps the two of the line."""
    xp = namespace(rates, k)
    # A rate as small as the rounding is a mode that the samples do not determine.
    seen, whole = rates > 8 * eps, rates >= 1 - eps
    safe = fill(seen & ~whole, rates, 0.5)
    kept = xp.where(whole, xp.minimum(k, 1), -xp.expm1(xp.minimum(k, eps**-2) * xp.log1p(-safe)) / safe)
    return xp.where(np.arange(rates.shape[-1]) < 2, 1, xp.where(seen, kept, 0))
