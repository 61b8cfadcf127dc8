"""Coordinates that keep more digits than their dtype has."""

from typing import Any, Generic, NamedTuple

import jax
import numpy as np

from .._backend import xp
from .._backend.exports import exportable
from .._backend.lookup import take
from .._backend.shapes import AnyArray, Same


@exportable
class Position(NamedTuple, Generic[Same]):
    """A coordinate as a sum of two floats: float32 alone cannot place a point among a million samples.

    `low` is None where `high` is exact.
    """

    high: Same
    low: Same | None = None

    @staticmethod
    def of(value: Any, dtype: np.dtype) -> "Position":
        """From float64 on the host."""
        high = np.asarray(value, dtype)
        return Position(high, np.asarray(value - high.astype(float), dtype))

    @property
    def rounded(self) -> Any:
        return self.high if self.low is None else self.high + self.low

    def sliced(self, index: Any) -> Any:
        """Indexed along the last axis."""
        return Position(self.high[..., index], None if self.low is None else self.low[..., index])


def distance(start: Position[Same], end: Position[Same]) -> Same:
    """`end - start`, to the full precision of the difference."""
    apart: Any = end.high - start.high
    if start.low is None:
        return apart if end.low is None else apart + end.low
    return apart - start.low if end.low is None else apart + (end.low - start.low)


def steps(x: Position[Same]) -> Same:
    """From each coordinate to the next, along the last axis."""
    return distance(x.sliced(np.s_[:-1]), x.sliced(np.s_[1:]))


def exact_sum(one: Same, other: Any) -> tuple[Same, Same]:
    """The rounded sum, and what rounding lost (Knuth's two-sum)."""
    total: Any = one + other
    part = total - one
    return total, (one - (total - part)) + (other - part)


def moved(t: Position, offset: AnyArray) -> Position:
    high, low = exact_sum(t.high, offset)
    return Position(*exact_sum(high, low if t.low is None else low + t.low))


def middles(x: Position) -> Position:
    """Between each coordinate and the next, along the last axis."""
    return moved(x.sliced(np.s_[:-1]), steps(x) / 2)


def _halves(value: jax.Array) -> tuple[jax.Array, jax.Array]:
    limits = np.finfo(value.dtype)
    leading = xp.reduce_precision(value, limits.nexp, (limits.nmant - 1) // 2)
    return leading, value - leading


def times(t: Position, factor: Position) -> Position:
    """Dekker's product: halves of two floats multiply without rounding."""
    (a, b), (c, d) = _halves(t.high), _halves(factor.high)
    rest = b * d + t.high * factor.low + (0 if t.low is None else t.low * factor.high)
    return moved(moved(moved(Position(a * c), a * d), b * c), rest)


def alike(*positions: Position) -> list[Position]:
    """With a low part in all, if any has one."""
    if all(t.low is None for t in positions):
        return list(positions)
    return [Position(t.high, xp.zeros_like(t.high)) if t.low is None else t for t in positions]


def chosen(which: AnyArray, one: Position, other: Position) -> Position:
    return jax.tree.map(lambda *parts: xp.where(which, *parts), *alike(one, other))


def clipped(t: Position, low: Position, high: Position) -> Position:
    """Its slope is one on a bound itself, and NaN gives the lower bound."""
    return chosen(distance(low, t) >= 0, chosen(distance(t, high) >= 0, t, high), low)


def side_by_side(*arrays: AnyArray) -> jax.Array:
    """Joined along the last axis. The other axes broadcast."""
    rows = xp.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return xp.concatenate([xp.broadcast_to(array, rows + array.shape[-1:]) for array in arrays], -1)


def joined(*positions: Position) -> Position:
    return jax.tree.map(side_by_side, *alike(*positions))


def picked(t: Position, index: jax.Array) -> Position:
    """Along the last axis."""
    return jax.tree.map(lambda part: take(part, index), t)


def in_order(t: Position) -> Position:
    """Sorted along the last axis."""
    return picked(t, xp.order_by(jax.tree.leaves(t)))
