"""Chunks that hold whole curves, and stay within Dask's `array.chunk-size` going in and coming out."""

import math
from collections.abc import Hashable, Sequence

import xarray as xr


def _split(chunks: Sequence[int], most: int) -> tuple[int, ...]:
    """Each chunk in nearly equal parts, so that no new one needs two of the old."""
    counts = (max(-(-size // most), 1) for size in chunks)
    return tuple((size + i) // count for size, count in zip(chunks, counts, strict=True) for i in range(count))


def whole_curves(inputs: list[xr.Variable], core: set[Hashable], curve_bytes: int) -> list[xr.Variable]:
    """In one chunk along the `core` dimensions. The others are cut, in turn, until a chunk is small enough."""
    if all(variable.chunks is None for variable in inputs):
        return inputs
    from dask import config, utils

    chunks: dict[Hashable, tuple[int, ...]]
    chunks = {dim: (size,) for variable in inputs for dim, size in variable.sizes.items() if dim not in core}
    for variable in reversed(inputs):
        chunks |= {dim: sizes for dim, sizes in variable.chunksizes.items() if dim not in core}
    most_curves = utils.parse_bytes(config.get("array.chunk-size")) // max(curve_bytes, 1)
    for dim in chunks:
        others = math.prod(max(sizes) for other, sizes in chunks.items() if other != dim)
        chunks[dim] = _split(chunks[dim], max(most_curves // max(others, 1), 1))
    return [variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}) for variable in inputs]
