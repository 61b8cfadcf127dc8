"""Curves with the points to evaluate them at, from many callers. Those of any lengths join into one batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backend.arrays import widened
from .._options.recipe import Recipe
from .driver import PLACES, Question, ask
from .engine import Batch, Engine
from .padding import Planner, block_values, coarse, coarse_rows

# The most samples in one call on a CPU, so that a large request does not hold it for long.
_BLOCK_VALUES = 2**18
# All shorter curves, and all fewer points, share one shape.
LEAST_WIDTH = 128


class Request(NamedTuple):
    """Every array has a row for each curve. NaN in x pads a short one."""

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray | None
    # Which curves have an x that is exactly even.
    uniform: np.ndarray
    # The points or edges; or for an integral its two limits, which are None for each curve's own ends.
    t: np.ndarray | None


def size_class(size: int) -> int:
    """Requests whose sizes have one class are joined at no cost."""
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


def _origins(request: Request) -> np.ndarray:
    """Float32 has one origin for a whole block, and a caller's distant x must not blur another's."""
    low, high = (pick.reduce(request.x, 1, keepdims=True) for pick in (np.fmin, np.fmax))
    return np.where((np.abs(low) > 16 * (high - low)) & (request.y.dtype == np.float32), low, 0)


def _near_zero(request: Request) -> Request:
    origin = _origins(request)
    return request._replace(x=request.x - origin, t=None if request.t is None else request.t - origin)


def _joined(arrays: Sequence[np.ndarray | None], value: float) -> np.ndarray | None:
    given = [array for array in arrays if array is not None]
    if len(given) < 2 or given[0].ndim == 1:
        return np.concatenate(given) if len(given) > 1 else arrays[0]
    width = max(array.shape[1] for array in given)
    return np.concatenate([widened(array, width, value) for array in given])


def answer(recipe: Recipe, requests: Sequence[Request], question: Question) -> list[np.ndarray]:
    """For each request, the answer at its own points. An integral is one column."""
    dtype, kind = requests[0].y.dtype, question.kind
    fields = zip(*(map(_near_zero, requests) if dtype == np.float32 else requests), strict=True)
    y, x, weights, uniform, t = map(_joined, fields, (np.nan, np.nan, 0, 0, np.nan))
    assert y is not None
    on_cpu = _block_values(*y.shape)
    planner = Planner(
        block_values(y.size, on_cpu) if y.size > _BLOCK_VALUES else on_cpu, always_coarse=True, least_width=LEAST_WIDTH
    )
    t = widened(t, size_class(t.shape[1])) if t is not None and kind == "means" else t
    values = ask(
        Engine(recipe, planner).parts(Batch(y, x, dtype, weights, uniform)), question._replace(points=t), planner
    )
    if places := PLACES.get(kind):
        values[places] += np.concatenate(list(map(_origins, requests)))
    else:
        values = values.astype(dtype, copy=False).reshape(len(y), -1)
    each = np.split(values, np.cumsum([len(request.y) for request in requests])[:-1])
    widths = [None if request.t is None else request.t.shape[1] - (kind == "means") for request in requests]
    return [own[..., :width] for own, width in zip(each, widths, strict=True)]
