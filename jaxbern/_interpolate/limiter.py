"""Keeps a curve near its samples, where windows on uneven x would swing.

On smooth samples a cell lies between the two parabolas through its left and its right neighbour. That band, widened a
little, is its room, and never touches a good fit. A slope that leaves the room gives way to the parabola's, and that
to the secant's. Bubbles that leave it shrink, so that a cubic is left. All of this is continuous in the samples.

Where a window's x is even nothing is limited, so the curve is linear there. A cell of negative width is none of the
curve's: see `ends`. The constants were tuned on yield curves, on noise, and on smooth functions at random x.
"""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import epsilon, fill
from .._backend.fusion import divided, ramp, stored
from .._backend.shapes import Bool, Float, Int
from .hermite import Bubble
from .windows import Cells, Differences, Form

# A ramp gives the whole of something up to its first number, and none of it from its second.
# The changes from each step of a window to the next, summed, over twice a step.
_EVEN = 0.04, 0.12
# A slope less the parabola's, over the room. That slope, and the parabola's, less the secant's, over the cap.
_OFF_PARABOLA, _OFF_SECANT, _PARABOLA_OFF_SECANT = (0.9, 1.6), (0.9, 1.8), (0.4, 1.2)
# The `_bulge`, over the room.
_BULGE = 1.6, 4.8
# Without `adaptive`, the longer step beside a sample: over its window's shortest, and over the shortest two in a row.
_UNEQUAL_STEPS, _UNEQUAL_RUNS = (3.0, 6.0), (1.0, 1.4)
# The same over the other side of a parabola, if that is one cell, or two.
_UNEQUAL_SIDES = (1.5, 3.0), (2.5, 7.0)
# Samples are those of a cubic if the higher terms are below this share of its own, and so many roundings. With more,
# noise would now and then pass for one.
_CUBIC, _CUBIC_ROUNDINGS = 1e-6, 100


class Limits(NamedTuple):
    """The slope at each sample, and how far its window is trusted, from 0 to 1."""

    slope: Float[Array, "*batch sample"]
    trust: Float[Array, "*#batch sample"]
    # For the adaptive limiter: the room of each cell over its width, and how far each sample is exempt from that.
    room: Float[Array, "*batch cell"] | None = None
    exempt: Float[Array, "*batch sample"] | None = None
    # For a running sum, whose second derivative must not jump either: every term at the samples, already limited.
    series: list[Array] | None = None


def _runs(array: Array, length: int) -> list[Array]:
    """The first, the second and so on, of each run of neighbours."""
    return [array[..., start : array.shape[-1] - length + 1 + start] for start in range(length)]


def _both(cells: Cells) -> Bool[Array, "*#batch cell-1"]:
    """Whether the curve has the cells on both sides of a sample."""
    return operator.and_(*_runs(cells.widths > 0, 2))


def evenness(cells: Cells) -> Float[Array, "*#batch sample"]:
    before, after = _runs(cells.widths, 2)
    changes = stored(fill(_both(cells), divided(xp.abs(after - before), after + before), 0))
    return ramp(functools.reduce(xp.add, _runs(changes, 2 * cells.halo - 1)), xp.ones((), changes.dtype), *_EVEN)


def has_even_stretch(widths: Float[np.ndarray, "cell"]) -> bool:
    """Whether any sample may have some `evenness`. Its window then has at least four cells, or all the curve's."""
    changes = np.abs(np.diff(widths)) / (widths[1:] + widths[:-1])
    return len(changes) < 3 or bool((np.convolve(changes, np.ones(3), "valid") < _EVEN[1]).any())


def _usable(values: list[Array], size: Array, needed: Array) -> list[Array]:
    """Zero where their `size` has overflowed and they are not `needed`, as a share of zero would not undo that."""
    keep = xp.isfinite(size) | (needed > 0)
    return [fill(keep, each, 0) for each in values]


def _mixed(safe: Array, full: Array, share: Array) -> Array:
    change = full - safe
    return safe + share * _usable([change], change, share)[0]


class _Near(NamedTuple):
    """The three cells on each side of the samples, with zeros for those that the curve lacks."""

    widths: Float[Array, "*#batch sample+5"]
    rises: Float[Array, "*batch sample+5"]
    # The second divided differences, between those cells.
    bends: Float[Array, "*batch sample+4"]
    # At the samples: the slopes of the secant between the two neighbours, and of the parabola through all three.
    secant: Float[Array, "*batch sample"]
    parabola: Float[Array, "*batch sample"]
    # That parabola's second divided difference.
    bend: Float[Array, "*batch sample"]

    @classmethod
    def of(cls, cells: Cells, differences: Differences) -> "_Near":
        real, (chords, bends, *_) = cells.at(cells.widths, -3, 5) > 0, differences.values
        widths, rises = (fill(real, cells.at(each, -3, 5), 0) for each in (cells.widths, cells.rises))
        bends = fill(real[..., :-1] & real[..., 1:], cells.at(bends, -3, 4), 0)
        (before, after), (left, own, right) = _runs(widths, 6)[2:4], _runs(bends, 5)[1:4]
        bend = xp.where(before > 0, xp.where(after > 0, own, left), right)
        parabola = xp.where(after > 0, cells.at(chords, 0) - bend * after, cells.at(chords, -1) + bend * before)
        return cls(widths, rises, bends, divided(xp.add(*_runs(rises, 6)[2:4]), before + after), parabola, bend)

    def range(self) -> Float[Array, "*batch sample+1"]:
        """For each cell, that of the six samples around it."""
        heights = list(itertools.accumulate(_runs(self.rises, 5)))
        highest, lowest = (functools.reduce(pick, heights) for pick in (xp.maximum, xp.minimum))
        return xp.maximum(highest - lowest, xp.maximum(highest, -lowest))


def _by_samples(
    cells: Cells, differences: Differences, series: list[Array], degrees: Int[Array, "*#batch sample"], form: Form
) -> Limits:
    near = _Near.of(cells, differences)
    width, (left, right) = near.widths[..., 2:-2], _runs(near.bends, 2)
    jumps, least = xp.abs(right - left), xp.minimum(xp.abs(left), xp.abs(right))
    # Beside a short step, noise makes both parabolas steep. So the range of the samples caps the room, unless four
    # bends agree on a peak between them. The parabola of a running sum lies between two means, and needs no cap.
    around = functools.reduce(xp.add, _runs(jumps, 3))
    steady = least[..., 1:-1] - around / 2
    cap = fill(
        (width > 0) & (not form.of_means), xp.maximum(divided(2 * near.range(), width), 3 * steady * width), np.inf
    )
    cap = stored(cap)
    # A cell at an end has only one parabola, whose bend is its `jump`. Beside an inflection that leaves no room, so
    # the next cell's counts too, unless the end lies so far out that its window was narrowed.
    is_inner, own = xp.minimum(near.widths[..., 1:-3], near.widths[..., 3:-1]) > 0, jumps[..., 1:-1]
    is_whole = xp.concatenate([degrees[..., :1], degrees], -1) >= form.end_degree
    band = (
        xp.where(is_inner, own + least[..., 1:-1] / 2, xp.maximum(1.5 * own, fill(is_whole, around - own, 0))) * width
    )
    room = stored(xp.minimum(fill(width > 0, band, np.inf), cap))

    slope, cap, allowed = series[0], xp.minimum(*_runs(cap, 2)), xp.minimum(*_runs(room, 2))
    # At an end the parabola is extrapolated, and counts half, as in a natural spline.
    share = ramp(xp.abs(near.parabola - near.secant), cap, *_PARABOLA_OFF_SECANT)
    safe = _mixed(
        near.secant, near.parabola, share * fill(operator.and_(*_runs(width > 0, 2)), xp.ones_like(width[..., 1:]), 0.5)
    )
    off, at_samples = xp.abs(slope - near.parabola), form.of_means and not form.monotone
    if at_samples:
        longer = xp.maximum(*_runs(width, 2))
        off = off + (xp.abs(series[1] - near.bend) + xp.abs(series[2]) * longer / 4) * longer / 4
    # A cubic always lies between its parabolas, though an end has only one to show it.
    between = ramp(off, fill(degrees > 3, allowed, np.inf), *_OFF_PARABOLA)
    exempt = evenness(cells)
    if form.degree > 3:
        exempt = fill(~(_is_cubic(cells, differences, series) & (degrees > 3)), exempt, 1)
    exempt = stored(exempt)
    trust = stored(xp.maximum(xp.minimum(between, ramp(xp.abs(slope - near.secant), cap, *_OFF_SECANT)), exempt))
    slope = stored(_mixed(safe, slope, trust))
    if at_samples:
        return Limits(
            slope, trust, series=[slope, _mixed(near.bend, series[1], trust), _mixed(0 * slope, series[2], trust)]
        )
    return Limits(slope, trust, room, exempt)


def _is_cubic(cells: Cells, differences: Differences, series: list[Array]) -> Bool[Array, "*batch sample"]:
    """Such samples are exempt, as their cubic may well leave their range."""
    second, third, fourth = (cells.at(differences.values[m - 1], -(m // 2)) for m in (2, 3, 4))
    span = xp.abs(cells.at(differences.spans[1], -1))
    share = _CUBIC + _CUBIC_ROUNDINGS * epsilon(span.dtype)
    return (xp.abs(series[2] - third) + xp.abs(fourth) * span) * span < share * (xp.abs(third) * span + xp.abs(second))


def _balanced_slope(near: _Near, longer: Array) -> Float[Array, "*batch sample"]:
    """That of a parabola over the `longer` cell beside a sample, and over enough short ones to be about as long."""
    widths, rises = _runs(near.widths, 6), _runs(near.rises, 6)
    is_left, is_end = widths[2] > widths[3], xp.minimum(*widths[2:4]) <= 0

    def further(each: list[Array]) -> Iterator[Array]:
        """Sums of one cell and of two. They lie on the other side, or at an end beyond the longer cell."""
        across = [xp.where(is_left, each[3 + i], each[2 - i]) for i in range(2)]
        beyond = [xp.where(is_left, each[1 - i], each[4 + i]) for i in range(2)]
        return itertools.accumulate(map(functools.partial(xp.where, is_end), beyond, across))

    chord, slope = divided(xp.where(is_left, *rises[2:4]), longer), near.secant
    for span, rise, ends in reversed(list(zip(further(widths), further(rises), _UNEQUAL_SIDES, strict=True))):
        turn = (divided(rise, span) - chord) * divided(longer, longer + span)
        slope = _mixed(slope, chord + xp.where(is_end, -turn, turn), ramp(longer, span, *ends))
    return slope


def _by_steps(cells: Cells, differences: Differences, series: list[Array]) -> Limits:
    """For a curve that must be linear in its samples. Unequal steps amplify noise by about their ratio."""
    near = _Near.of(cells, differences)
    longer = xp.maximum(*_runs(near.widths, 6)[2:4])
    steps = xp.abs(cells.at(cells.widths, -3, 5))
    shortest, pair = (
        functools.reduce(xp.minimum, _runs(*each)) for each in ((steps, 6), (xp.add(*_runs(steps, 2)), 5))
    )
    trust = xp.minimum(ramp(longer, shortest, *_UNEQUAL_STEPS), ramp(longer, pair, *_UNEQUAL_RUNS))
    trust = xp.maximum(trust, evenness(cells))
    return Limits(_mixed(_balanced_slope(near, longer), series[0], trust), trust)


def _monotone(cells: Cells, limits: Limits) -> Limits:
    """A cubic rises if its slopes lie between zero and three times its chord's (Fritsch and Carlson, 1980)."""
    widths = cells.at(cells.widths, -1, 1)
    steepest = 3 * divided(cells.at(cells.rises, -1, 1), widths)
    low = xp.maximum(*_runs(fill(widths > 0, xp.minimum(steepest, 0), -np.inf), 2))
    high = xp.minimum(*_runs(fill(widths > 0, xp.maximum(steepest, 0), np.inf), 2))
    return limits._replace(slope=xp.clip(limits.slope, low, high))


def limits(
    cells: Cells, differences: Differences, series: list[Array], degrees: Int[Array, "*#batch sample"], form: Form
) -> Limits:
    if form.limiter == "samples":
        loose = _by_samples(cells, differences, series, degrees, form)
        return _monotone(cells, loose) if form.monotone else loose
    return _by_steps(cells, differences, series) if form.limiter else Limits(series[0], xp.ones_like(series[0]))


def _bulge(higher: list[Bubble]) -> Array:
    """Over 16, it bounds the sum of the bubbles from the second on."""
    sizes = [xp.abs(left) + xp.abs(right) for left, right in higher]
    return functools.reduce(lambda later, size: size + later / 4, sizes[::-1])


def limited(bubbles: list[Bubble], limits: Limits, width: Array, rise: Array, form: Form) -> list[Bubble]:
    left, right = (slope * width for slope in _runs(limits.slope, 2))
    first, higher = Bubble(left - rise, rise - right), bubbles[1:]
    if not higher:
        return [first]
    share, bulge = xp.minimum(*_runs(limits.trust, 2)), _bulge(higher)
    if limits.room is not None and limits.exempt is not None:
        inside = ramp(bulge, fill(width > 0, limits.room[..., 1:-1], 0) * width, *_BULGE)
        share = xp.minimum(share, xp.maximum(inside, xp.minimum(*_runs(limits.exempt, 2))))
    if form.monotone:
        # The slope of the cubic is at least u times `spare`, and that of the bubbles at most u times the other.
        spare = 2 * xp.maximum(3 * xp.abs(rise) - xp.maximum(xp.abs(left), xp.abs(right)), 0)
        share = xp.minimum(share, ramp((len(bubbles) + 0.25) * bulge, spare, 0.9, 1.0))
    share = stored(share)
    sides = [share * side for side in _usable(list(itertools.chain(*higher)), bulge, share)]
    return [first, *map(Bubble, sides[::2], sides[1::2])]
