"""Smoothing of noisy samples, at any x, with weights and gaps."""

import functools
import math
from typing import Any, Literal, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._kernels.arrays import AnyArray, fill, is_traced, kernel, largest_anywhere, namespace, real_dtype
from .._kernels.blocks import automatic_sharding, in_blocks
from .._kernels.smoothing.plan import Settings, make_plan
from .._kernels.smoothing.run import (
    DENSE_SAMPLES,
    Dense,
    Smoothing,
    prepare_dense,
    smooth_dense,
    smooth_each,
    smooth_group,
)
from .._results.inputs import Domain, as_domain, as_integer, as_real, as_samples
from .._results.position import Position, locate
from .._results.smoothed import Smoothed, with_unit
from .info import SmoothInfo, order_array
from .orders import is_auto, require_broadcast, static_order

WINDOW_DEGREE = 8
MAX_SMOOTH_DEGREE = 64

Degree = int | Literal["auto"]
SmoothOrder = float | Literal["auto"]


@overload
def smooth(
    y: ArrayLike,
    x: ArrayLike | None = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Smoothed: ...


@overload
def smooth(
    y: ArrayLike,
    x: ArrayLike | None = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Smoothed, SmoothInfo]: ...


def smooth(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    degree: Degree = "auto",
    k: SmoothOrder = "auto",
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Smoothed | tuple[Smoothed, SmoothInfo]:
    """Smooths noisy samples, choosing how much for each curve.

    Args:
        y: Real samples along `axis`. NaN is a gap. A curve with fewer than two distinct x gives NaN.
        x: Where they were taken, in any order: one axis for all curves, or shaped like `y`. NaN is a gap. By
            default the samples are evenly spaced over the domain.
        weights: Inverse variances, up to a factor, shaped as `x` may be. Zero leaves a sample out.
        degree: "auto" blends windows of degree 8 and chooses their size. An integer fits one polynomial.
        k: The order of the iteration on the weighted residual. `math.inf` is least squares.
        domain: By default the range of `x`, or (0, 1). A traced `x` needs it.
        return_info: Also return what was chosen for each curve, and estimates of its noise and error.

    >>> s = smooth([1, 3, float("nan"), 9, 11], x=[0, 1, 2, 4, 5])
    >>> print(f"{s(2.0):.4f}")
    5.0000
    """
    samples = as_samples(as_real(y, "y"), axis)
    dtype, size = real_dtype(samples.dtype), samples.shape[-1]
    order = None if is_auto(k) else static_order(k, "smooth")
    local = is_auto(degree)
    settings = Settings(
        dtype, WINDOW_DEGREE if local else as_integer(degree, "degree", 1, MAX_SMOOTH_DEGREE), order, local
    )

    if x is None:
        ends, descending = as_domain((0, 1) if domain is None else domain)
        position = locate(np.linspace(0, 1, size)[:: -1 if descending else 1], (0, 1), dtype)
    else:
        points = _along_samples(x, "x", samples, axis)
        points = points if is_traced(points) else np.asarray(points)
        ends = _range_of(points) if domain is None else as_domain(domain)[0]
        position = locate(points, ends, dtype)
    given = np.ones(size, dtype) if weights is None else _weights(weights, samples, axis)

    fitted = _route(samples, position, given, settings)
    result = Smoothed._of(coefficients=fitted.coefficients, _breaks=fitted.breaks, domain=ends)
    if not return_info:
        return result
    return result, _describe(samples, position, given, fitted, None if order is None else order_array(order), settings)


def _along_samples(value: ArrayLike, name: str, samples: AnyArray, axis: int) -> AnyArray:
    array = as_real(value, name)
    if array.ndim == samples.ndim > 1:
        array = namespace(array).moveaxis(array, axis, -1)
    elif array.ndim > 1 and axis % samples.ndim != samples.ndim - 1:
        raise ValueError(f"with axis={axis}, {name} must have one axis or as many as y, not shape {array.shape}")
    if array.shape[-1:] != samples.shape[-1:]:
        raise ValueError(f"{name} has shape {array.shape}, but y has {samples.shape[-1]} samples a curve")
    require_broadcast(array.shape, samples.shape, name)
    return array


def _range_of(points: AnyArray) -> Domain:
    if is_traced(points):
        raise TypeError("a traced x needs domain=(low, high), since the domain is static")
    known = points[np.isfinite(points)]
    if not known.size or known.min() == known.max():
        raise ValueError("x needs two distinct finite values to give a domain")
    return float(known.min()), float(known.max())


def _weights(weights: ArrayLike, samples: AnyArray, axis: int) -> AnyArray:
    array = _along_samples(weights, "weights", samples, axis)
    if not is_traced(array):
        array = np.asarray(array, np.float64)
        if (array < 0).any():
            raise ValueError(f"weights must not be negative, but one is {np.nanmin(array)}")
        # Scaled before the cast, as inverse variances can lie outside float32's range.
        largest = np.where(np.isfinite(array), array, 0).max(-1, keepdims=True)
        array = array / np.where(largest > 0, largest, 1)
    return array.astype(samples.dtype)


def _usable(position: Position, weights: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Finite x, and weights whose largest is one and that are zero wherever a sample cannot be used."""
    xp = namespace(position.high, weights)
    placed = xp.isfinite(position.high)
    kept = xp.where(placed & xp.isfinite(weights) & (weights > 0), weights, 0)
    largest = kept.max(-1, keepdims=True)
    return (
        xp.where(placed, position.high, 0),
        xp.where(placed, position.low, 0),
        kept / xp.where(largest > 0, largest, 1),
    )


def _route(samples: AnyArray, position: Position, weights: AnyArray, settings: Settings) -> Smoothing:
    """Curves with the same x, weights and gaps share nearly all the work; what is known now decides what compiles."""
    known = not is_traced(samples) and getattr(samples, "is_fully_addressable", True)
    if position.high.ndim > 1 or weights.ndim > 1:
        return _smooth(samples, position, weights, None, settings=settings, sharing="apart")
    shared: AnyArray = weights
    if known and (gaps := np.isnan(np.asarray(samples)).reshape(-1, samples.shape[-1])).any():
        if (gaps != gaps[0]).any():
            return _smooth(samples, position, weights, None, settings=settings, sharing="apart")
        shared = namespace(weights).where(gaps[0], np.zeros((), weights.dtype), weights)
    dense = None
    if samples.shape[-1] <= DENSE_SAMPLES and namespace(position.high, shared) is np:
        dense = prepare_dense(np.array(_usable(position, shared), np.float64).tobytes(), settings)
    return _smooth(samples, position, shared, dense, settings=settings, sharing="together" if known else "either")


@kernel("settings", "sharing")
@automatic_sharding
def _smooth(
    samples: Array, position: Position, weights: Array, dense: Dense | None, settings: Settings, sharing: str
) -> Smoothing:
    batch, size = samples.shape[:-1], samples.shape[-1]
    wanted = ~jnp.isnan(position.high) & (weights != 0)
    sound = jnp.isfinite(samples) & jnp.isfinite(position.high) & jnp.isfinite(weights) & (weights > 0)
    spoiled = (wanted & ~jnp.isnan(samples) & ~sound).any(-1)
    values = jnp.where(sound, samples, 0).reshape(math.prod(batch), size)

    def together() -> Smoothing:
        if dense:
            return in_blocks(lambda rows: smooth_dense(dense, rows, settings), (values,), 12 * size * values.itemsize)
        plan = make_plan(*_usable(position, weights), settings)
        return in_blocks(lambda rows: smooth_group(plan, rows, settings), (values,), size * values.itemsize)

    def apart() -> Smoothing:
        arrays = _usable(position, jnp.where(sound, weights, 0))
        rows = (*(jnp.broadcast_to(array, samples.shape).reshape(values.shape) for array in arrays), values)
        return in_blocks(functools.partial(smooth_each, settings=settings), rows, 100 * size * values.itemsize)

    if sharing == "either" and (batch or dense):
        fitted = lax.cond(largest_anywhere((wanted & jnp.isnan(samples)).any()), apart, together)
    else:
        fitted = together() if sharing == "together" else apart()
    fitted = jax.tree.map(lambda field: field.reshape(batch + field.shape[1:]), fitted)
    return fitted._replace(
        coefficients=fill(~spoiled[..., None, None], fitted.coefficients),
        breaks=with_unit(fitted.breaks),
        dof=fill(~spoiled, fitted.dof),
        noise=fill(~spoiled, fitted.noise),
    )


@kernel("settings")
def _describe(
    samples: Array, position: Position, weights: Array, fitted: Smoothing, k: Array | None, settings: Settings
) -> SmoothInfo:
    samples, position, fitted = lax.stop_gradient((samples, position, fitted))
    result = Smoothed._of(coefficients=fitted.coefficients, _breaks=fitted.breaks, domain=(0.0, 1.0))
    present = ~jnp.isnan(samples) & ~jnp.isnan(position.high) & (weights != 0)
    position = Position(*(jnp.broadcast_to(jnp.nan_to_num(part), samples.shape) for part in position))

    def at_own_points(curve: Smoothed, points: Position) -> Array:
        return curve._evaluate(points, 0)

    for _ in samples.shape[:-1]:
        at_own_points = jax.vmap(at_own_points)
    residual = jnp.where(present, jnp.abs(at_own_points(result, position) - samples), 0).max(-1)
    failed = jnp.isnan(fitted.dof)
    return SmoothInfo(
        k=jnp.where(fitted.windows > 0, jnp.maximum(fitted.k, 1).astype(jnp.int32) if k is None else k, 0),
        # The typical error is the noise times sqrt(dof / samples), and the largest about three times that.
        error=3 * fitted.noise * jnp.sqrt(fitted.dof / jnp.maximum(fitted.samples, 1).astype(samples.dtype)),
        residual=fill(~failed, residual),
        degree=jnp.where(fitted.windows > 0, jnp.where(fitted.k > 0, settings.degree, 1), 0).astype(jnp.int32),
        windows=fitted.windows,
        dof=fitted.dof,
        noise=fitted.noise,
        samples=fitted.samples,
    )
