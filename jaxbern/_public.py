"""The names that `import jaxbern` gives."""

from . import qbernstein, surface, szasz
from ._arguments.accuracy import AccuracyWarning
from ._batches import lists
from ._labels import taking_labels
from ._methods import fit as _fit
from ._methods import quadrature
from ._methods.fit import approximate, basis
from ._methods.from_means import from_means
from ._methods.increasing import increasing
from ._methods.info import Info, SmoothInfo
from ._methods.quadrature import quadrature_weights
from ._methods.resampler import Resampler, resampler
from ._methods.sweep import sweep
from ._read import Samples, read
from ._results.bernstein import Bernstein
from ._results.collection import Collection
from ._results.curve import Curve
from ._results.interpolant import Interpolant
from ._results.piecewise import Piecewise
from ._results.questions import Extremum, Peaks
from ._results.smoothed import Smoothed
from ._results.spline import Spline
from ._results.surface import Surface
from ._results.variants import QBernstein, Szasz
from ._storage.archive import load, save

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
