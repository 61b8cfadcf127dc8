"""One reader for each kind of file. All but NumPy's give a grid of cells."""
