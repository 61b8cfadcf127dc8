"""The one product: for points that many curves share, the weights are worked out once and applied to them all."""

from typing import Any

from jax import Array

from .._backend import xp
from .._backend.arrays import at_most, matmul
from .._backend.branches import either
from .._backend.lookup import take, take_rows
from .._backend.shapes import Float, Inexact, Int
from .._backend.tracing import is_tracing
from .stencil import Places, Stencil, kind_of, spread, table, weighted_sum

# Up to this many samples, one dense product serves a batch faster than gathering does.
DENSE_SAMPLES = 400
_FEW_CURVES = 16


def _tap_weights(
    count: int, cell: Int[Array, "*shape"], along: Float[Array, "*shape"], stencil: Stencil, order: int, highest: int
) -> Float[Array, "point tap"]:
    cell, along = (each.ravel() for each in xp.broadcast_arrays(cell, along))
    template, far = stencil.template(count), along > 0.5
    rows = xp.asarray(table(stencil, template, order, highest), along.dtype)
    offset, half = (along - far)[:, None], 2 * kind_of(cell, count, template) + far
    weights = take_rows(rows[-1], half)
    # NumPy broadcasts slowly along so short an axis.
    offset = offset if is_tracing() else offset.repeat(weights.shape[-1], -1)
    for row in rows[-2::-1]:
        weights = weights * offset + take_rows(row, half)
    return weights


def evaluate(
    samples: Inexact[Array, "*batch sample"],
    cell: Int[Array, "*#batch point"],
    places: Places,
    stencil: Stencil,
    order: int,
    highest: int,
) -> Inexact[Array, "*batch point"]:
    """A derivative in units of cells, summed over the `places`. The orders are those of `table`."""
    count = samples.shape[-1]
    weights: Any = sum(share * _tap_weights(count, cell, along, stencil, order, highest) for along, share in places)
    taps, first = weights.shape[-1], stencil.first_tap(cell, count)
    samples = samples if taps == stencil.taps(count) else xp.diff(samples)
    # A product is not fused into what follows it. Fused, the weights would be worked out again for every curve.
    weights = matmul(xp.eye(taps, dtype=weights.dtype), weights.T) if is_tracing() else weights.T.copy()
    if cell.ndim > 1:
        return weighted_sum([take(samples, first + tap) for tap in range(taps)], weights.reshape(taps, *cell.shape))
    return applied(samples, first, weights)


def applied(
    samples: Inexact[Array, "*batch sample"], first: Int[Array, "point"], weights: Float[Array, "tap point"]
) -> Inexact[Array, "*batch point"]:
    """The weighted sum of the samples from each `first` on."""
    taps = len(weights)
    if samples.shape[-1] > DENSE_SAMPLES or at_most(samples.shape[:-1], _FEW_CURVES):
        return weighted_sum(_under_taps(samples, first, taps), weights)
    return by_matrix(samples, as_matrix(first, weights, samples.shape[-1]))


def _under_taps(samples: Array, first: Int[Array, "point"], taps: int) -> Any:
    """[tap, *batch, point]. NumPy reads them all in one call."""
    if xp.holds_jax((samples, first)):
        return [take(samples[..., tap : samples.shape[-1] - taps + 1 + tap], first) for tap in range(taps)]
    return samples.take(first + xp.arange(taps)[:, None], -1, mode="clip").transpose(-2, *range(samples.ndim - 1), -1)


def as_matrix(first: Int[Array, "point"], weights: Float[Array, "tap point"], size: int) -> Float[Array, "size point"]:
    sample = xp.arange(size, dtype=first.dtype)[:, None]
    matrix: Any = sum(xp.where(sample == first + tap, weights[tap], 0) for tap in range(len(weights)))
    return matrix


def by_matrix(
    samples: Inexact[Array, "*batch sample"], matrix: Float[Array, "sample point"]
) -> Inexact[Array, "*batch point"]:
    return either(~xp.isfinite(samples.sum()), spread, matmul, samples, matrix)
