"""Surfaces and volumes: an array of coefficients, with a basis along each axis of its grid.

Each basis turns points, or the limits of an integral, into weights on the coefficients. The answer to any question is
then the sum of the coefficients times one weight from each axis.
"""
