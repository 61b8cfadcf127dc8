"""The paper: the `iteration`, `fit` and its relatives, and the two variants, `szasz` and `qbernstein`."""
