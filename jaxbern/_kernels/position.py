"""Coordinates that keep more digits than their dtype has."""

from typing import Any, Generic, NamedTuple

from .._runtime.shapes import AnyArray, Same


class Position(NamedTuple, Generic[Same]):
    """A coordinate as a sum of two floats: float32 alone cannot place a point among a million samples.

    `low` is None where `high` is exact.
    """

    high: Same
    low: Same | None = None


def distance(start: Position[Same], end: Position[Same]) -> Same:
    """`end - start`, to the full precision of the difference."""
    apart: Any = end.high - start.high
    if start.low is None:
        return apart if end.low is None else apart + end.low
    return apart - start.low if end.low is None else apart + (end.low - start.low)


def exact_sum(one: Same, other: Any) -> tuple[Same, Same]:
    """The rounded sum, and what rounding lost (Knuth's two-sum)."""
    total: Any = one + other
    part = total - one
    return total, (one - (total - part)) + (other - part)


def moved(t: Position, offset: AnyArray) -> Position:
    high, low = exact_sum(t.high, offset)
    return Position(*exact_sum(high, low if t.low is None else low + t.low))
