"""Polynomials as lists of the coefficients of 1, s, s^2, ... Each is an array with an entry for every point."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.fusion import ratio
from .._backend.shapes import Inexact
from .integrals import gauss_rule

Series = list[Any]


def value_at(series: Sequence[Any], s: Array) -> Array:
    """By Horner's rule."""
    total = series[-1]
    for term in reversed(series[:-1]):
        total = total * s + term
    return total


def times_line(series: Series, value: Any, slope: Any, terms: int) -> Series:
    """The first `terms` of its product with `value + slope s`."""
    middle = (now * value + before * slope for before, now in itertools.pairwise(series))
    product = [series[0] * value, *middle]
    return product if len(product) == terms else [*product, series[-1] * slope]


def times_step(series: Series, along: Any, rate: Any, terms: int) -> Series:
    """The first `terms` of its product with the cubic step 3 u^2 - 2 u^3, where u is `along + rate s`."""
    for value, slope in (along, rate), (along, rate), (3 - 2 * along, -2 * rate):
        series = times_line(series, value, slope, terms)
    return series


def mean_over(series: Series, start: Array, size: Array) -> Array:
    rule = gauss_rule(len(series) - 1)
    return sum(weight * value_at(series, start + node * size) for node, weight in rule)  # type: ignore[return-value]


def differentiated(series: Series, nu: int, length: Array) -> Series:
    """`length` is that of one unit of s."""
    for _ in range(min(nu, len(series))):
        series = [ratio(power * term, length) for power, term in enumerate(series) if power] or [0 * series[0]]
    return series


def integrated(series: Series, constants: Sequence[Array], length: Array) -> Series:
    """Once for each of the `constants`, which are the integrals' values at s = 0."""
    for constant in constants:
        series = [constant, *(term * length * (1 / power) for power, term in enumerate(series, 1))]
    return series


def stretched(series: Series, factor: Array) -> Series:
    """With a unit of s that is `factor` times as long."""
    return [term * xp.integer_power(factor, power) if power else term for power, term in enumerate(series)]


def restricted(series: Series, start: Array, size: Array) -> Inexact[Array, "power *shape"]:
    """The same polynomial in r, where s = start + size r.

    Coefficient j is size^j times the sum of C(k, j) start^(k - j) series[k], which is Horner's rule from the top down.
    """
    powers = np.arange(len(series), dtype=np.int32).reshape(-1, *(1,) * max(series[0].ndim, start.ndim))
    binomials = np.vectorize(math.comb, [float])
    total = xp.zeros_like(start, series[0].dtype)
    for k in reversed(range(len(series))):
        total = xp.where(
            k >= powers, total * start + binomials(k, powers).astype(start.dtype) * series[k], total * size
        )
    return total
