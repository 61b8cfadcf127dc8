"""Smoothing: the iteration on a spline that is as stiff as the samples around each cell allow.

`samples` lines up those that count, after `outliers` if asked. From their `contrasts` come the `noise` and each cell's
`flexibility`, and `spline` solves for the curve. `run` takes a batch through these. `polynomial` serves a given degree.
"""
