"""What is static about a curve's x, and the same as data, so that other x of one shape compile nothing."""

from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, is_known
from .._backend.cache import cached, numbers
from .._backend.exports import exportable
from .._evenness import is_even
from .arguments import Domain
from .position import Position, distance
from .scale import Scale


class Points(NamedTuple):
    """A caller's points as they enter a program."""

    at: Position
    # As `Scale.rounding` gives it, or None where nothing hangs on it.
    rounding: Any = None

    @property
    def tolerance(self) -> Array | float:
        """How far rounding can have moved a point that was meant to lie on a sample."""
        return 0 if self.rounding is None else xp.abs(self.at.high) * self.rounding[0] + self.rounding[1]


class Measures(NamedTuple):
    """A frame in coordinates. They are made on the host, and are JAX arrays where they are used."""

    # The length in x of one unit of the coordinate.
    unit: Any
    limits: Position | None = None
    max_gap: Any = None
    # That of x itself, for comparing with `max_gap` and for folding.
    rounding: Any = None
    period: Any = None


@exportable
class Frame(NamedTuple):
    scale: Scale
    # A domain given beside x, which then stands in for the support.
    limits: Domain | None = None
    max_gap: float | None = None
    # The range of x, if it is known.
    extent: Domain | None = None
    # Whether the scale and the extent were read from x. They are then data, and those of a `domain` are static.
    from_x: bool = False
    period: float | None = None

    @classmethod
    def spanning(cls, domain: Domain, cells: int = 1) -> Self:
        return cls(Scale.spanning(domain, cells), extent=domain)

    def evened(self, domain: Domain, cells: int) -> "Frame":
        """As `spanning`, with this frame's period, and for the same kind of x if that is float32 or times."""
        even, (kind, *_, zone) = Frame.spanning(domain, cells)._replace(period=self.period), self.scale
        is_kept = self.scale.time or kind == "float32"
        return even._replace(scale=even.scale._replace(kind=kind, zone=zone)) if is_kept else even

    @property
    def domain(self) -> Domain | None:
        return self.limits or self.extent

    def as_places(self, found: Position, inside: bool = True) -> Any:
        """They have the precision that x was given in. Without x or a domain, that is the samples'."""
        x = self.scale.as_places(found, self.domain, clip=inside)
        is_as_samples = self.scale.kind == "float32" or (self.domain == (0, 1) and not self.from_x)
        return x.astype(found.high.dtype) if is_as_samples and not self.scale.time else x

    def in_numbers(self) -> Self:
        """Taking numbers in place of dates or durations."""
        return self._replace(scale=self.scale._replace(kind="float64", zone=None)) if self.scale.time else self


def measures_of(frame: Frame, coordinates: np.dtype, real: np.dtype) -> Measures:
    measure = _measures if frame.scale.has_traced_origin else _known_measures
    return measure(frame.scale, frame.limits, frame.max_gap, frame.period, coordinates, real)


def _measures(
    scale: Scale,
    limits: Domain | None,
    max_gap: float | None,
    period: float | None,
    coordinates: np.dtype,
    real: np.dtype,
) -> Measures:
    measures = Measures(np.asarray(scale.unit, real), limits and scale.locate(np.array(limits), coordinates))
    if max_gap is None and period is None:
        return measures
    rounding = numbers(scale.rounding(np.dtype(float if period else int), coordinates), coordinates)
    return measures._replace(
        max_gap=max_gap and np.asarray(max_gap / scale.unit, coordinates),
        rounding=rounding,
        period=period and Position.of(period / scale.unit, coordinates),
    )


_known_measures = cached(_measures)


def even_domain(x: Position, frame: Frame, real: np.dtype) -> Domain | None:
    """The ends of a shared, rising x that is even to rounding, as numbers, if an even axis can take its place."""
    if x.high.ndim > 1 or not is_known(x.high) or frame.limits or frame.max_gap:
        return None
    high, low = x if isinstance(x.high, np.ndarray) else jax.device_get(x)
    x = Position(high.astype(float), None if low is None else low.astype(float))
    with np.errstate(invalid="ignore"):
        along = distance(Position(x.high[0], None if x.low is None else x.low[0]), x)
    if not (along[1] > 0 and is_even(along, epsilon(real) * min(4 * along[-1], 64 * along[1] * min(len(along), 100)))):
        return None
    start, end = map(float, frame.scale.as_numbers(x)[[0, -1]])
    # The ends are floats, which would round a time between two seconds.
    is_exact = not frame.scale.time or not any(part is not None and (part[[0, -1]] % 1).any() for part in x)
    return (start, end) if is_exact and max(-start, end) < 2**53 else None
