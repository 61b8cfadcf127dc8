"""Each result type as a description and named arrays, and back. See docs/storage.md."""

import math
from typing import Any

import numpy as np

from .._kernels.stencil import Stencil
from .._results.bernstein import Bernstein
from .._results.curve import MAX_ANTIDERIVATIVE, Curve
from .._results.inputs import MAX_DEGREE, as_domain, as_integer, as_positive
from .._results.piecewise import Piecewise
from .._results.qbernstein import QBernstein
from .._results.smoothed import Smoothed
from .._results.szasz import Szasz
from .piecewise import MAX_WINDOW_DEGREE

_DTYPES = ("float32", "float64", "complex64", "complex128")

Arrays = dict[str, Any]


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
        degree, end_degree, k = curve._stencil
        header = {"type": "piecewise", "domain": curve.domain, "degree": degree, "end_degree": end_degree}
        header |= {"k": "inf" if k == math.inf else k, "order": curve._order, "integrations": len(curve._edges)}
        arrays |= {f"edges{i}": edge for i, edge in enumerate(curve._edges)}
    elif isinstance(curve, Smoothed):
        header = {"type": "smooth", "domain": curve.domain}
        arrays["breaks"] = curve._breaks
    else:
        header = {"type": "bernstein", "domain": curve.domain}
    return header, arrays


def decode(header: dict[str, Any], arrays: Arrays) -> Curve:
    """The result, holding the given arrays. It raises if they do not fit together."""
    coefficients, kind = arrays["coefficients"], header["type"]
    *batch, size = coefficients.shape

    def array(name: str, *shape: int, dtype: Any = coefficients.dtype) -> Any:
        if arrays[name].shape != shape or arrays[name].dtype != dtype or str(dtype) not in _DTYPES or size < 1:
            raise ValueError(f"{name} is {arrays[name].dtype}{list(arrays[name].shape)}")
        return arrays[name]

    def domain() -> tuple[float, float]:
        ends, descending = as_domain(header["domain"])
        if descending:
            raise ValueError("the domain descends")
        return ends

    fields = {"coefficients": array("coefficients", *batch, size)}
    real = np.finfo(coefficients.dtype).dtype
    if kind == "bernstein":
        return Bernstein._of(**fields, domain=domain())
    if kind == "smooth":
        return Smoothed._of(**fields, _breaks=array("breaks", *batch[:-1], batch[-1] + 2, dtype=real), domain=domain())
    if kind == "szasz":
        n, reach = as_positive(header["n"], "n"), as_positive(header["reach"], "reach")
        return Szasz._of(**fields, _shortfall=array("shortfall", *batch, dtype=real), n=n, _reach=reach)
    if kind == "qbernstein":
        highest = as_integer(header["highest"], "highest", 0)
        order = as_integer(header["order"], "order", highest - MAX_DEGREE, highest)
        return QBernstein._of(**fields, q=as_positive(header["q"], "q"), _order=order, _highest=highest)
    if kind == "piecewise":
        degree = as_integer(header["degree"], "degree", 1, MAX_WINDOW_DEGREE)
        k = math.inf if header["k"] == "inf" else as_integer(header["k"], "k", 1)
        stencil = Stencil(degree, as_integer(header["end_degree"], "end_degree", 1, degree), k)
        count = as_integer(header["integrations"], "integrations", 0, MAX_ANTIDERIVATIVE)
        edges = tuple(array(f"edges{i}", *batch, size - 1) for i in range(count))
        as_integer(size, "the number of samples", 2)
        order = as_integer(header["order"], "order", -count)
        return Piecewise._of(**fields, _edges=edges, domain=domain(), _stencil=stencil, _order=order)
    raise ValueError(f"the type {kind!r} is unknown")
