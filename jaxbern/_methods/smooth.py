"""Smoothing of noisy samples, at any x, with weights and gaps."""

import dataclasses
import functools
import math
from typing import Any, Literal, NamedTuple, overload

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._arguments.inputs import as_real, as_samples
from .._axes.axis import Uneven
from .._axes.knots import line_up
from .._axes.position import Position, steps
from .._kernels.smoothing import outliers
from .._kernels.smoothing.polynomial import smooth_polynomial
from .._kernels.smoothing.run import HIGHEST_ORDER, Quality, smooth_spline
from .._kernels.smoothing.samples import Arranged, Given, arrange_samples, close_gaps
from .._pieces.base import Pieces
from .._pieces.bernstein import with_straight_ends
from .._pieces.table import Table
from .._results.smoothed import Smoothed
from .._results.spline import Spline
from .._runtime import xp
from .._runtime.arrays import epsilon, fill, is_known, is_traced, summary
from .._runtime.blocks import automatic_sharding, in_blocks_of_curves
from .._runtime.fusion import larger, quotient
from .._runtime.kernels import kernel, rearranged
from .._runtime.routes import Effort
from .._runtime.shapes import AnyArray
from .abscissas import along_samples, as_data, read_x
from .info import SmoothInfo, order_array
from .recipe import Recipe

_SPLINE_ORDER = 2
# The bytes of cache that a sample is taken to need, and the fewest curves that make a step of a sweep worth its cost.
_SAMPLE_BYTES, _FEWEST_CURVES, _MOST_SAMPLES = 64, 64, 2**19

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
    robust: bool = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Spline | Smoothed: ...


@overload
def smooth(
    y: ArrayLike,
    x: Any = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    robust: bool = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Spline | Smoothed, SmoothInfo]: ...


def smooth(
    y: ArrayLike,
    x: Any = None,
    *,
    weights: ArrayLike | None = None,
    degree: Degree = "auto",
    k: SmoothOrder = "auto",
    robust: bool = False,
    max_gap: Any = None,
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Spline | Smoothed | tuple[Spline | Smoothed, SmoothInfo]:
    """Smooths noisy samples, choosing how much at each place along each curve.

    The result is a `Curve`, whose `batch_shape` is the shape of `y` without `axis`.

    Args:
        y: Real samples along `axis`. NaN is a gap. A curve with fewer than two distinct x gives NaN. A list of
            curves that differ in length gives a `Collection`; `x` and `weights` are then such lists too.
        x: Where they were taken, in any order: one axis for all curves, or shaped like `y`. It may hold floats,
            integers, dates or durations. NaN is a gap. By default the samples are evenly spaced over the domain.
        weights: Inverse variances, up to a factor, shaped as `x` may be. Zero leaves a sample out.
        degree: "auto" gives a cubic spline whose stiffness follows the samples. An integer fits one polynomial.
        k: The order of the iteration on the residual. For one polynomial it sets how closely the samples are followed,
            and `math.inf` is least squares. The spline takes 2 by default and 8 at most, and is made as stiff as suits.
        robust: Leave out wild samples, which stand alone or in pairs far from their neighbours.
        max_gap: Give NaN between neighbouring samples that are further apart than this.
        domain: Without `x`, the x of the first and of the last sample, by default (0, 1). With `x`, it replaces each
            curve's support as the default limits of `integrate` and as the bounds of `extrapolate=False`.
        return_info: Also return what was chosen for each curve, estimates of its noise and error, and any outliers.

    >>> s = jb.smooth([1, 3, float("nan"), 9, 11], x=[0, 1, 2, 4, 5])
    >>> print(f"{s(2.0):.4f}")
    5.0000
    """
    samples = as_samples(as_real(y, "y"), axis)
    recipe = Recipe.read("smooth", k=k, degree=degree, robust=robust, max_gap=max_gap)
    order, fixed = (None if value == "auto" else value for value in (recipe.k, recipe.degree))
    located, frame = read_x(x, domain, max_gap, samples, axis, static_range=True)
    given = None if weights is None else _weights(weights, samples, axis)
    plan = _Plan(
        fixed,
        0 if fixed else int(min(order or _SPLINE_ORDER, HIGHEST_ORDER)),
        recipe.robust,
        is_known(located.high) and bool(summary(_rises, located)),
        "apart" if robust else _sharing(samples, located, given),
        bool(return_info),
    )
    stated = None if order is None else order_array(order if fixed else plan.spline_order)
    pieces, info = _smooth(samples, as_data(located, samples), given, stated, plan=plan)
    curves = (Spline if fixed is None else Smoothed)(pieces.with_axis(frame=frame))
    if not return_info:
        return curves
    # Like y, a figure for each sample has them along `axis`.
    moved = {name: rearranged(xp.moveaxis, getattr(info, name), -1, axis) for name in ("standard_error", "outliers")}
    return curves, dataclasses.replace(info, **moved)


class _Plan(NamedTuple):
    """What is known before the program runs, and so decides what compiles."""

    degree: int | None
    # For one polynomial, k is data.
    spline_order: int
    robust: bool
    increasing: bool
    sharing: str
    with_info: bool


def _least(weights: AnyArray) -> AnyArray:
    return fill(weights < 0, weights, 0).min(initial=0)


def _scaled(weights: AnyArray, dtype: np.dtype) -> AnyArray:
    """Scaled before the cast, as inverse variances can lie outside float32's range."""
    weights = weights if weights.dtype == np.float64 else weights.astype(dtype)
    largest = fill(xp.isfinite(weights), weights, 0).max(-1, keepdims=True)
    return (weights / fill(largest > 0, largest, 1)).astype(dtype)


_scaled_on_device = kernel("dtype")(_scaled)


def _weights(weights: ArrayLike, samples: AnyArray, axis: int) -> AnyArray:
    array = along_samples(as_real(weights, "weights"), "weights", samples, axis)
    if is_traced(array):
        return array.astype(samples.dtype)
    if is_known(array) and (least := summary(_least, array)) < 0:
        raise ValueError(f"weights must not be negative, but one is {float(least)}")
    if isinstance(array, np.ndarray):
        return _scaled(array.astype(np.float64), samples.dtype)
    return _scaled_on_device(array, samples.dtype)


def _rises(x: Position) -> AnyArray:
    """Whether x rises, with NaN only after its last value."""
    return ((steps(x) > 0) | xp.isnan(x.high[..., 1:])).all()


def _same_gaps(samples: AnyArray) -> AnyArray:
    gaps, batch = xp.isnan(samples), tuple(range(samples.ndim - 1))
    return (gaps.all(batch) == gaps.any(batch)).all()


def _sharing(samples: AnyArray, x: Position, weights: AnyArray | None) -> str:
    """Curves with the same x, weights and gaps share much of the work."""
    if x.high.ndim > 1 or (weights is not None and weights.ndim > 1):
        return "apart"
    if samples.ndim == 1:
        return "together"
    if not is_known(samples):
        return "either"
    return "together" if not samples.size or summary(_same_gaps, samples) else "apart"


def _effort(samples: AnyArray, *_: Any, plan: _Plan) -> Effort:
    extras = 1 + 0.5 * plan.with_info
    if plan.degree is None:
        # The sweeps take a step for each sample, however few curves a block has.
        curves = min(math.prod(samples.shape[:-1]), _MOST_SAMPLES // samples.shape[-1])
        seconds = 1e-6 + min(2.5e-5, 1.2e-4 / max(curves, 1))
    else:
        seconds = 2e-7 * (plan.degree + 1)
    return Effort(3 * extras + 2 * plan.robust, (seconds * extras + 6e-6 * plan.robust) * samples.size)


@kernel("plan", effort=_effort, many_loops=True)
@automatic_sharding
def _smooth(samples: Array, x: Position, weights: Array | None, k: Array | None, plan: _Plan) -> Any:
    x, weights = jax.tree.map(lambda array: xp.expand_dims(array, range(samples.ndim - array.ndim)), (x, weights))
    row_bytes = _SAMPLE_BYTES * samples.shape[-1] * (1 + (plan.degree or 0) // 4)
    fewest = min(_FEWEST_CURVES, _MOST_SAMPLES * _SAMPLE_BYTES // row_bytes)
    block = functools.partial(_smooth_rows, k=k, plan=plan)
    return in_blocks_of_curves(block, (samples, x, weights), samples.shape[:-1], row_bytes, fewest)


def _smooth_rows(
    samples: Array, x: Position, weights: Array | None, k: Array | None, plan: _Plan
) -> tuple[Pieces, SmoothInfo | None]:
    usable, good = ~xp.isnan(samples) & ~xp.isnan(x.high), xp.isfinite(x.high)
    if weights is not None:
        usable, good = usable & (weights != 0), good & xp.isfinite(weights) & (weights > 0)
        weights = fill(good, weights, 1)
    # A bad x or weight spoils its curve as an infinite sample does.
    given = Given(fill(good, samples, np.inf), usable, x, weights)
    wild = outliers.find(given) if plan.robust else xp.zeros_like(usable)
    given = given._replace(present=usable & ~wild)

    if plan.degree is None:
        arranged, coefficients, quality = smooth_spline(
            given, plan.increasing, plan.sharing, plan.spline_order, plan.with_info
        )
        order = xp.asarray(_SPLINE_ORDER, np.int32)
    else:
        shared = given._replace(present=given.present[:1]) if plan.sharing == "together" else given
        arranged = arrange_samples(shared, plan.increasing)
        coefficients, order, quality = smooth_polynomial(given, arranged, plan.degree, k, plan.with_info)

    breaks = jax.tree.map(lambda part: xp.broadcast_to(part, (samples.shape[0], part.shape[1])), arranged.knots)
    knots = breaks
    if plan.robust:
        knots = (close_gaps(usable, x) if plan.increasing else line_up(usable, x, ()))[-1]
    enough = breaks.tally[:, 0] >= 2
    sound = enough & xp.isfinite(arranged.scale)
    coefficients = fill(xp.expand_dims(sound, range(1, coefficients.ndim)), coefficients)
    curves: Pieces
    if plan.degree is None:
        # An outlier is no break, but still counts for the support.
        axis = Uneven(samples=knots if plan.robust else None, knots=breaks)
        curves = Table(coefficients=coefficients, axis=axis, wide_ends=True)
    else:
        curves = with_straight_ends(coefficients, breaks, knots)
    if quality is None:
        return curves, None
    info = _describe(*xp.stop_gradient((curves, given, arranged, quality)), sound)
    chosen = xp.clip(order, 1, 2**30).astype(np.int32) if k is None else k
    degree = 3 if plan.degree is None else xp.where(order > 0, plan.degree, 1)
    pieces = breaks.usable[:, 0] - 1 if plan.degree is None else 1
    return curves, SmoothInfo(
        k=xp.where(enough, chosen, 0),
        degree=xp.where(enough, degree, 0).astype(np.int32),
        windows=xp.where(enough, pieces, 0).astype(np.int32),
        samples=given.present.sum(-1, dtype=np.int32),
        outliers=wild,
        **info,
    )


def _describe(curves: Pieces, given: Given, arranged: Arranged, quality: Quality, sound: Array) -> dict[str, Array]:
    samples, present, x, weights = given
    dtype, scale, placed = samples.dtype, arranged.scale, xp.isfinite(x.high)
    x = jax.tree.map(lambda part: xp.broadcast_to(fill(placed, part, 0), samples.shape), x)
    missed = fill(present, xp.abs(curves.values(x, 0) - samples), 0)
    noise = scale * xp.sqrt(quotient(quality.noise * arranged.counted, arranged.weights.sum(0)))
    errors = scale[:, None] * xp.sqrt(quality.variance)
    own_noise = noise[:, None]
    if weights is not None:
        mean = quotient(fill(present, weights, 0).sum(-1), present.sum(-1, dtype=dtype))
        own_noise = own_noise * xp.sqrt(quotient(mean[:, None], fill(present, weights, 1)))
    # The largest of so many independent errors, and whatever of a residual the noise cannot explain.
    worst = xp.sqrt(2 * xp.log(2 + 2 * quality.dof))[:, None] * errors + larger(missed - 3 * own_noise, 0)
    worst = fill(present, worst + 4 * epsilon(dtype) * xp.abs(samples), 0)
    figures = {"error": worst.max(-1), "residual": missed.max(-1), "dof": quality.dof, "noise": noise}
    figures = {name: fill(sound, xp.broadcast_to(figure, sound.shape)) for name, figure in figures.items()}
    return figures | {"standard_error": fill(sound[:, None] & placed, errors)}
