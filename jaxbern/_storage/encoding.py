"""The result types that can be saved, by their names in a file. Each encodes and decodes itself."""

from .._bernstein.result import Bernstein
from .._bernstein.variants import QBernstein, Szasz
from .._curve.curve import Curve
from .._curve.encoded import Encoded
from .._curve.spline import Spline
from .._interpolate.even_result import Piecewise
from .._interpolate.uneven_result import Interpolant
from .._smooth.result import Smoothed
from .._surface.result import Surface

_TYPES: dict[str, type[Curve] | type[Surface]] = {
    "bernstein": Bernstein,
    "piecewise": Piecewise,
    "uneven": Interpolant,
    "smooth": Smoothed,
    "spline": Spline,
    "szasz": Szasz,
    "qbernstein": QBernstein,
    "surface": Surface,
}


def encode(result: Curve | Surface) -> Encoded:
    name = next(name for name, kind in _TYPES.items() if isinstance(result, kind))
    return result._encode(Encoded({"type": name}, {"coefficients": result.coefficients}))


def decode(encoded: Encoded) -> Curve | Surface:
    """The result, holding the given arrays. It raises if they do not fit together."""
    if (name := encoded.header["type"]) not in _TYPES:
        raise ValueError(f"the type {name!r} is unknown")
    return _TYPES[name]._decode(encoded)
