"""The result type of samples at any x."""

import functools
from collections.abc import Callable
from typing import Any, Self, get_args

import jax
import numpy as np
from jax import Array

from .._axes.arguments import MAX_WINDOW_DEGREE, Domain, Extrapolate, as_flag, as_integer, owned
from .._axes.axis import Even, Uneven
from .._axes.frame import Frame, even_domain
from .._axes.position import Position
from .._backend.arrays import fill, is_known, real_dtype
from .._backend.library import as_outside, in_callers_library
from .._backend.records import replace
from .._backend.shapes import AnyArray
from .._curve.curve import Curve
from .._curve.encoded import Encoded, axis_of, calculus_of
from .._curve.linear import Linear, filtered
from .._curve.operators import Operation
from .._curve.pieces import Pieces
from .._curve.programs import program
from .._curve.table import Table, tabulated
from . import binning
from .even import Stencilled
from .stencil import Stencil
from .uneven import Interpolated, Promise, axis_at, interpolate, is_arranging_needed, of_knots
from .windows import Form

# Up to so many traced samples at one x, a linear method is quicker as a matrix than through its table.
_MOST_IN_A_PRODUCT = 128


class Interpolant(Curve):
    """The `Curve` that `piecewise` makes with `x`, `monotone` or `max_gap`: polynomial pieces with a continuous slope.

    Its `coefficients` have shape `batch + (samples,)`: the usable samples in the order of x, followed by zeros.
    With a period there is one entry more, and the first sample comes again after the last. `from_means` makes one
    too, whose `coefficients` are the means of its bins and then a zero. Its leaves are the table of its pieces.

    >>> isinstance(jb.piecewise([0, 1, np.nan, 16, 49], x=[0, 1, 2, 4, 7]), jb.Interpolant)
    True
    """

    _static = ("_degree",)
    _means_of = staticmethod(binning.means)
    _degree: int
    # On even x without gaps the pieces are a stencil's, and this is x as it was given.
    _given: Uneven | None = None

    def __init__(self, pieces: Pieces | Linear, degree: int, given: Uneven | None = None) -> None:
        super().__init__(pieces)
        self._set(_degree=degree, _given=given)

    @property
    @in_callers_library
    def coefficients(self) -> Array:
        """Shape `batch + (samples,)`."""
        return super().coefficients if self._given else _at_knots(self._pieces)

    @property
    def degree(self) -> int:
        """The highest degree of the windows."""
        axis = self._kind.axis
        return self._degree if axis.is_periodic else min(self._degree, axis.size - 1)

    @property
    def _axis(self) -> Any:
        return self._given or super()._axis

    @property
    def _table(self) -> Table:
        return self._pieces if self._given is None else _table_on(self._given, self._pieces)

    def _child(self, name: str) -> Any:
        if self._given is None:
            return super()._child(name)
        return self._once("_general", lambda _: Interpolant(self._table, self._degree), self._held)._child(name)

    def _holding(self, pieces: Pieces) -> Self:
        return type(self)(pieces, self._degree, self._given if isinstance(pieces, Stencilled) else None)

    def _at_x(self, purpose: str) -> Pieces:
        return self._table

    def _with_number(self, operation: Operation, number: AnyArray) -> Any:
        is_kept = self._given is None or operation == "times" or self._pieces.hold_constants
        return Curve._with_number(self if is_kept else self._holding(self._table), operation, number)

    def _reframed(self, change: Callable[[Frame], Frame]) -> Self:
        return self._holding(self._table.with_axis(frame=change(self._frame)))

    def _ask(self, question: Any, is_product: bool = False) -> Array:
        return super()._ask(question, is_product or isinstance(self._kind, Stencilled))

    def _means(self, edges: AnyArray, extrapolate: Extrapolate, own_rank: int) -> Array:
        if isinstance(self._kind, binning.EvenMeans):
            return binning.means(self._kind, edges, extrapolate, own_rank, lambda: self._pieces)
        return super()._means(edges, extrapolate, own_rank)

    def _encode(self, common: Encoded) -> Encoded:
        pieces, axis = self._pieces, self._axis.for_batch(self.batch_shape)
        common = common.adding({"degree": self._degree}, {"coefficients": pieces.coefficients}).adding(*axis_of(axis))
        if isinstance(pieces, Stencilled):
            return common.adding({"end_degree": pieces.stencil.form.end_degree}).adding(*calculus_of(pieces))
        return common.adding({"promise": getattr(pieces, "promise", None), "integrations": pieces.integrations})

    @classmethod
    def _decode(cls, encoded: Encoded) -> Curve:
        if "promise" not in encoded.header:
            return _from_samples(encoded)
        (*batch, rows, _), promise = (coefficients := encoded.coefficients).shape, encoded.header["promise"]
        axis = encoded.axis(batch, as_integer(rows, "the number of pieces", 3) - 1)
        table = Table(coefficients=coefficients, axis=axis, integrated=encoded.integrations())
        if promise is not None and promise not in get_args(Promise):
            raise ValueError(f"the promise {promise!r} is unknown")
        pieces = table if promise is None else Interpolated(coefficients=coefficients, axis=axis, promise=promise)
        return cls(pieces, as_integer(encoded.header["degree"], "degree", 1, MAX_WINDOW_DEGREE))


def table_of(curves: Interpolant) -> Table:
    return curves._table


def _table_on(given: Uneven, pieces: Stencilled) -> Table:
    rank, rows = len(pieces.batch_shape), tabulated(pieces).coefficients
    axis = jax.tree.map(lambda leaf: leaf.reshape(*(1,) * rank, leaf.shape[-1]), given)
    if pieces.hold_constants:
        return Interpolated(coefficients=rows, axis=axis, promise="samples")
    return Table(coefficients=rows, axis=axis, integrated=pieces.integrations)


@program()
def _at_knots(table: Table) -> Array:
    axis = table.axis
    if getattr(table, "promise", None) in ("means", "positive"):
        means = table.means_in(axis.indices, *(each * axis.width(axis.indices) for each in (0, 1)))
        return fill(axis.is_inner(axis.indices), means, 0)
    return fill(axis.indices < axis.count, table.at_knots(), 0)


def _stencilled(samples: AnyArray, frame: Frame, form: Form, even: Domain) -> Stencilled:
    axis = Even(frame=frame.evened(even, cells := samples.shape[-1] - 1), cells=cells)
    return Stencilled(coefficients=owned(samples), axis=axis, stencil=Stencil.of(form))


def interpolant(samples: AnyArray, x: Position, frame: Frame, form: Form, even: Domain | None) -> Interpolant:
    """Chooses the pieces. `even` is the domain of an even axis that can stand for x."""
    needed = is_arranging_needed(samples, x)
    general = functools.partial(interpolate, samples, x, frame, form, needed)
    if even and needed is False:
        with as_outside():
            return Interpolant(
                _stencilled(samples, frame, form, even), form.degree, axis_at(jax.device_get(x), frame, 0)
            )
    if even and needed is None:
        return Interpolant(Linear(_stencilled(samples, frame, form, even), general, True), form.degree)
    is_short = x.high.ndim == 1 and isinstance(size := len(x.high), int) and size <= _MOST_IN_A_PRODUCT
    if form.limiter != "samples" and needed is None and is_short and is_known(x.high) and samples.dtype.kind == "f":
        with as_outside():
            x, units = jax.device_get(x), np.eye(size, dtype=samples.dtype)
            table = interpolate(units, x, frame, form, is_arranging_needed(units, x))
        return Interpolant(filtered(samples, table, general), form.degree)
    return Interpolant(general(), form.degree)


def _from_samples(encoded: Encoded) -> Interpolant:
    """Curves that were saved as their samples: those on even x, and up to version 4 all."""
    samples, header, frame = encoded.coefficients, encoded.header, encoded.frame()
    adaptive, monotone, of_means = (
        as_flag(header.get(name, name == "adaptive"), name) for name in ("adaptive", "monotone", "of_means")
    )
    degree, end_degree = encoded.window_degrees()
    form = Form.of("auto" if end_degree < degree else degree, adaptive, monotone)._replace(of_means=of_means)
    axis, size = Uneven(frame=frame, knots=encoded.knots(samples.shape)), samples.shape[-1]
    if "monotone" not in header:
        x = jax.tree.map(lambda part: part.reshape(-1, size)[0], axis.knots.x)
        if not (even := even_domain(x, frame, real_dtype(samples.dtype))):
            raise ValueError("its x is not even")
        pieces = _stencilled(samples, frame, form, even)
        return Interpolant(replace(pieces, **encoded.calculus(size - 1)), degree, axis_at(x, frame, 0))
    calculus = encoded.calculus(size)
    return Interpolant(
        _refitted(
            Table(coefficients=samples[..., None], axis=axis), calculus["constants"], form=form, order=calculus["order"]
        ),
        degree,
    )


@program("form", "order")
def _refitted(samples: Table, constants: tuple[Array, ...], *, form: Form, order: int) -> Table:
    pieces: Table = of_knots(samples.coefficients[..., 0], samples.axis, form)
    pieces = pieces.derivative(order + len(constants)) if order + len(constants) else pieces
    return functools.reduce(lambda pieces, _: pieces.antiderivative(), constants, pieces)
