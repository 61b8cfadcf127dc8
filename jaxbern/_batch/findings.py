"""What a user should hear about some fits: whether they follow their samples, and if not, which method would."""

import numpy as np

from .._options.recipe import Recipe
from .driver import Question, ask, ends
from .engine import Fits

# A residual above this share of a curve's range shows in a plot.
_VISIBLE = 0.01
# A step rings by more than this share of its height, and a wave of eight samples a period peaks by less.
_FAR = 0.05


def findings(y: np.ndarray, x: np.ndarray, recipe: Recipe, fits: Fits) -> dict[str, np.ndarray]:
    """For each kind of finding, its size in each curve, or zero. `x` is one row, or one for each curve."""
    first, last = ends(fits.curves).T
    found = {"empty": ~(first < last)}
    if recipe.method == "smooth":
        return found | ({"outliers": fits.info.outliers.sum(1)} if recipe.robust else {})  # type: ignore[union-attr]
    found["rerouted"] = ~fits.even & recipe.needs_even
    if (np.diff(x) <= 0).any():
        order = np.argsort(x)
        x, y = np.take_along_axis(x, order, -1), np.take_along_axis(y, np.atleast_2d(order), -1)
    found["tied"] = ((np.diff(x) == 0) & ~np.isnan(np.diff(y))).any(-1)
    is_folded = recipe.period and (np.fmax.reduce(x, -1) - np.fmin.reduce(x, -1) > recipe.period * (1 + 1e-9)).any()
    # The samples beside a folded one come from other cycles.
    if recipe.monotone or is_folded:
        return found

    share, polynomial = np.zeros(len(y)), fits.even & (recipe.method == "polynomial")
    if polynomial.any() or found["tied"].any():
        fitted = ask(fits.curves, Question("values", x))
        share, noisy = _misfit(y, fitted, polynomial)
        found |= {"noisy": share * noisy, "detailed": share * ~noisy}
        y = np.where(found["tied"][:, None] & ~np.isnan(y), fitted, y) if found["tied"].any() else y
    # With as many points as samples, the program that the output needs serves here too.
    middles = np.concatenate([x[..., :-1] + np.diff(x) / 2, x[..., :1]], -1)
    return found | {"swings": _overshoot(y, ask(fits.curves, Question("values", middles))[:, :-1]) * (share == 0)}


def _extent_and_rounding(samples: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    highest, lowest = np.fmax.reduce(samples, 1), np.fmin.reduce(samples, 1)
    return highest - lowest, 1e3 * np.finfo(dtype).eps * np.maximum(highest, -lowest)


def _misfit(samples: np.ndarray, fitted: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each curve, the residual as a share of its range, or zero if that is small; and whether it is noise."""
    residual, (extent, rounding) = (
        np.fmax.reduce(np.abs(samples - fitted), 1),
        _extent_and_rounding(samples, fitted.dtype),
    )
    missed = among & (residual > np.maximum(_VISIBLE * extent, rounding))
    noisy = missed & ((~np.isnan(samples)).sum(1) > 12)
    if noisy.any():
        # Sixth differences remove a resolved curve, and have a median size of 20.5 times the noise.
        differences = np.sort(np.abs(np.diff(samples[noisy], 6)))
        middle = (~np.isnan(differences)).sum(1, keepdims=True) + np.array([-1, 0])
        noisy[noisy] = residual[noisy] < 8 * np.take_along_axis(differences, middle // 2, 1).mean(1) / 20.5
    return np.where(missed, residual / np.where(missed, extent, 1), 0), noisy


def _overshoot(samples: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """For each curve, how far its `middles` lie beyond the samples on both sides, as a share of its range, or zero if
    that is small. The samples are in the order of x, and NaN is a gap."""
    before, after = samples[:, :-1], samples[:, 1:]
    absent = np.isnan(samples)
    if (absent[:, :-1] & ~absent[:, 1:]).any():
        index, last = np.arange(samples.shape[1]), samples.shape[1] - 1
        before = np.take_along_axis(samples, np.maximum.accumulate(np.where(absent, 0, index), 1), 1)[:, :-1]
        following = np.minimum.accumulate(np.where(absent, last, index)[:, ::-1], 1)[:, ::-1]
        after = np.take_along_axis(samples, following, 1)[:, 1:]
    beyond = np.maximum(middles - np.maximum(before, after), np.minimum(before, after) - middles)
    furthest, (extent, rounding) = np.fmax.reduce(beyond, 1), _extent_and_rounding(samples, middles.dtype)
    far = furthest > np.maximum(_FAR * extent, rounding)
    return np.where(far, furthest / np.where(far, np.maximum(extent, rounding), 1), 0)
