"""The program of `smooth`: from checked arrays to pieces, and to what `return_info` adds."""

import functools
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.knots import Knots, line_up
from .._axes.position import Position, joined
from .._backend import xp
from .._backend.arrays import epsilon, fill
from .._backend.blocks import automatic_sharding, in_blocks_of_curves
from .._backend.fusion import larger, quotient
from .._backend.kernels import kernel
from .._backend.records import replace
from .._backend.routes import Effort
from .._backend.shapes import AnyArray
from .._curve.pieces import Pieces
from .._curve.polynomial import subdivision
from .._curve.table import Table
from .._options.info import SmoothInfo
from . import outliers
from .polynomial import smooth_polynomial
from .quality import Quality
from .run import DEFAULT_ORDER, Plan, smooth_spline
from .samples import Arranged, Given, arrange_samples, close_gaps

# The bytes of cache that a sample is taken to need, and the fewest curves that make a step of a sweep worth its cost.
_SAMPLE_BYTES, _FEWEST_CURVES, _MOST_SAMPLES = 64, 64, 2**19
# With a cutoff or draws, nearly all the work is such steps.
_FEWEST_FILTERED = 512


def _effort(samples: AnyArray, _x: Position, _weights: Any, period: Any, _k: Any, _seed: Any, plan: Plan) -> Effort:
    extras = 1 + 0.3 * (plan.with_info or plan.draws > 0)
    if plan.degree is None:
        # The steps of the sweeps take their time however few curves a block has. Those of a long one are its root.
        curves = min(math.prod(samples.shape[:-1]), _MOST_SAMPLES // (size := samples.shape[-1]))
        fits, step = (2.5 if period is None else 0.7) + 4 * bool(plan.envelope), min(1e-4, 1.5e-3 / math.sqrt(size))
        seconds = fits * (8e-7 + min(5e-5, step / max(curves, 1)))
        seconds += (1 + plan.draws) * 4e-7 * bool(plan.monotone) + plan.draws * 6e-8
        compiling = 6 if period is None else 2.5
    else:
        compiling, seconds = 3, 2e-7 * (plan.degree + 1)
    return Effort(compiling * extras + 2 * plan.robust, (seconds * extras + 6e-6 * plan.robust) * samples.size)


def _coefficients(samples: AnyArray, *_: Any, plan: Plan) -> tuple[tuple[int, ...], np.dtype]:
    """Their shape and dtype. Those of one polynomial are few."""
    rows = samples.shape[-1] + 1 if plan.degree is None else 0
    return (*samples.shape[:-1], *[plan.draws] * (plan.draws > 0), rows, 4), samples.dtype


@kernel("plan", effort=_effort, result=_coefficients, many_loops=True)
@automatic_sharding
def smoothed(
    samples: Array, x: Position, weights: Array | None, period: Array | None, k: Array | None, seed: Any, plan: Plan
) -> Any:
    """The axis of any draws follows the batch axes of the coefficients, and the axis of x lacks it."""
    beside = jax.tree.map(lambda array: xp.expand_dims(array, range(samples.ndim - array.ndim)), (x, weights, period))
    row_bytes = _SAMPLE_BYTES * samples.shape[-1] * (1 + (plan.degree or 0) // 4 + plan.draws // 4)
    fewest = min(
        _FEWEST_FILTERED if period is not None or plan.draws else _FEWEST_CURVES,
        _MOST_SAMPLES * _SAMPLE_BYTES // row_bytes,
    )
    on_accelerator = row_bytes * samples.dtype.itemsize * 3 // 8
    block = functools.partial(_smooth_rows, k=k, seed=seed, plan=plan)
    return in_blocks_of_curves(block, (samples, *beside), samples.shape[:-1], row_bytes, fewest, on_accelerator)


def _smooth_rows(
    samples: Array, x: Position, weights: Array | None, period: Array | None, k: Array | None, seed: Any, plan: Plan
) -> tuple[Pieces, SmoothInfo | None]:
    usable, good = ~xp.isnan(samples) & ~xp.isnan(x.high), xp.isfinite(x.high)
    if weights is not None:
        usable, good = usable & (weights != 0), good & xp.isfinite(weights) & (weights > 0)
        weights = fill(good, weights, 1)
    if period is not None:
        is_length = xp.isfinite(period) & (period > 0)
        good, period = good & is_length, fill(is_length, period, 1)
    # A bad x, weight or cutoff spoils its curve as an infinite sample does.
    given = Given(fill(good, samples, np.inf), usable, x, weights)
    is_outlier = outliers.find(given) if plan.robust else xp.zeros_like(usable)
    given = given._replace(present=usable & ~is_outlier)

    drawn = None
    if plan.degree is None:
        arranged, coefficients, quality, drawn = smooth_spline(given, period, plan, seed)
        order = xp.asarray(DEFAULT_ORDER, np.int32)
    else:
        arranged = arrange_samples(given, plan.increasing, plan.sharing == "together")
        coefficients, order, quality = smooth_polynomial(given, arranged, plan.degree, k, plan.with_info)

    breaks = jax.tree.map(lambda part: xp.broadcast_to(part, (samples.shape[0], part.shape[1])), arranged.knots)
    knots = breaks
    if plan.robust:
        knots = (close_gaps(usable, x) if plan.increasing else line_up(usable, x, ()))[-1]
    enough = breaks.usable[:, 0] >= 2
    valid = enough & xp.isfinite(arranged.scale)
    coefficients = fill(xp.expand_dims(valid, range(1, coefficients.ndim)), coefficients)
    curves: Pieces
    if plan.degree is None:
        # An outlier is no break, but still counts for the support.
        axis = Uneven(samples=knots if plan.robust else None, knots=breaks)
        curves = Table(coefficients=coefficients, axis=axis)
    else:
        curves = subdivision.table(
            Uneven(samples=knots, knots=Knots.of(joined(*breaks.ends))), coefficients[:, None], 1
        )
    curves = _with_lone_samples(curves, breaks, arranged)
    result = curves if drawn is None else replace(curves, coefficients=fill(valid[:, None, None, None], drawn))
    if quality is None:
        return result, None
    info = _describe(*xp.stop_gradient((curves, given, arranged, quality)), valid, plan.envelope)
    chosen = xp.clip(order, 1, 2**30).astype(np.int32) if k is None else k
    degree = 3 if plan.degree is None else xp.where(order > 0, plan.degree, 1)
    pieces = breaks.usable[:, 0] - 1 if plan.degree is None else 1
    return result, SmoothInfo(
        k=xp.where(enough, chosen, 0),
        degree=xp.where(enough, degree, 0).astype(np.int32),
        windows=xp.where(enough, pieces, 0).astype(np.int32),
        samples=given.present.sum(-1, dtype=np.int32),
        outliers=is_outlier,
        **info,
    )


def _with_lone_samples(curves: Pieces, knots: Knots, arranged: Arranged) -> Pieces:
    rows, terms = curves.coefficients.shape[1:]
    is_first = np.arange(rows * terms).reshape(rows, terms) == 0
    mean = xp.stop_gradient(arranged.offset + arranged.scale * arranged.samples[0])[:, None, None]
    return replace(curves, coefficients=xp.where(is_first & (knots.usable[..., None] == 1), mean, curves.coefficients))


def _describe(
    curves: Pieces, given: Given, arranged: Arranged, quality: Quality, valid: Array, envelope: str | None
) -> dict[str, Array]:
    samples, present, x, weights = given
    dtype, scale, placed = samples.dtype, arranged.scale, xp.isfinite(x.high)
    x = jax.tree.map(lambda part: xp.broadcast_to(fill(placed, part, 0), samples.shape), x)
    heights = fill(present, samples - curves.values(x, 0), 0)
    # An envelope is meant to miss the samples on one side of it.
    missed = xp.abs(heights) if envelope is None else -heights if envelope == "lower" else heights
    noise = scale * xp.sqrt(quotient(quality.noise * arranged.counted, arranged.weights.sum(0)))
    errors = scale[:, None] * xp.sqrt(quality.variance)
    own_noise = noise[:, None]
    if weights is not None:
        mean = quotient(fill(present, weights, 0).sum(-1), present.sum(-1, dtype=dtype))
        own_noise = own_noise * xp.sqrt(quotient(mean[:, None], fill(present, weights, 1)))
    # The largest of so many independent errors, and whatever of a residual the noise cannot explain.
    worst = xp.sqrt(2 * xp.log(2 + 2 * quality.dof))[:, None] * errors + larger(missed - 3 * own_noise, 0)
    worst = fill(present, worst + 4 * epsilon(dtype) * xp.abs(samples), 0)
    figures = {"error": worst.max(-1), "residual": xp.abs(heights).max(-1), "dof": quality.dof, "noise": noise}
    figures = {name: fill(valid, xp.broadcast_to(figure, valid.shape)) for name, figure in figures.items()}
    return figures | {"standard_error": fill(valid[:, None] & placed, errors)}
