"""Following samples at any x.

`fit` fits the windows around a cell, `trust` decides how much of each fit to keep, `blend` joins the two fits, and
`monotone` does so without overshoot. `pieces` gives values, areas and the table. With `adaptive=False`, `spacing`
takes the place of `trust`, and a program reads values through `taps`.

From the samples around its cell to its value, each point is one elementwise formula, written over Python lists. XLA
makes that a single loop with no intermediate arrays, unless a quotient has two users: see `fusion.ratio`.
"""
