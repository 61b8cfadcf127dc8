"""The polynomial across a cell that meets given derivatives at both ends.

With s running from 0 to 1 and u = s (1 - s), it is

    start + rise s + sum over j of u^j (left_j (1 - s) + right_j s)

Bubble j leaves the values and the first j - 1 derivatives at both ends as they are. So the first holds the slopes, and
the limiter can shrink the others without making a corner. Any after the third are those of the left sample's window.
"""

import itertools
import operator
from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.polynomial import polynomial

from .._backend import xp
from .._backend.cache import cached
from .._backend.fusion import combined, divided
from .._backend.shapes import Float
from .windows import Form


class Bubble(NamedTuple):
    left: Float[Array, "*shape"]
    right: Float[Array, "*shape"]


def bubbles(series: list[Array], width: Array, rise: Array, form: Form) -> list[Bubble]:
    """For the cells between samples, along the last axis, from the Taylor `series` at each."""
    met = series[: form.derivatives]
    own = series[: form.degree] if form.cell_degree > 2 * len(met) + 1 else met
    scales = list(itertools.accumulate([width] * len(own), operator.mul))
    left = [term[..., :-1] * scale for term, scale in zip(own, scales, strict=True)]
    right = [term[..., 1:] * scale for term, scale in zip(met, scales, strict=False)]
    return [*_meeting(left[: len(met)], right, rise), *(_of_polynomial(left)[len(met) :] if own is not met else ())]


def _of_polynomial(powers: list[Array]) -> list[Bubble]:
    """From those of s, s^2, ... Each step takes the chord away, and divides by u."""
    found = []
    while len(powers) > 1:
        constant, *powers = [-total for total in itertools.accumulate(powers[:0:-1])][::-1]
        found.append(Bubble(constant, sum(powers, constant)))
    return found


def _meeting(left: list[Array], right: list[Array], rise: Array) -> list[Bubble]:
    """From the powers of s at one end, and of s - 1 at the other. Each step divides what is left of both by u."""
    left, right = [left[0] - rise, *left[1:]], [rise - right[0], *(-t if k % 2 else t for k, t in enumerate(right[1:]))]
    found = []
    while left:
        found.append(Bubble(left[0], right[0]))
        left, right = list(itertools.accumulate(left))[1:], list(itertools.accumulate(right))[1:]
        if left:
            tilt = found[-1].right - found[-1].left
            left[0], right[0] = left[0] - tilt, right[0] + tilt
    return found


@cached
def _powers_of_terms(count: int) -> Float[np.ndarray, "term power"]:
    terms = [[1], [0, 1]]
    for j in range(1, count + 1):
        terms += [polynomial.polymul(polynomial.polypow([0, 1, -1], j), line) for line in ([1, -1], [0, 1])]  # type: ignore[misc]
    return np.array([np.pad(term, (0, len(terms) - len(term))) for term in terms], float)


def in_powers(start: Array, rise: Array, bubbles: list[Bubble]) -> Float[Array, "*shape power"]:
    rows = combined([start, rise, *itertools.chain(*bubbles)], _powers_of_terms(len(bubbles)))
    # The product has spread any NaN to the sample.
    if not isinstance(rows, np.ndarray):
        return xp.where(np.arange(rows.shape[-1]) == 0, start[..., None], rows)
    rows[..., 0] = start
    return rows


def slope_in_powers(width: Array, rise: Array, bubbles: list[Bubble]) -> Float[Array, "*shape power"]:
    terms = [divided(term, width) for term in (rise, *itertools.chain(*bubbles))]
    return combined(terms, polynomial.polyder(_powers_of_terms(len(bubbles))[1:], axis=1))
