"""Any curve as polynomials of low degree in Bernstein form, from its values at Chebyshev nodes."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..arrays import epsilon, fill, matmul
from ..cache import cached
from ..lookup import take
from ..position import Position, distance, moved
from ..shapes import Bool, Float, Int

HIGHEST_DEGREE = 15
# Two more nodes than a polynomial needs give two terms that hold nothing but rounding, and so measure it.
_SPARE_NODES = 2
# The rounding of a value comes from the samples or coefficients this many segments away.
_REACH = 5
# Ends that differ by less than this many times their rounding are taken to meet.
_JUMP = 64


class Segments(NamedTuple):
    """Coefficients are NaN where the curve is."""

    coefficients: Float[Array, "curve segment term"]
    # How far a segment may be from the curve, by the rounding of either.
    noise: Float[Array, "curve segment"]

    def pick(self, index: Int[Array, "curve point"]) -> Float[Array, "term curve point"]:
        curves, count, terms = self.coefficients.shape
        flat = self.coefficients.reshape(curves, count * terms)
        return jnp.stack([take(flat, index * terms + term) for term in range(terms)])


def cut(breaks: Position, degree: int) -> Position:
    """More breaks, between which pieces of a high `degree` are of `HIGHEST_DEGREE`, to rounding.

    With t = sin^2(u), a polynomial of degree n holds waves in u no shorter than about 1 / sqrt(n), however its
    Bernstein coefficients vary. So the breaks are even in u.
    """
    if degree <= HIGHEST_DEGREE:
        return breaks
    count = math.ceil((4 if breaks.high.dtype == np.float64 else 2) * math.sqrt(degree))
    inner = spread(breaks, np.sin(np.arange(count) * (np.pi / 2 / count)) ** 2)
    return jax.tree.map(lambda new, old: jnp.concatenate([new, old[:, -1:]], 1), inner, breaks)


def spread(breaks: Position, shares: np.ndarray) -> Position:
    """The same shares of the way through each segment, as one row for each curve."""
    starts, ends = (jax.tree.map(lambda part, run=run: part[:, run, None], breaks) for run in np.s_[:-1, 1:])
    points = moved(starts, distance(starts, ends) * shares.astype(breaks.high.dtype))
    return jax.tree.map(lambda part: part.reshape(len(part), part.shape[1] * len(shares)), points)


@cached
def _transforms(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes; from values there to Chebyshev terms; and from those to Bernstein coefficients.

    The last has huge entries, but only for high terms, which are small. One product would round far more.
    """
    size = degree + 1 + _SPARE_NODES
    angles = np.pi - (np.arange(size) + 0.5) * np.pi / size
    to_terms = np.cos(angles[:, None] * np.arange(size)) * np.where(np.arange(size), 2, 1) / size

    def coefficient(k: int, i: int) -> float:
        parts = ((-1) ** (k - j) * math.comb(2 * k, 2 * j) * math.comb(degree - k, i - j) for j in range(min(i, k) + 1))
        return float(Fraction(sum(parts), math.comb(degree, i)))

    to_bernstein = [[coefficient(k, i) for i in range(degree + 1)] for k in range(degree + 1)]
    return (1 + np.cos(angles)) / 2, to_terms, np.array(to_bernstein)


def values_per_segment(degree: int) -> int:
    return min(degree, HIGHEST_DEGREE) + 2 + _SPARE_NODES


def _nearby(sizes: Float[Array, "curve segment"]) -> Float[Array, "curve segment"]:
    known, padding = fill(jnp.isfinite(sizes), sizes, 0), ((0, 0), (_REACH, _REACH))
    return lax.reduce_window(known, sizes.dtype.type(-np.inf), lax.max, (1, 2 * _REACH + 1), (1, 1), padding)


def sampled(at: Callable[[Position], Array], breaks: Position, degree: int) -> Segments:
    """`at` evaluates curves that are polynomials of `degree` between their `breaks`, which have been `cut`."""
    degree = min(max(degree, 1), HIGHEST_DEGREE)
    nodes, to_terms, to_bernstein = _transforms(degree)
    count, size = breaks.high.shape[1] - 1, len(nodes) + 1
    points = spread(breaks, np.concatenate([[0], nodes]))
    values = at(jax.tree.map(lambda new, old: jnp.concatenate([new, old[:, -1:]], 1), points, breaks))
    at_breaks, values = values[:, ::size], values[:, :-1].reshape(len(values), count, size)[..., 1:]

    middle = values[..., size // 2, None]
    terms = matmul(values - middle, to_terms.astype(values.dtype))
    coefficients = middle + matmul(terms[..., : degree + 1], to_bernstein.astype(values.dtype))
    rounding = 4 * epsilon(values.dtype) * jnp.abs(coefficients).max(-1) + 4 * jnp.abs(terms[..., degree + 1 :]).sum(-1)
    noise = _nearby(rounding) + 4 * jnp.finfo(values.dtype).tiny

    # The ends take the curve's own values, which are exact at a sample, unless it jumps there.
    ends = []
    for end, exact in (coefficients[..., 0], at_breaks[:, :-1]), (coefficients[..., -1], at_breaks[:, 1:]):
        ends.append(
            (jnp.where(meets := jnp.abs(end - exact) <= _JUMP * noise, exact, end), meets * jnp.abs(end - exact))
        )
    (first, before), (last, after) = ends
    coefficients = jnp.concatenate([first[..., None], coefficients[..., 1:-1], last[..., None]], -1)
    sound: Bool[Array, "curve segment 1"] = jnp.isfinite(rounding)[..., None]
    return Segments(fill(sound, coefficients), jnp.fmax(noise, jnp.fmax(before, after)))
