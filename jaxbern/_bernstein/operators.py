"""Applies the shared iteration to an operator, by whichever route is least work."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._backend.arrays import at_most, constant, fill, is_traced, real_dtype
from .._backend.cache import cached
from .._backend.kernels import effort_of, kernel
from .._backend.shapes import AnyArray, Same
from .._curve.polynomial.basis import node_matrix
from .iteration import Schedule, climb, prepare
from .ladder import PREPARED_SIZE, Ladder

# Below this size a gain is prepared faster than a scan is compiled.
_QUICK_SIZE = 256
# Above this size it takes seconds, and is too large a constant to put in a program.
_SLOW_SIZE = 1200


@kernel("rungs", effort=effort_of(0.3, 2e-7))
def apply_orders(samples: Array, matrix: Array, k: Array, rungs: int) -> Array:
    """Coefficients for traced orders, or one for each curve. An order below 1 gives NaN."""
    return fill((k >= 1)[..., None], climb(samples, matrix, k, rungs))


class Operator(NamedTuple):
    """An approximation operator, named by the function that builds its float64 node matrix."""

    build: Callable[..., np.ndarray]
    size: int
    parameters: tuple[float, ...] = ()

    def matrix(self, dtype: Any) -> np.ndarray:
        return _matrix(self, real_dtype(dtype))

    def schedule(self, k: float, rows: AnyArray) -> Schedule:
        """The schedule for `rows`: a scan over them if they are few, else a gain that serves them all.

        A tracer may hide a large batch under `vmap`, so it is scanned only where a gain would be very costly.
        """
        large = self.size > (_SLOW_SIZE if is_traced(rows) else _QUICK_SIZE)
        # A product with few rows is bound by memory, and costs as much as one with sixteen.
        affordable = self.size * math.log2(k) / k if k < math.inf else 0
        stepwise = large and affordable >= 16 and at_most(rows.shape[:-1], affordable)
        return _schedule(self, k, real_dtype(rows.dtype), stepwise)

    def prepared(self, k: float, dtype: Any) -> Schedule:
        """The schedule with a gain, which suits any number of rows."""
        return _schedule(self, k, real_dtype(dtype), False)

    def ladder(self, rows: AnyArray) -> Ladder | None:
        """For the Bernstein operator at a high degree. The rows may be padded."""
        return _ladder(self, rows.shape[-1], real_dtype(rows.dtype)) if self.size >= PREPARED_SIZE else None

    def weights(self, k: float, functionals: Same) -> Same:
        """Rows that act on samples, from rows that act on the coefficients of order `k`."""
        return self.schedule(k, functionals).weights(functionals)


@cached
def _matrix(operator: Operator, dtype: np.dtype) -> np.ndarray:
    exact = operator.build(operator.size, *operator.parameters) if dtype == np.float64 else operator.matrix(np.float64)
    return constant(exact, dtype)


@cached
def _schedule(operator: Operator, k: float, dtype: np.dtype, stepwise: bool) -> Schedule:
    return prepare(operator.matrix(np.float64), k, dtype, stepwise=stepwise)


@cached
def _ladder(operator: Operator, size: int, dtype: np.dtype) -> Ladder:
    return Ladder.of(operator.matrix(np.float64), size, dtype)


def _bernstein_matrix(size: int) -> np.ndarray:
    return node_matrix(size - 1, size, np.dtype(np.float64))


def bernstein_operator(n: int) -> Operator:
    return Operator(_bernstein_matrix, n + 1)
