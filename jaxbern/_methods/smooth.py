"""Smoothing of noisy samples, at any x, with weights and gaps."""

import functools
import math
from typing import Any, Literal, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._kernels.arrays import AnyArray, fill, is_known, is_traced, kernel, largest_anywhere, namespace, real_dtype
from .._kernels.blocks import automatic_sharding, in_blocks
from .._kernels.position import Position, measured_from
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
from .._kernels.uneven.knots import Knots, arrange, outermost
from .._results.inputs import as_integer, as_real, as_samples
from .._results.smoothed import Smoothed, with_unit
from .abscissas import along_samples, as_data, read_x
from .info import SmoothInfo, order_array
from .orders import is_auto, static_order

WINDOW_DEGREE = 8
MAX_SMOOTH_DEGREE = 64

Degree = int | Literal["auto"]
SmoothOrder = float | Literal["auto"]


@overload
def smooth(
    y: ArrayLike,
    x: Any = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Smoothed: ...


@overload
def smooth(
    y: ArrayLike,
    x: Any = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Smoothed, SmoothInfo]: ...


def smooth(
    y: ArrayLike,
    x: Any = None,
    *,
    weights: ArrayLike | None = None,
    degree: Degree = "auto",
    k: SmoothOrder = "auto",
    max_gap: Any = None,
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Smoothed | tuple[Smoothed, SmoothInfo]:
    """Smooths noisy samples, choosing how much for each curve.

    Args:
        y: Real samples along `axis`. NaN is a gap. A curve with fewer than two distinct x gives NaN.
        x: Where they were taken, in any order: one axis for all curves, or shaped like `y`. It may hold floats,
            integers, dates or durations. NaN is a gap. By default the samples are evenly spaced over the domain.
        weights: Inverse variances, up to a factor, shaped as `x` may be. Zero leaves a sample out.
        degree: "auto" blends windows of degree 8 and chooses their size. An integer fits one polynomial.
        k: The order of the iteration on the weighted residual. `math.inf` is least squares.
        max_gap: Give NaN between neighbouring samples that are further apart than this.
        domain: Without `x`, the x of the first and of the last sample, by default (0, 1). With `x`, it replaces each
            curve's support as the default limits of `integrate` and as the bounds of `extrapolate=False`.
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

    located, frame = read_x(x, domain, max_gap, samples, axis, static_range=True)
    position, origin, scale = (_normalise if isinstance(located.high, np.ndarray) else _normalise_traced)(
        located, dtype
    )
    given = np.ones(size, dtype) if weights is None else _weights(weights, samples, axis)

    fitted = _route(samples, position, given, settings)
    located = as_data(located, samples)
    breaks, origin, knots = _locate(samples, fitted.breaks, located, origin, scale, given, every=max_gap is not None)
    result = Smoothed._of(
        coefficients=fitted.coefficients, _breaks=breaks, _origin=origin, _knots=knots, _frame=frame, _integrations=0
    )
    if not return_info:
        return result
    return result, _describe(samples, position, given, fitted, None if order is None else order_array(order), settings)


def _normalise(x: Position, dtype: np.dtype) -> tuple[Position, AnyArray, AnyArray]:
    """x within [0, 1]; and the origin and the power of two, each [..., 1], that take it there without rounding."""
    xp, placed = namespace(x.high), namespace(x.high).isfinite(x.high)
    fixed = x.high if xp is np else lax.stop_gradient(x.high)
    origin = fill(placed, fixed, np.inf).min(-1, keepdims=True)
    origin = xp.where(xp.isfinite(origin), origin, 0)
    high, low = measured_from(origin, jax.tree.map(lambda part: xp.where(placed, part, 0), x))
    span = xp.where(placed, high, 0).max(-1, keepdims=True)
    scale = xp.ldexp(xp.ones_like(span), xp.frexp(span if xp is np else lax.stop_gradient(span))[1])
    rounded = (high / scale).astype(dtype)
    rest = (high / scale - rounded + low / scale).astype(dtype)
    return Position(xp.where(placed, rounded, x.high.astype(dtype)), rest), origin, scale


_normalise_traced = kernel("dtype")(_normalise)


@kernel("every")
@automatic_sharding
def _locate(
    samples: Array, breaks: Array, x: Position, origin: Array, scale: Array, weights: Array, *, every: bool
) -> tuple[Array, Array, Knots]:
    """The stored breaks in units of x again, their origin, and `every` usable x of each curve or else its two ends."""
    counted = fill(weights > 0, samples)
    knots = arrange(counted, x)[1] if every else outermost(counted, x)
    return with_unit(breaks[..., 1:] * scale.astype(breaks.dtype)), origin * knots.unit, knots


def _weights(weights: ArrayLike, samples: AnyArray, axis: int) -> AnyArray:
    array = along_samples(as_real(weights, "weights"), "weights", samples, axis)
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
    known = is_known(samples)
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
    result = Smoothed._of(coefficients=fitted.coefficients, _breaks=fitted.breaks, _origin=None)
    present = ~jnp.isnan(samples) & ~jnp.isnan(position.high) & (weights != 0)
    position = Position(*(jnp.broadcast_to(jnp.nan_to_num(part), samples.shape) for part in position))
    one = jnp.ones((), samples.dtype)
    residual = jnp.where(present, jnp.abs(result._at(position, 0, one) - samples), 0).max(-1)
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
