"""Iterated Bernstein fits on overlapping windows, for clean and detailed curves."""

import math
from typing import Any, Literal, overload

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes import periodic
from .._axes.abscissas import as_data, folded_x, measures_for, on_x, read_x
from .._axes.arguments import as_samples, ascending_samples, owned, turned_round
from .._axes.axis import Even
from .._axes.frame import even_domain
from .._axes.knots import Knots
from .._axes.labels import Labelled
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import has_nan, is_known, real_dtype, summary
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._bernstein.orders import check_rounding
from .._options.info import Info, order_array
from .._options.recipe import Recipe
from .errors import describe, describe_uneven
from .even import Stencilled
from .even_result import Piecewise
from .stencil import Stencil
from .uneven_result import Interpolant, interpolant, table_of
from .windows import Form

WindowDegree = int | Literal["auto"]
WindowOrder = float | Literal["auto"]
Followed = Piecewise | Interpolant


@overload
def piecewise(
    y: ArrayLike | Labelled,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    x: Any = ...,
    adaptive: bool = ...,
    monotone: bool = ...,
    max_gap: Any = ...,
    period: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[False] = ...,
) -> Followed: ...


@overload
def piecewise(
    y: ArrayLike | Labelled,
    degree: WindowDegree = ...,
    k: WindowOrder = ...,
    *,
    x: Any = ...,
    adaptive: bool = ...,
    monotone: bool = ...,
    max_gap: Any = ...,
    period: Any = ...,
    domain: Any = ...,
    axis: int = ...,
    return_info: Literal[True],
) -> tuple[Followed, Info]: ...


@in_callers_library
def piecewise(
    y: ArrayLike | Labelled,
    degree: WindowDegree = "auto",
    k: WindowOrder = math.inf,
    *,
    x: Any = None,
    adaptive: bool = True,
    monotone: bool = False,
    max_gap: Any = None,
    period: Any = None,
    domain: Any = None,
    axis: int = -1,
    return_info: bool = False,
) -> Followed | tuple[Followed, Info]:
    """Passes through the samples, however many and however spaced, with blended fits of a window around each.

    The result is a `Curve`, whose `batch_shape` is the shape of `y` without `axis`.

    Args:
        y: Samples along `axis`. Every other axis is a batch axis. With `x`, `monotone`, `max_gap` or `period`, NaN is
            a gap, and a curve with fewer than two distinct x gives NaN. A list of curves that differ in length gives a
            `Collection`; `x` is then such a list too. What `read` returned brings its own x. So do the labels of a
            series, a frame or a DataArray, unless `x`, `domain` or `axis` is given.
        degree: The degree of a window. "auto" is 8, narrowing to 5 at the ends of even x, where noise is amplified
            most. Where x is uneven, a limiter lowers the degree wherever the curve would stray from the samples.
        k: The order in each window. `math.inf` passes through the samples; windows are short enough for it to be
            safe, so "auto" means the same. A finite order needs even samples with no gaps.
        x: Where the samples were taken, in any order: one axis for all curves, or shaped like `y`. It may hold floats,
            integers, dates or durations. NaN is a gap, and samples at one x are averaged.
        adaptive: With False the samples decide nothing, so the result is linear in `y`, as training needs. A given
            `degree` is then used whole. On uneven x, "auto" is 4, and less where unequal steps would amplify noise.
        monotone: Rise or fall steadily from each sample to the next, and so never overshoot.
        max_gap: Give NaN between neighbouring samples that are further apart than this.
        period: Count x modulo this, which may be a duration. The curve then closes smoothly, and holds for every t.
            Samples of many cycles fold into one. Calculus and searches default to one period from the lowest x.
        domain: Without `x`, the x of the first and of the last sample, by default (0, 1). With `x`, it replaces each
            curve's support as where it has values, and as the default limits of `integrate`.
        return_info: Also return each curve's order, error estimate and residual.

    >>> s = jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4))
    >>> print(f"{s(2.5):.4f}")
    6.2500
    >>> s = jb.piecewise([0, 1, float("nan"), 16, 49], x=[0, 1, 2, 4, 7])
    >>> print(f"{s(2.5):.4f}", s.support)
    6.2500 [0. 7.]
    """
    recipe = Recipe.read(
        "piecewise", k=k, degree=degree, adaptive=adaptive, monotone=monotone, max_gap=max_gap, period=period
    )
    form, order = (
        Form.of(recipe.degree, recipe.adaptive, bool(recipe.monotone)),
        math.inf if recipe.k == "auto" else recipe.k,
    )
    if x is None and not monotone and max_gap is None and period is None:
        samples, extent = ascending_samples(y, (0, 1) if domain is None else domain, axis)
        even_axis = Even.spanning(extent, samples.shape[-1] - 1)
        result = Piecewise(
            stencilled := Stencilled(coefficients=owned(samples), axis=even_axis, stencil=Stencil.of(form, order))
        )
        check_rounding(order, result.degree, result.dtype)
        return (result, describe(stencilled, order_array(order))) if return_info else result

    samples = as_samples(y, axis, least=2 if x is None else 1)
    if monotone and samples.dtype.kind == "c":
        raise TypeError(f"monotone needs real samples, not {samples.dtype}")
    position, frame = read_x(x, domain, max_gap, samples, axis, period=period)
    samples, position = _in_order(samples, position)
    given = samples, position
    if period is not None:
        given = samples, folded_x(position, frame)
        samples = _with_closing_sample(samples)
        position = on_x(_with_closing_x, given[1], measures_for(position, frame).period)
    ends = None if monotone else even_domain(position, frame, real_dtype(samples.dtype))
    if recipe.needs_even:
        if not ends or frame.scale.time or (is_known(samples) and summary(has_nan, samples)):
            raise ValueError(
                f"k = {k} needs even x with no gaps, and no domain beside it: "
                "leave k out to pass through the samples, or use smooth"
            )
        return piecewise(samples, degree, order, domain=ends, return_info=return_info)  # type: ignore[call-overload]

    curves = interpolant(samples, position, frame, form, ends)
    check_rounding(order, curves.degree, curves.dtype)
    if not return_info:
        return curves
    return curves, describe_uneven(table_of(curves), given[0], as_data(given[1], samples), form=form)


def _in_order(samples: AnyArray, x: Position) -> tuple[AnyArray, Position]:
    """Turns round a shared x that descends, which saves sorting each curve, and repeats a lone sample."""
    if samples.shape[-1] == 1:
        samples, x = jax.tree.map(lambda array: array[..., [0, 0]], (samples, x))
    if x.high.ndim == 1 and isinstance(x.high, np.ndarray) and x.high[0] > x.high[-1]:
        return jax.tree.map(turned_round, (samples, x))
    return samples, x


@kernel()
def _with_closing_x(x: Position, period: Position) -> Position:
    return periodic.closed(Knots.of(x), period).x


@kernel()
def _with_closing_sample(samples: Array) -> Array:
    return xp.concatenate([samples, samples[..., :1]], -1)
