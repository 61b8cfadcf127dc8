"""Iterated Szász-Mirakyan approximation on [0, inf)."""

from ._bernstein.szasz import approximate, fit

__all__ = ["approximate", "fit"]
