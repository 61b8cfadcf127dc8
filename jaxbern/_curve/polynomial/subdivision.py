"""From polynomials in Bernstein form, of any degree, to a table of short pieces in powers.

With t = sin^2(u), a polynomial of degree n holds no waves in u much shorter than 1 / sqrt(n), however its coefficients
vary. So the breaks are even in u. Each piece is the Taylor series about its middle, which agrees with it to rounding.
"""

import math

import jax
import numpy as np
from jax import Array

from ..._axes.axis import Axis, Uneven
from ..._axes.knots import Knots
from ..._axes.position import joined, moved, side_by_side, steps
from ..._backend import xp
from ..._backend.arrays import fill, matmul, real_dtype
from ..._backend.loops import scan
from ..._backend.shapes import Float, Inexact
from .. import powers
from ..table import Table, table_cells
from .basis import padded_basis
from .formulas import differentiate_own_degrees

HIGHEST_DEGREE = 15


def _breaks(degree: int) -> Float[np.ndarray, "part+1"]:
    """From 0 to 1, and exact in float32."""
    # Over a part of width w, the powers amplify rounding by up to exp(n w). Those that are left out must vanish too.
    parts = max(degree / 2, 6 * math.sqrt(degree) * (degree > HIGHEST_DEGREE), 1)
    return (np.sin(np.linspace(0, np.pi / 2, math.ceil(parts) + 1)) ** 2).astype(np.float32).astype(float)


def subdivided(axis: Axis, degree: int) -> Uneven:
    knots, shares = axis.knot(axis.indices), _breaks(degree)[:-1]
    starts = jax.tree.map(lambda part: part[..., :-1, None], knots)
    inner = moved(starts, steps(knots)[..., None] * shares.astype(knots.high.dtype))
    inner = jax.tree.map(lambda part: part.reshape(*part.shape[:-2], (axis.size - 1) * len(shares)), inner)
    samples = axis.samples if isinstance(axis, Uneven) else None
    parts = Knots.of(joined(inner, knots.sliced(np.s_[-1:])))
    return Uneven(knots=parts, samples=samples, measures=axis.measures, is_subdivided=True)


def _taylor(
    coefficients: Inexact[Array, "*shape coefficient"], t: Array, length: float
) -> Inexact[Array, "power *shape point"]:
    """The series about each of the points `t`, in units of `length`."""
    size = coefficients.shape[-1]

    def term(coefficients: Array, power: Array) -> tuple[Array, Array]:
        degree = xp.maximum(size - 1 - power, 0)
        values = matmul(coefficients, padded_basis(degree, t, size).T)
        return differentiate_own_degrees(coefficients, degree, (power + 1).astype(t.dtype) / length), values

    return scan(term, coefficients, xp.arange(min(size, HIGHEST_DEGREE + 1), dtype=np.int32))[1]


def table(
    whole: Axis, coefficients: Inexact[Array, "*batch cell coefficient"], outer_degree: int = HIGHEST_DEGREE
) -> Table:
    """For a polynomial in each cell of the `whole` axis. Beyond the ends, powers above `outer_degree` are dropped."""
    real, (cells, size) = real_dtype(coefficients.dtype), coefficients.shape[-2:]
    axis, breaks = subdivided(whole, size - 1), _breaks(size - 1)
    # The first part is short, and about its start it has the exact value there.
    centres = np.r_[0, (breaks[1:-1] + breaks[2:]) / 2].astype(np.float32).astype(float)
    length = float(np.diff(breaks).max())
    series = _taylor(coefficients, xp.asarray(np.r_[centres, 1].astype(real)), length)

    kept = xp.arange(len(series)).reshape(-1, *(1,) * (series.ndim - 2)) <= outer_degree
    before, after = fill(kept, series[..., 0, :1], 0), fill(kept, series[..., -1, -1:], 0)
    rows = side_by_side(before, series[..., :-1].reshape(*series.shape[:-2], cells * len(centres)), after)
    starts = np.r_[0, np.tile(breaks[:-1] - centres, cells), 0] / length
    cell = table_cells(axis)
    sizes = axis.width(cell) / whole.width(xp.clip(cell // len(centres), 0, cells - 1)) / length
    terms = powers.restricted(list(rows), xp.asarray(starts.astype(real)), sizes.astype(real))
    return Table(coefficients=xp.moveaxis(terms, 0, -1), axis=axis)
