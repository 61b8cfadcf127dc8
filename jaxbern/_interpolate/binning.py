"""Means over bins. For many curves on even x, those are a product with a banded matrix."""

import functools
import math
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from .._axes.arguments import Extrapolate
from .._axes.axis import Uneven
from .._axes.position import Position
from .._backend import xp
from .._backend.arrays import at_most, columns_from, fill, is_known, matmul
from .._backend.branches import either
from .._backend.kernels import effort_of, kernel, rearranged
from .._backend.library import as_outside
from .._backend.loops import in_turn
from .._backend.records import record, replace, static
from .._backend.shapes import AnyArray, Float, Inexact, Int
from .._curve import calculus
from .._curve.pieces import Pieces
from .even import Stencilled
from .uneven import interpolate
from .windows import Form

# Bins go into the product in groups that span about so many samples, and hold from 8 to 64 bins.
_SPAN, _FEWEST_BINS, _MOST_BINS = 96, 8, 64


@record
class EvenMeans(Pieces):
    """The means of even bins without gaps. The curves are linear in those, so other bins need no table."""

    axis: Uneven
    form: Form = static()

    @property
    def degree(self) -> int:
        return self.form.cell_degree - 1

    def suits(self, points: Any, nu: int, extrapolate: Any) -> bool:
        return False

    def values(self, t: Position, nu: int) -> Array:
        raise NotImplementedError("its table gives them")

    def derivative(self, nu: int) -> Self:
        raise NotImplementedError("its table gives it")

    def table(self) -> Pieces:
        x = rearranged(functools.partial(jax.tree.map, lambda part: part.ravel()), self.axis.knots.x)
        return interpolate(self.coefficients, x, self.axis.frame, self.form, False)


def means(
    pieces: Pieces, edges: AnyArray, extrapolate: Extrapolate, own_rank: int, table: Callable[[], Pieces] | None = None
) -> Array:
    """As `calculus.means`. For `EvenMeans`, `table` gives the pieces that any other bins need."""
    whole = table or (lambda: pieces)
    general = functools.partial(calculus.means, edges=edges, extrapolate=extrapolate, own_rank=own_rank)
    is_linear = isinstance(pieces, EvenMeans) or (isinstance(pieces, Stencilled) and pieces.hold_constants)
    if own_rank or not is_known(edges) or not is_linear or pieces.axis.is_periodic or edges[-1] != edges[-1]:
        return general(whole())
    with as_outside():
        edges = jax.device_get(edges)
        first, last = _samples_read(pieces, edges)
        band, size = int((last - first).max()) + 1, pieces.axis.size
        is_worth_it = not at_most(pieces.batch_shape, 4 * band)
        if is_worth_it:
            # No bin reads two samples that are a band apart, so one curve can try all of those at once.
            combs = (np.arange(size) % band == np.arange(band)[:, None]).astype(pieces.real)
            tried = replace(pieces, coefficients=combs)
            weights = np.asarray(general(tried.table() if isinstance(tried, EvenMeans) else tried))
    if not is_worth_it:
        return general(whole())
    outside = np.isnan(weights).any(0)
    product = _banded(pieces.coefficients, *_in_groups(np.nan_to_num(weights), first, last, size), bins=len(first))
    # A zero in the matrix would carry a NaN to every bin of its group.
    return either(
        _is_spoiled(product), lambda: general(whole()), lambda: _only(~outside, product) if outside.any() else product
    )


_only = kernel()(fill)


@kernel()
def _is_spoiled(product: Array) -> Array:
    return ~xp.isfinite(product.sum())


def _samples_read(pieces: Any, edges: AnyArray) -> tuple[Int[np.ndarray, "bin"], Int[np.ndarray, "bin"]]:
    """The first and the last that each bin can read, with one to spare for rounding."""
    axis, is_even = pieces.axis, isinstance(pieces, Stencilled)
    degree = (pieces.stencil if is_even else pieces.form).degree
    knots = np.arange(axis.size) if is_even else jax.device_get(axis.knots.x).rounded.ravel()
    cell = np.searchsorted(knots, axis.frame.scale.locate(edges, np.dtype(float)).rounded) - 1
    first = np.clip(cell - degree // 2 - 1, 0, max(axis.size - degree - 4, 0))
    return first[:-1], np.minimum(first[1:] + degree + 3, axis.size - 1)


def _in_groups(
    weights: Float[np.ndarray, "comb bin"], first: np.ndarray, last: np.ndarray, size: int
) -> tuple[Int[np.ndarray, "group"], Float[np.ndarray, "group sample bin"]]:
    """The first sample of each group of bins, and its part of the matrix."""
    bins = len(first)
    together = int(np.clip(_SPAN * bins // (last[-1] - first[0] + 1), _FEWEST_BINS, _MOST_BINS))
    group = np.minimum(np.arange(math.ceil(bins / together) * together), bins - 1).reshape(-1, 1, together)
    span = int((last[group[..., -1]] - first[group[..., 0]]).max()) + 1
    starts = np.minimum(first[group[:, 0, 0]], size - span)
    sample = starts[:, None, None] + np.arange(span)[:, None]
    read = (sample >= first[group]) & (sample <= last[group])
    return starts.astype(np.int32), np.where(read, weights[sample % len(weights), group], 0)


@kernel("bins", effort=effort_of(1, 3e-9))
def _banded(samples: Inexact[Array, "*batch sample"], starts: Array, matrices: Array, bins: int) -> Array:
    def of_group(group: tuple[Array, Array]) -> Array:
        return matmul(columns_from(samples, group[0], matrices.shape[1]), group[1])

    parts = xp.moveaxis(in_turn(of_group, (starts, matrices)), 0, -2)
    return parts.reshape(*samples.shape[:-1], matrices.shape[0] * matrices.shape[2])[..., :bins]
