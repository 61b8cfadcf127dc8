"""`piecewise` and `fit` for a block of even samples that differ in number or domain.

`grids` is [curve, 3]: each curve's two ends and its number of samples. Zeros follow the samples.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._methods.info import Info, order_array
from .._methods.orders import Orders, check_rounding
from .._methods.piecewise import stencil_of
from .._methods.recipe import Recipe
from .._results.own_grids import OwnPolynomials, OwnWindows
from .._runtime.arrays import epsilon
from .._runtime.lookup import take
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .padding import on_devices
from .prepared import fits_of_one_length


def windows(y: AnyArray, grids: np.ndarray, recipe: Recipe) -> tuple[OwnWindows, Info | None]:
    stencil = stencil_of(recipe)
    check_rounding(stencil.k, min(stencil.degree, int(grids[:, 2].max()) - 1), y.dtype)
    curves = jax.tree.map(jnp.asarray, on_devices(OwnWindows(y, grids, stencil)))
    return curves, _describe(curves._bare(), order_array(stencil.k)) if recipe.with_info else None


@kernel()
def _describe(curves: OwnWindows, k: Array) -> Info:
    """As `piecewise` estimates its error."""
    curves = lax.stop_gradient(curves)
    samples, cell = curves.coefficients, curves._every_cell()
    missed = (jnp.abs(curves.in_every_cell(end) - take(samples, cell + end)).max(-1) for end in (0, 1))
    residual = jnp.maximum(*missed)
    change = jnp.abs(curves.in_every_cell(0.5) - curves.in_every_cell(0.5, rival=True)).max(-1)
    error = jnp.maximum(change, residual) + epsilon(samples.dtype) * jnp.abs(samples).max(-1)
    return Info(jnp.zeros_like(error, k.dtype) + k, error, residual)


def polynomials(y: np.ndarray, grids: np.ndarray, k: Any, with_info: bool) -> tuple[OwnPolynomials, Info | None]:
    """Each length needs a matrix of its own, though not a program."""
    counts, coefficients, infos = grids[:, 2].astype(int), np.zeros_like(y), []
    check_rounding(Orders.read(k, ()).highest, int(counts.max()) - 1, y.dtype)
    for count in np.unique(counts).tolist():
        rows = np.flatnonzero(counts == count)
        for block, (fitted, info) in fits_of_one_length(y[rows, :count], k, with_info, seldom=True):
            coefficients[rows[block], :count] = fitted
            infos.append(info)
    order = np.argsort(np.argsort(counts, kind="stable"))
    info = jax.tree.map(lambda *fields: np.concatenate(fields)[order], *infos)
    return jax.tree.map(jnp.asarray, on_devices(OwnPolynomials(coefficients, grids))), info
