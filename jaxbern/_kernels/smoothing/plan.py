"""Everything about a smoothing that depends on x and weights alone: the candidate fits, and what each costs."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray, einsum, epsilon, matmul, namespace
from . import windows
from .cells import Cells, break_at, deal

# The finest cells hold at least this many samples, and so a window twice as many.
_CELL_SAMPLES = 3.5
# Plain cross-validation now and then chases noise, so a degree of freedom is counted as more than one. The first
# few count for more still: it is among the simplest fits that a needless one does most harm.
_DOF_COST, _EARLY_COST, _EARLY_DOF = 1.1, 0.7, 6.0


class Settings(NamedTuple):
    dtype: np.dtype
    degree: int
    # None to choose it.
    k: float | None
    # Whether windows smaller than the whole curve are tried.
    local: bool

    @property
    def orders(self) -> np.ndarray:
        """Order 0 is the straight line. High orders differ little, so their steps are larger."""
        if self.k is not None:
            return np.array([self.k], self.dtype)
        powers = [*range(8), *range(8, 17 if self.dtype == np.float32 else 29, 2)]
        return np.array([0, *(2**p for p in powers)], self.dtype)

    def finest(self, size: int) -> int:
        return _finest(size) if self.local else 2


def _finest(size: int) -> int:
    return 2 ** max(int(math.log2(size / _CELL_SAMPLES)), 1)


def largest_alike(size: int) -> int:
    """The most samples that are given the same cells as `size`."""
    return math.ceil(2 * _CELL_SAMPLES * _finest(size)) - 1


class Trend(NamedTuple):
    """The weighted straight line through a whole curve: `analysis` maps samples to its level and slope."""

    first: AnyArray
    centre: AnyArray
    analysis: AnyArray
    centred: AnyArray


class Candidates(NamedTuple):
    """The first two are [scale * order]. A fit's score is its weighted squared residual times its penalty."""

    penalty: AnyArray
    dof: AnyArray
    weights: AnyArray
    samples: AnyArray
    distinct: AnyArray


class Plan(NamedTuple):
    cells: Cells
    trend: Trend
    modes: windows.Modes
    # [order, window, mode]
    gains: AnyArray
    candidates: Candidates


def scale_of_windows(finest: int) -> np.ndarray:
    counts = windows.cell_counts(finest)
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts - 1)


def sum_by_scale(values: AnyArray, finest: int) -> AnyArray:
    """From [window, ...] to [scale, ...]."""
    starts = windows.first_window(np.arange(finest.bit_length(), dtype=np.int32))[:, None]
    window = namespace(values).arange(len(values), dtype=np.int32)
    return einsum("sw,w...->s...", ((starts[:-1] <= window) & (window < starts[1:])).astype(values.dtype), values)


def _trend(x: AnyArray, low: AnyArray, weights: AnyArray) -> Trend:
    xp = namespace(x, weights)
    share = weights / xp.maximum(weights.sum(), 1)
    centre = matmul(share, x)
    centred = xp.where(weights > 0, (x - centre) + low, 0)
    variance = matmul(share, centred**2)
    analysis = xp.stack([share, share * centred / xp.where(variance > 0, variance, 1)], 1)
    return Trend(xp.argmax(weights), centre, analysis, centred)


def make_plan(high: AnyArray, low: AnyArray, weights: AnyArray, settings: Settings) -> Plan:
    """For finite x in any order, and weights whose largest is one."""
    xp, eps, finest = namespace(high, weights), epsilon(settings.dtype), settings.finest(len(high))
    cells = deal(high, low, weights, finest, settings.dtype)
    modes = windows.decompose(windows.grams(cells, settings.degree), eps)
    gains = windows.gains(modes.rates, settings.orders.astype(high.dtype)[:, None, None], eps)

    dof = sum_by_scale(einsum("kwm,wm->wk", gains, modes.leverage), finest)
    variance = sum_by_scale(einsum("kwm,wm->wk", gains**2, modes.rates * modes.variance), finest)
    samples = xp.maximum(cells.samples, 1).astype(high.dtype)

    counts = windows.cell_counts(finest)[:, None]
    cell = xp.minimum(xp.arange(finest, dtype=np.int32), counts - 1)
    apart = (break_at(cells.breaks, counts, cell + 1) > break_at(cells.breaks, counts, cell)).all(1, keepdims=True)
    allowed = (counts == 2) | (
        apart & (cells.distinct >= (_CELL_SAMPLES * counts).astype(np.int32)) & (settings.orders > 0)
    )
    allowed = allowed & (dof < samples - 0.99)
    early = _EARLY_COST * _EARLY_DOF * xp.log1p(xp.maximum(dof, 0) / _EARLY_DOF)
    penalty = xp.where(allowed, 1 - dof / samples, 1) ** (-2 * _DOF_COST) * xp.exp(2 * early / samples)
    # A fit is also charged for varying more in the gaps than at the samples.
    penalty = penalty * (1 + xp.maximum(variance - dof, 0) / samples)
    candidates = Candidates(xp.where(allowed, penalty, 0).ravel(), dof.ravel(), weights, cells.samples, cells.distinct)
    return Plan(cells, _trend(high, low, weights), modes, gains, candidates)


def amplitudes(plan: Plan, values: AnyArray) -> AnyArray:
    """[window, mode, curve], from [sample, curve]."""
    degree = plan.modes.analysis.shape[-1] - 1
    return einsum("wmi,wib->wmb", plan.modes.analysis, windows.moments(plan.cells, degree, values[plan.cells.source]))


def explained(plan: Plan) -> AnyArray:
    """[order, window, mode]: how much of a squared amplitude each order takes off the squared residual."""
    return plan.gains * (2 - plan.modes.rates * plan.gains)


def forgone(plan: Plan) -> AnyArray:
    """The same, as what each order leaves and the highest does not, without the cancellation."""
    gains, highest = plan.gains, plan.gains[-1]
    return namespace(gains).maximum((highest - gains) * (2 - plan.modes.rates * (highest + gains)), 0)


def closest_fit(plan: Plan, strengths: AnyArray) -> AnyArray:
    """[window, i, curve]: the coefficients of the highest order."""
    return einsum("wmi,wmb->wib", plan.modes.synthesis * plan.gains[-1][..., None], strengths)
