"""How formulas are run: in NumPy or compiled, with caches, blocks and XLA's workarounds. It knows nothing of curves."""
