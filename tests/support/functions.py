"""Functions on [0, 1] by which k="auto" is judged, here and in the benchmarks."""

import numpy as np


def family(x: np.ndarray) -> np.ndarray:
    u = 2 * x - 1
    analytic = [np.exp(x), np.sin(2 * np.pi * x), np.log(1 + 10 * x), 1 / (1.1 - x), np.exp(-100 * (x - 0.4) ** 2)]
    runge_like = [1 / (1 + 25 * u**2), np.exp(u) / np.sqrt(1 + 9 * u**2), np.tanh(10 * u)]
    oscillating = [np.sin(20 * x), np.exp(-x) * np.cos(30 * x), np.sin(25 * x**2)]
    kinked = [np.abs(u), np.abs(x - 0.31), u * np.abs(u), np.abs(x - 0.4) ** 3, np.maximum(x - 0.7, 0)]
    return np.array(analytic + runge_like + oscillating + kinked)


def root_ends(x: np.ndarray) -> np.ndarray:
    return np.array([np.sqrt(x), np.sqrt(1 - x) + np.sin(4 * x), np.sqrt(x * (1 - x)), np.sqrt(x) * np.exp(-x)])


def drawn(x: np.ndarray, seed: int, each: int = 8) -> np.ndarray:
    """Fourteen kinds of curve, with random parameters. Some are too fine for few samples."""
    random = np.random.default_rng(seed)

    def even(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, (each, 1))

    def scale(low: float, high: float) -> np.ndarray:
        return np.exp(even(np.log(low), np.log(high)))

    waves = [np.sin(scale(2, 60) * x + even(0, 6)), np.sin(scale(3, 40) * x**2 + even(0, 6))]
    waves += [np.exp(-even(0, 5) * x) * np.cos(scale(3, 50) * x), np.exp(np.sin(scale(2, 15) * x + even(0, 6)))]
    peaks = [np.exp(-scale(5, 400) * (x - even(0, 1)) ** 2), 1 / (1 + scale(3, 400) * (x - even(0, 1)) ** 2)]
    steep = [np.tanh(scale(2, 40) * (x - even(0.1, 0.9))), np.log(x + scale(0.01, 1)), 1 / (1 + scale(0.03, 1) - x)]
    rough = [np.abs(x - even(0.1, 0.9)) ** even(1, 3), np.sqrt(x) + even(0, 1) * np.sin(scale(1, 8) * x)]
    rough += [
        (1 - x) ** even(0.5, 2.7) + even(0, 1) * np.cos(scale(1, 8) * x),
        np.sqrt(x * (1 - x)) * (1 + even(-1, 1) * x),
    ]
    return np.concatenate([*waves, *peaks, *steep, np.exp(-scale(1, 40) * x), *rough])
