"""The option k, where it is one for all curves."""

import math
from typing import Any

import numpy as np

from .._axes.arguments import as_integer
from .._backend.arrays import is_traced

MAX_ORDER = 2**62


def is_auto(k: Any) -> bool:
    return isinstance(k, str) and k == "auto"


def is_static(k: Any) -> bool:
    """Whether `k` is one order, known now."""
    return type(k) in (int, float) or (
        not is_auto(k) and not is_traced(k) and not isinstance(k, list | tuple) and np.ndim(k) == 0
    )


def static_order(k: Any, caller: str) -> float:
    """An integer from 1, or infinity."""
    if not is_static(k):
        raise TypeError(f"{caller} needs one static k, an integer or math.inf; only fit takes 'auto' or an array")
    if isinstance(k, str):
        raise ValueError(f"k must be an integer from 1, math.inf or 'auto', not {k!r}")
    return math.inf if type(k) is not int and np.asarray(k) == math.inf else as_integer(k, "k", 1, MAX_ORDER)
