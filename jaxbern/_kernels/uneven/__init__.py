"""Following samples at any x.

`knots` sorts the samples and finds the cell of a point. `windows` fits the samples around a cell, `trust` decides how
much of each fit to keep, `monotone` removes overshoot, and `pieces` gives values and integrals.

From the samples around its cell to its value, each point is one elementwise formula, written over Python lists. XLA
makes that a single loop with no intermediate arrays, unless a quotient has two users: see `arrays.ratio`.
"""
