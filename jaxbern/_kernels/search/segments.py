"""Any curve as polynomials of low degree in Bernstein form, from its values at Chebyshev nodes."""

import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._runtime.arrays import epsilon, fill
from ..._runtime.cache import cached
from ..._runtime.lookup import take
from ..._runtime.shapes import Float, Int
from ..position import Position, distance, moved

HIGHEST_DEGREE = 15
# Two more nodes than a polynomial needs give two terms that hold nothing but rounding, and so measure it.
_SPARE_NODES = 2
# The rounding of a value comes from the samples or coefficients this many segments away.
_REACH = 5
# Ends that differ by less than this many times their rounding are taken to meet.
_JUMP = 64


class Segments(NamedTuple):
    """Coefficients are NaN where the curve is."""

    coefficients: Float[Array, "term curve segment"]
    # How far a segment may be from the curve, by the rounding of either.
    noise: Float[Array, "curve segment"]

    def pick(self, index: Int[Array, "curve point"]) -> Float[Array, "term curve #point"]:
        if self.noise.shape[1] == 1:
            return self.coefficients
        return take(self.coefficients, index[None], 0)


def greatest(terms: Iterable[Array]) -> Array:
    """Over the first axis. On a CPU this is one fused loop, and ten times as fast as a reduction."""
    return functools.reduce(jnp.maximum, terms)


def cut(breaks: Position, degree: int) -> Position:
    """More breaks, between which pieces of a high `degree` are of `HIGHEST_DEGREE`, to rounding.

    With t = sin^2(u), a polynomial of degree n holds waves in u no shorter than about 1 / sqrt(n), however its
    Bernstein coefficients vary. So the breaks are even in u.
    """
    if degree <= HIGHEST_DEGREE:
        return breaks
    count = math.ceil((4 if breaks.high.dtype == np.float64 else 2) * math.sqrt(degree))
    inner = _spread(breaks, np.sin(np.arange(count) * (np.pi / 2 / count)) ** 2)
    return jax.tree.map(
        lambda new, old: jnp.hstack([new.mT.reshape(len(old), count * new.shape[2]), old[:, -1:]]), inner, breaks
    )


def _spread(breaks: Position, shares: np.ndarray) -> Position:
    """[curve, share, segment]: the same shares of the way through each segment."""
    starts, ends = (jax.tree.map(lambda part, run=run: part[:, None, run], breaks) for run in np.s_[:-1, 1:])
    return moved(starts, distance(starts, ends) * shares[:, None].astype(breaks.high.dtype))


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


def _combined(matrix: np.ndarray, rows: Float[Array, "row curve segment"]) -> Float[Array, "column curve segment"]:
    return jnp.tensordot(matrix.T.astype(rows.dtype), rows, 1, precision="highest")


def sampled(at: Callable[[Position], Array], breaks: Position, degree: int) -> Segments:
    """Curves that are polynomials of `degree` between their `breaks`, which have been `cut`.

    `at` evaluates them at [curve or 1, node, segment]. Node 0 is the break, and the others lie within the segment.
    """
    degree = min(max(degree, 1), HIGHEST_DEGREE)
    nodes, to_terms, to_bernstein = _transforms(degree)
    # One more segment, of no width, gives the value at the last break.
    padded = jax.tree.map(lambda part: jnp.hstack([part, part[:, -1:]]), breaks)
    values = at(_spread(padded, np.concatenate([[0], nodes])))
    at_breaks, values = values[:, 0], jnp.moveaxis(values[:, 1:, :-1], 1, 0)

    middle = values[len(nodes) // 2]
    terms = _combined(to_terms, values - middle)
    coefficients = list(middle + _combined(to_bernstein, terms[: degree + 1]))
    size = greatest(map(jnp.abs, coefficients))
    rounding = 4 * epsilon(values.dtype) * size + 4 * sum(map(jnp.abs, terms[degree + 1 :]))
    usual = noise = _nearby(rounding) + 4 * jnp.finfo(values.dtype).tiny

    # The ends take the curve's own values, which are exact at a sample, unless it jumps there.
    for end, exact in (0, at_breaks[:, :-1]), (-1, at_breaks[:, 1:]):
        miss = jnp.abs(coefficients[end] - exact)
        meets = miss <= _JUMP * usual
        coefficients[end], noise = jnp.where(meets, exact, coefficients[end]), jnp.maximum(noise, fill(meets, miss, 0))
    return Segments(fill(jnp.isfinite(rounding), jnp.stack(coefficients)), noise)
