"""From x as callers hold it, in floats, integers, dates or durations, to coordinates and back, with no digit lost."""

import functools
import math
from typing import Any, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, is_known
from .._backend.cache import numbers
from .._backend.exports import exportable
from .._backend.kernels import kernel
from .._backend.shapes import AnyArray, Same
from .._zones import in_zone
from .arguments import Domain, as_positive, as_real
from .points import as_points
from .position import Position, chosen, exact_sum, moved, steps

_LETTERS = {"datetime64": "M", "timedelta64": "m"}
_NAMES = {"M": "dates (datetime64)", "m": "durations (timedelta64)"}


def in_units(value: Any, time_unit: str | None, name: str) -> AnyArray:
    """Distances along x as numbers. They may be durations if x has a `time_unit`."""
    lengths = as_points(value, name)
    if lengths.dtype.kind not in _NAMES:
        return as_real(lengths, name)
    if not time_unit:
        raise TypeError(f"{name} must be a number, as x holds numbers, not {value!r}")
    if lengths.dtype.kind == "M" or np.datetime_data(lengths.dtype)[0] in ("Y", "M"):
        raise TypeError(f"{name} must be a duration in weeks or a finer unit, not {lengths.dtype}")
    return lengths / np.timedelta64(1, time_unit)  # type: ignore[call-overload]


def is_falling(points: AnyArray) -> bool:
    """Whether they are known to fall along the last axis, throughout."""
    if not is_known(points) or points.shape[-1] < 2:
        return False
    with np.errstate(invalid="ignore"):
        return bool((steps(Scale(str(points.dtype)).numbers(np.asanyarray(points))) < 0).all())


def require_rising(points: AnyArray, name: str) -> None:
    """Along the last axis, if they are known."""
    if not is_known(points):
        return
    given = np.asanyarray(points)
    x = Scale(str(given.dtype)).numbers(given)
    with np.errstate(invalid="ignore"):
        wrong = ~((steps(x) > 0) & np.isfinite(steps(x)))
    if wrong.any():
        *row, at = np.argwhere(wrong)[0].tolist()
        before, after = given[(*row, slice(at, at + 2))]
        raise ValueError(f"{name} must be finite and rise, but {after} follows {before} at index {at + 1}")


def _integer_parts(values: AnyArray, dtype: Any) -> tuple[Any, Any]:
    """Two floats that add up to integers of their width."""
    low = values % np.asarray(2**11 if values.dtype.itemsize > 1 else 2, values.dtype)
    return (values - low).astype(dtype), low.astype(dtype)


@kernel("dtype", "scaled")
def _locate_on_device(t: Array, origin: Position, unit: Array, dtype: np.dtype, scaled: bool) -> Position:
    whole = not jnp.issubdtype(t.dtype, jnp.floating)
    high, low = _integer_parts(t + 0, unit.dtype) if whole else (t.astype(unit.dtype), None)
    if scaled:
        high, low = (high - origin.high + (0 if low is None else low) - origin.low) / unit, None
    else:
        high = high - origin.high
        high, low = (high, None) if low is None else exact_sum(high, low)
    if unit.dtype == dtype:
        return Position(high, low)
    rounded = xp.reduce_precision(high, 8, 23)
    return Position(rounded.astype(dtype), (high - rounded + (0 if low is None else low)).astype(dtype))


@kernel()
def _from_origin(parts: Array, origin: Array) -> Position:
    """Points that are the sum of three floats, less the origin."""
    # XLA would add up the constants first, and lose what the sums are there to keep.
    first, second, third = jax.lax.optimization_barrier(parts)
    position = moved(moved(Position(*exact_sum(first, -origin.astype(first.dtype))), second), third)
    return chosen(xp.isfinite(first), position, Position(first))


@kernel()
def _as_x(position: Position, terms: Array) -> Array:
    origin, unit, low, high = terms
    x = origin + position.rounded * unit
    fixed = xp.stop_gradient(x)
    return xp.clip(fixed, low, high) + (x - fixed)


# NumPy takes long to spell a dtype.
_name_of = functools.cache(str)


@exportable
class Scale(NamedTuple):
    """A coordinate is `(x - origin) / unit`. Dates count from 1970, in days, or in seconds if they are finer."""

    # The dtype in which x was given.
    kind: str = "float64"
    # That of a traced result can be a traced float32, and the unit is then one.
    origin: Any = 0.0
    unit: float = 1.0
    # That of x, as `_zones` names it.
    zone: str | None = None

    @classmethod
    def spanning(cls, domain: Domain, cells: float = 1) -> Self:
        """The scale on which `domain` runs from 0 to `cells`."""
        return cls(origin=domain[0], unit=(domain[1] - domain[0]) / cells)

    @classmethod
    def for_samples(cls, x: AnyArray, dtype: np.dtype) -> Self:
        """In float32, host x far from zero is measured from nearby. Other x, and a count of days, needs no origin."""
        scale = cls(_name_of(x.dtype), zone=getattr(x, "zone", None))
        if scale.time == "m" and np.datetime_data(x.dtype)[0] in ("Y", "M"):
            raise ValueError(f"x is {x.dtype}, but months and years differ in length: give dates, or days")
        return scale if isinstance(x, jax.Array) or dtype == np.float64 else scale.from_nearby(*scale.range_of(x))

    def from_nearby(self, low: float, high: float) -> Self:
        """For float32 coordinates of x in this range."""
        is_far = abs(low) > 16 * (high - low) and self.kind != "float32" and not self.counts_days
        return self._replace(origin=float(np.float32(low))) if is_far else self

    @property
    def has_traced_origin(self) -> bool:
        return isinstance(self.origin, jax.Array)

    @property
    def has_own_origin(self) -> bool:
        """Whether it is one that `for_samples` can give."""
        return self.unit == 1 and not self.counts_days and float(np.float32(self.origin)) == self.origin

    @property
    def counts_days(self) -> bool:
        return bool(self.time) and self.base == "D"

    @property
    def time(self) -> str:
        """NumPy's letter for dates or durations, and empty for numbers."""
        return _LETTERS.get(self.kind.partition("[")[0], "")

    @property
    def base(self) -> str:
        """The unit of time in which calculus is done."""
        return "D" if np.datetime_data(self.kind)[0] in ("Y", "M", "W", "D") else "s"

    def read(self, value: Any, name: str) -> AnyArray:
        """Points that a caller gives, which must be of the same kind as x."""
        points = as_points(value, name, self.zone)
        if (points.dtype.kind if points.dtype.kind in _NAMES else "") != self.time:
            raise TypeError(f"{name} must hold {_NAMES.get(self.time, 'numbers')}, as x did, not {points.dtype}")
        return points

    def length(self, value: Any, name: str) -> float:
        """A distance along x, as a number."""
        return as_positive(in_units(value, self.base, name) if self.time else value, name)

    def numbers(self, points: np.ndarray) -> Position:
        """Host points as float64 pairs, before the origin and the unit. A missing one is NaN."""
        if points.dtype.kind not in "mMiu":
            return Position(np.asarray(points, np.float64))
        missing, points = np.ma.getmask(points), np.ma.getdata(points, subok=False)
        if points.dtype.kind in _NAMES:
            missing, base = missing | np.isnat(points), f"{points.dtype.kind}8[{self.base}]"
            whole = points.astype(base)
            rest = 0.0 if np.can_cast(points.dtype, base) else (points - whole) / np.timedelta64(1, self.base)  # type: ignore[call-overload]
            high, low = exact_sum(whole.astype(np.int64).astype(np.float64), rest)
        else:
            high, low = exact_sum(*_integer_parts(points, np.float64))
        return Position(np.where(missing, np.nan, high), np.where(missing, 0, low))

    def range_of(self, points: np.ndarray) -> tuple[float, float]:
        """The least and the greatest finite number among host points, or NaN."""
        values = self.numbers(points).high
        finite = np.isfinite(values)
        low, high = (pick.reduce(values, None, initial=np.nan, where=finite) for pick in (np.fmin, np.fmax))
        return float(low), float(high)

    def locate(self, t: AnyArray, dtype: np.dtype) -> Position:
        """Coordinates in `dtype`. Origin and unit enter as data, so new ones compile nothing."""
        if isinstance(t, jax.Array):
            working = np.dtype(np.float64 if t.dtype.itemsize == 8 else dtype)
            nearest = numbers(self.origin, working)
            origin = Position(
                nearest, numbers(0.0 if self.has_traced_origin else self.origin - float(nearest), working)
            )
            scaled = self.unit != 1 or origin.low != 0
            return _locate_on_device(t, origin, numbers(self.unit, working), dtype, bool(scaled))
        high, low = self.numbers(t)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.has_traced_origin:
                first, second = Position.of(high, dtype)
                third = high - first - second + (0 if low is None else low)
                return _from_origin(np.array([first, second, third], dtype), self.origin)
            if self.origin:
                high, low = (high - self.origin, None) if low is None else exact_sum(high - self.origin, low)
            if self.unit != 1:
                high, low = high / self.unit, None if low is None else low / self.unit
            rounded = np.asarray(high, dtype)
            if low is None and (dtype == np.float64 or (t.dtype == dtype and (self.origin, self.unit) == (0, 1))):
                return Position(rounded)
            rest = high - rounded + (0 if low is None else low)
            return Position(rounded, np.where(np.isfinite(rounded), rest, 0).astype(dtype))

    def locate_samples(self, x: AnyArray, dtype: np.dtype) -> Position:
        """As `locate`, in float64 if two float32 cannot tell neighbours apart. On a device, x keeps its width."""
        if isinstance(x, jax.Array):
            return self.locate(x, np.dtype(np.float64) if x.dtype.itemsize == 8 else dtype)
        position = self.locate(x, dtype)
        if dtype == np.float32 and position.low is not None:
            resolution = 2.0**-48 * np.abs(position.high[..., 1:])
            with np.errstate(invalid="ignore"):
                close = np.abs(np.diff(position.high) + np.diff(position.low)) < 1e3 * resolution
            if close.any() and np.ma.filled(close & (x[..., 1:] != x[..., :-1]), False).any():
                if jax.enable_x64.value:
                    return self.locate(x, np.dtype(np.float64))
                raise ValueError(
                    "neighbours in x are too close for its range in JAX's float32: pass NumPy arrays, "
                    "set jax_enable_x64, or split the curve"
                )
        return position

    def rounding(self, given: np.dtype, dtype: np.dtype, on_device: bool = False) -> tuple[float, float]:
        """How far rounding can move a point of the `given` dtype: a share of its coordinate, and a constant."""
        roundings = [epsilon(each) for each in (given, np.dtype(self.kind)) if each in (np.float32, np.float64)]
        share = max([*roundings, 4 * epsilon(np.float64) * (self.unit != 1), 0]) / 2
        # The host divides in float64, and a device in the width of the points.
        division = 2 * epsilon(dtype) if on_device and self.unit != 1 and given.itemsize < 8 else 0
        return share + division + epsilon(dtype) ** 2, share * abs(self.origin / self.unit)

    def as_numbers(self, position: Position[Same]) -> Same:
        """The inverse of `locate`, in float64 on the host."""
        high, low = (
            0.0 if part is None else part if isinstance(part, jax.Array) else part.astype(float) for part in position
        )
        return cast(Same, self.origin + (high + low) * self.unit)

    def as_places(self, position: Position, ends: Domain | None, clip: bool = True) -> Any:
        """Coordinates that a search found, as x. With `clip`, rounding cannot take them beyond the static `ends`.

        Dates and durations are NumPy's outside a trace, to a microsecond or finer. NumPy's numbers are float64.
        """
        limits = ends if ends and clip else (-math.inf, math.inf)
        if isinstance(position.high, jax.Array) and not (self.time and is_known(position.high)):
            return _as_x(position, numbers((self.origin, self.unit, *limits), position.high.dtype))
        x = np.clip(self.as_numbers(position := jax.device_get(position)), *limits)
        if not self.time:
            return x
        seconds = 86400 if self.base == "D" else 1
        fine = np.promote_types(self.kind, f"{self.time}8[us]")
        return Scale(str(fine), self.origin * seconds, self.unit * seconds, self.zone).as_given(position)

    def as_given(self, position: Position) -> np.ndarray:
        """Host coordinates as dates or durations if x was, as integers if float64 would round them, else as floats."""
        numbers = self.as_numbers(position)
        known = np.isfinite(numbers)
        if not self.time and not ("int" in self.kind and known.all() and (np.abs(numbers) > 2**53).any()):
            return numbers
        high, low = (np.where(known, 0 if part is None else part, 0).astype(float) * self.unit for part in position)
        whole = np.floor(high).astype(np.int64) + math.floor(self.origin)
        rest = high % 1 + low + self.origin % 1
        if not self.time:
            return whole + np.rint(rest).astype(np.int64)
        tick = np.promote_types(
            f"m8[{self.base}]", f"m8[{np.datetime_data(self.kind)[0]}]" if self.base == "s" else "m8[D]"
        )
        ticks = np.timedelta64(1, self.base) // np.ones((), tick)  # type: ignore[call-overload]
        counted = (whole * ticks + np.rint(rest * ticks).astype(np.int64)).astype(tick)
        times = counted + np.datetime64(0, "D") if self.time == "M" else counted
        return in_zone(np.where(known, times.astype(self.kind), np.array("NaT", self.kind)), self.zone)
