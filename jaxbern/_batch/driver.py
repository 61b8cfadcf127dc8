"""The one driver: asks a question of curves that come a block at a time, in calls of few shapes that fit the device.

The command, the service and both adapters ask through here. Answers are NumPy arrays with a row for each curve.
"""

import functools
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from .._axes.arguments import Direction, Extrapolate
from .._backend.arrays import widened
from .._curve.curve import Curve, pieces_in
from .collection import Collection, parts_of
from .padding import Planner, device_memory, repeating_last, shared_if_alike
from .parts import Part, basis_size, both_extremes, gathered, over_parts, padded_means

# The most points in one call: where shapes are coarse, otherwise, and times the size of a basis.
COARSE_POINTS, _POINTS, _BASIS_VALUES = 1024, 2**16, 2**23

Kind = Literal["values", "integral", "means", "roots", "peaks", "extremes"]
# Where the answers of each search hold x.
PLACES: dict[str, Any] = {"roots": np.s_[:], "peaks": np.s_[:, 0], "extremes": np.s_[:, 1::2]}


class Question(NamedTuple):
    """What each kind answers for a curve. Searches answer in float64, and pad their lists with NaN.

    values    [point]        derivative `nu`, where -1 is the integral from the first sample
    integral  []             between two `points`, by default the curve's ends
    means     [bin]          between the `points`, which NaN may pad
    roots     [root]         at `level` in a `direction`, between two `points` if there are any
    peaks     [field, peak]  with a prominence of `level`; the fields are those of `Peaks`
    extremes  [4]            the minimum, its x, the maximum and its x
    """

    kind: Kind
    # One row, or one for each curve.
    points: Any = None
    nu: int = 0
    extrapolate: Extrapolate = False
    # One number, or an array with one for each curve.
    level: Any = 0
    # How many roots or peaks to give, by default all.
    size: int | None = None
    direction: Direction = None


def ask(parts: Iterable[Part] | Collection, question: Question, planner: Planner | None = None) -> np.ndarray:
    """The answers are in the order of the parts' rows."""
    parts, planner = parts_of(parts) if isinstance(parts, Collection) else parts, planner or Planner()
    if question.kind not in ("roots", "peaks"):
        answer = functools.partial(_answer, question, planner)
        return over_parts(parts, answer, question.points, are_own=np.ndim(question.points) == 2)
    # The lists of each part are as long as it needs.
    found = []
    for part in parts:
        own = question._replace(level=part.own(np.asarray(question.level)))
        found.append((part._replace(curves=None), _answer(own, planner, part.curves, question.points)))  # type: ignore[arg-type]
    most = max(lists.shape[-1] for _, lists in found)
    return gathered([part for part, _ in found], [widened(lists, most) for _, lists in found])


def _answer(question: Question, planner: Planner, curves: Curve, points: Any) -> np.ndarray:
    kind, _, nu, extrapolate, level, size, direction = question
    if points is not None and planner.specialises(curves.batch_shape[0]):
        points = shared_if_alike(points)
    if kind == "values":
        return _values(curves, points, nu, extrapolate, planner)
    with device_memory("an integral" if kind in ("integral", "means") else "a search"):
        if kind == "integral":
            a, b = (None, None) if points is None else np.moveaxis(points, -1, 0)
            return np.asarray(curves.integrate(a, b, extrapolate, per_curve=True))
        if kind == "means":
            return np.asarray(padded_means(curves, points, extrapolate))
        if kind == "roots":
            return np.asarray(curves.roots(level, direction, between=points, size=size), float)
        if kind == "peaks":
            return np.stack([np.asarray(field, float) for field in curves.peaks(level, size=size)], 1)
        x, value = (np.asarray(each, float) for each in both_extremes(curves))
        return np.stack([value, x], -1).reshape(-1, 4)


def _values(curves: Curve, x: np.ndarray, nu: int, extrapolate: Extrapolate, planner: Planner) -> np.ndarray:
    if nu < 0:
        with device_memory("an integral"):
            jax.block_until_ready(pieces_in(curves := curves.antiderivative()))
    (rows,), count = curves.batch_shape, x.shape[-1]
    most = min(COARSE_POINTS if planner.always_coarse else _POINTS, _BASIS_VALUES // min(basis_size(curves), 2**11))
    step, blocks, done = min(planner.points(rows, count), most), [], 0
    while done < count:
        # The last point is repeated, so that all calls have one shape.
        t = x[..., done : done + step]
        t = t if t.shape[-1] == step else repeating_last(t.T, step).T
        try:
            with device_memory(f"one point of {rows} curves"):
                blocks.append(np.asarray(curves(t, max(nu, 0), extrapolate, t.ndim == 2))[:, : count - done])
        except MemoryError:
            if step == 1:
                raise
            step //= 2
        else:
            done += step
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, 1)


def methods(collection: Collection) -> np.ndarray:
    """The name of each curve's method."""
    parts = parts_of(collection)
    return gathered(parts, [np.full(len(part.rows), part.method) for part in parts])


def ends(collection: Collection) -> np.ndarray:
    """[curve, 2]: each curve's first and last sample, or the domain that it was given."""
    parts = parts_of(collection)
    return gathered(parts, [part.ends for part in parts])
