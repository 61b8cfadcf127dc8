"""NumPy arrays in, NumPy arrays out, for scikit-learn and xarray.

Samples and points lie along the last axis, and the other axes broadcast.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._axes.accuracy import check_max_gap, least_spacing
from .._axes.arguments import Direction, Extrapolate, in_native_order
from .._axes.scale import Scale
from .._backend.library import in_callers_library
from .._backend.routes import expects_to_compile
from .._curve.questions import Peaks
from .._evenness import is_even
from .._interpolate.from_means import from_means
from .._options.recipe import Recipe
from .baseline import above_baseline
from .driver import PLACES, Question, ask
from .engine import Batch, Engine
from .padding import Planner, block_values, shared_if_alike
from .parts import Part

# Blocks have few shapes, as each chunk of a cube has its own number of curves with gaps. One product needs no blocks.
_BLOCK_VALUES = 2**20
_EPSILON = np.finfo(float).eps


def result_dtype(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, np.float32) if dtype.kind in "fc" else np.dtype(float)


def as_numbers(x: np.ndarray, t: np.ndarray, time_unit: str) -> tuple[np.ndarray, np.ndarray]:
    """In float64. Dates and integers are measured from one of x, so that they keep their digits."""
    if x.dtype == object:
        # Dates of other calendars have ordinary durations between them.
        x, t = ((each - x.flat[0]).astype("m8[us]") for each in (x, t))
    scale = Scale(str(in_native_order(x).dtype))
    places = scale.numbers(x), scale.numbers(t)
    origin = 0 if x.dtype.kind == "f" else np.nan_to_num(np.fmin.reduce(places[0].high, None))
    factor = np.timedelta64(1, scale.base) / np.timedelta64(1, time_unit) if scale.time else 1  # type: ignore[call-overload]
    x, t = ((high - origin + (0 if low is None else low)) * factor for high, low in places)
    return x, t


def check_spacing(x: np.ndarray, recipe: Recipe, time_unit: str = "s") -> None:
    """Once for all the curves, since they may be fitted later and a chunk at a time."""
    if recipe.max_gap and x.size:
        spacing = least_spacing(np.sort(as_numbers(x, x[..., :0], time_unit)[0]))
        check_max_gap(recipe.max_gap, spacing, time_unit if x.dtype.kind in "mMO" else None)


def _is_one_even_row(x: np.ndarray) -> bool:
    if x.ndim > 1 or not np.isfinite(x).all():
        return False
    return bool(is_even(np.sort(x), min(4 * _EPSILON * np.abs(x).max(), 1e-9 * np.ptp(x) / (len(x) - 1))))


class _Rows(NamedTuple):
    """[curve, sample] and [curve, point]; `x` and `t` have one axis if all curves share them."""

    y: np.ndarray
    x: np.ndarray
    t: np.ndarray
    # None, or shaped as x may be.
    weights: Any = None
    # For a search: [curve, 1], or [1] for all.
    level: Any = None

    def only(self, rows: np.ndarray) -> "_Rows":
        if len(rows) == len(self.y):
            return self
        return _Rows._make(each if np.ndim(each) < 2 else each[rows] for each in self)


def _with_ends_met(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Points that float32 has put just beyond x, moved onto it. In float64 nothing shows how they were rounded."""
    first, last = (pick.reduce(x, -1, keepdims=True) for pick in (np.fmin, np.fmax))
    inside = np.clip(t, first, last)
    return np.where(np.abs(t - inside) <= 4 * np.finfo(np.float32).eps * np.maximum(-first, last), inside, t)


def _as_rows(
    y: np.ndarray, x: np.ndarray, t: np.ndarray, time_unit: str, weights: Any = None, level: Any = None
) -> tuple[_Rows, tuple[int, ...]]:
    batch = np.broadcast_shapes(*(np.shape(each)[:-1] for each in (y, x, t, weights, level)))

    def flat(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, batch + array.shape[-1:]).reshape(math.prod(batch), array.shape[-1])

    def beside(array: np.ndarray) -> np.ndarray:
        if math.prod(array.shape[:-1]) == 1:
            return array.ravel()
        return shared_if_alike(flat(array)) if math.prod(batch) else flat(array)

    is_rounded = np.float32 in (x.dtype.type, t.dtype.type)
    x, t = as_numbers(x, t, time_unit) if x.size else (x.astype(float), np.zeros(t.shape))
    t = _with_ends_met(t, x) if is_rounded and x.size else t
    weights = None if weights is None else beside(np.where(weights == weights, weights, 0.0))
    samples = flat(y.astype(result_dtype(y.dtype), copy=False))
    return _Rows(samples, beside(x), beside(t), weights, None if level is None else beside(level)), batch


def _answers(recipe: Recipe, curves: _Rows, question: Question, shape: tuple[int, ...]) -> np.ndarray:
    """Each has this `shape`, or is a longer list, after an axis of any draws.

    Curves with too few samples are skipped: a cube may have many.
    """
    drawn = (recipe.draws,) if recipe.draws else ()
    usable, draws = curves.y == curves.y, recipe.draws or 1
    usable = usable if curves.weights is None else usable & (curves.weights != 0)
    counts = np.count_nonzero(usable & (curves.x == curves.x) if np.isnan(curves.x).any() else usable, 1)
    rows = np.flatnonzero(counts >= (1 if question.extrapolate == "constant" and not recipe.needs_even else 2))
    dtype = float if question.kind in PLACES else curves.y.dtype
    if not len(rows) or (question.kind == "values" and not curves.t.size):
        return np.full((len(counts), *drawn, *shape), np.nan, dtype)
    (y, x, t, weights, level), even = curves.only(rows), _is_one_even_row(curves.x)
    if recipe.needs_even and not (even and (counts[rows] == y.shape[1]).all()):
        cause = "one polynomial" if recipe.method == "polynomial" else f"k = {recipe.k}"
        raise ValueError(f'{cause} needs even x and no gaps: use method="piecewise" without k, or "smooth"')
    is_product = even and recipe.takes_even and question.kind == "values" and (counts == y.shape[1]).all()
    planner = Planner(block_values(y.size * draws, _BLOCK_VALUES) // draws, expects_to_compile(y.size * draws))
    batch = Batch(y, x, y.dtype, weights, np.full(len(y), even))
    batch = batch._replace(y=above_baseline(batch, recipe, planner))
    t, level = (each.repeat(draws, 0) if np.ndim(each) == 2 and draws > 1 else each for each in (t, level))
    question = question._replace(points=t if t.size else None, level=0 if level is None else level.ravel())
    found = ask(Engine(recipe, Planner() if is_product else planner).parts(batch), question)
    found = found.reshape(len(y), *drawn, *found.shape[1:])
    if len(rows) == len(counts):
        return found.astype(dtype, copy=False)
    result = np.full((len(counts), *found.shape[1:]), np.nan, dtype)
    result[rows] = found
    return result


@in_callers_library
def _asked(
    question: Question,
    shape: tuple[int, ...],
    y: np.ndarray,
    x: np.ndarray,
    *,
    recipe: Recipe,
    time_unit: str = "s",
    weights: Any = None,
    level: Any = None,
) -> np.ndarray:
    """A place that a search finds is measured from its curve's lowest x."""
    points = x[..., :0] if question.points is None else question.points
    level = None if level is None else np.asarray(level, float)[..., None]
    curves, batch = _as_rows(y, x, points, time_unit, weights, level)
    result = _answers(recipe, curves, question, shape)
    if places := PLACES.get(question.kind):
        for each in np.moveaxis(result, 1, 0) if recipe.draws else [result]:
            each[places] -= np.fmin.reduce(curves.x, -1, keepdims=True)
    return result.reshape(batch + result.shape[1:])


def values(
    y: np.ndarray, x: np.ndarray, t: np.ndarray, *, nu: int, extrapolate: Extrapolate, **settings: Any
) -> np.ndarray:
    return _asked(Question("values", t, nu, extrapolate), t.shape[-1:], y, x, **settings)


def integrals(y: np.ndarray, x: np.ndarray, **settings: Any) -> np.ndarray:
    return _asked(Question("integral"), (), y, x, **settings)


def means(y: np.ndarray, x: np.ndarray, edges: np.ndarray, *, extrapolate: Extrapolate, **settings: Any) -> np.ndarray:
    return _asked(Question("means", edges, extrapolate=extrapolate), (len(edges) - 1,), y, x, **settings)


def peaks(y: np.ndarray, x: np.ndarray, *, size: int | None, **settings: Any) -> np.ndarray:
    """[*batch, field, peak]. The `level` is their least prominence."""
    return _asked(Question("peaks", size=size), (len(Peaks._fields), size or 0), y, x, **settings)


def roots(y: np.ndarray, x: np.ndarray, *, direction: Direction, size: int | None, **settings: Any) -> np.ndarray:
    """[*batch, 1, root]."""
    return _asked(Question("roots", size=size, direction=direction), (size or 0,), y, x, **settings)[..., None, :]


def extreme(y: np.ndarray, x: np.ndarray, *, highest: bool, **settings: Any) -> np.ndarray:
    """[*batch, 2]: its place and its value."""
    return _asked(Question("extremes"), (4,), y, x, **settings)[..., [3, 2] if highest else [1, 0]]


@in_callers_library
def of_means(
    y: np.ndarray,
    edges: np.ndarray,
    t: np.ndarray,
    *,
    nu: int | None,
    extrapolate: Extrapolate,
    time_unit: str,
    **options: Any,
) -> np.ndarray:
    """For `from_means(y, edges, **options)`: derivative `nu` at `t`, or without one the means between those."""
    curves, batch = _as_rows(y, edges, t, time_unit)
    part = Part(from_means(curves.y, curves.x, **options), np.arange(len(curves.y)))
    result = ask([part], Question("means" if nu is None else "values", curves.t, nu or 0, extrapolate))
    return result.astype(curves.y.dtype).reshape(batch + result.shape[-1:])


@in_callers_library
def filled(
    y: np.ndarray, x: np.ndarray, *, recipe: Recipe, extrapolate: Extrapolate, time_unit: str = "s", weights: Any = None
) -> np.ndarray:
    """The samples, with values in their gaps. Only the gaps are worked out."""
    curves, batch = _as_rows(y, x, x[..., :0], time_unit, weights)
    result, gaps = np.array(curves.y, order="C"), np.isnan(curves.y)
    counts = np.count_nonzero(gaps, 1)
    if len(rows := np.flatnonzero((counts > 0) & (counts < gaps.shape[1]))):
        gappy, counts, (row, column) = (
            curves._replace(y=result).only(rows),
            counts[rows],
            np.nonzero(gaps[rows]),
        )
        slot = np.arange(len(row)) - (counts.cumsum() - counts)[row]
        # A power of two, so that few widths compile.
        t = np.full((len(rows), min(max(1 << int(counts.max() - 1).bit_length(), 8), gaps.shape[1])), np.nan)
        t[row, slot] = np.broadcast_to(gappy.x, gappy.y.shape)[row, column]
        result[rows[row], column] = _answers(
            recipe, gappy._replace(t=t), Question("values", extrapolate=extrapolate), t.shape[1:]
        )[row, slot]
    return result.reshape(batch + y.shape[-1:])
