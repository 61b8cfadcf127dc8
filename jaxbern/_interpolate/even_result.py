"""The result type of evenly spaced samples."""

import math
from typing import Self

from .._axes.arguments import as_integer
from .._axes.axis import Even
from .._curve.curve import Curve
from .._curve.encoded import Encoded, calculus_of
from . import binning
from .even import Stencilled
from .stencil import Stencil
from .windows import Form


class Piecewise(Curve):
    """The `Curve` that `piecewise` makes of even samples: polynomial pieces with a continuous slope.

    Its `coefficients` are the samples, with shape `batch + (samples,)`. Each multiplies a fixed function that spans a
    few cells.

    >>> isinstance(jb.piecewise([0, 1, 4, 9, 16]), jb.Piecewise)
    True
    """

    _shown = ("coefficients", "domain")
    _means_of = staticmethod(binning.means)

    @property
    def degree(self) -> int:
        """The degree of the windows."""
        return min(self._kind.stencil.degree, self.coefficients.shape[-1] - 1)

    def _encode(self, common: Encoded) -> Encoded:
        (degree, end_degree, *_), k = self._kind.stencil
        stencil = {"degree": degree, "end_degree": end_degree, "k": "inf" if k == math.inf else k}
        return common.adding({"domain": self.domain, **stencil}).adding(*calculus_of(self._pieces))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        header, samples = encoded.header, encoded.coefficients
        k, cells = math.inf if header["k"] == "inf" else as_integer(header["k"], "k", 1), samples.shape[-1] - 1
        stencil, axis = Stencil(Form(*encoded.window_degrees()), k), Even.spanning(encoded.domain(), cells)
        return cls(Stencilled(coefficients=samples, axis=axis, stencil=stencil, **encoded.calculus(cells)))
