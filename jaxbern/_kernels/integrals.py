"""Integrals of piecewise functions between any limits.

A difference of two antiderivative values would carry the rounding, and any NaN, of everything before the lower limit.
So only the pieces between the limits are added.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._runtime.fusion import stored
from .._runtime.lookup import take
from .._runtime.shapes import Inexact, Int
from .position import Position, distance


def gauss_rule(degree: int) -> list[tuple[float, float]]:
    """Nodes in [0, 1], each with its weight, that integrate a polynomial of `degree` exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def _run_sums(
    terms: Inexact[Array, "*batch piece"], first: Int[Array, "*#batch run"], count: Int[Array, "*#batch run"]
) -> Inexact[Array, "*batch run"]:
    """`terms[first : first + count].sum()` for each run, from sums of 1, 2, 4, ... neighbours."""
    size = terms.shape[-1]

    def double(state: Any, length: Array) -> tuple[Any, None]:
        sums, start, total = state
        used = count & length > 0
        total += jnp.where(used, take(sums, start), 0)
        return (sums + jnp.roll(sums, -length, -1), start + jnp.where(used, length, 0), total), None

    start = terms, first, jnp.zeros_like(take(terms, first))
    return lax.scan(double, start, 2 ** jnp.arange(size.bit_length(), dtype=jnp.int32))[0][-1]


def integral_between(
    a: Position,
    b: Position,
    pieces: int,
    find: Callable[[Position], Array],
    edge: Callable[[Array], Position],
    area: Callable[[Array, Array, Array], Array],
    wholes: Inexact[Array, "*batch piece"] | None = None,
) -> Inexact[Array, "*batch limit"]:
    """The limits have one shape and structure.

    `find` gives a point's piece and `edge` where a piece begins; the first and the last run on without end.
    `area(piece, start, length)` integrates within a piece, from `start` past its edge. It also gives the `wholes`,
    each piece's integral, unless the caller has a quicker way.
    """
    forward = distance(a, b) >= 0
    low, high = (jax.tree.map(lambda one, other: jnp.where(forward, one, other), *ends) for ends in ((a, b), (b, a)))
    first, last = find(low), find(high)
    every = lax.broadcasted_iota(jnp.int32, (*first.shape[:-1], pieces if wholes is None else 0), first.ndim - 1)
    alone = first == last
    head = distance(edge(first), low), jnp.where(alone, distance(low, high), distance(low, edge(first + 1)))
    tail = jnp.where(alone, 0, distance(edge(last), high))
    whole = distance(edge(every), edge(every + 1))
    # One call serves all three kinds of part, so that it compiles once.
    areas = area(
        jnp.concatenate([first, last, every], -1),
        jnp.concatenate([head[0], jnp.zeros_like(tail), jnp.zeros_like(whole)], -1),
        jnp.concatenate([head[1], tail, whole], -1),
    )
    areas, limits = stored(areas), first.shape[-1]
    heads, tails = areas[..., :limits], areas[..., limits : 2 * limits]
    wholes = areas[..., 2 * limits :] if wholes is None else wholes
    # A limit on an edge takes nothing from the piece beyond it, not even a NaN.
    heads, tails = (
        jnp.where((size == 0) & jnp.isnan(part), 0, part) for part, size in ((heads, head[1]), (tails, tail))
    )
    total = heads + _run_sums(wholes, first + 1, jnp.maximum(last - first - 1, 0)) + tails
    return jnp.where(forward, total, -total)
