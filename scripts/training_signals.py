"""The kinds of signal that the constants of `smooth` are fitted on.

Each takes a generator, x on [0, 1] and a number of draws. It makes up a truth, and gives the draws and that truth.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

Drawn = tuple[np.ndarray, np.ndarray]
Shape = Callable[[Generator, np.ndarray], np.ndarray]
Kind = Callable[[Generator, np.ndarray, int], Drawn]


def _between(random: Generator, low: float, high: float, *shape: int) -> np.ndarray:
    return np.exp(random.uniform(np.log(low), np.log(high), shape))


def slow(random: Generator, x: np.ndarray) -> np.ndarray:
    rates = _between(random, 1, 9) * np.array([[1], [1.7], [2.9]])
    return (random.normal(size=(3, 1)) * [[0.8], [0.3], [0.1]] * np.sin(rates * x + random.uniform(0, 7))).sum(0)


def peaks(random: Generator, x: np.ndarray) -> np.ndarray:
    count = random.integers(1, 6)
    away = (x - random.uniform(0.05, 0.95, (count, 1))) / _between(random, 1.2 / len(x), 0.1, count, 1)
    shapes = np.exp(-(away**2) / 2) if random.uniform() < 0.7 else 1 / (1 + away**2)
    return random.uniform(0.3, 1.2, count) @ shapes + random.uniform(0, 0.3) * slow(random, x)


def spikes(random: Generator, x: np.ndarray) -> np.ndarray:
    """Single samples, one of them near an end."""
    places = [random.integers(-3, 3), random.integers(len(x))]
    return np.isin(np.arange(len(x)), np.mod(places, len(x))) * _between(random, 1, 10) + slow(random, x)


def steps(random: Generator, x: np.ndarray) -> np.ndarray:
    count = random.integers(1, 5)
    rises = np.tanh((x - random.uniform(0.1, 0.9, (count, 1))) / _between(random, 1e-4, 0.05, count, 1))
    return random.uniform(-0.6, 0.6, count) @ rises + random.uniform(0, 0.4) * slow(random, x)


def fast_start(random: Generator, x: np.ndarray) -> np.ndarray:
    rate = _between(random, 5, len(x) / 2)
    return random.choice([np.exp(-rate * x), x ** random.uniform(0.3, 0.7), np.exp(-3 * x) - np.exp(-rate * x)])


def chirp(random: Generator, x: np.ndarray) -> np.ndarray:
    fading = np.exp(-(((x - random.uniform()) / _between(random, 0.05, 2)) ** 2))
    return fading * np.sin(_between(random, 10, len(x) / 3) * x ** random.uniform(1, 2.2) + random.uniform(0, 7))


def walk(random: Generator, x: np.ndarray) -> np.ndarray:
    path = random.normal(size=len(x)).cumsum()
    path = path if random.uniform() < 0.5 else (path - path.mean()).cumsum()
    return 0.4 * path / path.std()


def seasons(random: Generator, x: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * len(x) * x / _between(random, 12, 40) + random.uniform(0, 7)
    return 0.4 * np.tanh(_between(random, 0.5, 3) * np.sin(angle)) + 0.1 * walk(random, x)


def _with_noise(shape: Shape, least: float = 0.01, most: float = 0.2) -> Kind:
    def kind(random: Generator, x: np.ndarray, draws: int) -> Drawn:
        truth = shape(random, x)
        return truth + _between(random, least, most) * random.normal(size=(draws, len(x))), truth

    return kind


def _wave(longest: float) -> Shape:
    """Its period is from 4.8 samples to the `longest`."""
    return lambda random, x: np.sin(2 * np.pi * len(x) * x / _between(random, 4.8, longest) + random.uniform(0, 7))


def _uneven_noise(random: Generator, x: np.ndarray, draws: int) -> Drawn:
    truth, sizes = slow(random, x), _between(random, 0.02, 0.1) * np.exp(np.tanh(2 * slow(random, x)))
    return truth + sizes * random.normal(size=(draws, len(x))), truth


def _field_data(random: Generator, x: np.ndarray, draws: int) -> Drawn:
    """Noise with long tails, and gaps."""
    truth = seasons(random, x)
    samples = truth + _between(random, 0.04, 0.2) * random.standard_t(4, (draws, len(x)))
    absent = (random.uniform(size=samples.shape) < 0.3) & (x > x[1]) & (x < x[-2])
    return np.where(absent, np.nan, samples), truth


def _counts(random: Generator, x: np.ndarray, draws: int) -> Drawn:
    truth = np.exp(random.uniform(0.3, 2) * random.choice([slow, peaks])(random, x))
    truth *= _between(random, max(0.05, 8 / len(x)), 3) / truth.mean()
    return random.poisson(truth, (draws, len(x))).astype(float), truth


def _outcomes(random: Generator, x: np.ndarray, draws: int) -> Drawn:
    odds = slow(random, x)
    truth = 1 / (1 + np.exp(random.normal() - _between(random, 0.3, 3) * (odds - odds.mean()) / odds.std()))
    return (random.uniform(size=(draws, len(x))) < truth).astype(float), truth


def _readings(random: Generator, x: np.ndarray, draws: int) -> Drawn:
    truth = slow(random, x)
    truth = truth * _between(random, 2, 15) / np.ptp(truth)
    return np.round(truth + random.uniform(0.03, 0.35) * random.normal(size=(draws, len(x)))), truth


KINDS: list[Kind] = [
    *map(_with_noise, (slow, slow, peaks, peaks, peaks, steps, steps, fast_start, chirp, walk, seasons)),
    *(_with_noise(shape, 1e-4, 0.01) for shape in (slow, peaks, steps)),
    _with_noise(spikes, 0.01, 0.05),
    _with_noise(_wave(7), 0.4, 0.55),
    _with_noise(_wave(16), 0.1, 0.55),
    _with_noise(_wave(60), 0.01, 0.55),
    *(_uneven_noise, _field_data, _field_data, _counts, _outcomes, _readings),
]
