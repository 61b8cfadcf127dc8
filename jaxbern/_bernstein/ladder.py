"""The gains of k = 1, 2, 4, ..., which a search for the best order climbs through.

Doubling a gain takes two products of n x n matrices. But the eigenvalues of the Bernstein node matrix fall like
exp(-j^2 / 2n), so to rounding it has rank 9 sqrt(n), and C(m) is m I plus a matrix of that rank. At a high degree those
small matrices are prepared once, on the host.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import constant, epsilon, matmul
from .._backend.checkpoints import checkpoint
from .._backend.shapes import AnyArray, Float, Inexact, Int

# The highest power of two that is tried, by bytes per number: beyond it, rounding outweighs any gain.
RUNGS = {4: 20, 8: 40}
# From this size on, the small matrices are less work even for a large batch.
PREPARED_SIZE = 256


class Doubled(NamedTuple):
    """One rung as a whole matrix, which the program doubles. The degree may be data."""

    gain: Float[Array, "node node"]

    def times(self, rows: Inexact[Array, "*batch node"]) -> Inexact[Array, "*batch node"]:
        return matmul(rows, self.gain)

    def response(self, columns: Float[Array, "node point"]) -> Float[Array, "node point"]:
        return matmul(self.gain, columns)

    def modes_left(self, matrix: Float[Array, "node node"], n: Int[Array, ""]) -> Float[Array, ""]:
        return xp.where(xp.arange(len(matrix)) <= n, 1 - (self.gain * matrix.T).sum(1), 0).sum()


class Ladder(NamedTuple):
    """Rung p is `2^p I + left cores[p] right`."""

    left: Float[AnyArray, "node mode"]
    cores: Float[AnyArray, "rung mode mode"]
    right: Float[AnyArray, "mode node"]
    unfitted: Float[AnyArray, "rung"]

    @classmethod
    def of(cls, matrix: Float[np.ndarray, "node node"], size: int, dtype: Any) -> "Ladder":
        """For samples that are padded to `size`, on which alone its shapes depend."""
        rank, rungs = math.ceil(math.sqrt(2 * size * math.log(1e3 / epsilon(dtype)))), RUNGS[np.dtype(dtype).itemsize]
        checkpoint(20 * len(matrix) ** 3)
        left, values, right = np.linalg.svd(matrix)
        left, values, right = left[:, :rank], values[:rank], right[:rank]
        overlap, identity, cores, unfitted = right @ left, np.eye(rank), [np.zeros((rank, rank))], []
        for p in range(rungs + 1):
            checkpoint()
            # C(2m) = 2 C - C B C, within the modes.
            before, after = (2.0**p * identity + part for part in (cores[p] @ overlap, overlap @ cores[p]))
            unfitted.append(len(matrix) - (before * values * overlap.T).sum())
            cores.append(2 * cores[p] - (before * values) @ after)
        extra = size - len(matrix)
        parts = np.pad(left, ((0, extra), (0, 0))), cores[:-1], np.pad(right, ((0, 0), (0, extra))), unfitted
        return cls(*(constant(np.asarray(part), dtype) for part in parts))


class Prepared(NamedTuple):
    """One rung of a `Ladder`, with the methods of `Doubled`."""

    ladder: Ladder
    p: Int[Array, ""]

    @property
    def _order(self) -> Array:
        return (1 << self.p).astype(self.ladder.left.dtype)

    def times(self, rows: Inexact[Array, "*batch node"]) -> Inexact[Array, "*batch node"]:
        left, cores, right, _ = self.ladder
        return rows * self._order + matmul(matmul(matmul(rows, left), cores[self.p]), right)

    def response(self, columns: Float[Array, "node point"]) -> Float[Array, "node point"]:
        left, cores, right, _ = self.ladder
        return columns * self._order + matmul(matmul(matmul(columns.T, right.T), cores[self.p].T), left.T).T

    def modes_left(self, matrix: Float[Array, "node node"], n: Int[Array, ""]) -> Float[AnyArray, ""]:
        return self.ladder.unfitted[self.p]
