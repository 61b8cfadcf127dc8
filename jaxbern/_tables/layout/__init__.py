"""From a grid of cells to curves: where the table is, what is x, and what is a curve."""
