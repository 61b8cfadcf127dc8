"""The same jobs in other libraries, where those are installed."""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import interpolate, signal

from .timing import Call, Program

# A peer is timed on the first curves, up to so many samples in all: in one call, in a loop, and in a loop that smooths.
_BATCHED, _LOOPED, _SMOOTHED = 2**21, 2**15, 2**10
# An accelerator needs more to be busy. A spline holds several times its samples, so there is a limit there too.
_ON_ACCELERATOR = 2**26


class Peer(NamedTuple):
    name: str
    # Puts the arguments in place, and gives the call. That may answer for the first curves alone.
    prepare: Callable[[], Call]
    # From the call's result, one that has the curves first and is on the host.
    by_curve: Callable[[Any], Any] = lambda result: result


def _platform() -> str:
    """Of the device that is measured."""
    return jax.device_put(0).device.platform


def _first(rows: np.ndarray, most: int | None = None) -> np.ndarray:
    """Without a limit, as many as suit the device."""
    most = most or (_BATCHED if _platform() == "cpu" else _ON_ACCELERATOR)
    return rows[: max(most // rows[0].size, 1)]


def _in_scipy(function: Callable[..., Any], most: int, y: np.ndarray, *others: np.ndarray) -> list[Peer]:
    first = [each[: len(_first(y, most))] for each in (y, *others)]
    # Even one curve would take minutes.
    is_too_long = most == _SMOOTHED and y.shape[1] > 4 * most
    return [] if is_too_long else [Peer("SciPy", lambda: functools.partial(function, *first))]


def _looped(function: Callable[..., Any], *rows: np.ndarray, most: int = _LOOPED) -> list[Peer]:
    return _in_scipy(lambda *rows: list(map(function, *rows)), most, *rows)


def _batched(function: Callable[..., Any], module: str, y: np.ndarray, *shared: np.ndarray) -> list[Peer]:
    """`function(library, y, *shared)` for a `module` of SciPy, and for CuPy's copy of it."""

    def on_gpu() -> Call:
        cupy, library = map(importlib.import_module, ("cupy", f"cupyx.scipy.{module}"))
        arguments = [cupy.asarray(each) for each in (_first(y), *shared)]

        def call() -> Any:
            result = function(library, *arguments)
            cupy.cuda.Device().synchronize()
            return result

        return call

    library = importlib.import_module(f"scipy.{module}")
    on_host = _in_scipy(lambda y: function(library, y, *shared), _BATCHED, y)
    has_cupy = _platform() == "gpu" and bool(importlib.util.find_spec("cupy"))
    return on_host + [Peer("CuPy", on_gpu, lambda result: result.get())] * has_cupy


def _in_interpax(prepare: Callable[[], Call], by_curve: Callable[[Any], Any]) -> list[Peer]:
    return [Peer("interpax", prepare, by_curve)] if importlib.util.find_spec("interpax") else []


def _cubic(y: jax.Array, x: jax.Array, t: jax.Array) -> jax.Array:
    """The samples are [sample, curve]."""
    return importlib.import_module("interpax").interp1d(t, x, y, method="cubic")


def _on_columns(function: Callable[..., Any], y: np.ndarray, *shared: np.ndarray) -> list[Peer]:
    """Interpax is given the layout that it works in, and is not charged for it."""
    others = [each.astype(y.dtype) for each in shared]
    return _in_interpax(lambda: Program(function, np.ascontiguousarray(_first(y).T), *others), np.transpose)


def values(y: np.ndarray, x: np.ndarray, t: np.ndarray) -> list[Peer]:
    if x.ndim == 2:
        loop = _looped(lambda y, x: interpolate.CubicSpline(x, y)(t), y, x)
        return loop + _in_interpax(lambda: Program(jax.vmap(_cubic, (0, 0, None)), _first(y), _first(x), t), np.asarray)
    splines = _batched(lambda library, y, x, t: library.CubicSpline(x, y, axis=1)(t), "interpolate", y, x, t)
    return splines + _on_columns(_cubic, y, x, t)


def polynomials(y: np.ndarray, x: np.ndarray, t: np.ndarray) -> list[Peer]:
    return _batched(lambda library, y, x, t: library.BarycentricInterpolator(x, y.T)(t).T, "interpolate", y, x, t)


def own_lengths(y: np.ndarray, n: np.ndarray, t: np.ndarray) -> list[Peer]:
    return _looped(lambda y, n: interpolate.CubicSpline(np.linspace(0, 1, n + 1), y[: n + 1])(t), y, n)


def areas(y: np.ndarray, x: np.ndarray) -> list[Peer]:
    return _batched(lambda library, y, x: library.CubicSpline(x, y, axis=1).integrate(0, 1), "interpolate", y, x)


def roots(y: np.ndarray, x: np.ndarray, level: float) -> list[Peer]:
    return _in_scipy(lambda y: interpolate.CubicSpline(x, y, axis=1).solve(level, extrapolate=False), _LOOPED, y)


def peaks(y: np.ndarray, x: np.ndarray, prominence: float) -> list[Peer]:
    def at_samples(y: np.ndarray) -> np.ndarray:
        index, found = signal.find_peaks(y, prominence=prominence, width=0)
        return np.array([x[index], y[index], found["prominences"], found["widths"]])

    return _looped(at_samples, y)


def smoothed(y: np.ndarray, x: np.ndarray) -> list[Peer]:
    return _looped(lambda y: interpolate.make_smoothing_spline(x, y)(x), y, most=_SMOOTHED)


def filtered(y: np.ndarray, cutoff: float) -> list[Peer]:
    """The `cutoff` is in samples."""
    sections, padding = signal.butter(3, 2 / cutoff, output="sos"), min(y.shape[1] - 1, 12)
    return _batched(
        lambda library, y, sections: library.sosfiltfilt(sections, y, padlen=padding), "signal", y, sections
    )


def regridded(fields: np.ndarray, x: np.ndarray, t: np.ndarray) -> list[Peer]:
    def along_each_axis(library: Any, fields: Any, x: Any, t: Any) -> Any:
        return library.CubicSpline(x, library.CubicSpline(x, fields, axis=1)(t), axis=2)(t)

    return _batched(along_each_axis, "interpolate", fields, x, t)


def gradient(y: np.ndarray, x: np.ndarray, t: np.ndarray) -> list[Peer]:
    return _on_columns(jax.grad(lambda y, x, t: (_cubic(y, x, t) ** 2).mean(0).sum() / 2), y, x, t)
