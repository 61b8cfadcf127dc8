"""Which knots begin a peak that is prominent enough, as in SciPy; and which peaks stand clear of the noise."""

from typing import Any

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import fill, pad_last
from ..._backend.candidates import on_candidates
from ..._backend.shapes import Bool, Float, Int
from .outline import Outline
from .ranges import WAYS, Ranges

# A curve is noisy if its values zigzag this often. A peak is then clear of that if its prominence is some times the
# largest zigzag in the five blocks of knots around it. For white noise that is six to ten standard deviations.
_ZIGZAGS, _CLEARANCE, _BLOCK = 8, 1.5, 32
# The ranks of peaks. Between these two are those in doubt, which are half as prominent as a clear one.
NOISE, CLEAR = 1, 3
# Higher ground is first looked for within so many knots.
_NEAR = 8


def _noise_floor(rises: Float[Array, "curve knot+1"]) -> Float[Array, "curve knot"]:
    """A zigzag is three steps in alternate ways, and is as large as the least of them."""
    before, middle, after = rises[:, :-2], rises[:, 1:-1], rises[:, 2:]
    up, down = xp.minimum(xp.minimum(before, after), -middle), xp.minimum(-xp.maximum(before, after), middle)
    zigzags = pad_last(xp.maximum(up, down), 0, 1)
    (curves, size), count = zigzags.shape, (zigzags > 0).sum(1, keepdims=True, dtype=np.int32)
    blocks = pad_last(zigzags, 0, -size % _BLOCK).reshape(curves, -(-size // _BLOCK), _BLOCK).max(-1)
    # The more noise there is, the higher its highest peak.
    factor = fill(count >= _ZIGZAGS, _CLEARANCE * xp.sqrt(xp.log(count.astype(rises.dtype))), 0)
    return xp.repeat(factor * xp.moving_maximum(blocks, 5, (2, 2)), _BLOCK, 1)[:, :size]


def _is_small(values: Float[Array, "curve knot"], least: Float[Array, "curve knot"]) -> Bool[Array, "curve knot"]:
    """Whether higher ground nearby shows that a knot is less prominent than `least`, as most in noise are."""
    high, low = (xp.moving_maximum(each, _NEAR, (_NEAR, _NEAR)) for each in (values, -values))
    sides = np.s_[:, : -_NEAR - 1], np.s_[:, _NEAR + 1 :]
    left, right = ((high[side] > values) & (values + low[side] < 0.99 * least) for side in sides)
    return left | right


def decided(
    outline: Outline, ranges: Ranges, least: Float[Array, "curve 1"]
) -> tuple[Bool[Array, "curve knot"], Int[Array, "curve knot"]]:
    """Whether each knot begins a peak that is kept; and its rank, which is zero if it begins none."""
    values, is_exact = outline.values, outline.tolerance is None
    tolerance = xp.zeros((1, 1), values.dtype) if outline.tolerance is None else outline.tolerance
    rises = pad_last(fill(outline.present, xp.diff(values), 0), 1, 1)
    floor, (before, after) = _noise_floor(rises), (rises[:, :-1], rises[:, 1:])
    begins = (before > 0) & (after <= 0) & pad_last(outline.present, 0, 1)
    is_small = (
        (before > tolerance) & (after < -tolerance) & _is_small(values, xp.minimum(floor, least.astype(floor.dtype)))
    )

    def judged(
        knot: Array, offset: Array, top: Array, least: Array, floor: Array, tolerance: Array, rise: Array
    ) -> Any:
        own, both = ranges._replace(offset=offset), xp.ones((2, *top.shape), bool)
        base = own.advance(knot, WAYS, lambda high, _, top: high <= top, (top,), both)[1].max(0)
        is_peak = top - base > tolerance
        if not is_exact:
            # Of equal tops with only rounding between them, the first stands for all.
            dip = own.advance(knot - 1, np.int32(-1), lambda high, _, top: high < top, (top,), is_peak)[1]
            is_peak = is_peak & (xp.maximum(top - dip, rise) > tolerance)
        # In the precision of the threshold, as SciPy has it.
        wide = np.result_type(top.dtype, least.dtype)
        kept = is_peak & (top.astype(wide) - base.astype(wide) >= least)
        return kept, is_peak * (NOISE + (top - base > floor / 2).astype(np.int8) + (top - base > floor))

    given = xp.arange(values.shape[1], dtype=np.int32)[None], ranges.offset, values, least, floor, tolerance, before
    return on_candidates(begins & ~is_small, judged, (xp.zeros_like(begins), is_small.astype(np.int8)), *given)
