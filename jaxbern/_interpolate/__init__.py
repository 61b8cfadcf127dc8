"""Interpolation at any x: `windows` give derivatives at the samples, a `limiter` tames them, `hermite` joins them.

`table` runs those three over whole curves. Where x is even they are linear and the same in every inner cell, so
`stencil` holds them as weights. `piecewise` and `from_means` are the public functions.
"""
