"""Coordinates that keep more digits than their dtype has."""

from typing import NamedTuple

from .arrays import AnyArray


class Position(NamedTuple):
    """A coordinate as a sum of two floats: float32 alone cannot place a point among a million samples.

    `low` is None where `high` is exact.
    """

    high: AnyArray
    low: AnyArray = None


def distance(start: Position, end: Position) -> AnyArray:
    """`end - start`, to the full precision of the difference."""
    apart = end.high - start.high
    if start.low is None:
        return apart if end.low is None else apart + end.low
    return apart - start.low if end.low is None else apart + (end.low - start.low)


def exact_sum(one: AnyArray, other: AnyArray) -> Position:
    """The rounded sum, and what rounding lost (Knuth's two-sum)."""
    total = one + other
    part = total - one
    return Position(total, (one - (total - part)) + (other - part))


def measured_from(origin: AnyArray, t: Position) -> Position:
    high, low = exact_sum(t.high, -origin)
    return exact_sum(high, low if t.low is None else low + t.low)
