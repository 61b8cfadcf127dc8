"""The constant that is taken out of a curve's samples before they are summed."""

import functools
from typing import Any

from .._backend import xp
from .._backend.shapes import AnyArray, Inexact, Same


def offset_of(samples: Inexact[Same, "*batch sample"]) -> Inexact[Same, "*batch 1"]:
    """A constant that each curve stays near, or zero. Taking it out of a sum saves its rounding."""
    size, fixed = samples.shape[-1], xp.stop_gradient(samples)
    columns = sorted({*range(0, size, max((size - 1) // 4, 1)), size - 1})

    def nearest_zero(values: AnyArray) -> Any:
        # One column at a time, they join the loop that uses the offset.
        probes = [values[..., column : column + 1] for column in columns]
        nearest = xp.clip(0, functools.reduce(xp.minimum, probes), functools.reduce(xp.maximum, probes))
        return xp.where(xp.isfinite(nearest), nearest, 0)

    if samples.dtype.kind == "c":
        return (nearest_zero(fixed.real) + 1j * nearest_zero(fixed.imag)).astype(samples.dtype)
    return nearest_zero(fixed)
