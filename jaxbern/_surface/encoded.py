"""The axes of a surface as they are saved. See docs/storage.md."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from .._axes.arguments import as_flag, as_integer, as_positive
from .._axes.scale import require_rising
from .._curve.encoded import Arrays, Encoded
from .grid_axis import MOST_AXES, GridAxis, Kind


def _as_saved(dtype: np.dtype) -> np.dtype:
    """An archive holds no dates, durations or unsigned integers, so their bits are saved as signed ones."""
    return dtype if dtype.kind == "f" else np.dtype(f"i{dtype.itemsize}")


def grid_fields(axes: Sequence[GridAxis], traced: Sequence[Any]) -> tuple[dict[str, Any], Arrays]:
    fields, arrays = [], {}
    for axis, (along, x) in enumerate(zip(axes, traced, strict=True)):
        own = {"kind": along.kind, "x_dtype": along.x_dtype, "period": along.period, "traced": x is not None}
        fields.append(
            own | {"degree": along.degree, "end_degree": along.end_degree, "zone": along.zone, "turn": along.turn}
        )
        arrays[f"x{axis}"] = np.asarray(along.x).view(_as_saved(along.x.dtype)) if x is None else x
    return {"axes": fields}, arrays


def axes_of(encoded: Encoded) -> tuple[tuple[GridAxis, ...], tuple[Any, ...]]:
    """And the x of those whose x was traced."""
    shape, fields = encoded.coefficients.shape, encoded.header["axes"]
    rank = as_integer(len(fields), "the number of axes", 1, min(MOST_AXES, len(shape)))
    each = (
        _axis(encoded._replace(header=own), f"x{i}", shape[:-rank], shape[i - rank]) for i, own in enumerate(fields)
    )
    axes, traced = zip(*each, strict=True)
    return axes, traced


def _axis(encoded: Encoded, name: str, batch: tuple[int, ...], size: int) -> tuple[GridAxis, Any]:
    header, x = encoded.header, encoded.arrays[name]
    if (kind := header["kind"]) not in get_args(Kind):
        raise ValueError(f"the kind {kind!r} is unknown")
    if (dtype := np.dtype(header["x_dtype"])).kind not in "fiuMm":
        raise ValueError(f"x_dtype is {header['x_dtype']!r}")
    period = None if header["period"] is None else as_positive(header["period"], "period")
    along = GridAxis(kind, None, str(dtype), period, *(encoded.window_degrees() if kind == "windows" else ()))
    along = along._replace(turn=None if header.get("turn") is None else as_positive(header["turn"], "turn"))
    nodes = (
        2
        if kind == "polynomial"
        else as_integer(size - along.spare, "the number of nodes", 1 + (kind == "spline" or bool(period)))
    )
    if as_flag(header["traced"], "traced") and kind != "polynomial":
        return along, encoded.array(name, (*batch, nodes), x.dtype)
    if x.shape != (nodes,) or x.dtype != _as_saved(dtype):
        raise ValueError(f"{name} is {x.dtype}{list(x.shape)}")
    require_rising(x.view(dtype), name)
    return along._replace(x_bytes=x.tobytes(), zone=encoded.zone()), None
