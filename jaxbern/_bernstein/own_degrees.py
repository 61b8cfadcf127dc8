"""Fits whose degree is data: curves of many degrees, padded to one length, in one program."""

from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill
from .._backend.kernels import effort_of, kernel
from .._backend.loops import scan
from .._backend.routes import Effort
from .._curve.polynomial.basis import elevate, node_matrix
from .._options.info import Info
from .auto_order import choose_order, diagnose, order_dtype
from .iteration import Schedule, climb, inverse_factors
from .ladder import Ladder
from .offsets import offset_of


class Steps(NamedTuple):
    """So few that taking them singly is less work than doubling a gain."""

    number: int


# How the order is reached; an integer is the number of rungs to climb.
Route: TypeAlias = int | Steps | Literal["inf", "auto"]


class Fitted(NamedTuple):
    coefficients: Array
    info: Info | None


@kernel("wanted", effort=effort_of(1.5, 4e-7))
def describe(
    samples: Array,
    matrix: Array,
    n: Array,
    coefficients: Array | None,
    k: Array,
    wanted: bool,
    ladder: Ladder | None = None,
) -> Fitted:
    """Completes a fit: chooses the order if there are no coefficients yet, and adds the diagnostics if wanted."""
    if coefficients is not None and not wanted:
        return Fitted(coefficients, None)
    best = choose_order(samples, matrix, n, ladder)
    if coefficients is None:
        coefficients, k = best.coefficients, best.k
    if not wanted:
        return Fitted(coefficients, None)
    error, residual = diagnose(samples, matrix, n, coefficients, best)
    return Fitted(coefficients, Info(xp.zeros_like(error, k.dtype) + k, error, residual))


def fit_one_degree(samples: Array, n: Array, k: Array, route: Route, descending: bool, return_info: bool) -> Fitted:
    """Fits the first n + 1 samples of each curve, and elevates the result to the padded degree."""
    size = samples.shape[-1]
    valid = (n >= 1) & (n < size) & (k >= 1)
    n = xp.clip(n.astype(np.int32), 1, size - 1)
    samples = xp.take(samples, xp.minimum(xp.arange(size, dtype=n.dtype), n), -1, mode="clip")
    matrix = node_matrix(n, size, samples.real.dtype)
    if route == "auto":
        coefficients = None
    elif isinstance(route, Steps):
        coefficients = Schedule(matrix, (), route.number, 0).coefficients(samples)
    elif route == "inf":
        coefficients = Schedule(matrix, inverse_factors(matrix, n, matrix.dtype), 0, 2).coefficients(samples)
    else:
        coefficients = climb(samples, matrix, k, route)
    coefficients, info = describe(samples, matrix, n, coefficients, k, return_info)
    offset = offset_of(samples)
    coefficients = fill(valid[..., None], elevate(coefficients - offset, n) + offset)
    if info:
        info = Info(info.k, fill(valid, info.error), fill(valid, info.residual))
    return Fitted(coefficients[..., ::-1] if descending else coefficients, info)


def _passes(samples: Array, _n: Array, degrees: Array, *_: Any) -> Effort:
    return Effort(1, 3e-7 * (samples.size + samples.shape[-1] ** 2) * degrees.size)


@kernel("route", "descending", "return_info", effort=_passes)
def fit_padded(
    samples: Array, n: Array, degrees: Array, k: Array, route: Route, descending: bool, return_info: bool
) -> Fitted:
    """Each curve at its own degree. `degrees` lists those that can occur, and each takes one pass over the batch:
    a node matrix for each curve would need memory of size curves x degree x degree."""
    if n.ndim == 0:
        return fit_one_degree(samples, n, k, route, descending, return_info)

    def merge(done: Fitted, degree: Array) -> tuple[Fitted, None]:
        mine = xp.broadcast_to(n == degree, samples.shape[:-1])
        fitted = fit_one_degree(xp.where(mine[..., None], samples, 0), degree, k, route, descending, return_info)
        info = jax.tree.map(lambda new, old: xp.where(mine, new, old), fitted.info, done.info)
        return Fitted(xp.where(mine[..., None], fitted.coefficients, done.coefficients), info), None

    # A traced degree that is out of range matches no pass, and stays NaN.
    known = ((n >= 1) & (n < samples.shape[-1]))[..., None]
    blank = fill(known, xp.zeros_like(samples))
    each = blank[..., 0].real
    order = xp.zeros_like(each, order_dtype(each.dtype) if route == "auto" else k.dtype)
    return scan(merge, Fitted(blank, Info(order, each, each) if return_info else None), degrees)[0]
