"""Iterated Bernstein fits on overlapping windows, for clean and detailed curves."""

import functools
import math
from typing import Any, Literal, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._kernels.position import Position, distance
from .._kernels.stencil import Stencil
from .._kernels.uneven.windows import Form
from .._results.inputs import Domain, as_samples, ascending_samples, owned, turned_round
from .._results.interpolant import Interpolant
from .._results.piecewise import Piecewise
from .._results.sampled import Frame
from .._runtime.arrays import epsilon, fill, has_nan, is_known, real_dtype, summary
from .._runtime.blocks import automatic_sharding
from .._runtime.lookup import take
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .abscissas import as_data, read_x
from .info import Info, order_array
from .orders import check_rounding
from .recipe import Recipe

# A one-sided window of degree 8 would amplify the noise of the last few samples five times.
_DEFAULT_DEGREE, _DEFAULT_END_DEGREE = 8, 5

WindowDegree = int | Literal["auto"]
WindowOrder = float | Literal["auto"]
Followed = Piecewise | Interpolant


@overload
def piecewise(
    y: ArrayLike,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    x: Any = ...,
    monotone: bool = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Followed: ...


@overload
def piecewise(
    y: ArrayLike,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    x: Any = ...,
    monotone: bool = ...,
    max_gap: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Followed, Info]: ...


def piecewise(
    y: ArrayLike,
    degree: WindowDegree = "auto",
    k: WindowOrder = math.inf,
    *,
    x: Any = None,
    monotone: bool = False,
    max_gap: Any = None,
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Followed | tuple[Followed, Info]:
    """Passes through the samples, however many and however spaced, with blended fits of a window around each.

    The result is a `Curve`, whose `batch_shape` is the shape of `y` without `axis`.

    Args:
        y: Samples along `axis`. Every other axis is a batch axis. With `x`, `monotone` or `max_gap`, NaN is a gap,
            and a curve with fewer than two distinct x gives NaN. A list of curves that differ in length gives a
            `Collection`; `x` is then such a list too.
        degree: The degree of a window. "auto" is 8, narrowing to 5 at the ends of even x, where noise is amplified
            most. Where x is uneven this is the highest degree, and the samples decide how much of it is used.
        k: The order in each window. `math.inf` passes through the samples; windows are short enough for it to be
            safe, so "auto" means the same. A finite order needs even samples with no gaps.
        x: Where the samples were taken, in any order: one axis for all curves, or shaped like `y`. It may hold floats,
            integers, dates or durations. NaN is a gap, and samples at one x are averaged.
        monotone: Rise or fall steadily from each sample to the next, and so never overshoot.
        max_gap: Give NaN between neighbouring samples that are further apart than this.
        domain: Without `x`, the x of the first and of the last sample, by default (0, 1). With `x`, it replaces each
            curve's support as the default limits of `integrate` and as the bounds of `extrapolate=False`.
        return_info: Also return each curve's order, error estimate and residual.

    >>> s = jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4))
    >>> print(f"{s(2.5):.4f}")
    6.2500
    >>> s = jb.piecewise([0, 1, float("nan"), 16, 49], x=[0, 1, 2, 4, 7])
    >>> print(f"{s(2.5):.4f}", s.support)
    6.2500 [0. 7.]
    """
    recipe = Recipe.read("piecewise", k=k, degree=degree, monotone=monotone, max_gap=max_gap)
    stencil = stencil_of(recipe)
    order = stencil.k
    if x is None and not monotone and max_gap is None:
        result = _even(*ascending_samples(y, (0, 1) if domain is None else domain, axis), stencil)
        check_rounding(order, result.degree, result.dtype)
        return (result, _describe(result.coefficients, order_array(order), stencil)) if return_info else result

    samples = as_samples(y, axis, least=2 if x is None else 1)
    if monotone and samples.dtype.kind == "c":
        raise TypeError(f"monotone needs real samples, not {samples.dtype}")
    position, frame = read_x(x, domain, max_gap, samples, axis)
    samples, position = _in_order(samples, position)
    ends = None if monotone else _even_domain(position, frame, real_dtype(samples.dtype))
    if recipe.needs_even:
        if not ends or (is_known(samples) and summary(has_nan, samples)):
            raise ValueError(
                f"k = {k} needs even x with no gaps, and no domain beside it: "
                "leave k out to pass through the samples, or use smooth"
            )
        return piecewise(samples, degree, order, domain=ends, return_info=return_info)  # type: ignore[call-overload]

    form, position = Form(*stencil[:2], recipe.monotone, straight_ends=recipe.monotone), as_data(position, samples)
    even = ends and functools.partial(Piecewise, domain=ends, stencil=stencil)
    curves = Interpolant._through(samples, position, frame, form, even)
    check_rounding(order, curves.degree, curves.dtype)
    return (curves, _describe_uneven(samples, position, curves._bare())) if return_info else curves


def stencil_of(recipe: Recipe) -> Stencil:
    order = math.inf if recipe.k == "auto" else recipe.k
    if recipe.degree == "auto":
        return Stencil(_DEFAULT_DEGREE, _DEFAULT_END_DEGREE, order)
    return Stencil(recipe.degree, recipe.degree, order, blended=recipe.degree > 1)


def _even(samples: AnyArray, domain: Domain, stencil: Stencil) -> Piecewise:
    return Piecewise(owned(samples), domain, stencil)


def _in_order(samples: AnyArray, x: Position) -> tuple[AnyArray, Position]:
    """Turns round a shared x that descends, which saves sorting each curve, and repeats a lone sample."""
    if samples.shape[-1] == 1:
        samples, x = jax.tree.map(lambda array: array[..., [0, 0]], (samples, x))
    if x.high.ndim == 1 and isinstance(x.high, np.ndarray) and x.high[0] > x.high[-1]:
        return jax.tree.map(turned_round, (samples, x))
    return samples, x


def _even_domain(x: Position, frame: Frame, dtype: np.dtype) -> Domain | None:
    """The ends of a shared x that is even to rounding, if the kernels for even samples can take its place."""
    ruler = frame.ruler
    if x.high.ndim > 1 or not is_known(x.high) or frame.limits or frame.max_gap or ruler.time:
        return None
    high, low = x if isinstance(x.high, np.ndarray) else jax.device_get(x)
    x = Position(high.astype(float), None if low is None else low.astype(float))
    with np.errstate(invalid="ignore"):
        along = distance(Position(x.high[0], None if x.low is None else x.low[0]), x)
        stray = np.abs(along - np.arange(len(along)) * (along[-1] / (len(along) - 1))).max()
    allowed = min(4 * epsilon(dtype) * along[-1], 64 * epsilon(dtype) * along[1] * min(len(along), 100))
    if not (along[1] > 0 and stray <= allowed):
        return None
    start, end = map(float, ruler.as_numbers(x)[[0, -1]])
    return (start, end) if max(-start, end) < 2**53 else None


@kernel()
@automatic_sharding
def _describe_uneven(samples: Array, x: Position, curves: Interpolant) -> Info:
    """The error is estimated by the distance, in the middle of each cell, from windows of a lower degree."""
    samples, x, curves = lax.stop_gradient((samples, x, curves))
    knots, one = curves._knots, jnp.ones((), samples.real.dtype)
    cell = lax.broadcasted_iota(jnp.int32, samples.shape, samples.ndim - 1)
    left = knots.at(cell)
    middles = Position(left.high, distance(left, knots.at(cell + 1)) / 2 + (0 if left.low is None else left.low))
    rival = curves._rival()
    change = jnp.abs(curves._at(middles, 0, one) - rival._at(middles, 0, one)).max(-1)

    # A curve meets its knots, so only samples at one x can differ from it.
    x = jax.tree.map(lambda part: jnp.broadcast_to(part, samples.shape), x)
    knot = knots.cell(x)
    knot += distance(knots.at(knot), x) > 0
    missed = jnp.abs(samples - take(curves.coefficients, knot))
    enough = knots.usable[..., 0] >= 2
    residual = fill(enough, jnp.where(jnp.isnan(samples) | jnp.isnan(x.high), 0, missed).max(-1))
    error = jnp.maximum(change, residual) + epsilon(samples.dtype) * jnp.abs(curves.coefficients).max(-1)
    return Info(jnp.zeros_like(error) + jnp.inf, error, residual)


@kernel("stencil")
def _describe(samples: Array, k: Array, stencil: Stencil) -> Info:
    """The error is estimated by the distance, between the samples, from interpolating windows of a lower degree."""
    samples, cells = lax.stop_gradient(samples), samples.shape[-1] - 1
    fitted, rival = (Piecewise(samples, (0, cells), each) for each in (stencil, stencil.rival(cells + 1)))
    nodes = jnp.arange(cells + 1, dtype=samples.real.dtype)
    residual = jnp.max(jnp.abs(fitted(nodes) - samples), -1)
    change = jnp.max(jnp.abs(fitted(nodes[1:] - 0.5) - rival(nodes[1:] - 0.5)), -1)
    error = jnp.maximum(change, residual) + epsilon(samples.dtype) * jnp.max(jnp.abs(samples), -1)
    return Info(jnp.zeros_like(error, k.dtype) + k, error, residual)
