"""A result as it is saved. The names in it belong to the format, not to the attributes: see docs/storage.md."""

import functools
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from .._axes.arguments import (
    MAX_ANTIDERIVATIVE,
    MAX_WINDOW_DEGREE,
    Domain,
    as_domain,
    as_flag,
    as_integer,
    as_number,
    as_positive,
)
from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots
from .._axes.position import Position
from .._axes.scale import Scale
from .._backend.arrays import real_dtype

_DTYPES = ("float32", "float64", "complex64", "complex128")

Arrays = dict[str, Any]


def knot_arrays(knots: Knots, prefix: str = "") -> Arrays:
    count = np.asarray(knots.usable, knots.x.high.dtype)
    parts = zip(("x", "x_low", "count", "scale"), (*knots.x, count, np.ones_like(count)), strict=True)
    return {prefix + name: part for name, part in parts if part is not None}


def unscaled(array: np.ndarray, scale: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return array / np.where(scale == 0, 1, scale)


def frame_fields(frame: Frame) -> dict[str, Any]:
    scale = {"x_dtype": frame.scale.kind, "origin": frame.scale.origin, "unit": frame.scale.unit}
    return scale | {
        "limits": frame.limits,
        "extent": frame.extent,
        "max_gap": frame.max_gap,
        "from_x": frame.from_x,
        "period": frame.period,
        "zone": frame.scale.zone,
    }


def axis_of(axis: Uneven) -> tuple[dict[str, Any], Arrays]:
    arrays = knot_arrays(axis.samples or axis.knots) | (knot_arrays(axis.knots, "kept_") if axis.samples else {})
    fields = frame_fields(axis.frame) | ({"subdivided": True} if axis.is_subdivided else {})
    return fields, arrays | ({} if axis.gaps is None else {"gaps": axis.gaps})


def calculus_of(pieces: Any) -> tuple[dict[str, Any], Arrays]:
    fields = {"order": pieces.order, "integrations": pieces.integrations}
    return fields, {f"edges{i}": constants for i, constants in enumerate(pieces.constants)}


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
        count, scale = (self.array(prefix + name, (*shape[:-1], 1), dtype) for name in ("count", "scale"))
        x = jax.tree.map(lambda part: unscaled(part, scale), Position(self.array(f"{prefix}x", shape, dtype), low))
        return Knots.of(x, np.clip(np.nan_to_num(unscaled(count, scale)).round(), 0, shape[-1]))

    def zone(self) -> str | None:
        if (zone := self.header.get("zone")) is not None and not (
            isinstance(zone, str) and "datetime" in self.header["x_dtype"]
        ):
            raise ValueError(f"zone is {zone!r}")
        return zone

    def frame(self) -> Frame:
        header = self.header
        if (dtype := np.dtype(header["x_dtype"])).kind not in "fiubMm":
            raise ValueError(f"x_dtype is {header['x_dtype']!r}")
        scale = Scale(
            str(dtype), as_number(header["origin"], "origin"), as_positive(header["unit"], "unit"), self.zone()
        )
        max_gap = None if header["max_gap"] is None else as_positive(header["max_gap"], "max_gap")
        limits, extent = (None if header[name] is None else self.domain(name) for name in ("limits", "extent"))
        period = None if header.get("period") is None else as_positive(header["period"], "period")
        from_x = as_flag(header.get("from_x", scale.unit == 1), "from_x")
        return Frame(scale, limits, max_gap, extent, from_x, period=period)

    def axis(self, batch: list[int], size: int) -> Uneven:
        """With `size` knots."""
        axis = functools.partial(
            Uneven, frame=self.frame(), is_subdivided=as_flag(self.header.get("subdivided", False), "subdivided")
        )
        if "kept_x" not in self.arrays:
            return axis(knots=self.knots((*batch, size)))
        samples = self.knots((*batch, as_integer(self.arrays["x"].shape[-1], "the number of x", 2)))
        gaps = self.array("gaps", (*batch, 2 * size - 1), samples.x.high.dtype) if "gaps" in self.arrays else None
        return axis(samples=samples, knots=self.knots((*batch, size), "kept_"), gaps=gaps)

    def integrations(self) -> int:
        return as_integer(self.header["integrations"], "integrations", 0, MAX_ANTIDERIVATIVE)

    def window_degrees(self) -> tuple[int, int]:
        """Within a curve, and at its ends."""
        degree = as_integer(self.header["degree"], "degree", 1, MAX_WINDOW_DEGREE)
        return degree, as_integer(self.header["end_degree"], "end_degree", 1, degree)

    def calculus(self, knots: int) -> dict[str, Any]:
        """For a type that keeps its samples: which derivative it is, and the constants of each integration."""
        *batch, size = self.coefficients.shape
        as_integer(size, "the number of samples", 2)
        constants = tuple(self.array(f"edges{i}", (*batch, knots)) for i in range(self.integrations()))
        return {"order": as_integer(self.header["order"], "order", -len(constants)), "constants": constants}
