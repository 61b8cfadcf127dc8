"""Weights along one axis of a NumPy array, as small dense products. Each takes some neighbouring points."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from .._backend.shapes import Float, Inexact, Int
from .product import as_matrix

# The points of a product. More would multiply more zeros, and fewer would leave BLAS idle.
_TOGETHER = 16


class Banded(NamedTuple):
    points: int
    # For each group of points: its first sample, and its matrix.
    groups: list[tuple[int, Float[np.ndarray, "sample point"]]]

    @staticmethod
    def suits(first: Int[Any, "point"], size: int) -> bool:
        """Whether the points go along the axis, and not to and fro."""
        return bool(np.abs(np.diff(first)).sum() <= 4 * size)

    @classmethod
    def of(cls, first: Any, taps: Any) -> Self:
        """A point has its `taps` from its `first` sample on."""
        groups = []
        for start in range(0, len(first), _TOGETHER):
            own, weights = first[start : start + _TOGETHER], taps[:, start : start + _TOGETHER]
            low, rows = int(own.min()), int(np.ptp(own)) + len(taps)
            # With no taps, there is no array to give it a shape.
            groups.append((low, np.broadcast_to(as_matrix(own - low, weights, rows), (rows, len(own)))))
        return cls(len(first), groups)

    def along(self, values: Inexact[Any, "*shape"], axis: int, out: Any = None) -> Inexact[Any, "*other"]:
        """The values must be finite, and `out` contiguous."""
        before, after = values.shape[: axis % values.ndim], values.shape[axis % values.ndim + 1 :]
        lines = values.reshape(math.prod(before), values.shape[axis], math.prod(after))
        shape = len(lines), self.points, lines.shape[-1]
        result = np.empty(shape, values.dtype) if out is None else out.reshape(shape)
        for start, (low, matrix) in zip(range(0, self.points, _TOGETHER), self.groups, strict=True):
            read, written = lines[:, low : low + len(matrix)], result[:, start : start + _TOGETHER]
            if lines.shape[-1] == 1:
                np.matmul(read[..., 0], matrix.astype(values.dtype, copy=False), out=written[..., 0])
            else:
                np.matmul(matrix.T.astype(values.dtype, copy=False), read, out=written)
        return result.reshape(*before, self.points, *after)
