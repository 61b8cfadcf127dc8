"""One polynomial with its degree, order, points and domain as data: they enter as padded matrices, and compile nothing.

Results are NumPy blocks of consecutive curves. They are copied out of their padding, which a view would keep alive.
"""

import dataclasses
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from .._axes.arguments import Domain, as_domain
from .._axes.scale import Scale
from .._backend.arrays import constant, matmul
from .._backend.cache import cached
from .._backend.checkpoints import checkpoint
from .._backend.kernels import kernel
from .._backend.shapes import AnyArray
from .._bernstein.iteration import apply_schedule
from .._bernstein.offsets import offset_of
from .._bernstein.operators import bernstein_operator
from .._bernstein.orders import Orders
from .._bernstein.own_degrees import Fitted, describe
from .._curve.polynomial.basis import basis_derivative
from .driver import COARSE_POINTS
from .padding import Planner, Shape, coarse, on_devices

_BLOCK_VALUES = 2**20

_product = kernel()(matmul)


def operations(rows: int, size: int, k: Any, points: int | None) -> float:
    """Roughly what `value_blocks` does, or without `points` `coefficient_blocks`, once its matrices are prepared."""
    width = coarse(size)
    rows, blocks = max(rows, 8), 1 + rows * max(width, points or 0) // _BLOCK_VALUES
    total = rows * 50 * (width + (points or 0)) + (rows + 20 * blocks) * width * (points or 8 * width)
    # Each of forty rungs takes products of the matrices, and of the curves.
    return total + (40 * width**2 * (blocks * width * 2 + 4 * rows) if isinstance(k, str) else 0)


def _embedded(matrix: AnyArray, shape: tuple[int, int], dtype: np.dtype, diagonal: float = 0) -> np.ndarray:
    result = np.zeros(shape, dtype)
    np.fill_diagonal(result, diagonal)
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    return result


def _block(samples: np.ndarray, rows: np.ndarray, shape: Shape) -> np.ndarray:
    """The last sample is repeated, so that the padding stays near any large offset."""
    block, size = np.empty(shape, samples.dtype), samples.shape[1]
    block[: len(rows), :size], block[len(rows) :, :size] = samples[rows[0] : rows[-1] + 1], samples[rows[-1]]
    block[:, size:] = block[:, size - 1 : size]
    return on_devices(block)


def _fit(block: AnyArray, n: int, k: Any, with_info: bool, seldom: bool = False) -> Fitted:
    operator, orders, square, known = bernstein_operator(n), Orders.read(k, ()), (block.shape[1],) * 2, None
    matrix = _embedded(operator.matrix(block.dtype), square, block.dtype, 1)
    if orders.kind == "static":
        schedule = operator.schedule(k, block) if seldom else operator.prepared(k, block.dtype)
        gain = tuple(_embedded(factor, square, block.dtype) for factor in schedule.gain)
        known = apply_schedule(dataclasses.replace(schedule, matrix=matrix, gain=gain), block)
    if known is not None and not with_info:
        return Fitted(known, None)
    return describe(block, matrix, np.int32(n), known, orders.array, with_info, operator.ladder(block))


def _in_blocks(samples: np.ndarray, width: int, work: Any) -> Iterator[tuple[np.ndarray, Any]]:
    """`work(block)`, for blocks of no more rows than suit `width` values each."""
    count, size = samples.shape
    planner = Planner(_BLOCK_VALUES * coarse(size) // coarse(max(size, width)), always_coarse=True)
    return planner.run("", np.arange(count), np.full(count, size), lambda *block: work(_block(samples, *block)))


def fits_of_one_length(
    samples: np.ndarray, k: Any, with_info: bool = False, seldom: bool = False
) -> Iterator[tuple[np.ndarray, Fitted]]:
    """Rows, and their `fit`. A length that comes `seldom` may be stepped through, as preparing it would not pay."""
    size = samples.shape[1]
    for rows, fitted in _in_blocks(samples, size, lambda block: _fit(block, size - 1, k, with_info, seldom)):
        coefficients, info = jax.tree.map(itemgetter(slice(len(rows))), jax.device_get(fitted))
        yield rows, Fitted(coefficients[:, :size], info)


def coefficient_blocks(samples: np.ndarray, k: Any, domain: Any) -> Iterator[np.ndarray]:
    """`fit(samples, k, domain=domain).coefficients`."""
    for _, fitted in fits_of_one_length(samples[:, ::-1] if as_domain(domain)[1] else samples, k):
        yield np.ascontiguousarray(fitted.coefficients)


@cached
def _matrices(n: int, k: float, t: bytes | None, nu: int, domain: Domain, dtype: np.dtype) -> list[np.ndarray]:
    """From samples to values at `t`, or to the integral if there is none, in blocks of points."""
    checkpoint(1000 * (n + 1) * (n + 1 + len(t or b"") // 8))
    width = np.float64(domain[1] - domain[0])
    with np.errstate(all="ignore"):
        if t is None:
            rows = np.full((1, n + 1), width / (n + 1))
        else:
            rows = basis_derivative(n, Scale.spanning(domain).locate(np.frombuffer(t), np.dtype(float)).high, nu)
        weights = bernstein_operator(n).weights(k, constant(rows, np.float64)).T / (width**nu if nu <= n else 1)
        blocks = np.split(weights, range(COARSE_POINTS, len(rows), COARSE_POINTS), 1)
        return [_embedded(block, (coarse(n + 1), coarse(block.shape[1])), dtype) for block in blocks]


def value_blocks(samples: np.ndarray, k: Any, t: bytes | None, nu: int, domain: Any) -> Iterator[np.ndarray]:
    """`fit(samples, k, domain=domain)` at the float64 points `t`; without them, its integral as one column."""
    (ends, descending), n, chosen = as_domain(domain), samples.shape[1] - 1, isinstance(k, str)
    samples, points = samples[:, ::-1] if descending else samples, 1 if t is None else len(t) // 8
    samples = samples - offset_of(samples) if nu else samples
    matrices = _matrices(n, 1 if chosen else k, t, nu, ends, samples.dtype)

    def work(block: AnyArray) -> list[jax.Array]:
        block = _fit(block, n, k, False).coefficients if chosen else block
        return [_product(block, matrix) for matrix in matrices]

    for rows, products in _in_blocks(samples, points, work):
        used = [np.asarray(product)[: len(rows)] for product in products]
        yield np.ascontiguousarray((used[0] if len(used) == 1 else np.concatenate(used, 1))[:, :points])
