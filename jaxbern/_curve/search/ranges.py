"""How far a list of values stays within bounds, from any entry on, in a number of steps that is its logarithm."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import fill, pad_last
from ..._backend.lookup import take
from ..._backend.loops import scan
from ..._backend.shapes import Float, Int


class Ranges(NamedTuple):
    """The extremes of the 1, 2, 4 ... entries from each one on. A NaN, or the end, is both above and below all."""

    highest: Float[Array, "length *shape entry"]
    lowest: Float[Array, "length *shape entry"]

    @classmethod
    def of(cls, values: Float[Array, "*shape entry"]) -> Self:
        size, values = values.shape[-1], pad_last(values, 0, 1)
        index = xp.arange(size + 1, dtype=np.int32)
        known = (index < size) & ~xp.isnan(values)

        def double(ends: tuple[Array, Array], length: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            high, low = (xp.take(end, xp.minimum(index + length, size), -1, mode="clip") for end in ends)
            return (xp.maximum(ends[0], high), xp.minimum(ends[1], low)), ends

        single = fill(known, values, np.inf), fill(known, values, -np.inf)
        return cls(*scan(double, single, 2 ** xp.arange(size.bit_length(), dtype=np.int32))[1])

    def advance(
        self, start: Int[Array, "*shape point"], passes: Callable[[Array, Array], Array]
    ) -> tuple[Int[Array, "*shape point"], Float[Array, "*shape point"]]:
        """The first entry from `start` on that fails `passes(highest, lowest)`, and the least value before it."""

        def stride(state: tuple[Array, Array], level: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
            (at, least), (length, *ends) = state, level
            high, low = (take(end, at) for end in ends)
            onward = passes(high, low)
            return (xp.where(onward, at + length, at), xp.where(onward, xp.minimum(least, low), least)), None

        start = xp.broadcast_to(start, self.highest.shape[1:-1] + start.shape[-1:])
        outset = start, xp.full(start.shape, np.inf, self.lowest.dtype, like=start)
        return scan(stride, outset, (2 ** xp.arange(len(self.highest), dtype=np.int32), *self), reverse=True)[0]
