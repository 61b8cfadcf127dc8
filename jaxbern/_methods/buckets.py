"""The methods on a few padded shapes, for a process that meets new sizes all day and must not compile for each.

Degree, order, points and domain all enter as zero-padded matrices. Results are NumPy blocks of consecutive curves.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from .._kernels.arrays import constant, kernel, matmul, offset_of
from .._kernels.basis import basis_derivative
from .._kernels.cache import cached
from .._kernels.order import choose_order
from .._results.inputs import MAX_DEGREE, Domain, as_domain
from .._results.position import locate
from .operators import apply_schedule, bernstein_operator
from .orders import is_auto
from .smooth import smooth

_ROWS = (8, 128, 2048)
_BLOCK_VALUES = 2**20
_POINTS_AT_ONCE = 1024
# JAX would keep thousands of programs. Past this many shapes they are all dropped, and those in use come back.
_MAX_SHAPES = 400

_product = kernel()(matmul)
_choose_order = kernel()(choose_order)
_shapes: set[tuple[Any, ...]] = set()


def _note_shape(*shape: Any) -> None:
    if shape not in _shapes and len(_shapes) >= _MAX_SHAPES:
        _shapes.clear()
        jax.clear_caches()
    _shapes.add(shape)


def _bucket(size: int) -> int:
    """A power of two; but the highest degree is just past one, and would pay eight times over for the next."""
    return size if size == MAX_DEGREE + 1 else max(32, 1 << (size - 1).bit_length())


def _padded(array: np.ndarray, shape: tuple[int, ...], dtype: Any, value: float = 0) -> np.ndarray:
    result = np.full(shape, value, dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def _blocks(curves: int, width: int) -> Iterator[tuple[slice, int]]:
    """Runs of curves, each with the number of rows that it is padded to."""
    sizes = [rows for rows in _ROWS if rows * width <= _BLOCK_VALUES] or [1]
    for start in range(0, curves, sizes[-1]):
        count = min(sizes[-1], curves - start)
        yield slice(start, start + count), next(rows for rows in sizes if rows >= count)


@cached
def _matrices(n: int, k: float, t: bytes | None, nu: int, domain: Domain, dtype: np.dtype) -> list[np.ndarray]:
    """From samples to values at `t`, or to the integral if there is none, in blocks of points."""
    width = np.float64(domain[1] - domain[0])
    with np.errstate(all="ignore"):
        if t is None:
            rows = np.full((1, n + 1), width / (n + 1))
        else:
            rows = basis_derivative(n, locate(np.frombuffer(t), domain, np.dtype(np.float64)).high, nu)
        weights = bernstein_operator(n).weights(k, constant(rows, np.float64)).T / (width**nu if nu <= n else 1)
        blocks = np.split(weights, range(_POINTS_AT_ONCE, len(rows), _POINTS_AT_ONCE), 1)
        return [_padded(block, (_bucket(n + 1), _bucket(block.shape[1])), dtype) for block in blocks]


def _coefficients(block: np.ndarray, n: int, k: Any) -> jax.Array:
    square, operator = (block.shape[1],) * 2, bernstein_operator(n)
    if is_auto(k):
        _note_shape("auto", block.shape, block.dtype)
        return _choose_order(
            block, _padded(operator.matrix(block.dtype), square, block.dtype), np.int32(n)
        ).coefficients
    schedule = operator.prepared(k, block.dtype)
    _note_shape("fit", block.shape, block.dtype, jax.tree.structure(schedule))
    return apply_schedule(jax.tree.map(lambda matrix: _padded(matrix, square, block.dtype), schedule), block)


def fit_blocks(samples: np.ndarray, k: Any, domain: Any) -> Iterator[np.ndarray]:
    """`fit(samples, k, domain=domain).coefficients`."""
    size, samples = samples.shape[1], samples[:, ::-1] if as_domain(domain)[1] else samples
    for run, rows in _blocks(len(samples), _bucket(size)):
        block = _padded(samples[run], (rows, _bucket(size)), samples.dtype)
        yield np.asarray(_coefficients(block, size - 1, k))[: run.stop - run.start, :size]


def value_blocks(samples: np.ndarray, k: Any, t: bytes | None, nu: int, domain: Any) -> Iterator[np.ndarray]:
    """`fit(samples, k, domain=domain)` at the float64 points `t`; without them, its integral as one column."""
    (ends, descending), n = as_domain(domain), samples.shape[1] - 1
    samples, points = samples[:, ::-1] if descending else samples, 1 if t is None else len(t) // 8
    samples = samples - offset_of(samples) if nu else samples
    matrices = _matrices(n, 1 if is_auto(k) else k, t, nu, ends, samples.dtype)
    for run, rows in _blocks(len(samples), max(_bucket(n + 1), _bucket(points))):
        block: Any = _padded(samples[run], (rows, _bucket(n + 1)), samples.dtype)
        block = _coefficients(block, n, k) if is_auto(k) else block
        for matrix in matrices[0], matrices[-1]:
            _note_shape("product", rows, matrix.shape, matrix.dtype)
        yield _joined([_product(block, matrix) for matrix in matrices], run, points)


def _joined(parts: list[jax.Array], run: slice, points: int) -> np.ndarray:
    used = [np.asarray(part)[: run.stop - run.start] for part in parts]
    return (used[0] if len(used) == 1 else np.concatenate(used, 1))[:, :points]


def smooth_blocks(
    samples: np.ndarray, x: np.ndarray, weights: np.ndarray | None, t: np.ndarray, nu: int, **options: Any
) -> Iterator[np.ndarray]:
    """`smooth(samples, x, weights=weights, **options)(t, nu)`. A NaN x is a gap, so padding changes nothing."""
    size, step = max(32, 1 << (len(x) - 1).bit_length()), min(_bucket(len(t)), _POINTS_AT_ONCE)
    x, points = _padded(x, (size,), np.float64, np.nan), _padded(t, (-(-len(t) // step) * step,), np.float64)

    def full(array: np.ndarray, rows: int) -> np.ndarray:
        # Copies of the last curve keep any gaps that all curves share.
        return np.pad(_padded(array, (len(array), size), array.dtype), ((0, rows - len(array)), (0, 0)), mode="edge")

    for run, rows in _blocks(len(samples), 4 * max(size, len(points))):
        own = None if weights is None else full(weights[run], rows) if weights.ndim == 2 else full(weights[None], 1)[0]
        _note_shape("smooth", rows, size, step, nu, samples.dtype, options["k"], options["degree"])
        curves = smooth(full(samples[run], rows), x, weights=own, **options)
        yield _joined([curves(part, nu) for part in points.reshape(-1, step)], run, len(t))
