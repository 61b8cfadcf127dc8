"""Periodic curves beyond their own turn.

An integral of one is not periodic. With each turn it gains a polynomial, whose derivatives are its jumps between the
two ends. Bernoulli's polynomials add those gains up.
"""

import functools
from fractions import Fraction
from typing import Any

import jax
from jax import Array

from .._axes.position import Position, chosen, distance, joined
from .._backend import xp
from .._backend.arrays import fill
from .._backend.shapes import Float, Inexact
from .pieces import Pieces
from .powers import value_at


@functools.cache
def _bernoulli(n: int) -> list[Fraction]:
    """The powers of B_n / n!. Its derivative is the one before, and its mean from 0 to 1 is zero."""
    if not n:
        return [Fraction(1)]
    terms = [term / power for power, term in enumerate(_bernoulli(n - 1), 1)]
    return [-sum((term / power for power, term in enumerate(terms, 2)), Fraction(0)), *terms]


def gained(pieces: Pieces, t: Position, turns: Float[Array, "*#batch point"], nu: int) -> Any:
    """What derivative `nu` at `t` gains in so many turns. For -1, that of the integral, but for its total in each."""
    axis, gain = pieces.axis, 0
    period = axis.measures.period.high
    length, along = period.astype(pieces.real) * axis.unit, (distance(axis.ends[0], t) / period).astype(pieces.real)
    for order in range(max(nu, 0), pieces.integrations):
        jump, terms = xp.diff(pieces.values(joined(*axis.ends), order)), list(map(float, _bernoulli(order - nu + 1)))
        steps = value_at(terms, along + turns.astype(along.dtype)) - value_at(terms, along)
        gain = gain + fill(turns != 0, jump * length ** (order - nu) * steps, 0)
    return gain


def integral(pieces: Pieces, a: Position, b: Position, turns: tuple[Array, Array]) -> Inexact[Array, "*batch limit"]:
    """Between points of the own turn, which stand for those so many `turns` later."""
    (first, last), apart = pieces.axis.ends, turns[1] - turns[0]
    # From `a` to the seam, whole turns, and on to `b`. So a short integral across the seam keeps its digits.
    leaves, enters = (
        chosen(apart > 0, last, chosen(apart < 0, first, b)),
        chosen(apart > 0, first, chosen(apart < 0, last, b)),
    )
    size = apart.shape[-1]

    def spread(t: Position) -> Position:
        return jax.tree.map(lambda part: xp.broadcast_to(part, apart.shape), t)

    areas = pieces.between(joined(spread(a), enters, first), joined(leaves, spread(b), last))
    whole = (apart - xp.sign(apart)).astype(pieces.real)
    total = areas[..., :size] + areas[..., size:-1] + fill(whole != 0, whole * areas[..., -1:], 0)
    return total + gained(pieces, b, turns[1], -1) - gained(pieces, a, turns[0], -1)
