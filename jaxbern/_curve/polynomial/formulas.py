"""Values, derivatives and integrals of polynomials in Bernstein form on [0, 1]."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import at_most, matmul, pad_last
from ..._backend.blocks import by_points
from ..._backend.loops import scan
from ..._backend.shapes import Float, Inexact, Int
from ..._backend.tracing import recomputed
from .basis import basis
from .derivatives import with_derivatives

UNROLLED_DEGREE = 40
# Up to this many curves, building the basis costs more than it saves.
_FEW_CURVES, _FEW_UNROLLED_CURVES = 4, 16
# Eight ratios of at most the degree each multiply to well within float32's range.
_BLOCK = 8


def differentiate(
    coefficients: Inexact[Array, "*batch coefficient"], order: int, width: Array | float = 1.0
) -> Inexact[Array, "*batch fewer"]:
    """Coefficients of a derivative, on an interval `width` long."""
    if order >= coefficients.shape[-1]:
        return xp.zeros_like(coefficients[..., :1])
    for _ in range(order):
        coefficients = xp.diff(coefficients) * ((coefficients.shape[-1] - 1) / width)
    return coefficients


def accumulate(
    coefficients: Inexact[Array, "*batch coefficient"], width: Float[Array, "*#batch 1"]
) -> Inexact[Array, "*batch coefficient+1"]:
    """Coefficients of the integral from the left end, on an interval `width` long."""
    return pad_last(xp.cumsum(coefficients * (width / coefficients.shape[-1]), -1), 1, 0)


def differentiate_own_degrees(
    coefficients: Inexact[Array, "*batch coefficient"],
    degree: Int[Array, "*#batch 1"],
    width: Float[Array, "*#batch 1"],
) -> Inexact[Array, "*batch coefficient"]:
    """The coefficients past a curve's degree are zero, before and after."""
    used = xp.arange(coefficients.shape[-1], dtype=np.int32) < degree
    return xp.where(used, xp.diff(pad_last(coefficients, 0, 1)) * (degree.astype(width.dtype) / width), 0)


def horner(weighted: Sequence[Array] | Array, t: Float[Array, "*#batch point"]) -> Inexact[Array, "*batch point"]:
    """One fused pass, for degrees whose binomials are small. The coefficients come times those, and broadcast."""
    rest, power = 1 - t, xp.ones_like(t)
    total = weighted[0] * power
    for term in weighted[1:]:
        power = power * t
        total = total * rest + term * power
    return total


def _rescaled_horner(
    coefficients: Inexact[Array, "*batch coefficient"], t: Float[Array, "*#batch point"]
) -> Inexact[Array, "*batch point"]:
    """Any degree in memory of size curves x points: sums from the nearer end, renormalising after each block."""
    n, backwards = coefficients.shape[-1] - 1, coefficients[..., ::-1]
    mirrored = t > 0.5
    near = xp.where(mirrored, 1 - t, t)
    odds = near / (1 - near)
    sign = xp.where(near < 0, -1, 1).astype(t.dtype)

    def blocks(terms: Array) -> Array:
        terms = xp.moveaxis(pad_last(terms, 0, -n % _BLOCK), -1, 0)
        return terms.reshape(-(-n // _BLOCK), _BLOCK, *terms.shape[1:])[..., None]

    def add_block(state: tuple[Array, Array], block: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        (total, weight), (forward, backward, ratios) = state, block
        mass = xp.ones_like(weight)
        for i in range(_BLOCK):
            weight = weight * (odds * ratios[i])
            total = total + weight * xp.where(mirrored, backward[i], forward[i])
            mass = mass + (weight if i % 2 else sign * weight)
        return (total / mass, weight / mass), None

    i = xp.arange(1, n + 1, dtype=t.dtype)
    first = xp.where(mirrored, backwards[..., :1], coefficients[..., :1])
    terms = (coefficients[..., 1:], backwards[..., 1:], (n + 1 - i) / i)
    (total, _), _ = scan(recomputed(add_block, prevent_cse=True), (first, xp.ones_like(t)), tuple(map(blocks, terms)))
    # The basis sums to one in absolute value inside the interval, and to this power outside.
    return total * xp.where(near < 0, 1 - 2 * near, 1) ** n


def evaluate(
    coefficients: Inexact[Array, "*batch coefficient"], t: Float[Array, "*#batch point"]
) -> Inexact[Array, "*batch point"]:
    """It never makes an array of curves x points x coefficients."""
    t = t.ravel() if all(size == 1 for size in t.shape[:-1]) else t
    if t.ndim == 1 and not _are_few(coefficients):
        return _evaluate(coefficients, t, 0, False)
    scale = _headroom(coefficients)
    return _evaluate(coefficients / scale, t, 0, True) * scale


def _are_few(coefficients: Array) -> bool:
    *batch, size = coefficients.shape
    return at_most(tuple(batch), _FEW_UNROLLED_CURVES if size <= UNROLLED_DEGREE + 1 else _FEW_CURVES)


def _headroom(coefficients: Inexact[Array, "*batch coefficient"]) -> Float[Array, "*batch 1"]:
    """Horner's partial sums are far larger than the result, so large coefficients are divided by this power of two."""
    size = xp.abs(xp.stop_gradient(coefficients)).max(-1, keepdims=True)
    return xp.where(size > 2.0**40, size.dtype.type(2.0**88), 1)


def _values(
    coefficients: Inexact[Array, "*batch coefficient"], t: Float[Array, "*#batch point"], order: int, few: bool
) -> Inexact[Array, "*batch point"]:
    coefficients = differentiate(coefficients, order)
    n = coefficients.shape[-1] - 1
    if not few:
        return matmul(coefficients, basis(n, t).T)
    if n <= UNROLLED_DEGREE:
        return horner([float(math.comb(n, i)) * coefficients[..., i : i + 1] for i in range(n + 1)], t)
    return by_points(functools.partial(_rescaled_horner, coefficients), t, coefficients.shape[:-1])


def _powers(base: Float[Array, "*#batch 1"], exponents: Int[np.ndarray, "term"]) -> Float[Array, "*#batch term"]:
    """By squaring, in one loop."""
    power = xp.where(exponents % 2 == 1, base, 1)
    for bit in range(1, int(exponents.max()).bit_length()):
        base = base * base
        power = power * xp.where(exponents >> bit & 1 == 1, base, 1)
    return power


def _of_tangent(coefficients: Array, t: Array, order: int, few: bool) -> Array:
    """At one point, the gradient of Horner's rule would pad each coefficient's share to a whole row."""
    n = coefficients.shape[-1] - 1 - order
    if not few or t.shape[-1] != 1 or not 0 < n <= UNROLLED_DEGREE:
        return _values(coefficients, t, order, few)
    i = np.arange(n + 1, dtype=np.int32)
    weights = np.array([math.comb(n, each) for each in i], t.dtype) * _powers(t, i) * _powers(1 - t, n - i)
    return (differentiate(coefficients, order) * weights).sum(-1, keepdims=True)


_evaluate = with_derivatives(_values, _of_tangent)
