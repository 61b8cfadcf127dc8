"""Smoothing of noisy samples, at any x, with weights and gaps."""

import dataclasses
import math
from typing import Any, Literal, overload

import jax
import numpy as np
from jax.typing import ArrayLike

from .._axes.abscissas import along_samples, as_data, read_cutoff, read_x
from .._axes.arguments import as_real, as_samples
from .._axes.labels import Labelled
from .._axes.position import Position, steps
from .._backend import xp
from .._backend.arrays import at_most, fill, is_known, is_traced, most_negative, summary
from .._backend.kernels import kernel, rearranged
from .._backend.library import gives_jax, in_callers_library
from .._backend.records import replace
from .._backend.shapes import AnyArray
from .._curve.linear import filtered
from .._curve.pieces import Pieces
from .._curve.spline import Spline
from .._options.info import SmoothInfo, order_array
from .._options.recipe import Recipe
from .._options.rules import Envelope, Monotone
from .cycle import Cycle
from .program import smoothed
from .result import Smoothed
from .run import DEFAULT_ORDER, HIGHEST_ORDER, Plan

# A product takes as many operations for each sample as a curve has samples, and the sweeps a fixed number.
_MOST_IN_A_PRODUCT = 1024

Degree = int | Literal["auto"]
SmoothOrder = float | Literal["auto"]


@overload
def smooth(
    y: ArrayLike | Labelled,
    x: Any = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    robust: bool = ...,
    cutoff: Any = ...,
    monotone: Monotone = ...,
    envelope: Envelope = ...,
    draws: int | None = ...,
    seed: Any = ...,
    max_gap: Any = ...,
    period: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Spline | Smoothed: ...


@overload
def smooth(
    y: ArrayLike | Labelled,
    x: Any = ...,
    *,
    weights: ArrayLike | None = ...,
    degree: Degree = ...,
    k: SmoothOrder = ...,
    robust: bool = ...,
    cutoff: Any = ...,
    monotone: Monotone = ...,
    envelope: Envelope = ...,
    draws: int | None = ...,
    seed: Any = ...,
    max_gap: Any = ...,
    period: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Spline | Smoothed, SmoothInfo]: ...


@in_callers_library
def smooth(
    y: ArrayLike | Labelled,
    x: Any = None,
    *,
    weights: ArrayLike | None = None,
    degree: Degree = "auto",
    k: SmoothOrder = "auto",
    robust: bool = False,
    cutoff: Any = None,
    monotone: Monotone = False,
    envelope: Envelope = None,
    draws: int | None = None,
    seed: Any = 0,
    max_gap: Any = None,
    period: Any = None,
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Spline | Smoothed | tuple[Spline | Smoothed, SmoothInfo]:
    """Smooths noisy samples, choosing how much at each place along each curve, or with a filter that you set.

    The result is a `Curve`, whose `batch_shape` is the shape of `y` without `axis`.

    Args:
        y: Real samples along `axis`. NaN is a gap. A curve with fewer than two distinct x gives NaN. A list of
            curves that differ in length gives a `Collection`; `x` and `weights` are then such lists too. What
            `read` returned brings its own x and weights. The labels of a series, a frame or a DataArray are x,
            unless `x`, `domain` or `axis` is given.
        x: Where they were taken, in any order: one axis for all curves, or shaped like `y`. It may hold floats,
            integers, dates or durations. NaN is a gap. By default the samples are evenly spaced over the domain.
        weights: Inverse variances, up to a factor, shaped as `x` may be. Zero leaves a sample out.
        degree: "auto" gives a cubic spline whose stiffness follows the samples. An integer fits one polynomial.
        k: The order of the iteration on the residual. For one polynomial it sets how closely the samples are followed,
            and `math.inf` is least squares. The spline takes 2 by default and 8 at most, and is made as stiff as suits.
        robust: Leave out outliers, which stand alone or in pairs far from their neighbours.
        cutoff: Use one linear filter, which halves the waves of this period, keeps longer ones and removes shorter
            ones. It is in the units of x, or a duration. It may be one for each curve, and may be traced.
        monotone: "increasing" or "decreasing" gives a curve that only goes that way. With True each curve takes the
            way that fits it.
        envelope: "lower" gives the baseline under peaks, and "upper" the curve over dips. It needs `cutoff`.
        draws: Give so many plausible curves for each, along a new first batch axis. The quantiles of their answers
            to any question are an interval for it. The info is still that of the fit.
        seed: For the draws: an integer below 2**32, which may be traced.
        max_gap: Give NaN between neighbouring samples that are further apart than this.
        period: Count x modulo this, which may be a duration. The curve then closes smoothly, and holds for every t.
            Samples of many cycles fold into one.
        domain: Without `x`, the x of the first and of the last sample, by default (0, 1). With `x`, it replaces each
            curve's support as where it has values, and as the default limits of `integrate`.
        return_info: Also return what was chosen for each curve, estimates of its noise and error, and any outliers.

    >>> s = jb.smooth([1, 3, float("nan"), 9, 11], x=[0, 1, 2, 4, 5])
    >>> print(f"{s(2.0):.4f}")
    5.0000
    >>> wave = np.cos(2 * np.pi * np.arange(200) / 20)
    >>> print(f"{jb.smooth(wave, np.arange(200), cutoff=20)(100):.2f}")
    0.50
    """
    options = {"robust": robust, "cutoff": cutoff, "monotone": monotone, "envelope": envelope, "max_gap": max_gap}
    recipe = Recipe.read("smooth", k=k, degree=degree, period=period, **options).with_draws(draws, seed)
    return by_recipe(y, x, recipe._replace(domain=domain, with_info=bool(return_info)), weights, axis)


def by_recipe(
    y: Any, x: Any, recipe: Recipe, weights: ArrayLike | None = None, axis: int = -1, holds_gaps: bool = True
) -> Any:
    """`smooth`. Without `holds_gaps`, the curvature is continuous everywhere."""
    samples, cutoff, period = as_samples(as_real(y, "y"), axis), recipe.cutoff, recipe.period
    order, fixed = (None if value == "auto" else value for value in (recipe.k, recipe.degree))
    located, frame = read_x(x, recipe.domain, recipe.max_gap, samples, axis, period=period, static_range=True)
    given = None if weights is None else _weights(weights, samples, axis)
    wave = None if cutoff is None else read_cutoff(cutoff, located, frame.scale, samples.shape[:-1])
    cycle = None if period is None else Cycle.of(samples, located, given, wave, frame)
    if cycle:
        samples, located, given = cycle.repeated()
    plan = Plan(
        degree=fixed,
        spline_order=0 if fixed else int(min(order or DEFAULT_ORDER, HIGHEST_ORDER)),
        robust=recipe.robust,
        monotone=recipe.monotone,
        envelope=recipe.envelope,
        increasing=is_known(located.high) and bool(summary(_rises, located)),
        sharing="apart" if recipe.robust else _sharing(samples, located, given, is_filter=cutoff is not None),
        holds_gaps=holds_gaps,
        with_info=recipe.with_info,
        draws=recipe.draws or 0,
        turns=2 * cycle.turns if cycle and recipe.draws else 1,
    )
    stated = None if order is None else order_array(order if fixed else plan.spline_order)

    seed = xp.asarray(recipe.seed, np.uint32).reshape(1) if plan.draws else None

    def run(samples: AnyArray, plan: Plan = plan) -> tuple[Pieces, Any]:
        pieces, info = smoothed(samples, as_data(located, samples), given, wave, stated, seed, plan=plan)
        pieces = rearranged(_draws_first, pieces) if plan.draws else pieces
        return pieces.with_axis(frame=frame), info

    if wave is not None and not cycle and _is_one_matrix(samples, plan, located.high, given, wave):
        units = run(np.eye(samples.shape[-1], dtype=samples.dtype), plan._replace(sharing="together"))[0]
        return Spline(filtered(samples, units, lambda: run(samples)[0]))
    pieces, info = run(samples)
    if cycle:
        pieces, info = cycle.closed(pieces), info and cycle.described(info)
    curves = Spline(pieces) if fixed is None else Smoothed(pieces, fixed)
    if not recipe.with_info:
        return curves
    # Like y, a figure for each sample has them along `axis`.
    moved = {name: rearranged(xp.moveaxis, getattr(info, name), -1, axis) for name in ("standard_error", "outliers")}
    return curves, dataclasses.replace(info, **moved)


def _draws_first(table: Pieces) -> Pieces:
    """All the draws of a curve share its knots."""
    axis = jax.tree.map(lambda array: array[None], table.axis)
    return replace(table, coefficients=xp.moveaxis(table.coefficients, -3, 0), axis=axis)


def _scaled(weights: AnyArray, dtype: np.dtype) -> AnyArray:
    """Scaled before the cast, as inverse variances can lie outside float32's range."""
    weights = weights if weights.dtype == np.float64 else weights.astype(dtype)
    largest = weights.max(-1, keepdims=True, initial=0, where=xp.isfinite(weights))
    return (weights / fill(largest > 0, largest, 1)).astype(dtype, copy=False)


_scaled_on_device = kernel("dtype")(_scaled)


def _weights(weights: ArrayLike, samples: AnyArray, axis: int) -> AnyArray:
    array = along_samples(as_real(weights, "weights"), "weights", samples, axis)
    if is_traced(array):
        return array.astype(samples.dtype)
    if is_known(array) and (least := summary(most_negative, array)) < 0:
        raise ValueError(f"weights must not be negative, but one is {float(least)}")
    if isinstance(array, np.ndarray):
        return _scaled(array.astype(np.float64, copy=False), samples.dtype)
    return _scaled_on_device(array, samples.dtype)


def _rises(x: Position) -> AnyArray:
    """Whether x rises, with NaN only after its last value."""
    return ((steps(x) > 0) | xp.isnan(x.high[..., 1:])).all()


def _same_gaps(samples: AnyArray, weights: AnyArray | None) -> AnyArray:
    gaps, batch = xp.isnan(samples) | (weights is not None and weights == 0), tuple(range(samples.ndim - 1))
    return (gaps.all(batch) == gaps.any(batch)).all()


def _sharing(samples: AnyArray, x: Position, weights: AnyArray | None, is_filter: bool) -> str:
    """Curves with the same x and gaps share much of the work. To share the contrasts they need the same weights too."""
    own_weights = weights if weights is not None and weights.ndim > 1 else None
    if x.high.ndim > 1 or (own_weights is not None and not (is_filter and is_known(own_weights))):
        return "apart"
    if samples.ndim == 1:
        return "together"
    if not is_known(samples):
        return "either"
    return "together" if not samples.size or summary(_same_gaps, samples, own_weights) else "apart"


def _is_finite(samples: AnyArray) -> AnyArray:
    return xp.isfinite(samples.sum())


def _is_one_matrix(samples: AnyArray, plan: Plan, *beside: AnyArray | None) -> bool:
    """Whether a cutoff is the same linear map for all the curves, and they are enough to repay finding it."""
    if plan.robust or plan.monotone or plan.envelope or plan.with_info or plan.draws:
        return False
    if gives_jax() and jax.device_count() > 1:
        return False
    if any(array is not None and array.ndim > 1 for array in beside) or not at_most(samples.shape, math.inf):
        return False
    size = samples.shape[-1]
    if size > _MOST_IN_A_PRODUCT or math.prod(samples.shape[:-1]) < 4 * size:
        return False
    return is_traced(samples) or bool(summary(_is_finite, samples))
