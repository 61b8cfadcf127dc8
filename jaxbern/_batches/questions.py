"""Curves with the points to evaluate them at, from many callers. Those of any lengths join into one batch."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._arguments.inputs import Extrapolate
from .._methods.recipe import Recipe
from .._results.parts import Part
from .engine import Batch, Engine
from .evaluation import part_extremes, part_integrals, part_means, part_peaks, part_roots, part_values
from .padding import Planner, coarse, coarse_rows, widened

# The most samples in one call, so that a large question does not hold the device for long.
_BLOCK_VALUES = 2**18
# All shorter curves, and all fewer points, share one shape.
LEAST_WIDTH = 128
_SEARCHES: dict[str, Callable[[Part, float], np.ndarray]] = {
    "roots": part_roots,
    "peaks": part_peaks,
    "extremes": lambda part, _: part_extremes(part),
}


class Question(NamedTuple):
    """Every array has a row for each curve. NaN in x pads a short one."""

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray | None
    # Which curves have an x that is exactly even.
    uniform: np.ndarray
    # The points or edges; or for an integral its two limits, which are None for each curve's own ends.
    t: np.ndarray | None


def size_class(size: int) -> int:
    """Questions whose sizes have one class are joined at no cost."""
    return max(coarse(size), LEAST_WIDTH)


def evenly(domain: Sequence[float], lengths: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    """The x of curves that each span the domain. Without `lengths`, all have the full width."""
    if lengths is None:
        return np.broadcast_to(np.linspace(domain[0], domain[1], shape[1]), shape)
    index, last = np.arange(shape[1]), lengths[:, None] - 1
    x = domain[0] + index * ((domain[1] - domain[0]) / np.maximum(last, 1))
    return np.where(index < last, x, np.where(index == last, domain[1], np.nan))


def _block_values(rows: int, samples: int) -> int:
    return min(coarse_rows(rows) * size_class(samples), _BLOCK_VALUES)


def operations(recipe: Recipe, rows: int, samples: int, points: int) -> float:
    """Roughly, in the time of a matrix product's operations, as measured on a CPU."""
    rows += -rows % max(_block_values(rows, samples) // size_class(samples), 1)
    if recipe.method != "smooth":
        return rows * (1e3 * samples + 2e3 * points)
    degree = 0 if recipe.degree == "auto" else recipe.degree
    each = 8e3 + 4e4 * recipe.robust + 10 * degree**2 * (18 + degree)
    return rows * (each * samples * (4 if recipe.period else 1) + (1e3 + 50 * degree) * points)


def _origins(question: Question) -> np.ndarray:
    """Float32 has one origin for a whole block, and a caller's distant x must not blur another's."""
    low, high = (pick.reduce(question.x, 1, keepdims=True) for pick in (np.fmin, np.fmax))
    return np.where((np.abs(low) > 16 * (high - low)) & (question.y.dtype == np.float32), low, 0)


def _near_zero(question: Question) -> Question:
    origin = _origins(question)
    return question._replace(x=question.x - origin, t=None if question.t is None else question.t - origin)


def _joined(arrays: Sequence[np.ndarray | None], value: float) -> np.ndarray | None:
    given = [array for array in arrays if array is not None]
    if len(given) < 2 or given[0].ndim == 1:
        return np.concatenate(given) if len(given) > 1 else arrays[0]
    width = max(array.shape[1] for array in given)
    return np.concatenate([widened(array, width, value) for array in given])


def _fitted(recipe: Recipe, questions: Sequence[Question]) -> tuple[Iterator[Part], np.ndarray | None, Planner]:
    """The curves of all the questions, a block at a time, and their points."""
    dtype = questions[0].y.dtype
    fields = zip(*(map(_near_zero, questions) if dtype == np.float32 else questions), strict=True)
    y, x, weights, uniform, t = map(_joined, fields, (np.nan, np.nan, 0, 0, np.nan))
    assert y is not None
    planner = Planner(_block_values(*y.shape), always_coarse=True, least_width=LEAST_WIDTH)
    return Engine(recipe, planner).parts(Batch(y, x, dtype, weights, uniform)), t, planner


def _apart(values: np.ndarray, questions: Sequence[Question]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(question.y) for question in questions])[:-1])


def search(recipe: Recipe, questions: Sequence[Question], kind: str, level: float) -> list[np.ndarray]:
    """For each question, its "roots", "peaks" or "extremes" as `evaluation` has them. `level` is for the first two."""
    ask, rows = _SEARCHES[kind], sum(len(question.y) for question in questions)
    found = [(part.rows, ask(part, level)) for part in _fitted(recipe, questions)[0]]
    values = np.full((rows, *found[0][1].shape[1:-1], max(own.shape[-1] for _, own in found)), np.nan)
    for places, own in found:
        values[places, ..., : own.shape[-1]] = own
    x = values[:, 1::2] if kind == "extremes" else values[:, 0] if kind == "peaks" else values
    x += np.concatenate(list(map(_origins, questions)))
    return _apart(values, questions)


def answer(recipe: Recipe, questions: Sequence[Question], nu: int | str, extrapolate: Extrapolate) -> list[np.ndarray]:
    """For each question, [curve, point] values of derivative `nu`, [curve, bin] "means" or [curve, 1] "integral"."""
    (parts, t, planner), rows = _fitted(recipe, questions), sum(len(question.y) for question in questions)
    fewer = int(nu == "means")
    values = np.empty((rows, 1 if nu == "integral" or t is None else t.shape[1] - fewer), questions[0].y.dtype)
    for part in parts:
        if nu == "integral" or t is None:
            values[part.rows, 0] = part_integrals(part, t, True, planner)
        elif isinstance(nu, str):
            edges = widened(t, size_class(t.shape[1]))
            values[part.rows] = part_means(part, edges, extrapolate, planner)[:, : values.shape[1]]
        else:
            values[part.rows] = part_values(part, t, nu, extrapolate, planner)
    each = _apart(values, questions)
    return [own if q.t is None else own[:, : q.t.shape[1] - fewer] for own, q in zip(each, questions, strict=True)]
