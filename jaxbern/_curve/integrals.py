"""Integrals of piecewise functions between any limits.

A difference of two antiderivative values would carry the rounding, and any NaN, of everything before the lower limit.
So only the pieces between the limits are added.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from .._axes.position import Position, chosen, distance, side_by_side
from .._backend import xp
from .._backend.fusion import stored
from .._backend.lookup import take
from .._backend.loops import scan
from .._backend.shapes import Inexact, Int

if TYPE_CHECKING:
    from .pieces import Pieces


def gauss_rule(degree: int) -> list[tuple[float, float]]:
    """Nodes in [0, 1], each with its weight, that integrate a polynomial of `degree` exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def _run_sums(
    terms: Inexact[Array, "*batch cell"], first: Int[Array, "*#batch run"], count: Int[Array, "*#batch run"]
) -> Inexact[Array, "*batch run"]:
    """`terms[first : first + count].sum()` for each run, from sums of 1, 2, 4, ... neighbours."""
    size = terms.shape[-1]

    def double(state: Any, length: Array) -> tuple[Any, None]:
        sums, start, total = state
        used = count & length > 0
        total = total + xp.where(used, take(sums, start), 0)
        return (sums + xp.roll(sums, -length, -1), start + xp.where(used, length, 0), total), None

    start = terms, first, xp.zeros_like(take(terms, first))
    return scan(double, start, 2 ** xp.arange(size.bit_length(), dtype=np.int32))[0][-1]


def integral_between(pieces: "Pieces", a: Position, b: Position) -> Inexact[Array, "*batch limit"]:
    """The head in the cell of the lower limit, the whole cells after it, and the tail in the cell of the upper one."""
    axis, forward = pieces.axis, distance(a, b) >= 0
    low, high = chosen(forward, a, b), chosen(forward, b, a)
    first, last = pieces.find(low), pieces.find(high)
    alone = first == last
    head = xp.where(alone, distance(low, high), distance(low, axis.knot(first + 1)))
    tail = xp.where(alone, 0, distance(axis.knot(last), high))
    # One call serves both kinds of part, so that it compiles once.
    starts = side_by_side(distance(axis.knot(first), low), xp.zeros_like(tail))
    heads, tails = xp.split(stored(pieces.areas(side_by_side(first, last), starts, side_by_side(head, tail))), 2, -1)
    wholes = stored(pieces.cell_areas())
    # A limit on a knot takes nothing from the cell beyond it, not even a NaN.
    heads, tails = (xp.where((size == 0) & xp.isnan(part), 0, part) for part, size in ((heads, head), (tails, tail)))
    total = heads + _run_sums(wholes, first + 1, xp.maximum(last - first - 1, 0)) + tails
    return xp.where(forward, total, -total)
