"""Answers that do not come from jaxbern, in float64."""

import numpy as np
from scipy import fft
from scipy.signal import find_peaks
from scipy.stats import binom

from .batch import Batch


def recurrence(y: np.ndarray, k: int, t: np.ndarray) -> np.ndarray:
    """The paper's method one step at a time, on SciPy's basis."""
    y, n = y.astype(float), y.shape[-1] - 1
    nodes, points = (binom.pmf(np.arange(n + 1)[:, None], n, u) for u in (np.linspace(0, 1, n + 1), t.astype(float)))
    coefficients = y
    for _ in range(k - 1):
        coefficients = coefficients + (y - coefficients @ nodes)
    return coefficients @ points


def low_pass(y: np.ndarray, cutoff: float) -> np.ndarray:
    """The documented gain of `smooth` for a `cutoff` in samples, applied to each wave. It holds away from the ends."""
    frequency = np.arange(len(y)) / (2 * len(y))
    once = 1 / (1 + (cutoff * frequency) ** 6 / (np.sqrt(2) - 1))
    return fft.idct(fft.dct(y.astype(float)) * (1 - (1 - once) ** 2))


def distance(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.abs(found - expected).max(initial=0))


def error_of_roots(batch: Batch, level: float, curve: int, roots: np.ndarray) -> float:
    """How far from the `level` the true curve is there. It is infinite if the samples cross the level with no root."""
    roots, side = roots[~np.isnan(roots)], np.sign(batch.y[curve] - level)
    cells, slack = np.flatnonzero(side[:-1] * side[1:] < 0), 4 * np.finfo(batch.dtype).eps
    if (np.searchsorted(roots, batch.x[cells] - slack) == np.searchsorted(roots, batch.x[cells + 1] + slack)).any():
        return np.inf
    return distance(batch.truth(curve, roots), np.array(level))


def count_peaks(batch: Batch, prominence: float, curve: int) -> int:
    return len(find_peaks(batch.truth(curve, batch.fine_x), prominence=prominence)[0])


def error_of_peaks(batch: Batch, prominence: float, curve: int, peaks: np.ndarray) -> float:
    """How far each height is from the top of the true curve beside it. It is infinite if a clear peak is missing."""
    x, height = peaks[:2, ~np.isnan(peaks[0])]
    if len(x) < count_peaks(batch, 1.01 * prominence + 2 * batch.tolerance, curve):
        return np.inf
    beside = np.clip(x[:, None] + np.linspace(-1, 1, 17) / (batch.samples - 1), 0, 1)
    return distance(height, batch.truth(curve, beside).max(1))
