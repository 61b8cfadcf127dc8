"""As `arrays`, for values on a grid whose axes come last. It needs no order in the x of an axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._axes.arguments import Extrapolate
from .._evenness import is_even
from .._options.recipe import Recipe
from .._surface import methods as surface
from .._surface import turns
from .._surface.arguments import require_distinct
from .._surface.grid_axis import MOST_AXES as MOST_AXES
from .._surface.result import Surface, stacked
from .arrays import as_numbers, result_dtype

# For each method, the options that it takes along several axes.
OPTIONS = {"piecewise": ("degree", "period"), "smooth": ("cutoff", "period"), "polynomial": ("k",)}


def _unwrapped(x: np.ndarray, recipe: Recipe) -> np.ndarray:
    return turns.unwrapped(x, recipe.period) if recipe.period else x


def check_axis(x: np.ndarray, name: str, recipe: Recipe, time_unit: str) -> None:
    """Once for all the chunks, which may be fitted later."""
    if len(x) < 1 + (recipe.method == "polynomial"):
        raise ValueError(f"a grid needs a node along each axis, or two for one polynomial, and {name} has {len(x)}")
    numbers = np.sort(_unwrapped(as_numbers(x, x[:0], time_unit)[0], recipe))
    require_distinct(np.sort(x) if x.dtype != object and not recipe.period else numbers, name)
    rounding = 4 * np.finfo(x.dtype if x.dtype.kind == "f" else float).eps * np.abs(numbers).max()
    if period := recipe.period:
        span = np.ptp(numbers[turns.without_halo(numbers, period, rounding)])
        if span > period + max(rounding, np.diff(numbers).min(initial=period) / 100):
            raise ValueError(f"{name} spans {span:g}, which is more than its period of {period:g}")
    if recipe.method == "polynomial" and not is_even(numbers, rounding):
        raise ValueError(f'one polynomial needs even x, and {name} is not: use method="piecewise", or "smooth"')


def check_recipes(recipes: Sequence[Recipe]) -> None:
    """What a curve would choose for itself, a surface must be told."""
    if recipes[0].method == "smooth" and not any(recipe.cutoff for recipe in recipes):
        raise TypeError('along several dimensions, method="smooth" needs a cutoff')
    if recipes[0].method == "polynomial" and any(recipe.k == "auto" for recipe in recipes):
        raise TypeError('along several dimensions, method="polynomial" needs a fixed k for each')


def _fitted(y: np.ndarray, x: Sequence[np.ndarray], recipes: Sequence[Recipe]) -> Surface:
    method = recipes[0].method
    options = {name: [getattr(recipe, name) for recipe in recipes] for name in OPTIONS[method]}
    if method == "polynomial":
        return surface.fit(y, options["k"], domain=[own[[0, -1]] for own in x])
    # A variable may have only axes that are not smoothed.
    if not any(options.get("cutoff", ())):
        options.pop("cutoff", None)
        return surface.piecewise(y, x, **options)
    return surface.smooth(y, x, **options)


def _is_product(points: Sequence[np.ndarray]) -> bool:
    """Whether each varies along axes of its own, in turn."""
    varying = [axis for t in points for axis, size in enumerate(t.shape) if size != 1]
    return varying == sorted(set(varying))


def values(
    y: np.ndarray,
    x: Sequence[np.ndarray],
    t: Sequence[np.ndarray],
    *,
    point_rank: int,
    recipes: Sequence[Recipe],
    nu: Sequence[int],
    extrapolate: Extrapolate,
    time_units: Sequence[str],
) -> np.ndarray:
    """The last `point_rank` axes of the points `t` follow the batch in the result. The others broadcast with it."""
    rank, dtype, nodes, points = len(x), result_dtype(y.dtype), [], []
    for axis, (own, given, unit) in enumerate(zip(x, t, time_units, strict=True), -rank):
        # Floats keep their dtype, which tells how they were rounded.
        own, given = (own, given) if own.dtype.kind == "f" else as_numbers(own, given, unit)
        order = np.argsort(own := _unwrapped(own, recipes[axis]))
        y = y if (np.diff(order) == 1).all() else y.take(order, axis)
        nodes.append(own[order])
        points.append(given)
    shape = np.broadcast_shapes(*(each.shape for each in points), y.shape[:-rank] + (1,) * point_rank)
    points = [each[(None,) * (len(shape) - each.ndim)] for each in points]
    batch, own_shape = shape[: len(shape) - point_rank], shape[len(shape) - point_rank :]
    if not math.prod(shape):
        return np.empty(shape, dtype)
    y = np.broadcast_to(y.astype(dtype, copy=False), batch + y.shape[-rank:])
    # The batch axes along which the points vary.
    paired = [axis for axis in range(len(batch)) if any(each.shape[axis] > 1 for each in points)]
    if paired:
        found = _at_own_points(y, nodes, points, paired, recipes, (0, *nu), extrapolate)
    else:
        f, shared = _fitted(y, nodes, recipes), [each[(0,) * len(batch)] for each in points]
        if _is_product(shared):
            found = f.on_grid(*(each.ravel() for each in shared), nu=nu, extrapolate=extrapolate)
        else:
            found = f(*shared, nu=nu, extrapolate=extrapolate)
    return np.asarray(found, dtype).reshape(batch + own_shape)


def _at_own_points(
    y: np.ndarray,
    x: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
    paired: list[int],
    recipes: Sequence[Recipe],
    nu: Sequence[int],
    extrapolate: Extrapolate,
) -> Any:
    """The `paired` axes of the batch become one more axis of the grid, on which each point names its surface."""
    batch_rank = y.ndim - len(x)
    last, sizes = range(batch_rank - len(paired), batch_rank), [y.shape[axis] for axis in paired]
    y, *points = (np.moveaxis(each, paired, last) for each in (y, *points))
    points = [each[(0,) * last.start] for each in points]
    f = stacked(_fitted(y.reshape(*y.shape[: last.start], -1, *y.shape[batch_rank:]), x, recipes))
    which = np.arange(math.prod(sizes)).reshape(*sizes, *(1,) * (points[0].ndim - len(sizes)))
    return np.moveaxis(np.asarray(f(which, *points, nu=nu, extrapolate=extrapolate)), last, paired)
