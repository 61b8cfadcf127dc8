"""Lists of roots or peaks, whose length is known only once they are found."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from ..._backend import xp
from ..._backend.arrays import extremes, fill, is_known, pad_last, summary, widened
from ..._backend.kernels import kernel
from ..._backend.shapes import AnyArray


@kernel("size")
def _resized(array: Array, size: int) -> Array:
    return fill(xp.arange(size) < array.shape[-1], pad_last(array, 0, size - array.shape[-1]))


def resized(lists: Any, size: int) -> Any:
    """Each cut, or padded with NaN or NaT."""

    def one(array: AnyArray) -> AnyArray:
        if not isinstance(array, np.ndarray):
            return array if array.shape[-1] == size else _resized(array, size)
        return widened(array, size, "NaT" if array.dtype.kind in "mM" else np.nan)

    return jax.tree.map(one, lists)


def listed(name: str, search: Callable[..., tuple[Any, Array]], size: int | None) -> tuple[Any, Array]:
    """The lists that `search(size=size)` gives, and their lengths. Without a size, they get the room that they need."""
    lists, count = search(size=size)
    if size is not None:
        return lists, count
    if not is_known(count):
        raise TypeError(f"{name} needs a size under jit or vmap, as the shape of its result must be known")
    most = int(summary(extremes, count)[1]) if count.size else 0
    if most > jax.tree.leaves(lists)[0].shape[-1]:
        # A power of two, so that few sizes compile.
        lists = search(size=1 << (most - 1).bit_length())[0]
    return resized(lists, most), count
