"""The fits of the windows around the two samples of a cell.

A window's fit is the limit k = inf, which interpolates, in Newton's form from its sample outwards. On even x all its
terms are kept, which gives the weights in `stencil`. Elsewhere `trust` cuts the series.

The samples around a cell are numbered outwards, in pairs. Each window adds the other end of the cell first, and then
takes its own side first in each pair:

    along x:    6   4   2   0 | cell | 1   3   5   7

    the left window, at 0, adds     1    2 3    4 5    6 ...
    the right window, at 1, adds    0    3 2    5 4    7 ...

So after each pair both have the same samples, and one table of divided differences serves both. Near a curve's end a
pair lies wholly on one side of the cell, and both windows take it in the same order.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import Position, distance
from ..._runtime import xp
from ..._runtime.arrays import fill, once_if_alike
from ..._runtime.exports import exportable
from ..._runtime.fusion import divided_difference, larger, ratio, smaller
from ..._runtime.shapes import Int
from ..._runtime.tracing import traced_once
from . import spacing
from .spacing import Kept
from .trust import Window, evenness, pair_weights

# From indices along the curves to the samples there.
Reader = Callable[[Array], Array]


@exportable
class Form(NamedTuple):
    """Windows have at most `degree`. On even x that narrows towards `end_degree` at the ends."""

    degree: int
    end_degree: int
    monotone: bool = False
    # Whether a curve goes on as its tangent beyond its samples, or as the fit of its last window.
    straight_ends: bool = False
    # Keeps one pair of terms fewer, for an estimate of the error.
    rival: bool = False
    # Whether the samples decide how much of each window is kept.
    adaptive: bool = True
    # Whether the samples are the means of the cells. The windows then pass through their running sum.
    of_means: bool = False

    @property
    def follows_spacing(self) -> bool:
        """Whether x alone decides that, as it does for the default degree. Otherwise all is kept."""
        return not self.adaptive and self.end_degree < self.degree

    def degree_at(self, node: Array, count: Array) -> Array:
        """That of the window around a sample, on even x."""
        return xp.clip(2 * xp.minimum(node, count - 1 - node), self.end_degree, self.degree)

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
    """One end of a cell. Its fit is the chord plus (x - x0) (x - x1) times a sum in Newton's form."""

    x: Position
    y: Array
    # The coefficients of that sum, and the offsets from `x` to its nodes. The first node is the cell's other end.
    newton: Sequence[Array]
    offsets: Sequence[Array]
    # For a monotone form, the slope of the chord across the sample's other cell.
    chord_behind: Any


class Cell(NamedTuple):
    """Lengths are in units of `length`, and rises in units of `height`, so that no power of either overflows."""

    sides: tuple[Side, Side]
    # The slope from one sample to the other.
    chord: Array
    length: Array
    height: Array

    @property
    def width(self) -> Array:
        return self.sides[0].offsets[0]

    def place(self, t: Position) -> tuple[list[Array], Array, Array]:
        """The offsets from each end to `t`, whether the right end is the nearer, and the offset from the nearer."""
        offsets = [ratio(distance(side.x, t).astype(self.length.dtype), self.length) for side in self.sides]
        right = offsets[0] + offsets[1] > 0
        return offsets, right, xp.where(right, offsets[1], offsets[0])

    def sample(self, right: Array) -> Array:
        return xp.where(right, self.sides[1].y, self.sides[0].y)


class Neighbours(NamedTuple):
    """The samples around a cell: its left end, and then right and left in turn while both last."""

    xs: list[Position]
    ys: list[Array]
    indices: list[Array]
    # Of the whole curve: how many samples it has, and how far they reach.
    usable: Array
    span: Array
    # Where the form asks: how far the whole curve counts as even, and what the window at each end may keep if not.
    even: Array | None = None
    kept: tuple[Kept, ...] | tuple[None, ...] = (None, None)


def gather(read: Reader, knots: Knots, cell: Int[Array, "*#batch point"], form: Form) -> Neighbours:
    count, (first, last) = once_if_alike(knots.usable), xp.stop_gradient(knots).ends
    beyond = xp.abs(first.high) + xp.abs(last.high) + (count < 2)
    around = Neighbours([], [], [], count, distance(first, last) + (count < 2))
    for m in range(form.neighbours):
        index = xp.where(cell >= count - (m + 1) // 2, count - 1 - m, cell + ((m + 1) // 2 if m % 2 else -m // 2))
        index = xp.where(m < count, xp.where(cell < m // 2, m, index), cell) if m else cell
        x = knots.within(index)
        # A sample that a short curve lacks is put beyond all others, so that nothing divides by zero.
        around.xs.append(x._replace(high=xp.where(m < count, x.high, (m + 2) * beyond)))
        around.indices.append(index)
    if form.of_means:
        return around._replace(ys=_running_sums(read, around), even=spacing.gentleness(knots))
    around = around._replace(ys=list(map(read, around.indices)))
    if form.follows_spacing:
        return around._replace(
            even=spacing.evenness(knots), kept=tuple(spacing.kept_at(knots, cell + end) for end in (0, 1))
        )
    return around


def _running_sums(read: Reader, around: Neighbours) -> list[Array]:
    """From the cell's left end outwards. A sum from the start of the curve would round a small bin away."""
    cell = around.indices[0]
    sums = [xp.zeros_like(read(cell))]
    left = right = around.xs[0], sums[0]
    for x, index in zip(around.xs[1:], around.indices[1:], strict=True):
        onwards, back = index > cell, index < cell
        start, total = _either(onwards, right, left)
        total = total + read(index - onwards) * distance(start, x).astype(total.dtype)
        sums.append(fill(onwards | back, total, 0))
        left, right = _either(back, (x, total), left), _either(onwards, (x, total), right)
    return sums


def _either(which: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda *parts: xp.where(which, *parts), one, other)


def _judged(window: Window, even: Array | None, kept: Kept | None, form: Form) -> tuple[Any, list[Any]]:
    """How far the window counts as even, and the share of each pair of its terms if it does not."""
    pairs, dtype = (form.degree + 1) // 2, window.terms[0].dtype
    if form.adaptive:
        own = evenness(window, form.degree)
        return own if even is None else larger(own, even.astype(dtype)), pair_weights(window, pairs)
    if even is None or kept is None:
        return xp.ones_like(window.terms[0]), [0] * pairs
    return even.astype(dtype), [*(share.astype(dtype) for share in kept), *[0] * (pairs - 2)]


@traced_once("form")
def _shares(
    window: Window,
    node: Int[Array, "*#batch point"],
    count: Int[Array, "*#batch 1"],
    allowed: tuple[Array | None, Kept | None],
    form: Form,
) -> list[Array]:
    """How much is kept of each of the window's terms from the second on."""
    if form.degree == 1:
        return []
    even, shares = _judged(window, *allowed, form)
    even_degree = form.degree_at(node, count) - 2 * form.rival
    shares = [*shares[1:], 0] if form.rival else shares
    always = form.end_degree - 2 * form.rival
    kept = [
        (even if m < always else xp.where(m < even_degree, even, 0)) + (1 - even) * shares[m // 2]
        for m in range(1, form.degree)
    ]
    if form.of_means:
        # The slope of a running sum's parabola lies between two means. Kept whole, it leaves the curve no corner.
        kept[0] = xp.ones_like(kept[0])
    elif not form.rival:
        # What the parabola gives up goes to the slope between the two neighbours.
        kept[0] = kept[0] + (1 - kept[0]) * larger(-ratio(window.behind, window.offsets[0]), 0)
    return kept


class _Differences(NamedTuple):
    """The Newton terms of a cell's samples from the second on, as the left window adds them."""

    terms: list[Array]
    # Each term, had the sample after its own been added in its place.
    alternatives: list[Array]


def _divided_differences(around: Neighbours, size: int, length: Array, height: Array) -> _Differences:
    xs, ys = around.xs[:size], around.ys[:size]
    # After m rounds, table[j] is the divided difference of the first m samples and sample j.
    table, differences = [ratio(y - ys[0], height) for y in ys], _Differences([], [])
    for m in range(size - 2):
        for j in range(m + 1, size):
            table[j] = divided_difference(table[m], table[j], length, distance(xs[m], xs[j]).astype(length.dtype))
        differences.terms.append(xp.where(m + 1 < around.usable, table[m + 1], 0))
        differences.alternatives.append(table[m + 2])
    return differences


def _straddles(around: Neighbours, pair: int) -> Array:
    """Whether samples 2 * pair and 2 * pair + 1 lie on opposite sides of the cell."""
    cell = around.indices[0]
    return (cell >= pair) & (cell < around.usable - pair - 1)


def _window(around: Neighbours, end: int, differences: _Differences, length: Array, height: Array) -> Window:
    """Of the cell's left sample for `end` 0, and of its right one for 1."""
    xs, ys, indices, count, *_ = around
    dtype, terms = length.dtype, list(differences.terms)

    def as_added(items: Sequence[Array]) -> list[Array]:
        if not end:
            return list(items[1:-1])
        added = [items[0]]
        for pair in range(1, len(items) // 2):
            left, right, straddles = items[2 * pair], items[2 * pair + 1], _straddles(around, pair)
            added += [xp.where(straddles, right, left), xp.where(straddles, left, right)]
        return added[:-1]

    if end:
        for m in range(1, len(terms), 2):
            terms[m] = xp.where(_straddles(around, (m + 1) // 2), differences.alternatives[m], terms[m])
    offsets = as_added([distance(xs[end], x).astype(dtype) for x in xs])
    exists = [m + 1 < count for m in range(len(offsets))]
    rises = [xp.where(known, ratio(y - ys[end], height), 0) for known, y in zip(exists, as_added(ys), strict=True)]
    strides = [stride - dtype.type(end) for stride in as_added([(i - indices[0]).astype(dtype) for i in indices])]
    return Window([ratio(offset, length) for offset in offsets], rises, strides, exists, terms)


def _side(around: Neighbours, end: int, window: Window, form: Form) -> Side:
    cell, count, terms = around.indices[0], around.usable, list(window.terms[: form.degree])
    if end and form.degree % 2 and (last_pair := form.degree // 2):
        # A window of odd degree has one more sample on its right, which the right end meets second.
        has_right = _straddles(around, last_pair) & (cell < count - last_pair - 2)
        terms[-1] = xp.where(has_right, window.swapped(last_pair), terms[-1])
    shares = _shares(window, cell + end, count, (around.even, around.kept[end]), form)
    newton = [xp.where(share > 0, term, 0) * share for share, term in zip(shares, terms[1:], strict=True)]
    newton = newton or [xp.zeros_like(terms[0])]
    behind = xp.where(window.is_inner, ratio(window.rises[1], window.offsets[1]), terms[0]) if form.monotone else None
    return Side(around.xs[end], around.ys[end], newton, window.offsets[: len(newton)], behind)


def _scales(around: Neighbours, size: int) -> tuple[Array, Array]:
    """A length between the cell's width and the windows', and a height of the order of the samples' variation."""
    xs, ys, dtype = around.xs[:size], around.ys[:size], around.ys[0].dtype
    width, reach = (distance(xs[0], x).astype(dtype) for x in (xs[1], xs[-1]))
    length = xp.sqrt(width) * xp.sqrt(smaller(xp.abs(reach), around.span.astype(dtype)))
    height = sum(xp.abs(y - ys[0]) for y in ys[1:])
    return xp.stop_gradient((length, xp.where(height < np.finfo(dtype).tiny, 1, height)))


def fit_cell(around: Neighbours, form: Form) -> Cell:
    size = 2 * form.pairs + 2
    length, height = _scales(around, size)
    differences = _divided_differences(around, size, length, height)
    left, right = (_side(around, end, _window(around, end, differences, length, height), form) for end in (0, 1))
    return Cell((left, right), differences.terms[0], length, height)
