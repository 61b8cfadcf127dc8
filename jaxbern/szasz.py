"""Iterated Szász-Mirakyan approximation on [0, inf)."""

from ._methods.szasz import approximate, fit

__all__ = ["approximate", "fit"]
