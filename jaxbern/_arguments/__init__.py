"""Turns what callers pass into arrays and static values, and says what is wrong or doubtful about it."""
