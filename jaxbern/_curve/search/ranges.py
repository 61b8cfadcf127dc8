"""How far curves stay within bounds from a knot on, in a number of steps that is the logarithm of their length."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import fill
from ..._backend.candidates import pooled, until_settled
from ..._backend.lookup import take
from ..._backend.loops import scan
from ..._backend.shapes import Bool, Float, Int
from ..._backend.tracing import is_tracing

# To the left and to the right, along a first axis before [row, entry].
WAYS = np.array([-1, 1], np.int32).reshape(2, 1, 1)


def _heaps(values: Float[Array, "curve knot"], present: Bool[Array, "#curve cell"]) -> Float[Array, "curve node"]:
    """Node i is the larger of nodes 2 i and 2 i + 1. The leaves are the cells, between some that are above all."""
    above = np.iinfo(values.dtype).max if values.dtype.kind == "i" else np.inf
    cells, leaves = fill(present, xp.maximum(values[:, :-1], values[:, 1:]), above), 2 ** values.shape[1].bit_length()
    beyond = xp.broadcast_to(xp.full((), above, values.dtype), (values.shape[0], leaves + 1))
    heaps = xp.concatenate([beyond, cells, beyond[:, : leaves - values.shape[1]]], 1)
    if is_tracing():
        # Each pass puts one more level right. A loop compiles far sooner than a step for each level.
        def larger_child(heaps: Array, _: None) -> tuple[Array, None]:
            return xp.concatenate([xp.maximum(heaps[:, ::2], heaps[:, 1::2]), heaps[:, leaves:]], 1), None

        return scan(larger_child, heaps, length=leaves.bit_length() - 1)[0]
    for size in 2 ** np.arange(leaves.bit_length() - 1)[::-1]:
        children = heaps[:, 2 * size : 4 * size]
        np.maximum(children[:, ::2], children[:, 1::2], out=heaps[:, size : 2 * size])
    return heaps


class Ranges(NamedTuple):
    """The extremes of the values at the knots, over runs of 1, 2, 4 ... cells. A gap is both above and below all."""

    highs: Float[Array, "row node"]
    # With their signs changed.
    lows: Float[Array, "row node"]
    # Where each curve's nodes begin in its row.
    offset: Int[Array, "#curve 1"]
    leaves: int

    @classmethod
    def of(cls, values: Float[Array, "curve knot"], present: Bool[Array, "#curve cell"]) -> Self:
        highs, offset = pooled(heaps := _heaps(values, present))
        return cls(highs, pooled(_heaps(-values, present))[0], offset, heaps.shape[1] // 2)

    def with_highs(self, values: Int[Array, "curve knot"], present: Bool[Array, "#curve cell"]) -> Self:
        return self._replace(highs=pooled(_heaps(values, present))[0])

    def advance(
        self, knot: Array, way: Any, passes: Callable[..., Array], given: tuple[Any, ...], wanted: Array
    ) -> tuple[Int[Array, "*shape"], Float[Array, "*shape"]]:
        """From each knot, to the right if `way` is 1 and to the left if it is -1, while `passes(high, low, *given)`.

        Gives the knot before the first cell that fails, and the least value of the cells before that, or infinity.
        It takes ever longer runs until one fails, and then halves that.
        """

        def step(_: Any, state: tuple[Array, ...], given: tuple[Any, ...]) -> tuple[tuple[Array, ...], Array]:
            (node, least, has_failed), (offset, way, *rest) = state, given
            high, low = take(self.highs, index := offset + node), -take(self.lows, index)
            onward = passes(high, low, *rest)
            has_failed, node = has_failed | ~onward, node + way * onward
            is_found = has_failed & (node >= self.leaves)
            descends = has_failed & ~is_found
            node = ((node << descends) >> ~has_failed) + (descends & (way < 0))
            return (node, xp.where(onward, xp.minimum(least, low), least), has_failed), ~is_found

        outset = self.leaves + knot + (way > 0), xp.full((), np.inf, self.lows.dtype), xp.zeros((), bool)
        node, least, _ = until_settled(step, outset, (self.offset, way, *given), wanted, 2 * self.leaves.bit_length())
        return node - self.leaves - (way > 0), least
