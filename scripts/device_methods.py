"""The values and a gradient of every method under `jit`, against closed forms and SciPy. For device_check.py."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import poisson

import jaxbern as jb
from jaxbern._benchmark.answers import recurrence

X = np.linspace(0, 1, 41)
UNEVEN = X + 0.007 * np.sin(40 * X) * (X > 0) * (X < 1)
T = np.linspace(0.1, 0.9, 7)
PHASE = np.linspace(-0.4, 0.4, 5)[:, None]
OWN = X + (UNEVEN - X) * PHASE * 2
# The curves' period, and how many radians they turn in a unit of x.
PERIOD = 41 / 40
RATE = 2 * np.pi / PERIOD
Q, Q_NODES = 0.9, (1 - 0.9 ** np.arange(9)) / (1 - 0.9**8)


def wave(x: np.ndarray) -> np.ndarray:
    return np.sin(RATE * x + PHASE)


def area(x: np.ndarray) -> np.ndarray:
    return -np.cos(RATE * x + PHASE) / RATE


def rising(x: np.ndarray) -> np.ndarray:
    return x + (0.5 + PHASE) * x**2


def field(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return rising(u)[:, :, None] * (1 + v)


class Method(NamedTuple):
    function: Callable[[jax.Array], jax.Array]
    samples: np.ndarray
    expected: np.ndarray
    # The error of the method itself, beside that of rounding.
    tolerance: float = 0
    # Whether the answer is an x, which stays as the samples are scaled, and not a value, which is scaled with them.
    is_place: bool = False


_WAVE, _NOISE = wave(X), 0.01 * np.random.default_rng(0).normal(size=OWN.shape)
_GAPS = np.where(np.arange(41) == 9 + 4 * np.arange(5)[:, None], np.nan, wave(OWN))
_WILD = _WAVE + _NOISE + 5 * (np.arange(41) == 17)
_DEGREES, _EDGES = np.array([40, 30, 20, 10, 5]), np.linspace(0.1, 0.9, 5)
_LINE = (1 + PHASE) * X
_FAR = np.sin(np.arange(150) / 20 + PHASE)

METHODS = {
    "fit": Method(lambda y: jb.fit(y, 20)(T), _WAVE, recurrence(_WAVE, 20, T)),
    "fit, k = inf": Method(lambda y: jb.fit(y, math.inf)(T), rising(X[::5]), rising(T)),
    "fit, k = auto": Method(lambda y: jb.fit(y, "auto")(T), _WAVE, wave(T), 1e-8),
    "fit, own n": Method(
        lambda y: jb.fit(y, 5, n=_DEGREES)(T),
        _WAVE,
        np.array([recurrence(row[: n + 1], 5, T) for row, n in zip(_WAVE, _DEGREES, strict=True)]),
    ),
    "resampler": Method(lambda y: jb.resampler(40, 20, T)(y), _WAVE, recurrence(_WAVE, 20, T)),
    "integrate": Method(lambda y: jb.integrate(y, 1), _WAVE + 1, _WAVE.mean(1) + 1),
    "szasz": Method(lambda y: jb.szasz.fit(y, 1, n=20)(T), _FAR, _FAR @ poisson.pmf(np.arange(150)[:, None], 20 * T)),
    "qbernstein": Method(lambda y: jb.qbernstein.fit(y, math.inf, q=Q)(T), rising(Q_NODES), rising(T)),
    "piecewise": Method(lambda y: jb.piecewise(y)(T), _WAVE, wave(T), 1e-8),
    "piecewise, slopes": Method(lambda y: jb.piecewise(y)(T, 1) / RATE, _WAVE, np.cos(RATE * T + PHASE), 1e-8),
    "piecewise, areas": Method(lambda y: jb.piecewise(y).integrate(0.05, T), _WAVE, area(T) - area(0.05), 1e-8),
    "piecewise, shared x": Method(lambda y: jb.piecewise(y, x=UNEVEN)(T), wave(UNEVEN), wave(T), 1e-8),
    "piecewise, own x and gaps": Method(lambda y: jb.piecewise(y, x=OWN)(T), _GAPS, wave(T), 1e-8),
    "piecewise, monotone": Method(lambda y: jb.piecewise(y, 3, monotone=True)(T), rising(X), rising(T), 1e-8),
    "piecewise, period": Method(lambda y: jb.piecewise(y, period=PERIOD)(T + 3), _WAVE, wave(T + 3), 1e-8),
    "from_means": Method(
        lambda y: jb.from_means(y, UNEVEN).means(_EDGES),
        np.diff(area(UNEVEN)) / np.diff(UNEVEN),
        np.diff(area(_EDGES)) / np.diff(_EDGES),
        1e-8,
    ),
    "roots": Method(
        lambda y: jb.piecewise(y).roots(between=(0.2, 0.8), size=1), _WAVE, (np.pi - PHASE) / RATE, 1e-8, True
    ),
    "maximum": Method(lambda y: jb.piecewise(y).maximum().value, _WAVE, np.ones(5), 1e-8),
    "peaks": Method(lambda y: jb.piecewise(y).peaks(0.3, size=1).value, _WAVE, np.ones((5, 1)), 1e-8),
    "inverse": Method(lambda y: jb.fit(y, 1).inverse(0.0), _LINE - 0.5, 0.5 / (1 + PHASE[:, 0]), 0, True),
    "smooth": Method(lambda y: jb.smooth(y, OWN)(T), wave(OWN) + _NOISE, wave(T), 0.02),
    "smooth, cutoff": Method(lambda y: jb.smooth(y, UNEVEN, cutoff=0.3)(T), rising(UNEVEN), rising(T), 1e-8),
    "smooth, robust polynomial": Method(lambda y: jb.smooth(y, degree=8, robust=True)(T), _WILD, wave(T), 0.03),
    "smooth, monotone envelope": Method(
        lambda y: jb.smooth(y, cutoff=0.5, envelope="lower", monotone=True)(T),
        _LINE + _NOISE / 10 + np.exp(-(((X - 0.5) / 0.03) ** 2)),
        (1 + PHASE) * T,
        0.02,
    ),
    "surface.piecewise": Method(
        lambda y: jb.surface.piecewise(y, (UNEVEN, X))(T[:, None], T), field(UNEVEN, X), field(T, T)
    ),
    "surface.fit": Method(
        lambda y: jb.surface.fit(y, math.inf, domain=[(0, 1)] * 2).on_grid(T, T), field(X[::10], X[::10]), field(T, T)
    ),
    "surface.smooth": Method(
        lambda y: jb.surface.smooth(y, (X, X), cutoff=0.3).on_grid(T, T), field(X, X), field(T, T), 1e-8
    ),
}


def errors(name: str, dtype: str) -> dict[str, float]:
    """Of the values, and of the gradient of their weighted mean in the direction of the samples themselves.

    That derivative is known by Euler's theorem, as every method commutes with a scaling of the samples.
    """
    method = METHODS[name]
    weights = np.random.default_rng(1).dirichlet(np.ones(method.expected.size)).reshape(method.expected.shape)

    @functools.partial(jax.grad, has_aux=True)
    def gradient(y: jax.Array) -> tuple[jax.Array, jax.Array]:
        values = method.function(y)
        return jnp.vdot(weights.astype(dtype), values), values

    with jax.enable_x64(dtype == "float64"):
        slopes, values = jax.device_get(jax.jit(gradient)(method.samples.astype(dtype)))
    if values.dtype != dtype:
        raise TypeError(f"samples in {dtype} gave {values.dtype}")
    along = np.vdot(slopes, np.nan_to_num(method.samples))
    expected = 0 if method.is_place else np.vdot(weights, method.expected)
    return {
        "values": float(np.abs(values - method.expected).max()),
        # A gradient of zero would pass for that of a place.
        "gradient": float(abs(along - expected)) if slopes.any() else math.inf,
        "tolerance": method.tolerance + 1000 * float(np.finfo(dtype).eps),
    }
