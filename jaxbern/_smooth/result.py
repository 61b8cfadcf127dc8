"""The result type of one smoothing polynomial."""

from typing import Self

import numpy as np

from .._axes.arguments import as_flag, as_integer
from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots
from .._axes.position import Position, moved
from .._axes.scale import Scale
from .._backend.arrays import epsilon, real_dtype
from .._backend.records import replace
from .._curve.encoded import Encoded, unscaled
from .._curve.pieces import Pieces
from .._curve.polynomial import subdivision
from .._curve.programs import program
from .._curve.spline import Spline
from .._curve.table import Table


class Smoothed(Spline):
    """The `Spline` that `smooth` makes for a given `degree`: one polynomial, and straight lines beyond the samples.

    >>> jb.smooth([0, 1, 4, 9, 16], degree=2).degree
    2
    """

    _static = ("_dropped",)
    # How many powers its short pieces leave out, as those are below rounding.
    _dropped: int

    def __init__(self, pieces: Pieces, degree: int) -> None:
        super().__init__(pieces)
        self._set(_dropped=degree - pieces.degree)

    @property
    def degree(self) -> int:
        """That of the polynomial."""
        return self._kind.degree + self._dropped

    def _encode(self, common: Encoded) -> Encoded:
        return super()._encode(common).adding({"degree": self.degree})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        coefficients, header = encoded.coefficients, encoded.header
        if "degree" in header:
            return cls(
                Spline._decode(encoded.adding({"subdivided": True}))._pieces, as_integer(header["degree"], "degree", 0)
            )
        # Up to version 4, each cell was in Bernstein form.
        *batch, cells, size = coefficients.shape
        if "breaks" in encoded.arrays:
            axis, straight_ends = _axis_before_version_4(encoded, batch, cells), "breaks_origin" in encoded.arrays
        else:
            axis, straight_ends = encoded.axis(batch, cells + 1), as_flag(header["straight_ends"], "straight_ends")
        done = 0 if "domain" in header else encoded.integrations()
        cells = Table(coefficients=coefficients, axis=axis, integrated=done)
        return cls(_in_powers(cells, outer_degree=1 + done if straight_ends else size), size - 1)


@program("outer_degree")
def _in_powers(cells: Table, *, outer_degree: int) -> Table:
    return replace(subdivision.table(cells.axis, cells.coefficients, outer_degree), integrated=cells.integrated)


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
