"""Smoothing of noisy samples, at any x, with weights and gaps."""

import math
from typing import Any, Literal, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._kernels.arrays import AnyArray, is_traced, kernel, real_dtype
from .._kernels.smoothing import Settings, Smoothing, smooth_each, smooth_group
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
    settings = Settings(WINDOW_DEGREE if local else as_integer(degree, "degree", 1, MAX_SMOOTH_DEGREE), order, local)

    if x is None:
        ends, descending = as_domain((0, 1) if domain is None else domain)
        position = locate(np.linspace(0, 1, size)[:: -1 if descending else 1], (0, 1), dtype)
    else:
        points = _along_samples(x, "x", samples, axis)
        points = points if is_traced(points) else np.asarray(points)
        ends = _range_of(points) if domain is None else as_domain(domain)[0]
        position = locate(points, ends, dtype)
    given = np.ones(size, dtype) if weights is None else _weights(weights, samples, axis)

    if position.high.ndim > 1 or given.ndim > 1 or (_is_local(samples) and bool(_has_gaps(samples))):
        sharing = "none"
    else:
        sharing = "all" if _is_local(samples) else "unknown"
    fitted = _smooth(samples, position, given, _ascending_order(position.high), settings, sharing)
    result = Smoothed._of(coefficients=fitted.coefficients, _breaks=fitted.breaks, domain=ends)
    if not return_info:
        return result
    return result, _describe(samples, position, given, fitted, None if order is None else order_array(order), settings)


def _is_local(array: AnyArray) -> bool:
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def _has_gaps(samples: AnyArray) -> AnyArray:
    return (np if isinstance(samples, np.ndarray) else jnp).isnan(samples).any()


def _along_samples(value: ArrayLike, name: str, samples: AnyArray, axis: int) -> AnyArray:
    array = as_real(value, name)
    if array.ndim == samples.ndim > 1:
        array = (np if isinstance(array, np.ndarray) else jnp).moveaxis(array, axis, -1)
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


def _ascending_order(x: AnyArray) -> AnyArray | None:
    """The permutation that sorts x, or None if it is known to be sorted."""
    if is_traced(x):
        return jnp.argsort(x)
    in_order = np.fmax.accumulate(x, -1) <= x
    return None if (in_order | np.isnan(x)).all() else np.argsort(x, kind="stable").astype(np.int32)


@kernel("settings", "sharing")
def _smooth(
    samples: Array, position: Position, weights: Array, order: Array | None, settings: Settings, sharing: str
) -> Smoothing:
    arrays = [*position, weights, samples]
    if order is not None:
        arrays = [_reorder(array, order) for array in arrays]
    high, low, weights, samples = arrays
    batch, size = samples.shape[:-1], samples.shape[-1]

    present = ~jnp.isnan(samples) & ~jnp.isnan(high) & (weights != 0)
    sound = jnp.isfinite(samples) & jnp.isfinite(high) & jnp.isfinite(weights) & (weights > 0)
    spoiled = (present & ~sound).any(-1)
    placed = jnp.isfinite(high) & jnp.isfinite(weights) & (weights > 0)
    high, low = (jnp.where(jnp.isfinite(high), part, 0) for part in (high, low))
    values = jnp.where(sound, samples, 0).reshape(math.prod(batch), size)

    def normalised(keep: Array) -> Array:
        kept = jnp.where(keep, weights, 0)
        largest = lax.stop_gradient(kept.max(-1, keepdims=True))
        return kept / jnp.where(largest > 0, largest, 1)

    def together() -> Smoothing:
        return smooth_group(high, low, normalised(placed), values.T, settings)

    def apart() -> Smoothing:
        rows = (jnp.broadcast_to(array, samples.shape).reshape(values.shape) for array in (high, low, normalised(sound)))
        return smooth_each(*rows, values, settings)  # type: ignore[call-arg]

    if sharing == "unknown" and batch:
        fitted = lax.cond((placed & jnp.isnan(samples)).any(), apart, together)
    else:
        fitted = together() if sharing == "all" else apart()
    fitted = jax.tree.map(lambda field: field.reshape(batch + field.shape[1:]), fitted)
    return fitted._replace(
        coefficients=jnp.where(spoiled[..., None, None], jnp.nan, fitted.coefficients),
        breaks=with_unit(fitted.breaks),
        dof=jnp.where(spoiled, jnp.nan, fitted.dof),
        noise=jnp.where(spoiled, jnp.nan, fitted.noise),
    )


def _reorder(array: Array, order: Array) -> Array:
    if order.ndim == 1:
        return array[..., order]
    shape = jnp.broadcast_shapes(array.shape, order.shape)
    return jnp.take_along_axis(jnp.broadcast_to(array, shape), jnp.broadcast_to(order, shape), -1)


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
        at_own_points = jax.vmap(at_own_points)  # type: ignore[assignment]
    residual = jnp.where(present, jnp.abs(at_own_points(result, position) - samples), 0).max(-1)
    failed = jnp.isnan(fitted.dof)
    return SmoothInfo(
        k=jnp.where(fitted.windows > 0, jnp.maximum(fitted.k, 1).astype(jnp.int32) if k is None else k, 0),
        # The typical error is the noise times sqrt(dof / samples), and the largest about three times that.
        error=3 * fitted.noise * jnp.sqrt(fitted.dof / jnp.maximum(fitted.samples, 1).astype(samples.dtype)),
        residual=jnp.where(failed, jnp.nan, residual),
        degree=jnp.where(fitted.windows > 0, jnp.where(fitted.k > 0, settings.degree, 1), 0).astype(jnp.int32),
        windows=fitted.windows,
        dof=fitted.dof,
        noise=fitted.noise,
        samples=fitted.samples,
    )
