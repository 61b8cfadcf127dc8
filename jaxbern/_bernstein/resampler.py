"""Samples to values, prepared once."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from .._axes.accuracy import check_extrapolation
from .._axes.arguments import as_degree, as_domain, as_flag, as_integer, as_real, as_samples, owned
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import constant, default_float, epsilon, fill, is_traced, masked_matmul, matmul, real_dtype
from .._backend.kernels import kernel
from .._backend.library import gives_jax, in_callers_library
from .._backend.shapes import AnyArray
from .._backend.tracing import is_tracing
from .._curve.evaluation import nan_outside
from .._curve.polynomial.basis import basis_derivative
from .._curve.tree import Tree, brief
from .._options.order import static_order
from .iteration import Schedule
from .offsets import offset_of
from .operators import bernstein_operator
from .orders import check_rounding

# Below this size no factoring pays for its extra pass over the batch.
_FACTORED_SIZE = 256


def _before_last(samples: Array, factors: tuple[Array, ...]) -> Array:
    """What the last factor multiplies."""
    if len(factors) == 1:
        return samples
    even, odd, _ = factors
    half = len(even)
    front, back = samples[..., :half], samples[..., : -half - 1 : -1]
    return xp.concatenate([matmul(front + back, even), matmul(front - back, odd)], -1)


def _result(samples: AnyArray, _factors: Any, shape: tuple[int, ...], *_: bool) -> tuple[tuple[int, ...], np.dtype]:
    return samples.shape[:-1] + shape, samples.dtype


@kernel("shape", "derivative", "padded", result=_result)
def _resample(
    samples: Array, factors: tuple[Array, ...], shape: tuple[int, ...], derivative: bool, padded: bool
) -> Array:
    samples = samples - offset_of(samples) if derivative else samples
    values = (masked_matmul if padded else matmul)(_before_last(samples, factors), factors[-1])
    return values.reshape(samples.shape[:-1] + shape)


def _as_buffer(out: Any, shape: tuple[int, ...], samples: AnyArray) -> Any:
    if not isinstance(out, Array if gives_jax() else np.ndarray):
        library = "JAX" if gives_jax() else "NumPy"
        raise TypeError(f"out must be a {library} array, as the result is, not {type(out).__name__}")
    if (out.shape, out.dtype) != (shape, samples.dtype):
        raise ValueError(f"out must be {samples.dtype}{list(shape)}, as the result is, not {brief(out)}")
    if is_tracing():
        return None
    if isinstance(out, Array) and out.is_deleted():
        raise ValueError("out was used up by an earlier call: give the array that call returned")
    if out is samples:
        raise ValueError("out cannot be y itself, which is read while the result is written")
    return out


class Resampler(Tree):
    """The linear map from `n + 1` samples to the values of their fit. `resampler` makes it, and it is a pytree.

    >>> jb.resampler(4, 2, [0.25, 0.5]).matrix.shape
    (5, 2)
    """

    _leaves = ("_factors",)
    _static = ("n", "_shape", "_derivative", "_padded")
    _factors: tuple[Array, ...]
    _shape: tuple[int, ...]
    _derivative: bool
    # Whether a point may be NaN.
    _padded: bool
    n: int

    def __init__(self, factors: tuple[AnyArray, ...], n: int, shape: tuple[int, ...], derivative: bool, padded: bool):
        self._set(_factors=factors, n=n, _shape=shape, _derivative=derivative, _padded=padded)

    @in_callers_library
    def __call__(self, y: ArrayLike, *, axis: int = -1, out: Any = None) -> Any:
        """Values with shape `batch + t.shape`, in the dtype of `y`.

        Args:
            y: `n + 1` samples along `axis`. Every other axis is a batch axis.
            out: An array with the shape and dtype of the result, such as the last one. The new result takes over its
                memory, and a JAX array cannot be used again. Within `jit` it is only checked.

        >>> op = jb.resampler(4, 2, [0.25, 0.5])
        >>> values = op([0, 1, 4, 9, 16])
        >>> print(op([0, 1, 2, 3, 4], out=values).round(4))
        [1. 2.]
        """
        samples = as_samples(y, axis)
        if samples.shape[-1] != self.n + 1:
            raise ValueError(f"this resampler takes {self.n + 1} samples a curve, but y has {samples.shape[-1]}")
        out = None if out is None else _as_buffer(out, samples.shape[:-1] + self._shape, samples)
        if not isinstance(out, np.ndarray):
            return _resample(samples, self._factors, self._shape, self._derivative, self._padded, out=out)
        out[...] = _resample(samples, self._factors, self._shape, self._derivative, self._padded)
        return out

    @property
    def matrix(self) -> Array:
        """The map as one array of shape `(n + 1,) + t.shape`: `op(y)` is `y @ op.matrix`."""
        return self(np.eye(self.n + 1, dtype=self._factors[0].dtype))

    def __repr__(self) -> str:
        return f"Resampler(n={self.n}, points={self._shape})"


def _factor(matrix: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """The matrix, or cheaper factors of it.

    The iteration keeps only about sqrt(2 n ln(k / eps)) modes, so the rank is low. Each mode is even or odd about
    the middle, so it needs only half of the samples once they are folded.
    """
    size, points = matrix.shape
    if min(size, points) < _FACTORED_SIZE or not np.isfinite(matrix).all():
        return (matrix,)
    half = (size + 1) // 2
    front, back = matrix[:half], matrix[: -half - 1 : -1]
    even, odd = (front + back) / 2, (front - back) / 2
    if size % 2:
        even[-1] /= 2
    # Scaled columns keep a far extrapolated point from setting the tolerance of the others.
    scale = np.maximum(np.abs(matrix).sum(0), np.finfo(np.float64).tiny)
    modes = []
    for part in (even, odd):
        left, values, _ = np.linalg.svd(part / scale, full_matrices=False)
        modes.append(left[:, values > tolerance])
    rank = sum(basis.shape[1] for basis in modes)
    if rank * (half + points) > 0.7 * size * points:
        return (matrix,)
    return modes[0], modes[1], np.concatenate([modes[0].T @ even, modes[1].T @ odd])


@kernel("nu")
def _traced_matrix(schedule: Schedule, t: Array, nu: int, width: Array) -> Array:
    known = ~xp.isnan(t.ravel())
    bases = basis_derivative(len(schedule.matrix) - 1, fill(known, t.ravel(), 0), nu)
    return fill(known, schedule.weights(bases).T / width**nu)


@in_callers_library
def resampler(
    n: int,
    k: float,
    t: ArrayLike,
    *,
    nu: int = 0,
    extrapolate: bool = False,
    domain: Any = (0, 1),
    dtype: DTypeLike | None = None,
) -> Resampler:
    """Prepares `fit(y, k, domain=domain)(t, nu)` as a `Resampler`, which then costs one matrix product or less.

    Args:
        n: The degree. Each curve has `n + 1` evenly spaced samples.
        k: An integer from 1, or `math.inf`.
        t: The points. The values have shape `batch + t.shape`.
        nu: The order of the derivative.
        extrapolate: Give the polynomial outside the domain too, in place of NaN.
        domain: The x of the first and of the last sample.
        dtype: The precision that the map is stored in: by default float64, or what JAX has if `t` is a JAX array.

    >>> op = jb.resampler(4, 2, [0.25, 0.5])
    >>> print(op([0, 1, 4, 9, 16]).round(4))
    [1.1875 4.25  ]
    """
    n, k, nu = as_degree(n), static_order(k, "resampler"), as_integer(nu, "nu", 0)
    points, (ends, descending), stored = as_real(t, "t"), as_domain(domain), _stored_dtype(dtype)
    if dtype is None and is_traced(points) and points.dtype == np.float32:
        stored = points.dtype
    check_rounding(k, n, stored)
    if as_flag(extrapolate, "extrapolate"):
        check_extrapolation(n - nu, points, ends, stored)
    else:
        points = nan_outside(points if is_traced(points) else np.asarray(points), ends)
    operator, width = bernstein_operator(n), ends[1] - ends[0]
    flip = slice(None, None, -1 if descending else 1)
    factors: tuple[AnyArray, ...]
    if is_traced(points):
        position = Scale.spanning(ends).locate(points, stored).high
        schedule = operator.schedule(k, np.broadcast_to(stored.type(0), (math.prod(points.shape), n + 1)))
        factors = (_traced_matrix(schedule, position, nu, np.asarray(width, stored))[flip],)
    else:
        position = Scale.spanning(ends).locate(np.asarray(points), np.dtype(np.float64)).high.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            functionals = constant(basis_derivative(n, position, nu), np.float64)
            exact = _factor(operator.weights(k, functionals).T[flip], max(epsilon(stored), 1e-14))
            factors = (*exact[:-1], exact[-1] / np.float64(width) ** nu)
        factors = tuple(owned(factor.astype(stored)) for factor in factors)
    padded = is_traced(points) or bool(np.isnan(np.asarray(points)).any())
    return Resampler(factors, n, points.shape, nu > 0, padded)


def _stored_dtype(dtype: DTypeLike | None) -> np.dtype:
    if dtype is None:
        return default_float()
    if not jnp.issubdtype(dtype, jnp.inexact):
        raise TypeError(f"dtype must be floating or complex, not {np.dtype(dtype)}")
    stored = np.dtype(np.float32) if np.dtype(dtype).itemsize < 4 else real_dtype(np.dtype(dtype))
    if jax.dtypes.canonicalize_dtype(stored) != stored:
        raise ValueError(f"dtype {stored} needs JAX's x64 mode: set jax_enable_x64, or use float32")
    return stored
