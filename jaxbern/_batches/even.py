"""`piecewise` and `fit` for a block of even samples that differ in number or domain.

`grids` is [curve, 3]: each curve's two ends and its number of samples. Zeros follow the samples.
"""

from typing import Any

import jax
import numpy as np

from .._arguments.inputs import owned
from .._methods.info import Info, order_array
from .._methods.orders import Orders, check_rounding
from .._methods.piecewise import stencil_of
from .._methods.recipe import Recipe
from .._methods.window_errors import describe
from .._pieces.base import Pieces
from .._pieces.stencil.pieces import Stencilled
from .._results.own_grids import OwnGrids, grid_axis, own_polynomials
from .._runtime.shapes import AnyArray
from .padding import on_devices
from .prepared import fits_of_one_length


def windows(y: AnyArray, grids: np.ndarray, recipe: Recipe) -> tuple[OwnGrids, Info | None]:
    stencil = stencil_of(recipe)
    check_rounding(stencil.k, min(stencil.degree, int(grids[:, 2].max()) - 1), y.dtype)
    pieces = _on_devices(Stencilled(coefficients=y, axis=grid_axis(grids, y.shape[-1], y.dtype), stencil=stencil))
    return OwnGrids(pieces, grids), describe(pieces, order_array(stencil.k)) if recipe.with_info else None


def _on_devices(pieces: Pieces) -> Pieces:
    return jax.tree.map(owned, on_devices(pieces))


def polynomials(y: np.ndarray, grids: np.ndarray, k: Any, with_info: bool) -> tuple[OwnGrids, Info | None]:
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
    return OwnGrids(_on_devices(own_polynomials(coefficients, grids)), grids), info
