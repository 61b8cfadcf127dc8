"""Approximate very many sampled curves at once with iterated Bernstein polynomials, in JAX."""

from . import qbernstein, szasz
from ._methods.fit import approximate, basis, fit
from ._methods.piecewise import piecewise
from ._methods.quadrature import integrate, quadrature_weights
from ._methods.resampler import resampler
from ._methods.smooth import smooth
from ._methods.storage import load, save
from ._methods.sweep import sweep
from ._results.accuracy import AccuracyWarning
from ._results.bernstein import Bernstein

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Bernstein",
    "approximate",
    "basis",
    "fit",
    "integrate",
    "load",
    "piecewise",
    "qbernstein",
    "quadrature_weights",
    "resampler",
    "save",
    "smooth",
    "sweep",
    "szasz",
]
