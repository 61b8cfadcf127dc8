"""Where curves cross a level, peak, or reach a value.

`segments` writes the rows of a curve's table in Bernstein form. Each lies within its coefficients, and is monotone if
they are. The few that this leaves in doubt are gathered from the whole batch, and `solver` finds where they turn.
Between its turns a segment is monotone, so every question becomes one about a list of values. None of that is
differentiated: `places` gives what is found a gradient.
"""
