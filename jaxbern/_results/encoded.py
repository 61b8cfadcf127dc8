"""A result as it is saved. The names in it belong to the format, not to the attributes: see docs/storage.md."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels.position import Position
from .._kernels.uneven.knots import Knots
from .._runtime.arrays import real_dtype
from .inputs import MAX_ANTIDERIVATIVE, MAX_WINDOW_DEGREE, Domain, as_domain, as_integer

_DTYPES = ("float32", "float64", "complex64", "complex128")

Arrays = dict[str, Any]


def knot_arrays(knots: Knots, prefix: str = "") -> Arrays:
    parts = zip(("x", "x_low", "count", "scale"), (*knots.x, knots.tally, knots.unit), strict=True)
    return {prefix + name: part for name, part in parts if part is not None}


def edge_arrays(edges: tuple[Any, ...]) -> Arrays:
    return {f"edges{i}": edge for i, edge in enumerate(edges)}


class Encoded(NamedTuple):
    """A description and named arrays. They may come from a damaged file, so each reader checks what it gives."""

    header: dict[str, Any]
    arrays: Arrays

    def adding(self, header: dict[str, Any], arrays: Arrays | None = None) -> Self:
        return self._replace(header=self.header | header, arrays=self.arrays | (arrays or {}))

    @property
    def coefficients(self) -> np.ndarray:
        *batch, size = self.arrays["coefficients"].shape
        return self.array("coefficients", (*batch, max(size, 1)))

    def array(self, name: str, shape: tuple[int, ...], dtype: Any = None) -> Any:
        """By default it has the dtype of the coefficients."""
        array, dtype = self.arrays[name], self.arrays["coefficients"].dtype if dtype is None else dtype
        if array.shape != shape or array.dtype != dtype or str(dtype) not in _DTYPES:
            raise ValueError(f"{name} is {array.dtype}{list(array.shape)}")
        return array

    def domain(self, name: str = "domain") -> Domain:
        ends, descending = as_domain(self.header[name])
        if descending:
            raise ValueError(f"{name} descends")
        return ends

    def knots(self, shape: tuple[int, ...], prefix: str = "") -> Knots:
        dtype = real_dtype(self.arrays["x"].dtype)
        low = self.array(f"{prefix}x_low", shape, dtype) if f"{prefix}x_low" in self.arrays else None
        counts = (self.array(prefix + name, (*shape[:-1], 1), dtype) for name in ("count", "scale"))
        return Knots(Position(self.array(f"{prefix}x", shape, dtype), low), *counts)

    def integrations(self) -> int:
        return as_integer(self.header["integrations"], "integrations", 0, MAX_ANTIDERIVATIVE)

    def window_degrees(self) -> tuple[int, int]:
        """Within a curve, and at its ends."""
        degree = as_integer(self.header["degree"], "degree", 1, MAX_WINDOW_DEGREE)
        return degree, as_integer(self.header["end_degree"], "end_degree", 1, degree)

    def calculus(self, edge_count: int) -> tuple[int, tuple[np.ndarray, ...]]:
        """For a type that keeps its samples: which derivative it is, and the constants of each integration."""
        *batch, size = self.coefficients.shape
        as_integer(size, "the number of samples", 2)
        edges = tuple(self.array(f"edges{i}", (*batch, edge_count)) for i in range(self.integrations()))
        return as_integer(self.header["order"], "order", -len(edges)), edges
