"""Even samples at points that few curves share, where weights for each point would cost more than they save.

A cell's polynomial is (1 - s) u0 + s u1 + s (1 - s) (u2 + u3 m + u4 m^2 + ...), with m = s - 1/2, which is exact at
both samples. In every inner cell the terms u are the same sums of the samples nearby, so the program holds their
factors as numbers. The terms of the few other cells are worked out first and put after the samples. Each point then
reads one run, and all is a single loop.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.blocks import by_points
from .._backend.cache import cached
from .._backend.lookup import take_runs
from .._backend.shapes import Float, Inexact, Int
from .stencil import Stencil, spread, table, weighted


class _Plan(NamedTuple):
    inner: Float[np.ndarray, "term tap"]
    # How far an inner cell's first tap lies before it.
    lead: int
    # From the first samples to the terms of the cells before the inner ones, and from the last to those after them.
    before: Float[np.ndarray, "sample cell*term"]
    after: Float[np.ndarray, "sample cell*term"]


@cached
def _plan(stencil: Stencil, template: int, order: int, highest: int) -> _Plan:
    powers = table(stencil, template, order, highest)
    taps, middle = powers.shape[-1], (template - 1) // 2
    # Dividing by s (1 - s), and then moving the origin to the middle, keeps a zero at the top exactly zero.
    bubble = -np.cumsum(powers[:1:-1, ::2], 0)[::-1]
    for done in range(len(bubble)):
        for power in reversed(range(done, len(bubble) - 1)):
            bubble[power] += bubble[power + 1] / 2
    while len(bubble) and not bubble[-1].any():
        bubble = bubble[:-1]
    terms = np.concatenate([powers[:1, ::2], powers[:1, 1::2], bubble])

    cells = np.arange(template - 1)
    firsts = stencil.first_tap(cells, template)
    alike = (terms == terms[:, middle, None]).all((0, 2)) & (cells - firsts == middle - firsts[middle])
    matrix = np.zeros((firsts[-1] + taps, len(cells), max(len(terms), taps)))
    for cell, first in enumerate(firsts):
        matrix[first : first + taps, cell, : len(terms)] = terms[:, cell].T
    before, after = cells[:middle][~alike[:middle]].max(initial=-1) + 1, cells[middle:][~alike[middle:]]
    ends = matrix[:, :before], matrix[:, after.min(initial=len(cells)) :]
    return _Plan(terms[:, middle], int(middle - firsts[middle]), *(end.reshape(len(end), -1) for end in ends))


def evaluate(
    samples: Inexact[Array, "*batch sample"],
    cell: Int[Array, "point"],
    along: Float[Array, "point"],
    stencil: Stencil,
    order: int,
    highest: int,
) -> Inexact[Array, "*batch point"]:
    """A derivative in units of cells, at `along` from the left edge of each `cell`. The orders are those of `table`."""
    cells, real = samples.shape[-1] - 1, along.dtype.type
    plan = _plan(stencil, stencil.template(cells + 1), order, highest)
    samples = xp.diff(samples) if max(order, highest) > 0 else samples
    size, length, span = samples.shape[-1], max(plan.inner.shape), len(plan.before)
    before, after = plan.before.shape[1] // length, plan.after.shape[1] // length

    if before or after:
        ends = (samples[..., :span], plan.before), (samples[..., -span:], plan.after)
        samples = xp.concatenate([samples, *(spread(near, matrix.astype(real)) for near, matrix in ends)], -1)

    def values(points: tuple[Array, Array]) -> Array:
        cell, along = points
        inner, first = (cell >= before) & (cell < cells - after), cell - plan.lead
        if not before and not after:
            return _polynomial(take_runs(samples, first, plan.inner.shape[1]), plan.inner, None, along)
        first = xp.where(inner, first, size + length * xp.where(cell < before, cell, cell - (cells - after - before)))
        return _polynomial(take_runs(samples, first, length), plan.inner, inner, along)

    return by_points(values, (cell, along), samples.shape[:-1])


def _polynomial(run: list[Array], matrix: Float[np.ndarray, "term tap"], inner: Array | None, along: Array) -> Array:
    """The `run` holds samples for a point in an `inner` cell, and the terms themselves for any other."""
    terms: list[Any] = []
    for number, factors in enumerate(matrix):
        parts = [value * along.dtype.type(factor) for value, factor in zip(run, factors, strict=False) if factor]
        term = functools.reduce(xp.add, parts) if parts else xp.zeros_like(run[0])
        terms.append(term if inner is None else xp.where(inner, term, run[number]))
    total = weighted(terms[0], 1 - along) + weighted(terms[1], along)
    if len(terms) == 2:
        return total
    bubble = functools.reduce(lambda higher, term: higher * (along - 0.5) + term, terms[:1:-1])
    return total + weighted(bubble, along * (1 - along))
