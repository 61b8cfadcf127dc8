"""Evenly spaced samples whose number differs from curve to curve, and is data. A program then serves every length."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._runtime.arrays import pad_last
from .._runtime.cache import cached
from .._runtime.lookup import take
from .._runtime.shapes import AnyArray, Float, Inexact, Int
from .stencil import Stencil, table, weighted


def _longest_template(stencil: Stencil) -> int:
    return stencil.template(2**31)


@cached
def _tables(stencil: Stencil, order: int, highest: int, rival: bool) -> tuple[np.ndarray, np.ndarray]:
    """The `table` for 2, 3, ... samples, one after another, and how far each row's first tap lies before its cell."""
    tables, leads = [], []
    for count in range(2, _longest_template(stencil) + 1):
        own, cell = stencil.rival(count) if rival else stencil, np.arange(count - 1).repeat(2)
        tables.append(table(own, count, order, highest))
        leads.append(cell - np.clip(cell - own.degree // 2, 0, count - own.taps(count)))
    powers, _, taps = tables[-1].shape
    padded = [np.pad(each, ((0, powers - len(each)), (0, 0), (0, taps - each.shape[2]))) for each in tables]
    return np.concatenate(padded, 1), np.concatenate(leads).astype(np.int32)


def _entry(values: Float[Array, "entry"], index: Int[Array, "*any"]) -> Float[Array, "*any"]:
    """As a bare gather, which is quicker to trace than indexing is."""
    axes = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(values, lax.expand_dims(index, (-1,)), axes, (1,), mode="promise_in_bounds")


def window_sums(
    samples: Inexact[Array, "curve sample"],
    count: Int[Array, "curve 1"],
    cell: Int[Array, "curve point"],
    along: Float[Array, "place curve point"],
    shares: Float[Array, "place 1 1"],
    stencil: Stencil,
    order: int,
    highest: int,
    rival: bool = False,
) -> Inexact[Array, "curve point"]:
    """The sum over some places in each cell of a derivative, in units of cells. See `stencil.table` for the orders."""
    powers, leads = _tables(stencil, order, highest, rival)
    template = jnp.clip(count, 2, _longest_template(stencil))
    inner = (template - 1) // 2
    kind = jnp.where(cell < inner, cell, jnp.maximum(cell - (count - template), inner))
    row, far = (template - 2) * (template - 1) + 2 * kind, along > 0.5
    offset, half, first = along - far, row + far, cell - take(jnp.asarray(leads)[None], row)
    samples = jnp.diff(samples) if max(order, highest) > 0 else samples

    def add_tap(total: Array, tap: tuple[AnyArray, Any]) -> tuple[Array, None]:
        (index, terms), weight = tap, jnp.zeros_like(offset)
        for power in reversed(range(len(powers))):
            weight = weight * offset + _entry(terms, half * len(powers) + power)
        return total + weighted(take(samples, first + index), (shares * weight).sum(0)), None

    by_tap = powers.T.reshape(powers.shape[-1], -1).astype(along.dtype)
    start = jnp.zeros_like(first, samples.dtype)
    return lax.scan(add_tap, start, (np.arange(len(by_tap), dtype=np.int32), by_tap))[0]


def differentiate(
    coefficients: Inexact[Array, "curve coefficient"], degree: Int[Array, "curve 1"], width: Float[Array, "curve 1"]
) -> Inexact[Array, "curve coefficient"]:
    """Bernstein coefficients of the derivative. Those past a curve's degree are zero, before and after."""
    used = jnp.arange(coefficients.shape[-1], dtype=jnp.int32) < degree
    return jnp.where(used, jnp.diff(pad_last(coefficients, 0, 1)) * (degree.astype(width.dtype) / width), 0)


def accumulate(
    coefficients: Inexact[Array, "curve coefficient"], degree: Int[Array, "curve 1"], width: Float[Array, "curve 1"]
) -> Inexact[Array, "curve coefficient+1"]:
    """Bernstein coefficients of the integral from the left end."""
    used = jnp.arange(coefficients.shape[-1], dtype=jnp.int32) <= degree
    sums = jnp.cumsum(coefficients * (width / (degree + 1).astype(width.dtype)), -1)
    return pad_last(jnp.where(used, sums, 0), 1, 0)
