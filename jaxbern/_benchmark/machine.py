"""The device that is measured, and the sizes that suit it."""

import contextlib
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .. import __version__

# The bytes of samples in a batch, unless its size is given. They pass the caches of a usual CPU, and of any GPU.
_CPU_BYTES, _ACCELERATOR_BYTES = 40_000_000, 400_000_000
_SAMPLES, _FEWEST_POINTS = 100, 128
_MOST_VALUES = 2**29


def _processor() -> str:
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return platform.processor() or platform.machine()


def host() -> str:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} cores of {_processor()}"


def describe(device: jax.Device) -> dict[str, Any]:
    versions = {"jaxbern": __version__, "Python": platform.python_version()}
    distributions = metadata.packages_distributions()
    for package in "jax", "jaxlib", "numpy", "scipy", "interpax", "cupy":
        if package in distributions:
            versions[package] = metadata.version(distributions[package][0])
    name = host() if device.platform == "cpu" else device.device_kind
    return {"device": name, "platform": device.platform, "host": host(), "versions": versions}


def sizes(
    device: jax.Device, dtype: np.dtype, curves: int | None, samples: int | None, points: int | None
) -> tuple[int, int, int]:
    """Those that are None are chosen for the device."""
    samples = samples or _SAMPLES
    budget = _CPU_BYTES if device.platform == "cpu" else _ACCELERATOR_BYTES
    points = points or max(samples, _FEWEST_POINTS)
    curves = curves or max(budget // (dtype.itemsize * max(samples, points // 4)), 1)
    if curves * max(samples, points) > _MOST_VALUES:
        raise ValueError(
            f"{curves:,} curves of {samples:,} samples at {points:,} points are too many: "
            f"a batch and its answer may each have {_MOST_VALUES:,} values"
        )
    return curves, samples, points
