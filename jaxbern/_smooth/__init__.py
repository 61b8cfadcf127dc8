"""Smoothing: the iteration on a spline that is as stiff as the samples around each cell allow.

`samples` lines up those that count, after `outliers` if asked. From their `contrasts`, and from how `discrete` they
are, come the `noise`, the `local_noise` and each cell's `flexibility`, with a `gcv_fallback`; or else a `cutoff` sets
it. `spline` solves for the curve, with its `ends`. `envelope`, `monotone` and `gaps` change that fit, `quality` judges
it, and `draws` vary it. `run` takes a batch through these.
`polynomial` serves a given degree. `smooth` is the public function.
"""
