"""How formulas are run: programs, caches, memory, blocks, and the workarounds for XLA. It knows nothing of curves."""
