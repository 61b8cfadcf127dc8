"""The halo of cells that lets the windows at a curve's ends be those of its middle.

Divided differences do not need their samples in order. So at an end the samples start again from the far side of the
end's window, and a centred window then holds just the samples of the one-sided one. With six in that window:

    ...  3  4  5 | 0  1  2  3  4  5  6 ...          ...  n-2  n-1 | n-6  n-5  n-4 ...

The step across the bar is a cell of negative width. On a periodic axis the cells simply start again.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, pad_last
from .._backend.lookup import take, with_run
from .._backend.shapes import Float, Int
from .windows import Form

# An end is even if its longest step is within this factor of its shortest.
_EVEN = 1.05
# A window amplifies noise most in an end's cell that is this many times its mean step, so the default narrows there.
_FAR = 1.8


class Ends(NamedTuple):
    """How many cells each curve has, and how many of them are in the window at each end: its degree."""

    cells: Int[Array, "#curve 1"]
    left: Int[Array, "#curve 1"]
    right: Int[Array, "#curve 1"]
    is_periodic: bool

    @classmethod
    def of(cls, widths: Float[Array, "#curve cell"], count: Array, form: Form, is_periodic: bool) -> "Ends":
        cells = xp.maximum(count - 1, 1)
        if is_periodic:
            return cls(cells, cells, cells, True)
        inwards = xp.minimum(xp.arange(form.end_degree, dtype=np.int32), cells - 1)
        most = xp.maximum(cells - form.spare, 1)

        def degree(steps: Array) -> Array:
            is_even = steps.max(-1, keepdims=True) < _EVEN * steps.min(-1, keepdims=True)
            is_far = form.is_default & (steps[..., :1] > _FAR * steps.mean(-1, keepdims=True))
            uneven = xp.where(is_far, np.int32(form.end_degree - 1), np.int32(form.uneven_end_degree))
            return xp.minimum(xp.where(is_even, np.int32(form.end_degree), uneven), most)

        return cls(cells, degree(take(widths, inwards)), degree(take(widths, cells - 1 - inwards)), False)

    def degrees(self, sample: Int[Array, "sample"], form: Form) -> Int[Array, "#curve sample"]:
        """Those of the windows."""
        if self.is_periodic:
            return xp.full((1, len(sample)), form.degree, np.int32)
        narrowed = xp.minimum(xp.maximum(2 * sample, self.left), xp.maximum(2 * (self.cells - sample), self.right))
        return xp.minimum(narrowed, xp.clip(self.cells - form.spare, 1, form.degree))

    def with_halo(
        self, array: Float[Array, "#curve cell"], halo: int, form: Form
    ) -> Float[Array, "#curve cell+2*halo"]:
        """For the widths or the rises."""
        outwards, inwards = (xp.arange(size, dtype=np.int32) for size in (halo, form.end_degree + 2))

        def beyond(reach: Array, first: Array, places: Array) -> Array:
            """For a window of `reach` cells from the `first`."""
            if self.is_periodic:
                return take(array, places % reach)
            window = fill(inwards < reach, take(array, first + inwards), 0)
            return take(xp.where(inwards < reach, window, -window.sum(-1, keepdims=True)), places % (reach + 1))

        before = beyond(self.left, 0 * self.cells, outwards - halo)
        after = beyond(self.right, self.cells - self.right, outwards - (not self.is_periodic))
        return with_run(xp.concatenate([before, pad_last(array, 0, halo)], -1), halo + self.cells, after)
