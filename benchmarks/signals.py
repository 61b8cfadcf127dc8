"""Test signals on [0, 1], and the least error that one level of smoothing can give them."""

from collections.abc import Callable

import numpy as np

Signal = Callable[[np.ndarray], np.ndarray]


def _peak(x: np.ndarray, at: float, width: float) -> np.ndarray:
    return np.exp(-(((x - at) / width) ** 2) / 2)


# None of these was used in tuning.
SLOW: dict[str, Signal] = {
    "half a wave": lambda x: np.sin(3.7 * x + 0.4),
    "two waves": lambda x: np.cos(11 * x - 1),
    "a beat": lambda x: np.sin(6 * x) + 0.5 * np.sin(14 * x + 2),
    "a hill": lambda x: _peak(x, 0.6, 0.13),
}
SHARP: dict[str, Signal] = {
    "a narrow and a wide peak": lambda x: _peak(x, 0.72, 0.008) + 0.7 * _peak(x, 0.3, 0.12),
    "four peaks": lambda x: sum(_peak(x, at, 0.006 * 2**i) for i, at in enumerate((0.1, 0.25, 0.45, 0.78))),
    "a line on a slope": lambda x: x + 1 / (1 + ((x - 0.4) / 0.015) ** 2),
    "a chirp": lambda x: np.sin(55 * x**2.5),
    "a packet": lambda x: _peak(x, 0.35, 0.05) * np.cos(80 * x),
    "a step": lambda x: np.where(x < 0.62, 0.5 * x, 1.2),
    "three steps": lambda x: (x > 0.2) * 1.0 - 1.5 * (x > 0.55) + 0.8 * (x > 0.8),
    "a fast decay": lambda x: np.exp(-45 * x),
    "a rise and a decay": lambda x: 1.4 * (np.exp(-7 * x) - np.exp(-70 * x)),
    "a cusp": lambda x: np.sqrt(np.abs(x - 0.37)),
}


def held_out(size: int, draws: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each family, samples as [signal, draw, sample], and a truth that broadcasts against them."""
    random, x = np.random.default_rng(size), np.linspace(0, 1, size)

    def each(*truths: np.ndarray) -> np.ndarray:
        return np.repeat(np.array(truths)[:, None], draws, 1)

    def noisy(truth: np.ndarray, *sizes: float) -> tuple[np.ndarray, np.ndarray]:
        truth, noise = np.tile(truth, (len(sizes), 1, 1)), np.repeat(sizes, len(truth))[:, None, None]
        return truth + noise * random.normal(size=truth.shape), truth

    waves = each(*(np.sin(2 * np.pi * np.arange(size) / period + 1) for period in (5, 6.5, 8, 10, 14, 22, 35)))
    means = each(0.1 + 0 * x, 0.15 + 0.1 * np.sin(9 * x), 0.05 + _peak(x, 0.5, 0.08), 2 * x**2)
    chances = each(0.2 + 0.2 * x, 1 / (1 + np.exp(4 - 8 * x)), 0.5 + 0.45 * np.sin(12 * x))
    readings, levels = noisy(each(20 + 7 * x, 3 * np.sin(5 * x), 8 * np.exp(-5 * x), 20 * x**2), 0, 0.15, 0.3)
    return {
        "Slow waves": noisy(each(*(signal(x) for signal in SLOW.values())), 0.02, 0.1),
        "Peaks and steps": noisy(each(*(signal(x) for signal in SHARP.values())), 0.02, 0.1),
        "Fast waves": noisy(waves, 0.5, 0.33, 0.1, 0.01),
        "Counts": (random.poisson(means).astype(float), means),
        "Outcomes of 0 or 1": ((random.uniform(size=chances.shape) < chances).astype(float), chances),
        "Rounded readings": (np.round(readings), levels),
    }


def best_single_level(noisy: np.ndarray, truth: np.ndarray, order: int) -> np.ndarray:
    """Each row's least mean squared error over all levels of Whittaker's smoother, with differences of `order`."""
    _, roots, modes = np.linalg.svd(np.diff(np.eye(noisy.shape[-1]), order, axis=0))
    penalties = np.pad(roots**2, (0, order))
    seen, wanted = noisy @ modes.T, truth @ modes.T
    levels = np.geomspace(1e-3, 100 / roots[-1] ** 2, 150)
    return np.min([np.mean((seen / (1 + level * penalties) - wanted) ** 2, -1) for level in levels], 0)
