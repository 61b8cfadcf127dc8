"""The polynomial in each cell of an axis, and everything that is asked of it.

`base` says what all pieces answer. They come from a `stencil`, from adaptive `windows`, from a `table` of powers, or
from `bernstein` coefficients. `evaluation`, `calculus`, `search` and `arithmetic` are written over that alone.
"""
