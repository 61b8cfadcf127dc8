"""Piecewise polynomials in Bernstein form, each curve with its own breaks."""

from typing import Self

import numpy as np

from .._arguments.inputs import as_flag
from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots
from .._axes.position import Position, moved
from .._axes.scale import Scale
from .._pieces.bernstein import BernsteinTable
from .._runtime.arrays import epsilon, real_dtype
from .curve import Curve
from .encoded import Encoded, axis_of, unscaled


class Smoothed(Curve):
    """The `Curve` that `smooth` makes for a given `degree`: one polynomial, and straight lines beyond the samples.

    `coefficients` has shape `batch + (piece, coefficient)`. Saved files may hold many more pieces than those three.

    >>> jb.smooth([0, 1, 4, 9, 16], degree=2).degree
    2
    """

    def _encode(self, common: Encoded) -> Encoded:
        fields = {"integrations": self._kind.integrations, "straight_ends": self._kind.straight_ends}
        return common.adding(fields).adding(*axis_of(self._pieces.in_rows().axis))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        coefficients, header = encoded.coefficients, encoded.header
        *batch, cells, _ = coefficients.shape
        if "breaks" in encoded.arrays:
            axis, straight_ends = _axis_before_version_4(encoded, batch, cells), "breaks_origin" in encoded.arrays
        else:
            axis, straight_ends = encoded.axis(batch, cells + 1), as_flag(header["straight_ends"], "straight_ends")
        done = 0 if "domain" in header else encoded.integrations()
        return cls(BernsteinTable(coefficients=coefficients, axis=axis, straight_ends=straight_ends, integrated=done))


def _axis_before_version_4(encoded: Encoded, batch: list[int], cells: int) -> Uneven:
    stored = encoded.array("breaks", (*batch, cells + 2), real_dtype(encoded.coefficients.dtype))
    breaks = unscaled(stored[..., 1:], stored[..., :1])
    if "domain" in encoded.header:
        frame, samples = Frame(Scale.spanning(encoded.domain()), encoded.domain()), _version_1_samples(breaks[..., 1:])
    else:
        frame, samples = encoded.frame(), encoded.knots((*batch, encoded.arrays["x"].shape[-1]))
    dtype, origin = samples.x.high.dtype, np.zeros_like(samples.x.high[..., :1])
    if "breaks_origin" in encoded.arrays:
        origin = unscaled(encoded.array("breaks_origin", (*batch, 1), dtype), encoded.arrays["scale"])
    # The breaks were rounded, and each belonged to the piece before it, but for the one at the first sample.
    widening = epsilon(breaks.dtype) * np.abs(breaks) * np.where(np.arange(cells + 1) < 2, -1, 1)
    with np.errstate(invalid="ignore"):
        knots = moved(moved(Position(breaks.astype(dtype)), widening.astype(dtype)), origin)
    return Uneven(frame=frame, samples=samples, knots=Knots.of(knots))


def _version_1_samples(breaks: np.ndarray) -> Knots:
    """From the first sample on, version 1 has a power of two of pieces, and then equal, longer ones after the last."""
    last, outer = breaks[..., -2], breaks[..., -1] - breaks[..., -2]
    for cells in 2 ** np.arange(1, (breaks.shape[-1] - 2).bit_length())[::-1]:
        after = np.isclose(np.diff(breaks[..., cells:]), outer[..., None], rtol=0.05, atol=0).all(-1)
        last = np.where(after & (breaks[..., cells] - breaks[..., 0] < 1.05 * outer), breaks[..., cells], last)
    return Knots.of(Position(np.stack([breaks[..., 0], last], -1)))
