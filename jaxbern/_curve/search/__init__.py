"""Where curves cross a level, peak, or reach a value.

`segments` writes the rows of a curve's table in Bernstein form. Each lies within its coefficients, and is monotone if
they are. `walk` goes along the few segments that this leaves in doubt, and halves them until it is sure. `questions`
says what to note on the way. None of that is differentiated: `places` gives what it finds a gradient.
"""
