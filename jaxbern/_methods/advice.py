"""Whether one polynomial follows its samples, and if not, which method would."""

import numpy as np

from .operators import bernstein_operator

# A residual above this share of a curve's range shows in a plot.
_VISIBLE = 0.01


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
