"""Array formulas: bases, evaluation and the iteration. Nothing here validates its input."""
