"""Blended window fits of samples at any x."""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

from jax import Array

from .._arguments.inputs import as_flag
from .._axes.axis import Axis, Even, Uneven
from .._pieces.base import Pieces
from .._pieces.cyclic import CyclicWindows
from .._pieces.windows.fit import Form
from .._pieces.windows.pieces import Windows
from .._pieces.windows.sharing import on_axis, shared_axis_of
from .._runtime.branches import either
from .._runtime.records import replace
from .._runtime.shapes import AnyArray
from .curve import Curve
from .encoded import Encoded, calculus_of, frame_fields, knot_arrays


class AsGiven(NamedTuple):
    """Traced samples at one x, before it is known whether they have gaps, or their x is out of order."""

    samples: Array
    needs_arranging: AnyArray
    # Makes the general pieces anew, so that a branch which does not need them does not pay for them.
    arranged: Callable[[], Windows]


class Interpolant(Curve):
    """The `Curve` that `piecewise` makes with `x`, `monotone` or `max_gap`: polynomial pieces with a continuous slope.

    Its `coefficients` have shape `batch + (samples,)`: the usable samples in the order of x, followed by zeros.
    With a period there is one entry more, and the first sample comes again after the last. `from_means` makes one
    too, whose `coefficients` are the means of its bins and then a zero.

    >>> isinstance(jb.piecewise([0, 1, np.nan, 16, 49], x=[0, 1, 2, 4, 7]), jb.Interpolant)
    True
    """

    _as_given: AsGiven | None = None

    def __init__(self, pieces: Windows, shared: Axis | None = None, as_given: AsGiven | None = None) -> None:
        super().__init__(pieces)
        self._set(_shared=shared, _as_given=as_given)

    @functools.cached_property
    def _shared(self) -> Axis | None:
        """A cache: the one axis that all the curves have. Their leaves cannot hold it, as each has a row a curve."""
        return shared_axis_of(self._pieces)

    @property
    def degree(self) -> int:
        """The highest degree of the windows."""
        kind = self._kind
        return kind.form.degree if kind.axis.is_periodic else min(kind.form.degree, self.coefficients.shape[-1] - 1)

    def _ask(self, question: Callable[[Pieces], Array]) -> Array:
        if self._shared is None:
            return super()._ask(question)
        if (given := self._as_given) is None:
            return question(on_axis(self._pieces, self._shared))
        quick = on_axis(replace(self._form, coefficients=given.samples), self._shared)
        return either(given.needs_arranging, lambda: question(given.arranged()), lambda: question(quick))

    def _searched(self) -> Pieces:
        super()._searched()
        if isinstance(self._shared, Even) and not self._as_given:
            return on_axis(self._pieces, self._shared)
        return self._pieces

    def _encode(self, common: Encoded) -> Encoded:
        degree, end_degree, monotone, straight_ends, _, adaptive, of_means = self._form.form
        form = {"degree": degree, "end_degree": end_degree, "monotone": monotone, "straight_ends": straight_ends}
        common = common.adding(form | {"adaptive": adaptive, "of_means": of_means}).adding(*calculus_of(self._form))
        return common.adding(frame_fields(self._frame), knot_arrays(self._form.axis.knots))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        samples, flags = encoded.coefficients, ("monotone", "straight_ends")
        form = Form(*encoded.window_degrees(), *(as_flag(encoded.header[name], name) for name in flags))
        for name in "adaptive", "of_means":
            form = form._replace(**{name: as_flag(encoded.header.get(name, getattr(form, name)), name)})
        axis = Uneven(frame=encoded.frame(), knots=encoded.knots(samples.shape))
        kind = CyclicWindows if axis.is_periodic else Windows
        pieces = kind(coefficients=None, axis=axis, form=form, **encoded.calculus(samples.shape[-1]))
        return cls._of(coefficients=samples, _held=pieces)
