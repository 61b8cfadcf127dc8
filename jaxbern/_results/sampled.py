"""Curves that know their own x: each has its own support, and may have gaps that are too wide to bridge."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.position import Position, distance
from .._kernels.uneven.knots import Knots
from .._runtime.arrays import epsilon, fill, is_known, real_dtype
from .._runtime.blocks import automatic_sharding
from .._runtime.cache import cached
from .._runtime.memory import room_for
from .._runtime.programs import kernel, writing_kernel
from .._runtime.shapes import AnyArray
from .accuracy import check_max_gap, least_spacing
from .curve import Curve, brief, broadcast_limits
from .encoded import Encoded, knot_arrays
from .inputs import Domain, as_flag, as_integer, as_number, as_positive
from .ruler import Ruler
from .search import Layout


class Frame(NamedTuple):
    """What is static about a curve's x. It enters programs as data, so that a new one compiles nothing."""

    ruler: Ruler
    # A domain given beside x, which then stands in for the support.
    limits: Domain | None = None
    max_gap: float | None = None
    # The range of x, if it is static. Each new one traces anew any function that takes the result.
    extent: Domain | None = None
    # For `OwnGrids`: each curve's two ends and number of samples, as the bytes of a float64 array.
    grids: bytes | None = None

    @property
    def header(self) -> dict[str, Any]:
        """As it is saved."""
        ruler = {"x_dtype": self.ruler.kind, "origin": self.ruler.origin, "unit": self.ruler.unit}
        return ruler | {"limits": self.limits, "extent": self.extent, "max_gap": self.max_gap}

    @classmethod
    def decode(cls, encoded: Encoded) -> Self:
        header = encoded.header
        if (dtype := np.dtype(header["x_dtype"])).kind not in "fiubMm":
            raise ValueError(f"x_dtype is {header['x_dtype']!r}")
        ruler = Ruler(str(dtype), as_number(header["origin"], "origin"), as_positive(header["unit"], "unit"))
        max_gap = None if header["max_gap"] is None else as_positive(header["max_gap"], "max_gap")
        limits, extent = (None if header[name] is None else encoded.domain(name) for name in ("limits", "extent"))
        return cls(ruler, limits, max_gap, extent)


class Measures(NamedTuple):
    """A frame in coordinates. They are made on the host, and are JAX arrays where they are used."""

    unit: Any
    limits: Position | None
    widest: Any
    # The rounding of x, as a share of a coordinate and apart from it.
    grain: Any


@cached
def _measures(ruler: Ruler, limits: Domain | None, max_gap: float | None, dtype: np.dtype, real: np.dtype) -> Measures:
    grain = ruler.slack(np.zeros((), int), Position(np.array([0.0, 1])))
    return Measures(
        np.asarray(ruler.unit, real),
        limits and ruler.locate(np.array(limits), dtype),
        max_gap and np.asarray(max_gap / ruler.unit, dtype),
        np.array([grain[1] - grain[0], grain[0]], dtype),
    )


class Sampled(Curve):
    """Subclasses work on points of shape [*batch or 1, point], in the coordinates of the knots."""

    _knots: Knots
    _frame: Frame
    # How many integrations are not yet undone.
    _integrations: int

    @property
    def support(self) -> AnyArray:
        ends = _support(self._knots)
        if not is_known(ends.high):
            return self._frame.ruler.as_numbers(ends)
        return self._frame.ruler.as_given(jax.device_get(ends))

    @property
    def domain(self) -> Any:  # type: ignore[override]
        """The domain that was given, or else the range of x. Traced x has none, and gives an endless one."""
        ruler, static = self._frame.ruler, self._frame.limits or self._frame.extent
        if static and not ruler.time:
            return static
        if self._frame.limits:
            return tuple(ruler.as_given(ruler.locate(np.array(static), np.dtype(float))))
        if not is_known(self.coefficients) or not is_known(self._knots.tally):
            return -math.inf, math.inf
        support = self.support.ravel()
        low, high = (pick.reduce(support) if support.size else math.nan for pick in (np.fmin, np.fmax))
        return (low, high) if ruler.time else (float(low), float(high))

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        points = self._frame.ruler.read(t, "t")
        return self._values(points, 0, as_integer(nu, "nu", 0), as_flag(extrapolate, "extrapolate"))

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        ruler = self._frame.ruler
        limits = [None if end is None else ruler.read(end, name) for end, name in ((a, "a"), (b, "b"))]
        broadcast_limits(*(end for end in limits if end is not None))
        return self._integral(limits[0], limits[1], 0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(coefficients={brief(self.coefficients)})"

    def _values(self, t: AnyArray, own_rank: int, nu: int, extrapolate: bool) -> Array:
        """The first `own_rank` axes of `t` are the batch's."""
        curve, (position, slack) = self._bare(), self._place(t)
        out = room_for(self.batch_shape + t.shape[own_rank:], self.dtype)
        return _values(out, curve.coefficients, curve, self._measures(), position, slack, own_rank, nu, extrapolate)

    def _integral(self, a: AnyArray | None, b: AnyArray | None, own_rank: int) -> Array:
        curve, ends = self._bare(), [None if end is None else self._place(end) for end in (a, b)]
        return _integral(curve.coefficients, curve, self._measures(), ends, own_rank)

    def _antiderivative(self) -> Self:
        curve = self._bare()
        return _antiderivative(curve.coefficients, curve, self._measures())._framed(self._frame)

    def _derivative(self, nu: int) -> Self:
        return self._differentiated(nu, self._measures().unit)._with(_integrations=max(self._integrations - nu, 0))

    def _on(self, domain: Domain) -> Self:
        ruler = self._frame.ruler._replace(origin=domain[0], unit=domain[1] - domain[0])
        return self._with(_frame=self._frame._replace(ruler=ruler, limits=domain))

    def _in_numbers(self) -> Self:
        """The same curves, taking numbers in place of dates or durations."""
        return self._with(_frame=self._frame._replace(ruler=self._frame.ruler._replace(kind="float64")))

    def _on_own_ranges(self) -> Self:
        """The same curves, of which each alone has its own range as its domain, and not that of all."""
        return self._framed(self._frame._replace(extent=None))

    def _bare(self) -> Self:
        """As it enters a program."""
        return self._with(_frame=None)

    def _framed(self, frame: Frame) -> Self:
        return self._with(_frame=frame)

    def _narrowed(self, size: int) -> Self:
        """Without the padding, for curves of at most `size` samples."""
        return self._with(_knots=self._knots.narrowed(size))

    def _place(self, t: AnyArray) -> tuple[Position, AnyArray]:
        position = self._frame.ruler.locate(t, self._knots.x.high.dtype)
        return position, self._frame.ruler.slack(t, position)

    def _measures(self) -> Measures:
        return _measures(*self._frame[:3], self._knots.x.high.dtype, real_dtype(self.dtype))

    def _searched(self) -> tuple[Any, Any, Ruler]:
        return self._bare(), self._measures(), self._frame.ruler

    @property
    def _static_ends(self) -> Domain | None:
        return self._frame.limits or self._frame.extent

    @property
    def _coordinate_dtype(self) -> np.dtype:
        return self._knots.x.high.dtype

    def _layout(self, measures: Measures) -> Layout:
        first, last = _ends(self._knots, measures.limits)
        breaks, degree = self._polynomials()
        if measures.widest is not None:
            # Gaps begin and end at knots. Given twice, a knot has a segment of no width, which no gap can hide.
            breaks = self._with_own_breaks(jax.tree.map(lambda part: jnp.repeat(part, 2, -1), self._knots.every))
        return Layout(first, breaks, last, degree)

    def _with_own_breaks(self, knots: Position) -> Position:
        """The `knots`, with any breaks between the polynomials that are not among them, in order."""
        return knots

    def _bridged(self, t: Position, measures: Measures, slack: Array | float = 0, nu: int = 0) -> Array | None:
        if measures.widest is None:
            return None
        gaps, first = _gaps_before(self._knots, measures, t, slack), _ends(self._knots, measures.limits)[0]
        return (gaps % 2 == 0) & (self._integrations <= nu or gaps == _gaps_before(self._knots, measures, first))

    def _encode(self, common: Encoded) -> Encoded:
        return common.adding(self._frame.header | {"integrations": self._integrations}, knot_arrays(self._knots))

    @abc.abstractmethod
    def _polynomials(self) -> tuple[Position, int]:
        """The breaks between the polynomials that a curve consists of, and their highest degree."""

    @abc.abstractmethod
    def _at(self, t: Position, nu: int, unit: Array) -> Array: ...

    @abc.abstractmethod
    def _between(self, a: Position, b: Position, unit: Array) -> Array: ...

    @abc.abstractmethod
    def _differentiated(self, nu: int, unit: Array) -> Self: ...

    @abc.abstractmethod
    def _integrated(self, start: Position | None, unit: Array) -> Self:
        """The integral from `start`, by default the first knot."""

    def _whole(self, ends: tuple[Position, Position], unit: Array) -> Array:
        """The integral from the first knot to the last."""
        return self._between(*_alike(*ends), unit)


def _ends(knots: Knots, limits: Position | None = None) -> tuple[Position, Position]:
    """Where each curve begins and ends, each as [*batch or 1, 1]."""
    if limits is None:
        return knots.at(0 * knots.usable), knots.at(knots.usable - 1)
    first, last = (jax.tree.map(lambda part, i=i: part[i].reshape((1,) * knots.tally.ndim), limits) for i in (0, 1))
    return first, last


def check_bridges(parts: Sequence[Sampled]) -> None:
    """Warns if the `max_gap` that these curves share leaves every cell a gap."""
    frame = parts[0]._frame
    if frame.max_gap and all(is_known(part._knots.x.high) for part in parts):
        spacings = [least_spacing(part._frame.ruler.as_numbers(jax.device_get(part._knots.x))) for part in parts]
        check_max_gap(frame.max_gap, np.fmin.reduce(spacings), frame.ruler.base if frame.ruler.time else None)


@kernel()
def _support(knots: Knots) -> Position:
    return automatic_sharding(_known_ends)(knots.tally, knots)


def _known_ends(_: Array, knots: Knots) -> Position:
    return jax.tree.map(lambda *ends: fill(knots.usable > 0, jnp.concatenate(ends, -1)), *_ends(knots))


def _alike(a: Position, b: Position) -> tuple[Position, Position]:
    """With one shape, and all with a low part."""
    parts = jnp.broadcast_arrays(*(0 * high if part is None else part for high, low in (a, b) for part in (high, low)))
    return Position(*parts[:2]), Position(*parts[2:])


def _as_rows(points: Any, shape: tuple[int, ...], own_rank: int, batch_rank: int) -> Any:
    """Arrays that broadcast to `shape`, as [*batch or 1, point]."""
    rows = (*shape[:own_rank], *(1,) * (batch_rank - own_rank), math.prod(shape[own_rank:]))
    return jax.tree.map(lambda part: jnp.broadcast_to(part, shape).reshape(rows), points)


def _held(keep: Array, t: Position, other: Position) -> Position:
    """A point that gives NaN is moved, or its NaN would reach the gradient through the mask."""
    return Position(jnp.where(keep, t.high, other.high), None if t.low is None else jnp.where(keep, t.low, 0))


def _gaps_before(knots: Knots, measures: Measures, t: Position, slack: Array | float = 0) -> Array:
    # A cell as wide as the limit, but for rounding, is not wider.
    reach = jnp.maximum(*(jnp.abs(end.high) for end in _ends(knots)))
    rounding = 4 * (measures.grain[0] * reach + measures.grain[1] + epsilon(reach.dtype) * measures.widest)
    return knots.gaps_before(t, measures.widest + rounding, slack)


@writing_kernel("own_rank", "nu", "extrapolate")
def _values(
    lead: Array,
    curve: Sampled,
    measures: Measures,
    t: Position,
    slack: Array,
    own_rank: int,
    nu: int,
    extrapolate: bool,
) -> Array:
    def run(_: Array, curve: Sampled, measures: Measures, t: Position, slack: Array) -> Array:
        knots, shape = curve._knots, t.high.shape
        t, slack = _as_rows((t, slack), shape, own_rank, len(curve.batch_shape))
        first, last = _ends(knots, measures.limits)
        keep = jnp.isfinite(t.high)
        if not extrapolate:
            keep &= (distance(first, t) >= -slack) & (distance(t, last) >= -slack)
        t = _held(keep, t, first if not extrapolate else Position(jnp.zeros((), t.high.dtype)))
        if (bridged := curve._bridged(t, measures, slack, nu)) is not None:
            keep &= bridged
        return fill(keep, curve._at(t, nu, measures.unit)).reshape(curve.batch_shape + shape[own_rank:])

    return automatic_sharding(run, curve._core_rank)(lead, curve, measures, t, slack)


@kernel("own_rank")
def _integral(lead: Array, curve: Sampled, measures: Measures, limits: list[Any], own_rank: int) -> Array:
    def run(_: Array, curve: Sampled, measures: Measures, limits: list[Any]) -> Array:
        knots, shape = curve._knots, jnp.broadcast_shapes(*(end[1].shape for end in limits if end is not None))
        ends = _ends(knots, measures.limits)
        (a, a_slack), (b, b_slack) = (
            (end, 0) if given is None else _as_rows(given, shape, own_rank, len(curve.batch_shape))
            for given, end in zip(limits, ends, strict=True)
        )
        keep = jnp.isfinite(a.high) & jnp.isfinite(b.high)
        if limits[0] is None and limits[1] is None and measures.limits is None:
            total = curve._whole(ends, measures.unit)
        else:
            a, b = (_held(keep, end, ends[0]) for end in (a, b))
            total = curve._between(*_alike(a, b), measures.unit)
        if measures.widest is not None:
            gaps = _gaps_before(knots, measures, a, a_slack)
            keep &= (gaps % 2 == 0) & (gaps == _gaps_before(knots, measures, b, b_slack))
            if curve._integrations:
                keep &= gaps == _gaps_before(knots, measures, ends[0])
        return fill(keep, total).reshape(curve.batch_shape + shape[own_rank:])

    return automatic_sharding(run, curve._core_rank)(lead, curve, measures, limits)


@kernel()
def _antiderivative(lead: Array, curve: Sampled, measures: Measures) -> Sampled:
    def run(_: Array, curve: Sampled, measures: Measures) -> Sampled:
        start = None if measures.limits is None else _ends(curve._knots, measures.limits)[0]
        return curve._integrated(start, measures.unit)._with(_integrations=curve._integrations + 1)

    return automatic_sharding(run, curve._core_rank)(lead, curve, measures)
