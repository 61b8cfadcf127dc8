"""Even samples that differ in number or domain, padded to one shape.

`grids` is [curve, 3]: each curve's two ends, ascending, and its number of samples.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from .._arguments.accuracy import check_extrapolation
from .._arguments.inputs import Domain
from .._axes.axis import Even, Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots
from .._axes.position import Position
from .._axes.scale import Scale
from .._pieces.base import Pieces
from .._pieces.bernstein import OwnPolynomials
from .._pieces.stencil.pieces import Stencilled
from .._runtime.arrays import is_known, real_dtype
from .._runtime.kernels import rearranged
from .._runtime.records import replace
from .._runtime.shapes import AnyArray
from .bernstein import Bernstein, fitted_polynomial
from .curve import Curve
from .piecewise import Piecewise


def grid_axis(grids: np.ndarray, size: int, dtype: np.dtype) -> Uneven:
    """With `size` knots, for samples of `dtype`."""
    dtype, grids = real_dtype(jax.dtypes.canonicalize_dtype(dtype)), grids.astype(float)
    scale, index = Scale.for_samples(grids[:, :2], dtype), np.arange(size)
    start, end, count = grids[:, :1], grids[:, 1:2], np.minimum(grids[:, 2:], size)
    inner, offsets = index < count - 1, index * ((end - start) / (count - 1))
    high = np.where(inner, (start - scale.origin) + offsets, end - scale.origin)
    # Far from zero a knot is rounded, even in float64.
    rounded, low = high.astype(dtype, copy=False), inner * (offsets - (high - (start - scale.origin)))
    return Uneven(frame=Frame(scale), knots=Knots.of(Position(rounded, (high - rounded + low).astype(dtype)), count))


def own_polynomials(coefficients: AnyArray, grids: np.ndarray) -> OwnPolynomials:
    axis = grid_axis(grids, 2, coefficients.dtype)
    return OwnPolynomials(coefficients=coefficients, axis=axis, count=grids[:, 2:].astype(np.int32))


class OwnGrids(Curve):
    """It stays within a collection. A curve that is taken out of it is an ordinary `Piecewise` or `Bernstein`."""

    _static = ("_grids",)
    # As the bytes of a float64 array, which can be hashed.
    _grids: bytes

    def __init__(self, pieces: Pieces, grids: np.ndarray) -> None:
        super().__init__(pieces)
        self._set(_grids=grids.astype(float).tobytes())

    @property
    def grids(self) -> np.ndarray:
        return np.frombuffer(self._grids).reshape(-1, 3)

    @property
    def are_polynomials(self) -> bool:
        return isinstance(self._kind, OwnPolynomials)

    @property
    def support(self) -> np.ndarray:
        return self.grids[:, :2]

    @property
    def domain(self) -> Domain:
        return float(self.grids[:, 0].min()), float(self.grids[:, 1].max())

    @property
    def degree(self) -> int:
        """The highest that one of its curves has alone."""
        count = int(self.grids[:, 2].max())
        return self._form.degree_from(count) if self.are_polynomials else min(self._kind.stencil.degree, count - 1)

    def __getitem__(self, index: Any) -> Any:
        grids = self.grids[index]
        if grids.ndim == 1:
            return self.ordinary(index, int(grids[2]), tuple(grids[:2].tolist()))
        return OwnGrids(super().__getitem__(index)._pieces, grids)

    def ordinary(self, index: Any, count: int, domain: Domain) -> Curve:
        """The curves at `index`, which have `count` samples, without their padding."""
        form = self._form

        def cut(array: AnyArray, size: int) -> AnyArray:
            return rearranged(lambda whole: whole[index, :size], array)

        if self.are_polynomials:
            return fitted_polynomial(cut(self.coefficients, form.degree_from(count) + 1), domain)
        samples, constants = cut(self.coefficients, count), tuple(cut(each, count - 1) for each in form.constants)
        return Piecewise(
            replace(form, coefficients=samples, axis=Even.spanning(domain, count - 1), constants=constants)
        )

    def _check_reach(self, t: AnyArray, nu: int, own_rank: int) -> None:
        """Warns about the curve that rounding spoils most."""
        if not self.are_polynomials or not is_known(t):
            return
        (start, end, count), t = self.grids.T, np.asarray(t, float)
        t = np.where(np.isfinite(t), t, np.nan).reshape(*t.shape[:own_rank], math.prod(t.shape[own_rank:]))
        low, high = (pick.reduce(t, -1, initial=np.nan) for pick in (np.fmin, np.fmax))
        beyond = np.fmax(np.maximum(start - low, high - end), 0) / (end - start)
        degree = self._form.degree_from(count) - nu
        worst = ((degree - 1) * np.log1p(2 * beyond)).argmax()
        check_extrapolation(int(degree[worst]), 1 + beyond[worst, None], (0, 1), self.dtype)


def family(curves: Curve) -> Hashable:
    """Even curves of one family can share a block, whatever their lengths and domains. Other curves have none."""
    if isinstance(curves, Piecewise):
        return curves.dtype, curves._kind.stencil, curves._kind.order, curves._kind.integrations
    return (curves.dtype,) if isinstance(curves, Bernstein) and curves.degree else None


def on_own_grids(like: Curve, leaves: Sequence[AnyArray], grids: np.ndarray) -> OwnGrids:
    """Curves of the family of `like`, from their leaves, which are all padded to one width."""
    coefficients, *constants = leaves
    if not isinstance(like._form, Stencilled):
        return OwnGrids(own_polynomials(coefficients, grids), grids)
    axis, constants = grid_axis(grids, coefficients.shape[-1], coefficients.dtype), [each[:, :-1] for each in constants]
    return OwnGrids(replace(like._form, coefficients=coefficients, axis=axis, constants=tuple(constants)), grids)
