"""Memory for large results on a CPU.

XLA takes fresh memory in pages of 4 kB, and faulting those in takes longer than a matrix product does. NumPy asks Linux
for huge pages instead. The same is done here, for a buffer that is then given to the kernel to write into.
"""

import ctypes
import math
import mmap
from typing import Any

import jax
import numpy as np

from .programs import compiled

try:
    from jax.experimental.buffer_callback import buffer_callback
except ImportError:
    buffer_callback = None  # type: ignore[assignment]

# The allocator mostly reuses smaller blocks, which then have no faults.
LEAST_BYTES = 2**24
_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", None)


def _unwritten(shape: tuple[int, ...], dtype: np.dtype) -> jax.Array:
    """Every other way to a new array fills it, and so takes the faults."""
    return buffer_callback(lambda _context, _result: None, jax.ShapeDtypeStruct(shape, dtype))()


_untouched = compiled(_unwritten, ("shape", "dtype"), on_forget=lambda: None)


def room_for(shape: tuple[Any, ...], dtype: Any) -> jax.Array | None:
    """The `out` of a kernel whose result has this shape, or None where a buffer would gain nothing."""
    if math.prod(shape) * dtype.itemsize < LEAST_BYTES:
        return None
    if not _HUGE_PAGES or buffer_callback is None or jax.default_backend() != "cpu" or jax.device_count() > 1:
        return None
    if jax.debug_nans.value or jax.debug_infs.value or not jax.sharding.get_abstract_mesh().empty:
        return None
    buffer = _untouched(shape, jax.dtypes.canonicalize_dtype(dtype)).block_until_ready()
    start = buffer.unsafe_buffer_pointer()
    skipped = -start % mmap.PAGESIZE
    # It is only advice: if the system declines, the pages are small.
    ctypes.CDLL(None).madvise(ctypes.c_void_p(start + skipped), ctypes.c_size_t(buffer.nbytes - skipped), _HUGE_PAGES)
    return buffer
