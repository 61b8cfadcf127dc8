"""One polynomial in Bernstein form: its `basis`, the `formulas` on its coefficients, and its `pieces`."""
