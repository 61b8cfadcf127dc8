"""Even samples whose number is data, and may differ from curve to curve. One program then serves every length."""

from typing import Any

import numpy as np
from jax import Array

from ..._runtime import xp
from ..._runtime.cache import cached
from ..._runtime.fusion import stored
from ..._runtime.lookup import entries, take
from ..._runtime.loops import scan
from ..._runtime.shapes import AnyArray, Inexact, Int
from ..powers import Series
from .weights import Places, Stencil, kind_of, table, weighted, weighted_sum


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


def _row(stencil: Stencil, count: Int[Array, "*#batch 1"], cell: Int[Array, "*#batch point"]) -> Array:
    """That of each cell's left half in `_tables`."""
    template = xp.clip(count, 2, _longest_template(stencil))
    return (template - 2) * (template - 1) + 2 * kind_of(cell, count, template)


def evaluate(
    samples: Inexact[Array, "curve sample"],
    count: Int[Array, "curve 1"],
    cell: Int[Array, "curve point"],
    places: Places,
    stencil: Stencil,
    order: int,
    highest: int,
    rival: bool,
) -> Inexact[Array, "curve point"]:
    """A derivative in units of cells, summed over the `places`. The orders are those of `table`."""
    (powers, leads), row = _tables(stencil, order, highest, rival), _row(stencil, count, cell)
    along = xp.stack([xp.broadcast_to(along, row.shape) for along, _ in places])
    shares, far = np.array([share for _, share in places], along.dtype)[:, None, None], along > 0.5
    offset, half, first = along - far, row + far, cell - take(leads, row)
    samples = xp.diff(samples) if max(order, highest) > 0 else samples

    def add_tap(total: Array, tap: tuple[AnyArray, Any]) -> tuple[Array, None]:
        (index, terms), weight = tap, xp.zeros_like(offset)
        for power in reversed(range(len(powers))):
            weight = weight * offset + entries(terms, half * len(powers) + power)
        return total + weighted(take(samples, first + index), (shares * weight).sum(0)), None

    by_tap = powers.T.reshape(powers.shape[-1], -1).astype(along.dtype)
    start = xp.zeros_like(first, samples.dtype)
    return scan(add_tap, start, (np.arange(len(by_tap), dtype=np.int32), by_tap))[0]


def series(
    samples: Inexact[Array, "*batch sample"], count: Any, cell: Int[Array, "*#batch point"], stencil: Stencil
) -> Series:
    """The fit in powers of the distance, in cells, from the knot of each cell. Those beyond the ends count too."""
    (powers, leads), inner = _tables(stencil, 0, 0, False), xp.clip(cell, 0, count - 2)
    row = _row(stencil, count, inner) + (cell >= count - 1)
    first, base = inner - take(leads, row), take(samples, xp.clip(cell, 0, count - 1))
    by_tap = powers[: stencil.cell_degree + 1].transpose(2, 0, 1).astype(samples.real.dtype)
    by_tap = by_tap.reshape(*by_tap.shape[:2], *(1,) * (samples.ndim - 1), -1)
    # The weights of the constant add up to one, and the others to zero, so no offset is left to round.
    rises = [take(samples, first + tap) - base for tap in range(len(by_tap))]
    constant, *others = stored(weighted_sum(rises, stored(take(by_tap, row))))
    return [base + constant, *others]
