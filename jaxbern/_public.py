"""The names that `import jaxbern` gives."""

from . import qbernstein, surface, szasz
from ._axes.accuracy import AccuracyWarning
from ._batch import lists
from ._batch.collection import Collection
from ._bernstein import fit as _fit
from ._bernstein import quadrature
from ._bernstein.fit import approximate, basis
from ._bernstein.increasing import increasing
from ._bernstein.quadrature import quadrature_weights
from ._bernstein.resampler import Resampler, resampler
from ._bernstein.result import Bernstein
from ._bernstein.sweep import sweep
from ._bernstein.variants import QBernstein, Szasz
from ._curve.curve import Curve
from ._curve.questions import Extremum, Peaks
from ._curve.spline import Spline
from ._interpolate.even_result import Piecewise
from ._interpolate.from_means import from_means
from ._interpolate.uneven_result import Interpolant
from ._labels import taking_labels
from ._options.info import Info, SmoothInfo
from ._read import Samples, read
from ._smooth.result import Smoothed
from ._storage.archive import load, save
from ._surface.result import Surface

piecewise, smooth = taking_labels(lists.piecewise), taking_labels(lists.smooth)
fit, integrate = taking_labels(_fit.fit), taking_labels(quadrature.integrate)

__all__ = [
    "AccuracyWarning",
    "Bernstein",
    "Collection",
    "Curve",
    "Extremum",
    "Info",
    "Interpolant",
    "Peaks",
    "Piecewise",
    "QBernstein",
    "Resampler",
    "Samples",
    "SmoothInfo",
    "Smoothed",
    "Spline",
    "Surface",
    "Szasz",
    "approximate",
    "basis",
    "fit",
    "from_means",
    "increasing",
    "integrate",
    "load",
    "piecewise",
    "qbernstein",
    "quadrature_weights",
    "read",
    "resampler",
    "save",
    "smooth",
    "surface",
    "sweep",
    "szasz",
]
