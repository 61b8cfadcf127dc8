"""Surfaces and volumes, from values on a grid of one to four axes."""

from ._surface.methods import fit, piecewise, smooth

__all__ = ["fit", "piecewise", "smooth"]
