"""What is timed: a call as a user would write it under `jit`, with the check of its answer, and its peers."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import simpson

from .._axes.arguments import MAX_DEGREE
from .._batch.lists import piecewise, smooth
from .._bernstein.fit import fit
from .._bernstein.resampler import resampler
from .._surface import methods as surface
from . import answers, peers
from .answers import distance
from .batch import MOST_WEIGHTS, Batch

# At their own degrees, curves take a pass for each step, where one matrix serves for any order at one degree.
_ORDER, _OWN_DEGREES_ORDER = 64, 4
# With more samples, k = inf loses most of float32's digits.
_INTERPOLATED = 9
_HIGHEST_OWN_DEGREE = 256
_CHECKED_POINTS = 256
_CUTOFF_SAMPLES = 10
_LONGEST_SIDE = 256


class Unsuited(Exception):
    """The job cannot take a batch of this size."""


class Job(NamedTuple):
    function: Callable[..., jax.Array]
    # The samples come first, with an axis of curves.
    arguments: tuple[np.ndarray, ...]
    # From a curve's number, and the answer for it.
    error: Callable[[int, np.ndarray], float]
    tolerance: float
    peers: list[peers.Peer]


def _require_polynomial(batch: Batch) -> None:
    if batch.samples > MAX_DEGREE + 1:
        raise Unsuited(f"one polynomial takes at most {MAX_DEGREE + 1} samples")
    if not batch.has_matrix:
        raise Unsuited(f"its matrix of samples by points would have over {MOST_WEIGHTS:,} entries")


def _against_recurrence(batch: Batch, degrees: np.ndarray, k: int) -> Callable[[int, np.ndarray], float]:
    some = slice(None, None, math.ceil(batch.points / _CHECKED_POINTS))

    @functools.cache
    def of_degree(n: int) -> dict[int, np.ndarray]:
        curves = [curve for curve in batch.checked if degrees[curve] == n]
        return dict(zip(curves, answers.recurrence(batch.y[curves, : n + 1], k, batch.t[some]), strict=True))

    return lambda curve, values: distance(values[some], of_degree(degrees[curve])[curve])


def _fit(batch: Batch) -> Job:
    _require_polynomial(batch)
    error = _against_recurrence(batch, np.full(batch.curves, batch.samples - 1), _ORDER)
    others = peers.values(batch.y, batch.x, batch.t)
    return Job(lambda y, t: fit(y, _ORDER)(t), (batch.y, batch.t), error, 10 * batch.rounding, others)


def _resampler(batch: Batch) -> Job:
    return _fit(batch)._replace(function=lambda y, _: resampler(batch.samples - 1, _ORDER, batch.t)(y))


def _fit_inf(batch: Batch) -> Job:
    y = np.ascontiguousarray(batch.y[:, :_INTERPOLATED])
    x = np.linspace(0, 1, y.shape[1])

    def error(curve: int, values: np.ndarray) -> float:
        return distance(
            values, np.polynomial.Chebyshev.fit(x, y[curve].astype(float), len(x) - 1)(batch.t.astype(float))
        )

    others = peers.polynomials(y, x, batch.t)
    return Job(lambda y, t: fit(y, math.inf)(t), (y, batch.t), error, 10 * batch.rounding, others)


def _fit_many_n(batch: Batch) -> Job:
    _require_polynomial(batch)
    y = np.ascontiguousarray(batch.y[:, : _HIGHEST_OWN_DEGREE + 1])
    n = np.resize(np.linspace(y.shape[1] - 1, 3, 7).astype(int), batch.curves)
    error, others = _against_recurrence(batch, n, _OWN_DEGREES_ORDER), peers.own_lengths(y, n, batch.t)
    return Job(lambda y, t: fit(y, _OWN_DEGREES_ORDER, n=n)(t), (y, batch.t), error, 10 * batch.rounding, others)


def _against_truth(batch: Batch) -> Callable[[int, np.ndarray], float]:
    return lambda curve, values: distance(values, batch.truth(curve, batch.t))


def _even(batch: Batch) -> Job:
    others = peers.values(batch.y, batch.x, batch.t)
    return Job(lambda y, t: piecewise(y)(t), (batch.y, batch.t), _against_truth(batch), batch.tolerance, others)


def _uneven(batch: Batch, x: np.ndarray) -> Job:
    arguments = batch.sampled(x), x, batch.t
    others = peers.values(*arguments)
    return Job(lambda y, x, t: piecewise(y, x=x)(t), arguments, _against_truth(batch), batch.tolerance, others)


def _areas(batch: Batch) -> Job:
    def error(curve: int, area: np.ndarray) -> float:
        return distance(area, simpson(batch.truth(curve, batch.fine_x), x=batch.fine_x))

    return Job(lambda y: piecewise(y).integrate(), (batch.y,), error, batch.tolerance, peers.areas(batch.y, batch.x))


def _roots(batch: Batch) -> Job:
    level = float(np.median(batch.y[batch.checked]).astype(batch.dtype))
    size = 2 * int(np.diff(batch.y > level).sum(1).max()) + 2
    error, others = functools.partial(answers.error_of_roots, batch, level), peers.roots(batch.y, batch.x, level)
    return Job(lambda y: piecewise(y).roots(level, size=size), (batch.y,), error, batch.tolerance, others)


def _peaks(batch: Batch) -> Job:
    prominence = float(np.ptp(batch.y[batch.checked], axis=1).max()) / 8
    size = 2 * max(answers.count_peaks(batch, prominence, curve) for curve in batch.checked) + 2

    def peaks(y: jax.Array) -> jax.Array:
        return jnp.stack(piecewise(y).peaks(prominence, size=size), 1)

    error = functools.partial(answers.error_of_peaks, batch, prominence)
    return Job(peaks, (batch.y,), error, batch.tolerance, peers.peaks(batch.y, batch.x, prominence))


def _smooth(batch: Batch) -> Job:
    def error(curve: int, values: np.ndarray) -> float:
        return float(np.sqrt(np.mean((values - batch.y[curve]) ** 2)))

    # Less than the noise, unless the samples are too few to tell it from the curve.
    tolerance = batch.noise * (0.7 + 10 / batch.samples) + batch.tolerance
    arguments = batch.noisy, batch.x.astype(batch.dtype)
    return Job(lambda y, t: smooth(y)(t), arguments, error, tolerance, peers.smoothed(batch.noisy, batch.x))


def _cutoff(batch: Batch) -> Job:
    middle, cutoff = slice(batch.samples // 3, -(batch.samples // 3)), _CUTOFF_SAMPLES / (batch.samples - 1)

    def error(curve: int, values: np.ndarray) -> float:
        return distance(values[middle], answers.low_pass(batch.noisy[curve], _CUTOFF_SAMPLES)[middle])

    # The two filters differ at the ends, and the difference dies away inwards.
    share = 0.005 + math.exp(-0.8 * batch.samples / _CUTOFF_SAMPLES)
    tolerance = share * float(np.ptp(batch.noisy[batch.checked], axis=1).max()) + batch.rounding
    arguments, others = (batch.noisy, batch.x.astype(batch.dtype)), peers.filtered(batch.noisy, _CUTOFF_SAMPLES)
    return Job(lambda y, t: smooth(y, cutoff=cutoff)(t), arguments, error, tolerance, others)


def _surface(batch: Batch) -> Job:
    """Square fields with about as many samples in all as the batch. Each has one curve across it, and one along it."""
    side = min(batch.samples, _LONGEST_SIDE)
    count, points = max(batch.y.size // side**2, 1), max(batch.points * side // batch.samples, 1)
    x, t = batch.x[:side], ((np.arange(points) + 0.5) / points * batch.x[side - 1]).astype(batch.dtype)
    first, second = (np.resize(np.roll(batch.checked, shift), count) for shift in (0, -1))

    def field_of(across: np.ndarray, along: np.ndarray, at: np.ndarray) -> np.ndarray:
        return across[..., None] * (at / x[-1]) + along[..., None, :]

    def error(field: int, values: np.ndarray) -> float:
        return distance(values, field_of(batch.truth(first[field], t), batch.truth(second[field], t), t))

    def regrid(fields: jax.Array, t: jax.Array) -> jax.Array:
        return surface.piecewise(fields, (x, x)).on_grid(t, t)

    fields = field_of(batch.y[first, :side], batch.y[second, :side], x).astype(batch.dtype)
    return Job(regrid, (fields, t), error, 2 * batch.tolerance, peers.regridded(fields, x, t))


def _gradient(batch: Batch) -> Job:
    """Of half the mean square of each curve. In the direction of a cubic, it is the mean of the curve times that."""

    def error(curve: int, gradient: np.ndarray) -> float:
        return distance(gradient @ batch.x**3, np.mean(batch.truth(curve, batch.t) * batch.t.astype(float) ** 3))

    function = jax.grad(lambda y, t: (piecewise(y)(t) ** 2).mean(1).sum() / 2)
    others = peers.gradient(batch.y, batch.x, batch.t)
    return Job(function, (batch.y, batch.t), error, batch.tolerance, others)


JOBS: dict[str, Callable[[Batch], Job]] = {
    "fit": _fit,
    "fit-inf": _fit_inf,
    "fit-many-n": _fit_many_n,
    "resampler": _resampler,
    "piecewise": _even,
    "shared-x": lambda batch: _uneven(batch, batch.uneven_x()),
    "per-curve-x": lambda batch: _uneven(batch, batch.uneven_x(batch.curves)),
    "areas": _areas,
    "roots": _roots,
    "peaks": _peaks,
    "smooth": _smooth,
    "cutoff": _cutoff,
    "surface": _surface,
    "gradient": _gradient,
}
