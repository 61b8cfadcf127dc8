"""The three methods, along each axis of a grid in turn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes.abscissas import measures_for, on_x
from .._axes.arguments import as_degree, as_domain, as_real, owned
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import fill, is_traced
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.shapes import AnyArray
from .._bernstein import fit as polynomials
from .._curve.curve import pieces_in
from .._curve.spline import Spline
from .._interpolate.windows import Form
from .._options.order import is_auto
from .._options.recipe import Recipe
from .._smooth import smooth as smoothing
from .arguments import for_each_axis, grid_entries, grid_values, read_axes
from .grid_axis import GridAxis, plain_frame
from .programs import Grid
from .result import Surface
from .splines import spline_coefficients, widths_beside


@in_callers_library
def fit(values: ArrayLike, k: Any, *, domain: Sequence[Any]) -> Surface:
    """One polynomial for values on an even grid: the iterated Bernstein operator along each axis in turn.

    Args:
        values: Shape `batch + grid`. Along each axis of the grid they run from one end of its domain to the other.
        k: An integer from 1, or `math.inf`: one for all axes, or one for each.
        domain: For each of the one to four axes, the x of its first and of its last node.

    >>> f = jb.surface.fit([[0, 0, 0], [0, 1, 4]], float("inf"), domain=((0, 1), (0, 2)))
    >>> print(f"{f(0.5, 1.5):.4f} {f.integrate():.4f}")
    1.1250 1.3333
    """
    domains = grid_entries(domain, "domain", "a pair")
    coefficients, rank = grid_values(values, len(domains)), len(domains)
    for order, ends in zip(for_each_axis(k, "k", rank), domains, strict=True):
        if is_auto(order):
            raise ValueError('a surface needs a fixed k, an integer or math.inf: "auto" would differ from line to line')
        if coefficients.shape[-rank] < 2:
            raise ValueError(
                f"one polynomial needs 2 nodes or more along each axis, but values has shape {np.shape(values)}"
            )
        as_degree(coefficients.shape[-rank] - 1, "the degree of values")
        # Each fit moves its axis to the end, so after the last they are in order again.
        coefficients = polynomials.fit(coefficients, order, domain=ends, axis=-rank).coefficients
    axes = tuple(GridAxis("polynomial", np.array(as_domain(ends)[0]).tobytes(), "float64") for ends in domains)
    return Surface(Grid(coefficients, axes, (None,) * rank))


@in_callers_library
def piecewise(values: ArrayLike, x: Sequence[Any], *, degree: Any = "auto", period: Any = None) -> Surface:
    """Passes through values on a grid, as `jb.piecewise` with `adaptive=False` does along each axis.

    Beside a value that is NaN the degree falls, so that only the cells around it are NaN.

    Args:
        values: Shape `batch + grid`.
        x: For each of the one to four axes, the x of its nodes, rising or falling. They may be uneven, and may be
            floats, integers, dates or durations.
        degree: That of the windows: one for all axes, or one for each. "auto" is 8 on even x, and 4 or less on other x.
        period: Count x modulo this: one for all axes, or one for each with None for an open one. If the last node
            lies a period after the first, they count as one, with their mean. A halo is left out, and one step that
            is many times the others lies outside the grid.

    >>> lon = np.arange(0, 360, 10)
    >>> f = jb.surface.piecewise(np.outer([1, 3], np.cos(np.radians(lon))), x=([0, 1], lon), period=(None, 360))
    >>> print(f"{f(0.5, -5):.4f}")
    1.9924
    """
    nodes = grid_entries(x, "x", "an array")
    samples, axes, rising = read_axes(grid_values(values, len(nodes)), nodes, period)
    return _surface(owned(samples), list(map(_in_windows, axes, for_each_axis(degree, "degree", len(axes)))), rising)


@in_callers_library
def smooth(values: ArrayLike, x: Sequence[Any], *, cutoff: Any, period: Any = None) -> Surface:
    """Smooths values on a grid, as `jb.smooth` with a cutoff does along each axis.

    A value that is NaN is left out of the smoothing, and the surface is NaN within two cells of it.

    Args:
        values: Real numbers, with shape `batch + grid`.
        x: For each of the one to four axes, the x of its nodes, as `piecewise` takes them.
        cutoff: The period of the waves that are halved, in the units of x or as a duration: one for all axes, or one
            for each. It may be traced. Along an axis with None, the surface passes through the values.
        period: As `piecewise` takes it.

    >>> u = np.arange(200)
    >>> f = jb.surface.smooth(np.outer(np.cos(2 * np.pi * u / 20), np.ones(200)), x=(u, u), cutoff=20)
    >>> print(f"{f(100, 50):.2f}")
    0.50
    """
    nodes = grid_entries(x, "x", "an array")
    coefficients, axes, rising = read_axes(grid_values(as_real(values, "values"), len(nodes)), nodes, period)
    cutoffs = for_each_axis(cutoff, "cutoff", len(axes))
    if all(wave is None for wave in cutoffs):
        raise ValueError("smooth needs a cutoff on at least one axis: to pass through the values, use piecewise")
    for axis, (along, own, wave) in enumerate(zip(axes, rising, cutoffs, strict=True), -len(axes)):
        if wave is None or len(own) == 1:
            axes[axis] = _in_windows(along, "auto")
        else:
            coefficients = _smoothed(coefficients, along, own, wave, axis)
    return _surface(coefficients, axes, rising)


def _surface(coefficients: AnyArray, axes: list[GridAxis], x: list[AnyArray]) -> Surface:
    return Surface(Grid(coefficients, tuple(axes), tuple(None if isinstance(own, np.ndarray) else own for own in x)))


def _in_windows(along: GridAxis, degree: Any) -> GridAxis:
    form = Form.of(Recipe.read("piecewise", degree=degree).degree)
    return along._replace(kind="windows", degree=form.degree, end_degree=form.end_degree)


@kernel("axis")
def _as_lines(values: Array, axis: int) -> Array:
    """An infinite value would spoil its whole line, so it is a gap too."""
    return xp.moveaxis(fill(xp.isfinite(values), values), axis, -1)


def _smoothed(values: AnyArray, along: GridAxis, x: AnyArray, cutoff: Any, axis: int) -> Array:
    lines = _as_lines(values, axis)
    # B-splines cannot hold the corners beside a long cell.
    curves = smoothing.by_recipe(lines, x, Recipe("smooth", cutoff=cutoff, period=along.period), holds_gaps=False)
    # Within a trace, each of the three readings would compile its own smoother in case of gaps.
    curves = Spline(pieces_in(curves)) if is_traced(lines) else curves
    frame = plain_frame(along)
    nodes = Position(x) if isinstance(x, Array) else frame.scale.numbers(x)
    widths = on_x(widths_beside, nodes, measures_for(nodes, frame), real=lines.dtype)
    return spline_coefficients(lines, [curves(x, nu, extrapolate=True) for nu in range(3)], widths, axis)
