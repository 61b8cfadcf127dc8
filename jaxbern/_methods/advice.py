"""Whether a fit follows its samples, and if not, which method would."""

import numpy as np

from .._kernels.basis import basis_derivative
from .._kernels.cache import cached
from .operators import bernstein_operator

# A residual above this share of a curve's range shows in a plot.
_VISIBLE = 0.01
# A step rings by more than this share of its height, and a wave of eight samples a period peaks by less.
_FAR = 0.05


def misfit(samples: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each curve, the residual as a share of its range, or zero if that is small; and whether it is noise."""
    size = samples.shape[-1]
    residual = np.abs(samples - coefficients @ bernstein_operator(size - 1).matrix(np.float64)).max(-1)
    extent = np.ptp(samples, axis=-1)
    missed = residual > np.maximum(_VISIBLE * extent, 1e3 * np.finfo(coefficients.dtype).eps * np.abs(samples).max(-1))
    noisy = np.zeros(len(samples), bool)
    if size > 12:
        # Sixth differences remove a resolved curve, and have a median size of 20.5 times the noise.
        noise = np.median(np.abs(np.diff(samples[missed], 6)), -1) / 20.5
        noisy[missed] = residual[missed] < 8 * noise
    return np.where(missed, residual / np.where(missed, extent, 1), 0), noisy


@cached
def _middle_basis(size: int) -> np.ndarray:
    return basis_derivative(size - 1, (np.arange(size - 1) + 0.5) / (size - 1), 0).T


def polynomial_middles(coefficients: np.ndarray) -> np.ndarray:
    """The values halfway between the nodes."""
    return coefficients @ _middle_basis(coefficients.shape[-1])


def overshoot(samples: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """For each curve, how far its `middles` lie beyond the samples on both sides, as a share of its range, or zero if
    that is small. The samples are in the order of x, and NaN is a gap."""
    before, after = samples[:, :-1], samples[:, 1:]
    if (absent := np.isnan(samples)).any():
        index, last = np.arange(samples.shape[1]), samples.shape[1] - 1
        before = np.take_along_axis(samples, np.maximum.accumulate(np.where(absent, 0, index), 1), 1)[:, :-1]
        following = np.minimum.accumulate(np.where(absent, last, index)[:, ::-1], 1)[:, ::-1]
        after = np.take_along_axis(samples, following, 1)[:, 1:]
    beyond = np.maximum(middles - np.maximum(before, after), np.minimum(before, after) - middles)
    furthest, highest, lowest = np.fmax.reduce(beyond, 1), np.fmax.reduce(samples, 1), np.fmin.reduce(samples, 1)
    rounding = 1e3 * np.finfo(middles.dtype).eps * np.maximum(highest, -lowest)
    far = furthest > np.maximum(_FAR * (highest - lowest), rounding)
    return np.where(far, furthest / np.where(far, np.maximum(highest - lowest, rounding), 1), 0)
