"""The polynomial of one cell: the fits of the windows around its two samples, blended by a cubic step.

A window's fit is the limit k = inf, which interpolates, in Newton's form from its sample outwards. On even x all its
terms are kept, which gives the weights in `stencil`. Elsewhere `trust` cuts the series.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._runtime.fusion import divided_difference, larger, ratio, smaller
from ..._runtime.shapes import Bool, Inexact, Int
from ..position import Position, distance
from .knots import Knots
from .trust import Window, evenness, pair_weights

# The leading coefficients of a Taylor series, as many as are wanted.
Series = list[Any]
# From indices along the curves to the samples there.
Reader = Callable[[Array], Array]


class Form(NamedTuple):
    """Windows have at most `degree`. On even x that narrows towards `end_degree` at the ends."""

    degree: int
    end_degree: int
    monotone: bool = False
    # Whether a curve goes on as its tangent beyond its samples, or as the fit of its last window.
    straight_ends: bool = False
    # Keeps one pair of terms fewer, for an estimate of the error.
    rival: bool = False

    @property
    def cell_degree(self) -> int:
        return 1 if self.degree == 1 else self.degree + 3

    @property
    def pairs(self) -> int:
        """Of Newton terms. A parabola is judged by the pair after it."""
        return max((self.degree + 1) // 2, 2)

    @property
    def neighbours(self) -> int:
        """How many samples a cell reads: those of its two windows, and beyond a parabola a spare one on each side."""
        return 2 * self.pairs + (4 if self.degree > 2 else 2)


class Side(NamedTuple):
    """One end of a cell. Its fit is the chord plus (x - x0) (x - x1) times the Newton sum of `bends`."""

    x: Position
    y: Array
    window: Window
    bends: Sequence[Array]


class Cell(NamedTuple):
    """Lengths are in units of `length`, and rises in units of `height`, so that no power of either overflows."""

    sides: tuple[Side, Side]
    length: Array
    height: Array

    @property
    def width(self) -> Array:
        return self.sides[0].window.offsets[0]

    @property
    def chord(self) -> Array:
        return self.sides[0].window.terms[0]

    def place(self, t: Position) -> tuple[list[Array], Array, Array]:
        """The offsets from each end to `t`, whether the right end is the nearer, and the offset from the nearer."""
        offsets = [ratio(distance(side.x, t).astype(self.length.dtype), self.length) for side in self.sides]
        right = offsets[0] + offsets[1] > 0
        return offsets, right, jnp.where(right, offsets[1], offsets[0])

    def sample(self, right: Array) -> Array:
        return jnp.where(right, self.sides[1].y, self.sides[0].y)


class Neighbours(NamedTuple):
    """The samples around a cell: its left end, and then right and left in turn while both last."""

    xs: list[Position]
    ys: list[Array]
    indices: list[Array]
    # Of the whole curve: how many samples it has, and how far they reach.
    usable: Array
    span: Array


def gather(read: Reader, knots: Knots, cell: Int[Array, "*#batch point"], form: Form) -> Neighbours:
    count, fixed = knots.usable, lax.stop_gradient(knots)
    first, last = fixed.at(0 * count), fixed.at(count - 1)
    beyond = jnp.abs(first.high) + jnp.abs(last.high) + (count < 2)
    around = Neighbours([], [], [], count, distance(first, last) + (count < 2))
    for m in range(form.neighbours):
        index = jnp.where(cell >= count - (m + 1) // 2, count - 1 - m, cell + ((m + 1) // 2 if m % 2 else -m // 2))
        index = jnp.where(m < count, jnp.where(cell < m // 2, m, index), cell) if m else cell
        x = knots.within(index)
        # A sample that a short curve lacks is put beyond all others, so that nothing divides by zero.
        around.xs.append(x._replace(high=jnp.where(m < count, x.high, (m + 2) * beyond)))
        around.ys.append(read(index))
        around.indices.append(index)
    return around


# Compiled on its own, so that it is traced once for both ends.
@functools.partial(jax.jit, static_argnames="form")
def _shares(
    window: Window, node: Int[Array, "*#batch point"], count: Int[Array, "*#batch 1"], form: Form
) -> list[Array]:
    """How much is kept of each of the window's terms from the second on."""
    if form.degree == 1:
        return []
    pairs, even = (form.degree + 1) // 2, evenness(window, form.degree)
    shares: list[Any] = pair_weights(window, pairs)
    even_degree = jnp.clip(2 * jnp.minimum(node, count - 1 - node), form.end_degree, form.degree) - 2 * form.rival
    shares = [*shares[1:], 0] if form.rival else shares
    always = form.end_degree - 2 * form.rival
    kept = [
        (even if m < always else jnp.where(m < even_degree, even, 0)) + (1 - even) * shares[m // 2]
        for m in range(1, form.degree)
    ]
    if not form.rival:
        # What the parabola gives up goes to the slope between the two neighbours.
        kept[0] += (1 - kept[0]) * larger(-ratio(window.behind, window.offsets[0]), 0)
    return kept


def fit_cell(around: Neighbours, form: Form) -> Cell:
    xs, ys, indices, count, span = around
    cell, dtype, fitted = indices[0], ys[0].dtype, 2 * form.pairs + 2

    def apart(i: int, j: int) -> Array:
        return distance(xs[i], xs[j]).astype(dtype)

    reach = smaller(jnp.abs(apart(0, fitted - 1)), span.astype(dtype))
    length = lax.stop_gradient(jnp.sqrt(apart(0, 1)) * jnp.sqrt(reach))
    height = lax.stop_gradient(sum(jnp.abs(y - ys[0]) for y in ys[1:fitted]))
    height = jnp.where(height < jnp.finfo(dtype).tiny, 1, height)

    # After m rounds, table[j] is the divided difference of the first m samples and sample j.
    table = [ratio(y - ys[0], height) for y in ys[:fitted]]
    terms, exchanged = [], []
    for m in range(2 * form.pairs):
        table[m + 1 :] = [divided_difference(table[m], table[j], length, apart(m, j)) for j in range(m + 1, len(table))]
        terms.append(jnp.where(m + 1 < count, table[m + 1], 0))
        exchanged.append(table[m + 2])

    strides = [(index - cell).astype(dtype) for index in indices]

    def side(end: int) -> Side:
        """The right end's window is the left's, moved on by a sample unless the curve's end stops it."""
        moved = [(cell >= pair) & (cell < count - pair - 1) for pair in range(1, len(xs) // 2)]

        def in_order(items: Sequence[Array]) -> list[Array]:
            if not end:
                return list(items[1:-1])
            return [items[0], *(jnp.where(moved[m // 2 - 1], items[m ^ 1], items[m]) for m in range(2, len(xs) - 1))]

        window = Window(
            [ratio(offset, length) for offset in in_order([apart(end, j) for j in range(len(xs))])],
            [jnp.where(m + 1 < count, ratio(y - ys[end], height), 0) for m, y in enumerate(in_order(ys))],
            [stride - dtype.type(end) for stride in in_order(strides)],
            [m + 1 < count for m in range(len(xs) - 2)],
            [jnp.where(moved[m // 2], exchanged[m], term) if end and m % 2 else term for m, term in enumerate(terms)],
        )
        added = list(window.terms[: form.degree])
        if end and form.degree % 2 and (top := form.degree // 2):
            # A window of odd degree has one more sample on its right, which the right end meets second.
            added[-1] = jnp.where(moved[top - 1] & (cell < count - top - 2), window.swapped(top), added[-1])
        shares = _shares(window, cell + end, count, form)
        bends = [jnp.where(share > 0, term, 0) * share for share, term in zip(shares, added[1:], strict=True)]
        return Side(xs[end], ys[end], window, bends or [jnp.zeros_like(added[0])])

    return Cell((side(0), side(1)), length, height)


def _times(series: Series, value: Array, slope: Any) -> Series:
    """The product with a line, cut to the same length."""
    return [series[0] * value, *(now * value + before * slope for before, now in itertools.pairwise(series))]


def _plus(series: Series, constant: Array) -> Series:
    return [series[0] + constant, *series[1:]]


def expand(
    cell: Cell, t: Position, outside: Bool[Array, "*#batch point"], terms: int, straight_ends: bool
) -> tuple[Inexact[Array, "*batch point"], Series]:
    """The nearer sample, and the series about `t` of the rise from it, in the cell's units.

    Where `outside`, `t` is beyond that sample and only its own window counts.
    """
    offsets, right, near = cell.place(t)
    pace: Any = 1
    if straight_ends:
        offsets, pace = [jnp.where(outside, offset - near, offset) for offset in offsets], ~outside

    fits = []
    for side, offset in zip(cell.sides, offsets, strict=True):
        fit = [side.bends[-1], *[0] * (terms - 1)]
        for bend, node in zip(side.bends[-2::-1], side.window.offsets[len(side.bends) - 1 : 0 : -1], strict=True):
            fit = _plus(_times(fit, offset - node, pace), bend)
        fits.append(fit)
    rate = jnp.where(outside, 0, ratio(1, cell.width))
    along = jnp.where(outside, right, offsets[0] * rate)
    change = [other - one for one, other in zip(*fits, strict=True)]
    change = _times(_times(_times(change, along, rate), along, rate), 3 - 2 * along, -2 * rate)
    blend = [one + part for one, part in zip(fits[0], change, strict=True)]
    secant = _plus(_times(blend, jnp.where(right, offsets[0], offsets[1]), pace), cell.chord)
    return cell.sample(right), _times(secant, near, 1)
