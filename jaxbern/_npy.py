"""The header of a .npy array, so that its size can be checked before any memory is taken for it."""

from typing import IO

import numpy as np
from numpy.lib import format as npy


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the dtype. The file is left at the first value."""
    try:
        reader = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = reader(file)
    # The header is Python source, so a damaged one can raise whatever the tokenizer and the parser do.
    except Exception as error:
        raise ValueError(f"not a .npy header ({' '.join(str(error).split())[:100]})") from None
    if any(size < 0 or isinstance(size, bool) for size in shape):
        raise ValueError(f"the .npy header gives the shape {shape}")
    return shape, fortran, dtype


def write_header(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype) -> None:
    npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
