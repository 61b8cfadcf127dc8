"""The command on big CSV files: time and peak memory at one size and at ten times that."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from .measure import Row, Size, checked, waves

_SAMPLES, _POINTS, _BLOCK_CURVES = 100, 20, 1000
_WIDTH = 2000


def _write(path: Path, layout: str, megabytes: float) -> tuple[int, np.ndarray]:
    """Repeats a block of curves up to the size. Gives their number, and the true values of the first few."""
    x, t = np.linspace(0, 1, _SAMPLES), np.linspace(0, 1, _POINTS)
    block, curves = waves(_BLOCK_CURVES, x), 0
    with open(path, "wb") as file:
        if layout == "columns":
            x = np.linspace(0, 1, max(int(megabytes * 1e6 / 9.5 / _WIDTH), _SAMPLES))
            for part in np.array_split(x, len(x) // 2000 + 1):
                frame = pl.DataFrame(waves(_WIDTH, part).T).insert_column(
                    0, pl.Series("x", part * (len(x) - 1)).round()
                )
                frame.write_csv(file, include_header=not file.tell(), float_precision=6)
            return _WIDTH, waves(5, t)
        while file.tell() < megabytes * 1e6:
            names = "c" + pl.Series("id", curves + np.arange(_BLOCK_CURVES)).cast(pl.String)
            if layout == "rows":
                frame = pl.DataFrame(block).insert_column(0, names.alias("id"))
            else:
                ids = names.gather(np.arange(block.size) // _SAMPLES)
                frame = pl.DataFrame({"id": ids, "x": np.tile(np.arange(_SAMPLES), _BLOCK_CURVES), "y": block.ravel()})
            frame.write_csv(file, include_header=not curves, float_precision=6)
            curves += _BLOCK_CURVES
    return curves, waves(5, t)


def _run(layout: str, megabytes: float) -> tuple[float, float, int, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.csv"), Path(folder, "out.npy")
        curves, truth = _write(source, layout, megabytes)
        command = [sys.executable, "-m", "jaxbern", "fit", source, "--points", str(_POINTS), "-o", output]
        started, peak = time.perf_counter(), 0
        with psutil.Popen(command, stderr=subprocess.PIPE) as process:
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.01)
            if process.returncode:
                raise AssertionError(process.stderr.read().decode())
        seconds, values = time.perf_counter() - started, np.load(output, mmap_mode="r")
        assert len(values) == curves
        return seconds, peak / 1e6, curves, checked(values[:5], truth, 1e-5)


def run(size: Size) -> Iterator[Row]:
    small, large = size.pick((200, 2000), (0.1, 1))
    for layout in size.pick(["rows", "columns", "long"], ["long"]):
        (before, early_peak, _, _), (after, peak, curves, error) = _run(layout, small), _run(layout, large)
        work, peer = (
            f"jaxbern fit, {large} MB of CSV, {layout}: {after:.0f} s",
            f"{small} MB: {before:.0f} s, {early_peak:.0f} MB",
        )
        yield Row(work, peer, after / before, 12, curves / after, error, peak_megabytes=peak)
        yield Row(f"jaxbern fit, {large} MB of CSV, {layout}", "peak memory over 1.5 GB", peak / 1500, 1)
