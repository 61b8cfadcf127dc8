"""Sixteen functions on [0, 1] by which k="auto" is judged, here and in the benchmarks."""

import numpy as np


def family(x: np.ndarray) -> np.ndarray:
    u = 2 * x - 1
    analytic = [np.exp(x), np.sin(2 * np.pi * x), np.log(1 + 10 * x), 1 / (1.1 - x), np.exp(-100 * (x - 0.4) ** 2)]
    runge_like = [1 / (1 + 25 * u**2), np.exp(u) / np.sqrt(1 + 9 * u**2), np.tanh(10 * u)]
    oscillating = [np.sin(20 * x), np.exp(-x) * np.cos(30 * x), np.sin(25 * x**2)]
    kinked = [np.abs(u), np.abs(x - 0.31), u * np.abs(u), np.abs(x - 0.4) ** 3, np.maximum(x - 0.7, 0)]
    return np.array(analytic + runge_like + oscillating + kinked)
