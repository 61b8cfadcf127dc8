"""Piecewise polynomials in Bernstein form, each curve with its own breaks."""

import itertools
import math
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._kernels import polynomial
from .._kernels.integrals import gauss_rule, integral_between
from .._kernels.position import Position, distance, moved
from .._kernels.uneven.knots import Knots
from .._runtime.arrays import pad_last, real_dtype
from .._runtime.lookup import take
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .encoded import Encoded
from .ruler import Ruler
from .sampled import Frame, Sampled

# Up to this many pieces, comparing with every break is faster than bisection.
_FEW_PIECES = 34


def _with_unit(breaks: Array) -> Array:
    """Breaks as stored: after a leading one, by which they are divided again before use, as `Knots` are."""
    return jnp.concatenate([jnp.ones_like(breaks[..., :1]), breaks], -1)


def _breaks(stored: Array) -> Array:
    unit = stored[..., :1]
    return stored[..., 1:] / jnp.where(unit == 0, 1, unit)


def _widths(breaks: Array) -> Array:
    widths = jnp.diff(breaks)
    return jnp.where(widths > 0, widths, 1)


def _find_piece(breaks: Array, t: Array) -> Array:
    """[*batch, point]. The first and the last sample both belong to pieces between the samples."""
    breaks, t, pieces = lax.stop_gradient(breaks), lax.stop_gradient(t), breaks.shape[-1] - 1
    piece = (t >= breaks[..., 1:2]).astype(jnp.int32)
    if pieces <= _FEW_PIECES:
        return sum(((t > breaks[..., i : i + 1]).astype(jnp.int32) for i in range(2, pieces)), piece)

    def bisect(known: Array, stride: Array) -> tuple[Array, None]:
        trial = jnp.minimum(known + stride, pieces - 1)
        return jnp.where(t > take(breaks, trial), trial, known), None

    return lax.scan(bisect, piece, 2 ** jnp.arange(pieces.bit_length(), dtype=jnp.int32)[::-1])[0]


def _within(coefficients: Array, breaks: Array, piece: Array, offset: Array, outer_degree: int | None) -> Array:
    """Values at `offset` from the start of each `piece`. `offset` may have more leading axes."""
    *batch, pieces, size = coefficients.shape
    flat = coefficients.reshape(*batch, pieces * size)
    along = (offset / take(_widths(breaks), piece)).astype(coefficients.dtype)
    terms = [take(flat, piece * size + i) for i in range(size)]
    if outer_degree is None or outer_degree >= size - 1:
        return polynomial.horner(terms, along)
    # Beyond the outermost pieces the Bernstein form would amplify its rounding, and their few powers do not.
    beyond = ((piece == 0) & (along < 0)) | ((piece == pieces - 1) & (along > 1))
    continued, differences = terms[0], terms[: outer_degree + 1]
    for power in range(1, outer_degree + 1):
        differences = [after - before for before, after in itertools.pairwise(differences)]
        continued = continued + math.comb(size - 1, power) * differences[0] * along**power
    return jnp.where(beyond, continued, polynomial.horner(terms, jnp.where(beyond, 0, along)))


@kernel("nu")
def _differentiate(coefficients: Array, stored: Array, unit: Array, nu: int) -> Array:
    return polynomial.differentiate(coefficients, nu, _widths(_breaks(stored)).astype(unit.dtype)[..., None] * unit)


class Smoothed(Sampled):
    """The `Curve` that `smooth` makes for a given `degree`: one polynomial, and straight lines beyond the samples.

    `coefficients` has shape `batch + (piece, coefficient)`. Saved files may hold many more pieces than those three.

    >>> jb.smooth([0, 1, 4, 9, 16], degree=2).degree
    2
    """

    _leaves = ("coefficients", "_breaks", "_origin", "_knots")
    _static = ("_frame", "_integrations")
    _core_rank = 2
    _breaks: Array
    # [*batch, 1]: where the breaks are measured from, stored as the knots are. Version 1 of the saved format has none.
    _origin: Array | None

    def __init__(
        self,
        coefficients: AnyArray,
        knots: Knots,
        frame: Frame | None,
        integrations: int,
        breaks: AnyArray,
        origin: AnyArray | None,
    ) -> None:
        self._set(coefficients=coefficients, _knots=knots, _frame=frame, _integrations=integrations)
        self._set(_breaks=breaks, _origin=origin)

    @classmethod
    def _of_polynomials(cls, coefficients: Array, ends: Knots, knots: Knots) -> Self:
        """One polynomial from the first of `ends` to the last, with a straight piece as long on either side."""
        degree, origin = coefficients.shape[-1] - 1, ends.x.high[..., :1]
        first, last = (distance(Position(origin), ends.at(index)) for index in (0 * ends.usable, ends.usable - 1))
        breaks = jnp.concatenate([2 * first - last, first, last, 2 * last - first], -1).astype(coefficients.dtype)
        steps, rises = jnp.arange(degree + 1, dtype=coefficients.dtype), jnp.diff(coefficients)
        before = coefficients[..., :1] + (steps - degree) * rises[..., :1]
        pieces = jnp.stack([before, coefficients, coefficients[..., -1:] + steps * rises[..., -1:]], -2)
        return cls(pieces, knots, None, 0, _with_unit(breaks), origin)

    @property
    def degree(self) -> int:
        """The degree of the pieces."""
        return self.coefficients.shape[-1] - 1

    def _local(self, t: Position) -> Position:
        return t if self._origin is None else moved(t, -self._origin * self._knots.inverse)

    def _polynomials(self) -> tuple[Position, int]:
        breaks = Position(_breaks(self._breaks)[..., 1:-1].astype(self._coordinate_dtype))
        return breaks if self._origin is None else moved(breaks, self._origin * self._knots.inverse), self.degree

    def _with_own_breaks(self, knots: Position) -> Position:
        # Moved by nothing, both have a low part to sort by.
        parts = [moved(part, jnp.zeros_like(part.high)) for part in (knots, self._polynomials()[0])]
        return Position(*lax.sort([jnp.hstack(each) for each in zip(*parts, strict=True)], num_keys=2))

    def _outer_degree(self) -> int | None:
        return None if self._origin is None else 1 + self._integrations

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        breaks, t = _breaks(self._breaks), self._local(t)
        piece = _find_piece(breaks, t.high)
        coefficients = _differentiate(self.coefficients, self._breaks, unit, nu)
        return _within(coefficients, breaks, piece, distance(Position(take(breaks, piece)), t), self._outer_degree())

    def _between(self, a: Position, b: Position, unit: Array) -> Array:
        breaks = _breaks(self._breaks)
        nodes, weights = jnp.array(gauss_rule(self.degree), unit.dtype).T.reshape(2, -1, *(1,) * breaks.ndim)

        def area(piece: Array, start: Array, size: Array) -> Array:
            values = _within(self.coefficients, breaks, piece, start + nodes * size, self._outer_degree())
            return (weights * values).sum(0) * (size.astype(unit.dtype) * unit)

        def edge(piece: Array) -> Position:
            return Position(take(breaks, piece))

        a, b = self._local(a), self._local(b)
        return integral_between(a, b, breaks.shape[-1] - 1, lambda t: _find_piece(breaks, t.high), edge, area)

    def _differentiated(self, nu: int, unit: Array) -> Self:
        return self._with(coefficients=_differentiate(self.coefficients, self._breaks, unit, nu))

    def _integrated(self, start: Position | None, unit: Array) -> Self:
        widths = _widths(_breaks(self._breaks)).astype(unit.dtype)
        local = polynomial.accumulate(self.coefficients, widths[..., None] * unit)
        # Summed from the first sample, since the straight piece before it can hold far more than the curve does.
        starts = pad_last(jnp.cumsum(local[..., 1:-1, -1], -1), 1, 0)
        total = self._with(coefficients=local + jnp.concatenate([-local[..., :1, -1], starts], -1)[..., None])
        if start is None:
            return total
        at_start = total._with(_integrations=self._integrations + 1)._at(start, 0, unit)
        return total._with(coefficients=total.coefficients - at_start[..., None])

    def _encode(self, common: Encoded) -> Encoded:
        origin = {} if self._origin is None else {"breaks_origin": self._origin}
        return super()._encode(common.adding({}, {"breaks": self._breaks, **origin}))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        coefficients, arrays = encoded.coefficients, encoded.arrays
        *batch, pieces, _ = coefficients.shape
        breaks = encoded.array("breaks", (*batch, pieces + 2), real_dtype(coefficients.dtype))
        if "domain" in encoded.header:
            ends = Knots.of(Position(_version_1_support(breaks)))
            return cls(coefficients, ends, Frame(Ruler()), 0, breaks, None)._on(encoded.domain())
        origin = encoded.array("breaks_origin", (*batch, 1), arrays["x"].dtype) if "breaks_origin" in arrays else None
        knots = encoded.knots((*batch, arrays["x"].shape[-1]))
        return cls(coefficients, knots, Frame.decode(encoded), encoded.integrations(), breaks, origin)


def _version_1_support(stored: np.ndarray) -> np.ndarray:
    """Version 1 has one piece before the samples, a power of two of them between, and equal, longer ones after."""
    with np.errstate(invalid="ignore", divide="ignore"):
        breaks = stored[..., 2:] / stored[..., :1]
    last, outer = breaks[..., -2], breaks[..., -1] - breaks[..., -2]
    for cells in 2 ** np.arange(1, (breaks.shape[-1] - 2).bit_length())[::-1]:
        after = np.isclose(np.diff(breaks[..., cells:]), outer[..., None], rtol=0.05, atol=0).all(-1)
        last = np.where(after & (breaks[..., cells] - breaks[..., 0] < 1.05 * outer), breaks[..., cells], last)
    return np.stack([breaks[..., 0], last], -1)
