"""Files to curves and back. Nothing here uses JAX.

A file is read once, block by block, into a temporary file, so every bad cell is found before any output begins. The
curves then come back in chunks of bounded size.

`read` picks one of the `formats`, `layout` finds the curves in its cells, and `output` writes values in the same form.
"""
