"""`jaxbern benchmark`. Without --file it needs only JAX, NumPy and SciPy."""

import argparse
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._backend.workers import share_memory
from .._batch.process import use_dtype
from .._benchmark import FEWEST_SAMPLES, JOB_NAMES, MOST_SAMPLES, machine
from .._benchmark.batch import of_splines, of_waves, spline_through
from .._benchmark.run import Report, add_floor, add_job
from .._benchmark.table import as_text
from .._files import replacing
from .._read import read
from .console import say

# Arithmetic bounds these, and not memory, so on a CPU a smaller batch shows the same sooner.
_COSTLY = "fit-many-n", "roots", "peaks", "smooth"


def _device(platform: str | None) -> jax.Device:
    # CuPy needs some of the GPU too.
    share_memory()
    try:
        return jax.local_devices(backend=platform)[0]
    except RuntimeError as error:
        raise ValueError(f"JAX finds no {platform or 'device'}: {error}") from None


def _as_numbers(x: np.ndarray) -> np.ndarray:
    return (x - np.nanmin(x)) / np.timedelta64(1, "s") if x.dtype.kind in "mM" else x


def _splines_of(file: str) -> list[Any]:
    try:
        curves = read(file)
    except ImportError as error:
        raise ValueError(f"--file needs {error.name}, which is not installed") from None
    except ValueError as error:
        way_on = "--file takes no layout: write a plain table with `jaxbern fit FILE -o plain.parquet`, which does"
        raise ValueError(f"{error}. {way_on}") from None
    xs = curves.x if isinstance(curves.x, list) else np.broadcast_to(curves.x, curves.y.shape)
    splines = [spline_through(_as_numbers(x), y) for x, y in zip(xs, curves.y, strict=True)]
    if not any(splines):
        raise ValueError(f"{file} has no curve of two samples or more")
    return list(filter(None, splines))


def _save(report: Report, path: str | None) -> None:
    if path:
        with replacing(path) as (file,):
            file.write(json.dumps(report.as_json(), indent=1).encode() + b"\n")


def benchmark(given: argparse.Namespace) -> None:
    device = _device(given.device)
    if (device.platform, given.dtype) == ("tpu", "float64"):
        raise ValueError("a TPU has no float64")
    if given.file and given.json and Path(given.file).resolve() == Path(given.json).resolve():
        raise ValueError(f"--json would overwrite {given.file}")
    dtype = use_dtype(given.dtype or ("float64" if device.platform == "cpu" else "float32"))
    # A first call must not depend on an earlier run.
    jax.config.update("jax_enable_compilation_cache", False)

    if given.file:
        splines = _splines_of(given.file)
        samples = given.samples or min(max(FEWEST_SAMPLES, *(len(each.x) for each in splines)), MOST_SAMPLES)
        sizes = machine.sizes(device, dtype, given.curves or len(splines), samples, given.points)
        batch = of_splines(splines, *sizes, dtype)
    else:
        batch = of_waves(*machine.sizes(device, dtype, given.curves, given.samples, given.points), dtype)
    has_time = given.file or given.curves or device.platform != "cpu"
    fewer = batch if has_time else of_waves(-(-batch.curves // 5), batch.samples, batch.points, dtype)
    report = Report(machine.describe(device), batch.describe(Path(given.file).name if given.file else "sines"))

    names = list(dict.fromkeys(given.only or JOB_NAMES))
    # Before any work, so that a path that cannot be written costs nothing.
    _save(report, given.json)
    with jax.default_device(device):
        add_floor(report, batch)
        for number, name in enumerate(names, 1):
            say(f"job {number} of {len(names)}: {name}")
            add_job(report, name, fewer if name in _COSTLY else batch)
            _save(report, given.json)
    print(as_text(report))
    if report.failed:
        raise ValueError("; ".join(f"{name}: {cause}" for name, cause in report.failed.items()))
