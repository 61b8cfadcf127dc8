"""Iterated q-Bernstein polynomials on [0, 1]."""

from ._bernstein.qbernstein import approximate, fit, nodes

__all__ = ["approximate", "fit", "nodes"]
