"""Curves a second at your own sizes, dtype and device, beside the peers that are installed."""

import argparse
import importlib.util
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.interpolate import CubicSpline

import jaxbern as jb

from .measure import Program, Size, checked, race, timed
from .report import markdown, number

# A loop over SciPy is timed on so many curves, and the answers are checked on as many.
_LOOPED = 500
_ORDER = 64
# One polynomial takes no more samples.
_MOST_SAMPLES = 2049
_FASTEST_RATE = 12


class Work(NamedTuple):
    """Sines of different rates. `x` is [sample], or [curve, sample]."""

    x: np.ndarray
    y: np.ndarray
    t: np.ndarray
    truth: np.ndarray


class Contender(NamedTuple):
    name: str
    # Does all that comes before the first call, and gives the call. That returns [curve, point] for the first curves.
    prepare: Callable[[], Callable[[], Any]]
    is_transposed: bool = False


def _work(curves: int, samples: int, points: int, spacing: str, dtype: str) -> Work:
    random = np.random.default_rng(0)
    rate, t = random.uniform(1, _FASTEST_RATE, (curves, 1)), np.linspace(0, 1, points).astype(dtype)
    power = {"even": 1, "shared": 1.2, "own": random.uniform(1, 1.2, (curves, 1))}[spacing]
    x = (np.linspace(0, 1, samples) ** power).astype(dtype)
    return Work(x, np.sin(rate * x).astype(dtype), t, np.sin(rate[:_LOOPED] * t))


def _contenders(work: Work, spacing: str) -> Iterator[Contender]:
    x, y, t, _ = work
    if spacing == "even":
        yield Contender("jaxbern `piecewise`", lambda: Program(lambda y, t: jb.piecewise(y)(t), y, t))
    else:
        yield Contender("jaxbern `piecewise`", lambda: Program(lambda x, y, t: jb.piecewise(y, x=x)(t), x, y, t))
    if spacing == "even" and len(x) <= _MOST_SAMPLES:
        yield Contender(
            f"jaxbern `resampler`, k = {_ORDER}",
            lambda: Program(lambda op, y: op(y), jb.resampler(len(x) - 1, _ORDER, t), y),
        )
    if importlib.util.find_spec("interpax"):
        import interpax

        def cubic(t: Any, x: Any, y: Any) -> Any:
            return interpax.interp1d(t, x, y, method="cubic", extrap=True)

        if spacing == "own":
            yield Contender("interpax cubic", lambda: Program(jax.vmap(cubic, (None, 0, 0)), t, x, y))
        else:
            yield Contender("interpax cubic", lambda: Program(cubic, t, x, np.ascontiguousarray(y.T)), True)

    def loop() -> np.ndarray:
        return np.array([CubicSpline(*curve)(t) for curve in zip(x[:_LOOPED], y[:_LOOPED], strict=True)])

    spline = loop if spacing == "own" else lambda: CubicSpline(x, y, axis=1)(t)
    yield Contender("SciPy `CubicSpline`, on the CPU in float64", lambda: spline)


def _rows(work: Work, spacing: str) -> Iterator[dict[str, str]]:
    # Even a broken line is as close as this.
    allowed = max((_FASTEST_RATE / (work.y.shape[1] - 1)) ** 2, 1e-3)
    ours = None
    for name, prepare, is_transposed in _contenders(work, spacing):
        started = time.perf_counter()
        call = prepare()
        first = time.perf_counter() - started + timed(call)
        values = np.asarray(call()).T if is_transposed else np.asarray(call())
        error, share = checked(values, work.truth, allowed), len(values) / len(work.y)
        rate = len(values) / race(Size(quick=False), call)[0]
        ours = ours or rate
        yield {
            "Method": name,
            "Curves a second": number(rate),
            "Times as fast as `piecewise`": number(rate / ours),
            "First call": f"{number(first / share)} s",
            "Error": f"{error:.0e}",
        }


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.throughput", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--curves", type=_at_least(1), default=20_000, help="in the batch")
    parser.add_argument("--samples", type=_at_least(4), default=101, help="in each curve")
    parser.add_argument("--points", type=_at_least(1), default=256, help="at which each curve is evaluated")
    parser.add_argument("--x", choices=["even", "shared", "own"], default="even", help="shared and own are uneven")
    parser.add_argument("--dtype", choices=["float32", "float64"], default="float32", help="of the samples")
    parser.add_argument("--device", choices=["cpu", "gpu", "tpu"], help="None leaves it to JAX")
    given = parser.parse_args(words)
    try:
        device = jax.devices(given.device)[0]
    except RuntimeError as error:
        parser.error(f"JAX finds no {given.device}: {error}")
    if (device.platform, given.dtype) == ("tpu", "float64"):
        parser.error("a TPU has no float64")
    sizes = f"{given.curves:,} curves of {given.samples:,} samples at {given.points:,} points"
    print(f"{sizes}, {given.x} x, {given.dtype}, on {device.device_kind}\n", flush=True)
    with jax.enable_x64(given.dtype == "float64"), jax.default_device(device):
        work = _work(given.curves, given.samples, given.points, given.x, given.dtype)
        print(markdown(list(_rows(work, given.x))))
    if not importlib.util.find_spec("interpax"):
        print("\nWith interpax installed, it is measured too.")


if __name__ == "__main__":
    main()
