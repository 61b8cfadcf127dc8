"""Curves as SciPy's `PPoly`, whose breaks all curves share."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.knots import Knots
from .._axes.position import Position, moved
from .._backend import xp
from .._backend.arrays import fill, is_traced, pad_last
from .._backend.shapes import Float, Inexact
from . import powers
from .evaluation import has_values, is_present
from .pieces import Pieces
from .programs import program
from .table import stretches, tabulated

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_MOST_COEFFICIENTS = 2**28


def _breaks(table: Pieces) -> Float[np.ndarray, "any"]:
    """Those of all curves, as x."""
    axis = table.axis
    if not isinstance(axis, Uneven):
        start, end = axis.support(())
        return np.linspace(start, end, axis.size)

    def as_x(knots: Knots) -> np.ndarray:
        x, count = jax.device_get(knots)
        with np.errstate(invalid="ignore"):
            return axis.frame.scale.as_numbers(x)[count[..., 0] >= 2].ravel()

    # A gap begins at a sample, which need not be a knot.
    return np.r_[as_x(axis.knots), as_x(axis.samples)] if axis.samples and axis.frame.max_gap else as_x(axis.knots)


def _in_one_period(x: np.ndarray, period: float) -> np.ndarray:
    tolerance = 8 * np.spacing(np.abs(x).max() + period)
    x = np.unique(np.r_[x[0] + (x - x[0] + tolerance) % period - tolerance, x[0] + period])
    return x[np.diff(x, append=np.inf) > tolerance]


@program()
def _series_from(table: Pieces, starts: Position, widths: Array, side: Array) -> tuple[Array, Array]:
    """Each curve's series from each start, and how many units of its s there are in the width."""
    series, start, size = stretches(table, starts, widths, side)
    terms = powers.restricted(series, start, xp.ones_like(size))
    if table.axis.has_gaps:
        present = is_present if table.axis.is_periodic else has_values
        terms = fill(present(table, moved(starts, side * widths / 2), 0), terms)
    return xp.moveaxis(terms, 0, -1), xp.broadcast_to(size, terms.shape[1:])


def _coefficients(table: Pieces, x: np.ndarray, degree: int) -> Inexact[np.ndarray, "*batch interval power"]:
    scale, dtype = table.axis.frame.in_numbers().scale, table.axis.coordinate_dtype(table.real)
    widths, side = np.pad(np.diff(x), 1, constant_values=np.ptp(x)), np.r_[-1, np.ones(len(x))].astype(dtype)
    starts = scale.locate(np.r_[x[0], x], dtype)
    terms, sizes = jax.device_get(_series_from(table, starts, (widths / scale.unit).astype(dtype), side))
    return pad_last(terms * (sizes / widths)[..., None] ** np.arange(table.degree + 1), 0, degree - table.degree)


def as_ppoly(parts: Sequence[Pieces], join: Callable[[list[np.ndarray]], np.ndarray]) -> "PPoly":
    """`join` makes one array with the batch's axes of an array for each part."""
    from scipy.interpolate import PPoly

    if any(map(is_traced, jax.tree.leaves(parts))):
        raise TypeError("to_scipy needs the values of the curves, so it cannot be called under jit, vmap or grad")
    tables = [tabulated(pieces) for pieces in parts]
    x = np.unique(np.concatenate([_breaks(table) for table in tables]))
    x, degree, period = x[np.isfinite(x)], max(table.degree for table in tables), tables[0].axis.frame.period
    if period and any(table.integrations for table in tables):
        raise ValueError(
            "the integral of a periodic curve is not periodic, which a PPoly cannot hold: convert the curve"
        )
    if period and len(x):
        x = _in_one_period(x, period)
    if len(x) < 2:
        raise ValueError("to_scipy needs a curve with at least two distinct x")
    curves = sum(math.prod(table.batch_shape) for table in tables)
    if curves * len(x) * (degree + 1) > _MOST_COEFFICIENTS:
        raise ValueError(
            f"a PPoly has one set of breaks, and these {curves} curves have {len(x)} between them, which is too many: "
            "convert a few at a time, as in p[i].to_scipy()"
        )
    coefficients = join([_coefficients(table, x, degree) for table in tables])
    if period:
        return PPoly(coefficients[..., 1:-1, ::-1].swapaxes(-1, -2), x, "periodic", coefficients.ndim - 2)
    # SciPy goes on with its first and last interval, so those have no width and hold what lies beyond the ends.
    # The last x itself belongs to the interval before it.
    end = np.nextafter(x[-1], np.inf)
    return PPoly(coefficients[..., ::-1].swapaxes(-1, -2), np.r_[x[0], x[:-1], end, end], axis=coefficients.ndim - 2)
