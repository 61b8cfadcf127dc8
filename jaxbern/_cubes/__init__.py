"""The parts of the xarray accessor: a dimension's x and the points on it, chunks, and attributes."""
