"""Each result type as a description and named arrays, and back. See docs/storage.md."""

import math
from typing import Any

import numpy as np

from .._kernels.position import Position
from .._kernels.stencil import Stencil
from .._kernels.uneven.knots import Knots
from .._kernels.uneven.windows import Form
from .._methods.recipe import MAX_WINDOW_DEGREE
from .._results.bernstein import Bernstein
from .._results.curve import MAX_ANTIDERIVATIVE, Curve
from .._results.inputs import MAX_DEGREE, as_domain, as_flag, as_integer, as_number, as_positive
from .._results.interpolant import Interpolant
from .._results.piecewise import Piecewise
from .._results.qbernstein import QBernstein
from .._results.ruler import Ruler
from .._results.sampled import Frame, Sampled
from .._results.smoothed import Smoothed
from .._results.spline import Spline
from .._results.szasz import Szasz

_DTYPES = ("float32", "float64", "complex64", "complex128")

Arrays = dict[str, Any]


def _knot_arrays(knots: Knots, prefix: str = "") -> Arrays:
    parts = zip(("x", "x_low", "count", "scale"), (*knots.x, knots.tally, knots.unit), strict=True)
    return {prefix + name: part for name, part in parts if part is not None}


def encode(curve: Curve) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. Their names belong to the format, and do not follow the attributes."""
    arrays: Arrays = {"coefficients": curve.coefficients}
    header: dict[str, Any]
    if isinstance(curve, Szasz):
        header = {"type": "szasz", "n": curve.n, "reach": curve._reach}
        arrays["shortfall"] = curve._shortfall
    elif isinstance(curve, QBernstein):
        header = {"type": "qbernstein", "q": curve.q, "order": curve._order, "highest": curve._highest}
    elif isinstance(curve, Piecewise):
        degree, end_degree, k, blended = curve._stencil
        header = {"type": "piecewise", "domain": curve.domain, "degree": degree, "end_degree": end_degree}
        header |= {"k": "inf" if k == math.inf else k, "order": curve._order, "integrations": len(curve._edges)}
        header |= {"blended": blended}
    elif isinstance(curve, Smoothed):
        header = {"type": "smooth"}
        arrays |= {"breaks": curve._breaks} | ({} if curve._origin is None else {"breaks_origin": curve._origin})
    elif isinstance(curve, Spline):
        header = {"type": "spline"}
        arrays |= {} if curve._kept is None else _knot_arrays(curve._kept, "kept_")
    elif isinstance(curve, Interpolant):
        degree, end_degree, monotone, straight_ends, _ = curve._form
        header = {"type": "uneven", "degree": degree, "end_degree": end_degree, "order": curve._order}
        header |= {"monotone": monotone, "straight_ends": straight_ends}
    else:
        header = {"type": "bernstein", "domain": curve.domain}
    if isinstance(curve, Piecewise | Interpolant):
        arrays |= {f"edges{i}": edge for i, edge in enumerate(curve._edges)}
    if isinstance(curve, Sampled):
        ruler, limits, max_gap, extent, _ = curve._frame
        header |= {"x_dtype": ruler.kind, "origin": ruler.origin, "unit": ruler.unit}
        header |= {"limits": limits, "extent": extent, "max_gap": max_gap, "integrations": curve._integrations}
        arrays |= _knot_arrays(curve._knots)
    return header, arrays


def decode(header: dict[str, Any], arrays: Arrays) -> Curve:
    """The result, holding the given arrays. It raises if they do not fit together."""
    coefficients, kind = arrays["coefficients"], header["type"]
    *batch, size = coefficients.shape

    def array(name: str, *shape: int, dtype: Any = coefficients.dtype) -> Any:
        if arrays[name].shape != shape or arrays[name].dtype != dtype or str(dtype) not in _DTYPES or size < 1:
            raise ValueError(f"{name} is {arrays[name].dtype}{list(arrays[name].shape)}")
        return arrays[name]

    def domain(name: str = "domain") -> tuple[float, float]:
        ends, descending = as_domain(header[name])
        if descending:
            raise ValueError(f"{name} descends")
        return ends

    def knots(prefix: str, *shape: int) -> Knots:
        dtype = np.finfo(arrays["x"].dtype).dtype
        low = array(f"{prefix}x_low", *shape, dtype=dtype) if f"{prefix}x_low" in arrays else None
        counts = (array(prefix + name, *shape[:-1], 1, dtype=dtype) for name in ("count", "scale"))
        return Knots(Position(array(f"{prefix}x", *shape, dtype=dtype), low), *counts)

    def frame() -> Frame:
        if np.dtype(header["x_dtype"]).kind not in "fiubMm":
            raise ValueError(f"x_dtype is {header['x_dtype']!r}")
        ruler = Ruler(
            str(np.dtype(header["x_dtype"])), as_number(header["origin"], "origin"), as_positive(header["unit"], "unit")
        )
        max_gap = None if header["max_gap"] is None else as_positive(header["max_gap"], "max_gap")
        limits, extent = (None if header[name] is None else domain(name) for name in ("limits", "extent"))
        return Frame(ruler, limits, max_gap, extent)

    def integrations() -> int:
        return as_integer(header["integrations"], "integrations", 0, MAX_ANTIDERIVATIVE)

    def calculus(edge_count: int) -> tuple[int, tuple[Any, ...]]:
        edges = tuple(array(f"edges{i}", *batch, edge_count) for i in range(integrations()))
        as_integer(size, "the number of samples", 2)
        return as_integer(header["order"], "order", -len(edges)), edges

    def degrees() -> tuple[int, int]:
        degree = as_integer(header["degree"], "degree", 1, MAX_WINDOW_DEGREE)
        return degree, as_integer(header["end_degree"], "end_degree", 1, degree)

    coefficients, real = array("coefficients", *batch, size), np.finfo(coefficients.dtype).dtype
    if kind == "bernstein":
        return Bernstein._of_fit(coefficients, domain())
    if kind == "smooth":
        breaks = array("breaks", *batch[:-1], batch[-1] + 2, dtype=real)
        if "domain" in header:
            ends = Knots.of(Position(_version_1_support(breaks)))
            return Smoothed(coefficients, ends, Frame(Ruler()), 0, breaks, None)._on(domain())
        origin = array("breaks_origin", *batch[:-1], 1, dtype=arrays["x"].dtype) if "breaks_origin" in arrays else None
        ends = knots("", *batch[:-1], arrays["x"].shape[-1])
        return Smoothed(coefficients, ends, frame(), integrations(), breaks, origin)
    if kind == "spline":
        shape = (*batch[:-1], as_integer(batch[-1], "the number of pieces", 3) - 1)
        kept = knots("kept_", *shape) if "kept_x" in arrays else None
        return Spline(coefficients, knots("", *shape), frame(), integrations(), kept)
    if kind == "uneven":
        form = Form(*degrees(), *(as_flag(header[name], name) for name in ("monotone", "straight_ends")))
        return Interpolant(coefficients, knots("", *batch, size), frame(), form, *calculus(size))
    if kind == "szasz":
        n, reach = as_positive(header["n"], "n"), as_positive(header["reach"], "reach")
        return Szasz(coefficients, n, reach, array("shortfall", *batch, dtype=real))
    if kind == "qbernstein":
        highest = as_integer(header["highest"], "highest", 0)
        order = as_integer(header["order"], "order", highest - MAX_DEGREE, highest)
        return QBernstein(coefficients, as_positive(header["q"], "q"), order, highest)
    if kind == "piecewise":
        k = math.inf if header["k"] == "inf" else as_integer(header["k"], "k", 1)
        stencil = Stencil(*degrees(), k, as_flag(header.get("blended", True), "blended"))
        return Piecewise(coefficients, domain(), stencil, *calculus(size - 1))
    raise ValueError(f"the type {kind!r} is unknown")


def _version_1_support(stored: np.ndarray) -> np.ndarray:
    """Version 1 has one piece before the samples, a power of two of them between, and equal, longer ones after."""
    with np.errstate(invalid="ignore", divide="ignore"):
        breaks = stored[..., 2:] / stored[..., :1]
    last, outer = breaks[..., -2], breaks[..., -1] - breaks[..., -2]
    for cells in 2 ** np.arange(1, (breaks.shape[-1] - 2).bit_length())[::-1]:
        after = np.isclose(np.diff(breaks[..., cells:]), outer[..., None], rtol=0.05, atol=0).all(-1)
        last = np.where(after & (breaks[..., cells] - breaks[..., 0] < 1.05 * outer), breaks[..., cells], last)
    return np.stack([breaks[..., 0], last], -1)
