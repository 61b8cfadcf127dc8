"""What is static about one axis of a grid, and the basis that follows from it."""

from typing import Any, Literal, NamedTuple

import numpy as np
from jax import Array

from .._axes import periodic
from .._axes.axis import Axis, Even, Uneven
from .._axes.frame import Frame, Measures, even_domain, measures_of
from .._axes.knots import Knots
from .._axes.position import Position, distance, steps
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import fill
from .._backend.cache import cached
from .._backend.exports import exportable
from .._backend.library import as_outside
from .._backend.shapes import Bool, Float
from .._interpolate.limiter import has_even_stretch
from .._interpolate.windows import Form
from .._zones import in_zone
from . import series
from .basis import Basis, Bernsteins, Constant, Local

Kind = Literal["polynomial", "windows", "spline"]

MOST_AXES = 4
_DOUBLE = np.dtype(np.float64)


@exportable
class GridAxis(NamedTuple):
    kind: Kind
    # The rising x of the nodes, or a polynomial's two ends. None if x was traced, and so is a leaf of the surface.
    x_bytes: bytes | None
    x_dtype: str
    period: float | None = None
    # Those of windows.
    degree: int = 0
    end_degree: int = 0
    zone: str | None = None
    # The period of an axis that covers only a region of it, and so has ends.
    turn: float | None = None

    @property
    def x(self) -> np.ndarray:
        return in_zone(np.frombuffer(self.x_bytes or b"", self.x_dtype), self.zone)

    @property
    def scale(self) -> Scale:
        """Its coordinates are x itself."""
        return Scale(self.x_dtype, zone=self.zone)

    @property
    def form(self) -> Form:
        return Form(self.degree, self.end_degree, "steps" if self.end_degree < self.degree else None)

    @property
    def taps(self) -> int:
        """Those of a spline, or of the windows at both ends of a cell. A straight line has one window."""
        return series.SPLINE_TAPS if self.kind == "spline" else 2 if self.degree == 1 else self.degree + 2

    @property
    def spare(self) -> int:
        """How many more coefficients there are than nodes."""
        return 2 if self.kind == "spline" and self.period is None else 0


def beyond_turn(x: Position, measures: Measures) -> tuple[Bool[Array, "1"], Bool[Array, "1"]]:
    """Whether the last x lies a period after the first, but for rounding; and whether it lies further still."""
    excess = distance(x.sliced(np.s_[:1]), x.sliced(np.s_[-1:])) - measures.period.high
    tolerance = periodic.seam_tolerance(x, measures)
    return xp.abs(excess) <= tolerance, excess > tolerance


def knots_of(x: Position, measures: Measures) -> Knots:
    if measures.period is None:
        return Knots.of(x)
    return periodic.closed(Knots.of(x, len(x.high) - beyond_turn(x, measures)[0].astype(np.int32)), measures.period)


def _rows(along: GridAxis, knots: Knots, period: Position | None, taps: int) -> Float[Array, "power row tap"]:
    beyond, count = 0 if period is None else taps, len(knots.x.high)
    knots = knots if period is None else periodic.unrolled(knots, period, beyond)[0]
    sides = series.Sides.of(knots, beyond, count)
    if along.kind == "spline":
        return series.of_splines(knots, sides)
    return series.of_windows(knots, sides, along.form, taps)


def _local(along: GridAxis, axis: Axis, rows: Any, taps: int) -> Local:
    size = axis.size + (along.spare if along.period is None else taps - 2)
    return Local(coefficients=rows, axis=axis, size=size, turn=along.turn, lead=taps // 2 - 1 - along.spare // 2)


def _constant(along: GridAxis, axis: Axis, real: np.dtype) -> Constant:
    return Constant(coefficients=np.ones((1, 1), real), axis=axis, size=1, turn=along.turn)


@cached
def known_basis(along: GridAxis, size: int, real: np.dtype) -> Basis:
    """For `size` coefficients. It is worked out in float64, and its axis has a frame."""
    with as_outside():
        if along.kind == "polynomial":
            return Bernsteins(
                coefficients=np.eye(size, dtype=real), axis=Even.spanning(tuple(along.x.tolist())), size=size
            )
        frame, taps = Frame(Scale.for_samples(along.x, real), period=along.period), along.taps
        if len(along.x) == 1:
            return _constant(
                along, Uneven(frame=frame, knots=Knots.of(frame.scale.locate_samples(along.x, real))), real
            )
        measures = measures_of(frame, _DOUBLE, _DOUBLE)
        knots, period = knots_of(frame.scale.locate(along.x, _DOUBLE), measures), measures.period
        knots = knots.narrowed(count := int(knots.usable[0]))
        axis: Axis
        if ends := even_domain(knots.x, frame, real):
            axis = Even(frame=frame.evened(ends, count - 1), cells=count - 1)
            knots = Knots.of(Position(np.arange(2 if along.period else min(count, taps + 4), dtype=float)))
            period = period and Position.of(1.0, _DOUBLE)
        else:
            own = knots_of(frame.scale.locate_samples(along.x, real), measures_of(frame, real, real))
            axis = Uneven(frame=frame, knots=Knots.of(own.narrowed(count).x))
            if along.end_degree < along.degree and not has_even_stretch(steps(knots.x)):
                taps = along.form.uneven_end_degree + 2
        return _local(along, axis, _rows(along, knots, period, taps).astype(real), taps)


def plain_frame(along: GridAxis) -> Frame:
    return Frame(along.scale, period=along.period)


def traced_basis(along: GridAxis, x: Float[Array, "node"], measures: Measures) -> Basis:
    """Within a program. An x that does not rise, or spans more than the period, gives NaN."""
    if len(x) == 1:
        return _constant(along, Uneven(knots=Knots.of(Position(x)), measures=measures), measures.unit.dtype)
    knots, taps = knots_of(Position(x), measures), along.taps
    valid = (steps(Position(x)) > 0).all() & (along.period is None or ~beyond_turn(Position(x), measures)[1][0])
    rows = _rows(along, knots, measures.period, taps).astype(measures.unit.dtype)
    return _local(along, Uneven(knots=knots, measures=measures), rows * fill(valid, xp.ones_like(measures.unit)), taps)
