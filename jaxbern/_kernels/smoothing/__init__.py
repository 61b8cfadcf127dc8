"""Smoothing: the iteration on weighted residuals, in blended windows, at every scale.

`cells` deals the samples into cells, `windows` fits pairs of cells, `plan` lists the candidate fits and their costs,
`pieces` blends the chosen one, and `run` takes a batch through them. All but `run` also work in NumPy, where they
prepare dense matrices for short curves with known x.
"""
