"""What every result is: pieces on an axis, and all that is asked of them.

`pieces` says what all kinds answer, and `table` and `polynomial` are the two that others turn into. `evaluation`,
`calculus`, `search` and `arithmetic` are written over that alone. `curve` and `questions` read a caller's arguments.
"""
