"""From the windows of one scale to a piecewise polynomial."""

import math

import numpy as np

from ..arrays import AnyArray, einsum, fold, namespace
from .cells import break_at
from .plan import Plan
from .windows import first_window


def _halves(coefficients: AnyArray, at: AnyArray) -> tuple[AnyArray, AnyArray]:
    """De Casteljau's subdivision of [window, i, curve] at [window, curve], for both halves at once."""
    xp, size = namespace(coefficients), coefficients.shape[1]
    i = np.arange(size)[:, None]
    both, share = xp.stack([coefficients, coefficients[:, ::-1]]), xp.stack([at, 1 - at])[:, :, None]

    def step(rows: AnyArray, done: AnyArray) -> AnyArray:
        return xp.where(i > done, share * rows + (1 - share) * xp.roll(rows, 1, 2), rows)

    left, right = fold(step, both, np.arange(size - 1, dtype=np.int32))
    return left, right[:, ::-1]


def _blend_matrix(degree: int) -> np.ndarray:
    """From two polynomials' coefficients to those of (1 - step) a + step b. The step's are (0, 0, 1, 1)."""
    matrix = np.zeros((degree + 4, 2, degree + 1))
    for i in range(degree + 1):
        for j in range(4):
            matrix[i + j, j // 2, i] = math.comb(degree, i) * math.comb(3, j) / math.comb(degree + 3, i + j)
    return matrix.reshape(degree + 4, -1)


def piece_breaks(plan: Plan, scale: AnyArray) -> AnyArray:
    """[break, curve] for each curve's scale: a piece before the samples, its cells, and then pieces after them."""
    xp, fine = namespace(plan.cells.breaks), plan.cells.breaks
    j = xp.arange(-1, len(fine) + 1, dtype=np.int32)[:, None]
    inner = xp.clip(j, 0, 2 << scale)
    # The outer pieces cover the domain: far outside a piece, the Bernstein form amplifies its rounding.
    length = xp.maximum(fine[-1] - fine[0], xp.where(j < 0, fine[0], 1 - fine[-1]))
    return break_at(fine, 2 << scale, inner) + (j - inner).astype(fine.dtype) * length


def blend(plan: Plan, kept: AnyArray, line: AnyArray, scale: AnyArray) -> AnyArray:
    """[piece, i, curve], from the [window, mode, curve] amplitudes that are kept and the [2, curve] line.

    It is linear in both. Beyond the samples, the pieces are straight.
    """
    xp, finest, dtype = namespace(kept), len(plan.cells.high), kept.dtype
    cell, count = xp.arange(finest + 1, dtype=np.int32)[:, None, None], 2 << scale
    fits = einsum("wmi,wmb->wib", plan.modes.synthesis, kept)
    fits = xp.take_along_axis(fits, first_window(scale) + xp.minimum(cell[:-2], count - 2), 0)
    breaks = piece_breaks(plan, scale)
    widths = xp.where(xp.diff(breaks, axis=0) > 0, xp.diff(breaks, axis=0), 1)

    left, right = _halves(fits, widths[1:-2] / (widths[1:-2] + widths[2:-1]))
    final = cell[:-1] == count - 1
    leaving, entering = xp.concatenate([left[:1], right]), xp.concatenate([left, right[-1:]])
    pairs = xp.concatenate([leaving, xp.where(final, leaving, entering)], 1)
    blended = einsum("ij,cjb->cib", _blend_matrix(fits.shape[1] - 1).astype(dtype), pairs)

    degree = blended.shape[1] - 1
    x = breaks[:-1, None] + widths[:, None] * np.linspace(0, 1, degree + 1, dtype=dtype)[:, None]
    start, end = blended[0, :2], xp.where(final, blended[:, -2:], 0).sum(0)
    end_width = xp.where(final[:, 0], widths[1:-1], 0).sum(0)
    before = start[0] + (start[1] - start[0]) * degree / widths[1] * (x[:1] - plan.cells.breaks[0])
    after = end[1] + (end[1] - end[0]) * degree / end_width * (x[1:] - plan.cells.breaks[-1])
    rest = xp.where(cell < count, xp.concatenate([blended, blended[-1:]]), after)
    return xp.concatenate([before, rest]) + (line[0] + line[1] * (x - plan.trend.centre))
