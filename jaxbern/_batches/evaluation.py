"""Questions a collection at shared points, or at each curve's own, in calls of few shapes. Answers are NumPy arrays."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .._arguments.inputs import Extrapolate
from .._results.collection import Collection, parts_of
from .._results.parts import Part, gathered, with_arrays
from .padding import Planner, device_memory, repeating_last, widened

# The most points in one call: where shapes are coarse, otherwise, and times the size of a basis.
COARSE_POINTS, _POINTS, _BASIS_VALUES = 1024, 2**16, 2**23


def shared_if_alike(x: np.ndarray) -> np.ndarray:
    """One row in place of rows that are all the same."""
    # The last row is tried first, which nearly always settles it.
    alike = (
        x.ndim == 2 and np.array_equal(x[0], x[-1], True) and np.array_equal(x, np.broadcast_to(x[0], x.shape), True)
    )
    return x[0] if alike else x


def _for_part(part: Part, x: np.ndarray, planner: Planner) -> np.ndarray:
    """From one row, or one for each curve of the collection: one row, or one for each row of the part."""
    x = x if x.ndim == 1 else x[part.rows]
    x = shared_if_alike(x) if planner.specialises(len(part.rows)) else x
    return x if x.ndim == 1 else repeating_last(x, part.curves.batch_shape[0])


def _of_each(collection: Collection, answer: Callable[[Part], np.ndarray]) -> np.ndarray:
    parts = parts_of(collection)
    return np.asarray(gathered(parts, [answer(part) for part in parts]))


def methods(collection: Collection) -> np.ndarray:
    """The name of each curve's method."""
    return _of_each(collection, lambda part: np.full(len(part.rows), part.method))


def period(collection: Collection) -> float | None:
    """That which all the curves share."""
    return parts_of(collection)[0].period


def ends(collection: Collection) -> np.ndarray:
    """[curve, 2]: each curve's first and last sample, or the domain that it was given."""
    return _of_each(collection, lambda part: part.ends)


def values(collection: Collection, x: np.ndarray, nu: int = 0, extrapolate: Extrapolate = False) -> np.ndarray:
    """[curve, point]. Derivative -1 is the integral from the first sample."""
    return _of_each(collection, lambda part: part_values(part, x, nu, extrapolate, Planner()))


def part_values(part: Part, x: np.ndarray, nu: int, extrapolate: Extrapolate, planner: Planner) -> np.ndarray:
    if nu < 0:
        with device_memory("an integral"):
            part = part._replace(curves=with_arrays(jax.block_until_ready, part.curves.antiderivative()))
    x, nu = _for_part(part, x, planner), max(nu, 0)
    count = x.shape[-1]
    most = min(COARSE_POINTS if planner.always_coarse else _POINTS, _BASIS_VALUES // min(part.basis_size, 2**11))
    step, blocks, done = min(planner.points(part.curves.batch_shape[0], count), most), [], 0
    while done < count:
        # The last point is repeated, so that all calls have one shape.
        t = x[..., done : done + step]
        t = t if t.shape[-1] == step else repeating_last(t.T, step).T
        try:
            with device_memory(f"one point of {len(part.rows)} curves"):
                blocks.append(np.asarray(part.values(t, nu, extrapolate))[: len(part.rows), : count - done])
        except MemoryError:
            if step == 1:
                raise
            step //= 2
        else:
            done += step
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, 1)


def integrals(collection: Collection, limits: np.ndarray | None = None, extrapolate: Extrapolate = False) -> np.ndarray:
    """Between each curve's two `limits`, by default its ends."""
    return _of_each(collection, lambda part: part_integrals(part, limits, extrapolate, Planner()))


def part_integrals(part: Part, limits: np.ndarray | None, extrapolate: Extrapolate, planner: Planner) -> np.ndarray:
    own = None if limits is None else _for_part(part, limits, planner)
    with device_memory("an integral"):
        return np.asarray(part.integrals(own, extrapolate))[: len(part.rows)]


def means(collection: Collection, edges: np.ndarray, extrapolate: Extrapolate) -> np.ndarray:
    """[curve, bin], for one row of edges or one for each curve."""
    return _of_each(collection, lambda part: part_means(part, edges, extrapolate, Planner()))


def part_means(part: Part, edges: np.ndarray, extrapolate: Extrapolate, planner: Planner) -> np.ndarray:
    with device_memory("an integral"):
        return np.asarray(part.means(_for_part(part, edges, planner), extrapolate))[: len(part.rows)]


def part_roots(part: Part, level: float, between: Any = None, size: int | None = None) -> np.ndarray:
    """[curve, root] in float64, padded with NaN."""
    with device_memory("a search"):
        return np.asarray(part.curves.roots(level, between=between, size=size), float)[: len(part.rows)]


def part_peaks(part: Part, prominence: float, size: int | None = None) -> np.ndarray:
    """[curve, field, peak] in float64, padded with NaN. The fields are those of `Peaks`."""
    with device_memory("a search"):
        fields = part.curves.peaks(prominence, size=size)
        return np.stack([np.asarray(field, float) for field in fields], 1)[: len(part.rows)]


def _lists(collection: Collection, search: Callable[[Part], np.ndarray]) -> np.ndarray:
    each = list(map(search, parts_of(collection)))
    most = max(own.shape[-1] for own in each)
    return gathered(parts_of(collection), [widened(own, most, np.nan) for own in each])


def roots(collection: Collection, level: float, between: Any = None) -> np.ndarray:
    return _lists(collection, lambda part: part_roots(part, level, between))


def peaks(collection: Collection, prominence: float) -> np.ndarray:
    return _lists(collection, lambda part: part_peaks(part, prominence))


def part_extremes(part: Part) -> np.ndarray:
    """[curve, 4] in float64: the minimum, its x, the maximum and its x. NaN for a type that cannot be searched."""
    if not part.can_be_searched:
        return np.full((len(part.rows), 4), np.nan)
    with device_memory("a search"):
        x, value = part.extremes()
        return np.stack([np.asarray(value, float), np.asarray(x, float)], -1).reshape(-1, 4)[: len(part.rows)]


def extremes(collection: Collection) -> np.ndarray:
    return _of_each(collection, part_extremes)
