"""Roots and turns of polynomials in Bernstein form on [0, 1], in a bounded number of steps.

Coefficients are [term, *shape], and a share is a place between 0 and 1.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import epsilon, fill
from ..._backend.branches import largest_anywhere
from ..._backend.cache import cached
from ..._backend.candidates import on_candidates, until_settled, where_needed
from ..._backend.fusion import clamped, combinations
from ..._backend.lookup import take
from ..._backend.loops import scan, while_loop
from ..._backend.shapes import Float
from ..polynomial.formulas import horner

# Newton's steps that are taken without a check; and how many more, before every other one bisects.
_FREE_STEPS, _NEWTON_STEPS = 4, 16


def greatest(terms: Iterable[Array]) -> Array:
    """Over the first axis. On a CPU this is one fused loop, and ten times as fast as a reduction."""
    return functools.reduce(xp.maximum, terms)


def fall(coefficients: Float[Array, "term *shape"]) -> Float[Array, "*shape"]:
    """How far they fall, in all."""
    return functools.reduce(xp.add, xp.maximum(coefficients[:-1] - coefficients[1:], 0))


def changes(flags: Iterable[Array]) -> Array:
    """How often they change, along the first axis."""
    return functools.reduce(xp.add, ((a != b).astype(np.int8) for a, b in itertools.pairwise(flags)))


def _weighted(coefficients: Float[Array, "term *shape"]) -> Float[Array, "term *shape"]:
    """Times their binomials, for `horner`."""
    binomials = [math.comb(len(coefficients) - 1, i) for i in range(len(coefficients))]
    return coefficients * np.array(binomials, coefficients.dtype).reshape(-1, *(1,) * (coefficients.ndim - 1))


def slopes_of(coefficients: Float[Array, "term *shape"]) -> Float[Array, "fewer *shape"]:
    degree = len(coefficients) - 1
    return degree * xp.diff(coefficients, axis=0) if degree else xp.zeros_like(coefficients)


def _guarded_step(count: Any, bracket: tuple[Array, ...], given: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
    """Newton's step, held to the bracket, if it is at most half of the one before. Otherwise bisection."""
    (share, low, high, last), (rises, slopes, height, size) = bracket, given
    eps, excess, slope = epsilon(share.dtype), horner(rises, share) - height, horner(slopes, share)
    change = excess / slope
    is_near = (xp.abs(change) <= 8 * eps) | ~(xp.abs(excess) > eps * (2 * xp.abs(height) + size * share))
    low, high = xp.where(~is_near & (excess < 0), share, low), xp.where(~is_near & (excess > 0), share, high)
    # An end of the bracket may be a root too, but there the polynomial falls. Bisection does not lead there.
    moving = ~(is_near & ((slope > 0) | xp.isinf(last))) & (high - low > 4 * eps)
    newton = (slope > 0) & (xp.abs(change) < last / 2) & ((count < _NEWTON_STEPS) | (count % 2 == 0))
    onward = xp.where(moving, xp.where(newton, clamped(share - change, low, high), (low + high) / 2), share)
    return (onward, low, high, xp.where(moving, fill(newton, xp.abs(onward - share), np.inf), last)), moving


def _solved(low: Array, high: Array, coefficients: Array, level: Array, *, halvings: int) -> Array:
    rises, slopes = _weighted(coefficients - coefficients[0]), _weighted(slopes_of(coefficients))
    height = level - coefficients[0]

    def halve(low: Array, share: Array) -> tuple[Array, None]:
        return xp.where(horner(rises, low + share * width) < height, low + share * width, low), None

    def advance(share: Array, _: None) -> tuple[Array, None]:
        return clamped(share - (horner(rises, share) - height) / horner(slopes, share), low, high), None

    width = high - low
    if halvings:
        low = scan(halve, low, 0.5 ** xp.arange(1, halvings + 1, dtype=low.dtype), unroll=3)[0]
        high = xp.minimum(low + width * 0.5**halvings, high)
    first, most = scan(advance, (low + high) / 2, length=_FREE_STEPS)[0], _NEWTON_STEPS + 2 * np.finfo(low.dtype).nmant
    given = rises, slopes, height, greatest(xp.abs(coefficients - coefficients[0]))
    bracket = first, low, high, high - low

    def settled(bracket: tuple[Array, ...], given: tuple[Array, ...]) -> Array:
        return until_settled(_guarded_step, bracket, given, bracket[1] < bracket[2], most)[0]

    if not halvings:
        return settled(bracket, given)
    # From so near, only a few have not settled.
    return on_candidates(_guarded_step(0, bracket, given)[1], settled, first, bracket, given)


def solve(
    coefficients: Float[Array, "term *#shape"],
    level: Float[Array, "*#shape"],
    low: Float[Array, "*shape"],
    high: Float[Array, "*shape"],
    halvings: int = 0,
) -> Float[Array, "*shape"]:
    """Where polynomials that rise past their level between `low` and `high` meet it, or else the nearer of those.

    Some `halvings` and Newton's steps settle nearly all. The rest go on within a bracket, and never take more than
    twice the steps that bisection would. An empty bracket costs NumPy nothing.
    """
    return where_needed(low < high, functools.partial(_solved, halvings=halvings), low, high, coefficients, level)


@cached
def _differences(degree: int) -> Float[np.ndarray, "term order*term"]:
    """To each derivative that can change its sign, but for a factor, and raised to the same degree."""
    below = np.arange(1, degree + 1) / degree
    step = (np.diag(below[::-1], 1) + np.diag(np.linspace(-1, 1, degree + 1)) - np.diag(below, -1)) / 2
    return np.concatenate(list(itertools.accumulate([step] * (degree - 1), np.matmul))).T


def _roots_between(roots: Float[Array, "root row slot"], coefficients: Float[Array, "term row slot"]) -> Array:
    """Of a polynomial that has at most one between any two of the earlier `roots`. Both are padded with ones."""
    ends = xp.concatenate([xp.zeros_like(roots[:1]), roots])
    above = horner(_weighted(coefficients)[:, None], ends) > 0

    def solved(slot: Array, rises: Array, low: Array, high: Array) -> Array:
        own = take(coefficients, slot)
        return _solved(low, high, xp.where(rises, own, -own), low.dtype.type(0), halvings=0)

    intervals = above[1:] != above[:-1], xp.iota(np.int32, roots.shape, 2), above[1:], ends[:-1], roots
    crosses, *brackets = (xp.moveaxis(each, 0, 1).reshape(roots.shape[1], -1) for each in intervals)
    found = on_candidates(crosses, solved, xp.ones(crosses.shape, roots.dtype), *brackets)
    found = xp.moveaxis(found.reshape(roots.shape[1], len(roots), -1), 1, 0)
    return xp.stack(list(itertools.accumulate(list(found)[::-1], xp.minimum))[::-1])


def turns(
    coefficients: Float[Array, "term row slot"], noise: Float[Array, "row slot"]
) -> Float[Array, "turn row slot"]:
    """The shares at which each turns, ascending and padded with ones. One that is monotone but for noise has none.

    A derivative is monotone between the roots of the next, so each has at most one root there. That begins at the
    first derivative whose coefficients change their sign only once, which seldom lies beyond the second.
    """
    degree = len(coefficients) - 1
    roots = xp.ones((max(degree - 1, 1), *coefficients.shape[1:]), noise.dtype)
    if degree < 2:
        return roots
    derivatives = combinations(_differences(degree), list(coefficients - coefficients[0]))
    derivatives = derivatives.reshape(degree - 1, *coefficients.shape)
    counts = changes(xp.moveaxis(derivatives > 0, 1, 0))
    wavers = xp.minimum(fall(coefficients), fall(-coefficients)) > noise / 2
    in_doubt = itertools.accumulate(list(counts[:-1] > 1), operator.and_, initial=wavers)
    needed = xp.stack(list(in_doubt)) & (counts > 0)

    def lower(state: tuple[Array, Array]) -> tuple[Array, Array]:
        order, roots = state
        return order - 1, where_needed(needed[order - 1], _roots_between, roots, derivatives[order - 1])

    orders = xp.iota(np.int32, needed.shape, 0) + 1
    return while_loop(lambda state: state[0] > 0, lower, (largest_anywhere(fill(needed, orders, 0)), roots))[1]


def at_turns(coefficients: Float[Array, "term *shape"], shares: Float[Array, "turn *shape"]) -> Array:
    """The values, which are exact at either end."""
    inner = coefficients[0] + horner(_weighted(coefficients - coefficients[0])[:, None], shares)
    return xp.where(shares < 1, inner, coefficients[-1])


def summits(
    segments: tuple[Float[Array, "term curve entry"], Float[Array, "curve entry"]],
    sign: Float[Array, "#curve #entry"],
    least: Float[Array, "curve #entry"],
) -> tuple[Float[Array, "curve entry"], Float[Array, "curve entry"]]:
    """The share and the value of each one's highest turn, after it is multiplied by the `sign`.

    That value is -inf if there is no turn, and may be if it is not above the `least`.
    """

    def highest(coefficients: Array, noise: Array, sign: Array) -> tuple[Array, Array]:
        shares = turns(coefficients, noise)
        values = fill(shares < 1, sign * at_turns(coefficients, shares), -np.inf)
        best = greatest(values)
        return -greatest(-fill(values >= best - noise / 2, shares, 1)), best

    coefficients, noise = segments
    wanted = greatest(sign * term for term in coefficients) > least + noise / 2
    nothing = xp.zeros(wanted.shape, noise.dtype), xp.full(wanted.shape, -np.inf, noise.dtype)
    return on_candidates(wanted, highest, nothing, coefficients, noise, sign)
