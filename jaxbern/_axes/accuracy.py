"""Checks for results that rounding, or a likely slip in an argument, can spoil."""

import inspect
import os
import warnings

import jax
import numpy as np

from .._backend.arrays import epsilon, extremes, is_known, real_dtype, summary
from .._backend.shapes import AnyArray

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_TIME_UNITS = {"W": "weeks", "D": "days", "h": "hours", "m": "minutes", "s": "seconds"}


class AccuracyWarning(UserWarning):
    """Rounding alone can cost this result more than half of its digits.

    To make it an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=jb.AccuracyWarning):
    ...     jb.fit(np.ones(100), float("inf"))  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    AccuracyWarning: ...
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Raises the warning at the caller's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def check_integers(integers: AnyArray, dtype: np.dtype) -> None:
    """Refuses integers that would lose, as `dtype`, half the digits of their variation along the last axis."""
    if not integers.size or max(abs(int(end)) for end in summary(extremes, integers)) <= 2 / epsilon(dtype):
        return
    samples = jax.device_get(integers)
    rises, rounded = (
        array - array[..., :1] for array in (samples.astype(np.int64), samples.astype(dtype).astype(float))
    )
    if (np.abs(rounded - rises).max(-1) > epsilon(dtype) ** 0.5 * np.abs(rises).max(-1)).any():
        wider = ", or use float64 with jax_enable_x64" * (dtype == np.float32)
        raise ValueError(f"integers this large lose their differences in {dtype}: subtract an offset first{wider}")


def least_spacing(x: np.ndarray) -> float:
    """Between distinct x, which ascend along the last axis. NaN if there are no two."""
    steps = np.diff(x)
    return float(np.fmin.reduce(steps, None, initial=np.nan, where=steps > 0))


def check_max_gap(max_gap: float, spacing: float, time_unit: str | None) -> None:
    """A `max_gap` that bridges no two samples was most likely meant in another unit."""
    if spacing > 1.01 * max_gap:
        unit = "" if time_unit is None else " " + _TIME_UNITS.get(time_unit, time_unit)
        advice = "give it as a duration" if time_unit else "it is in the units of x"
        message = f"max_gap is {max_gap:g}{unit}, but the samples are at least {spacing:g}{unit} apart"
        warn(f"{message}, so there is no value between any two: {advice}", UserWarning)


def check_cutoff(periods: np.ndarray, spacing: float, length: float) -> None:
    """A cutoff that leaves every wave, or none, was most likely meant in another unit. All are in one unit here."""
    advice = "it is in the units of x, or a duration for dates and times"
    if periods.size and (periods < 1.01 * spacing).all():
        warn(f"cutoff is no longer than the spacing of the samples, so nothing is smoothed: {advice}", UserWarning)
    elif periods.size and (periods > 4 * length).all():
        advice += "; without x, a curve runs over its domain, by default from 0 to 1"
        warn(f"cutoff is over four times the length of the curves, so only a parabola is left: {advice}", UserWarning)


def extrapolation_trouble(degree: int, t: np.ndarray, dtype: np.dtype) -> str | None:
    """What to tell the user if a polynomial on [0, 1] amplifies its rounding too far at `t`.

    A distance d outside, the basis sums to (1 + 2d)^degree in absolute value. A line grows by one of those factors.
    """
    beyond = np.fmax.reduce(np.abs(t - 0.5), None, initial=0.5, where=np.isfinite(t)) - 0.5
    if (degree - 1) * np.log1p(2 * beyond) <= -np.log(epsilon(dtype)) / 2:
        return None
    return (
        f"a polynomial of degree {degree} in {real_dtype(dtype)} can lose more than half its digits at points outside "
        f"its domain by {beyond:.3g} of its length: stay within the domain, or use fewer samples"
    )


def check_extrapolation(degree: int, points: AnyArray, domain: tuple[float, float], dtype: np.dtype) -> None:
    if is_known(points) and points.size:
        low, high = map(float, summary(extremes, points))
        if domain[0] <= low and high <= domain[1]:
            return
        if message := extrapolation_trouble(
            degree, (np.array([low, high]) - domain[0]) / (domain[1] - domain[0]), dtype
        ):
            warn(message)
