"""Following evenly spaced samples. The `weights` are the same in every inner cell, and a small table holds them.

They are applied as one `product` where many curves share the points, by the formula in `scattered` where few do, and
in `own_counts` where curves differ in length.
"""
