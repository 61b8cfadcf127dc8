"""Answers that share no code with the library."""

import math
from fractions import Fraction

import mpmath
import numpy as np
from scipy.interpolate import BPoly
from scipy.stats import binom


def scipy_basis(n, t):
    """[function, point]"""
    return binom.pmf(np.arange(n + 1)[:, None], n, np.asarray(t))


def recurrence(y, k):
    """The paper's coefficients, one step at a time."""
    y = np.asarray(y, float)
    matrix = scipy_basis(y.shape[-1] - 1, np.linspace(0, 1, y.shape[-1]))
    coefficients = y
    for _ in range(k - 1):
        coefficients = coefficients + (y - coefficients @ matrix)
    return coefficients


def recurrence_values(y, k, t):
    return recurrence(y, k) @ scipy_basis(np.shape(y)[-1] - 1, t)


def exact_exponential(a, n, k, t):
    """The order-k fit of exp(a x) at t, for complex a, in 128-bit fixed-point arithmetic on Python integers.

    Its real and imaginary parts are the fits of damped cosines and sines.
    """
    bits = 128

    def fixed(values):
        return np.array([int(mpmath.ldexp(value, bits)) for value in values], object)

    def column(u):
        """The basis at a fraction, from its largest term outwards, scaled to sum to one."""
        top, bottom = u.as_integer_ratio()
        values, peak = [0] * (n + 1), round(u * n)
        values[peak] = 1 << bits
        for i in range(peak, n):
            values[i + 1] = values[i] * top * (n - i) // ((bottom - top) * (i + 1))
        for i in range(peak, 0, -1):
            values[i - 1] = values[i] * (bottom - top) * i // (top * (n - i + 1))
        return (np.array(values, object) << bits) // sum(values)

    with mpmath.workprec(160):
        samples = [mpmath.exp(mpmath.mpc(a) * j / n) for j in range(n + 1)]
        y = np.array([fixed(s.real for s in samples), fixed(s.imag for s in samples)])
    nodes = np.array([column(Fraction(j, n)) for j in range(n + 1)]).T
    points = np.array([column(Fraction(float(u))) for u in t]).T
    # The residual shrinks by R = I - B each step, and once it is below 1e-20 the other steps add nothing.
    coefficients, residual = y, y
    for _ in range(k - 1):
        residual = residual - (residual @ nodes >> bits)
        coefficients = coefficients + residual
        if np.abs(residual).max() < 2**60:
            break
    real, imaginary = (coefficients @ points / 2 ** (2 * bits)).astype(float)
    return real + 1j * imaginary


def exact_q_fit(y, k, q, t):
    """The paper's q-Bernstein formulas in 80 digits. At q = 1 they are the ordinary ones."""
    n = len(y) - 1
    with mpmath.workdps(80):
        q = mpmath.mpf(q)
        integers = [sum(q**j for j in range(i)) for i in range(n + 1)]
        factorials = [mpmath.fprod(integers[1 : i + 1]) for i in range(n + 1)]

        def basis(i, u):
            choose = factorials[n] / (factorials[i] * factorials[n - i])
            return choose * u**i * mpmath.fprod(1 - u * q**s for s in range(n - i))

        nodes = mpmath.matrix([[basis(i, integers[j] / integers[n]) for j in range(n + 1)] for i in range(n + 1)])
        points = mpmath.matrix([[basis(i, mpmath.mpf(float(u))) for u in t] for i in range(n + 1)])
        identity = mpmath.eye(n + 1)
        kept = identity if k == math.inf else identity - (identity - nodes) ** k
        values = mpmath.matrix([[float(value) for value in y]]) * kept * nodes**-1 * points
        return np.array(values.tolist(), float)[0]


def joined(left, right, ends, met):
    """The polynomial with the value and `met` derivatives of `left` at one end, and of `right` at the other."""
    derivatives = [
        [each.deriv(nu)(end) for nu in range(met + 1)] for each, end in zip((left, right), ends, strict=True)
    ]
    return BPoly.from_derivatives(ends, derivatives)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(np.asarray(values)), axis))


def numbers(rows, column):
    """A column of what the command printed, with NaN for an empty cell."""
    return [float(row[column] or "nan") for row in rows[1:]]
