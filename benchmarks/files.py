"""The command on big files, at one size and at ten times that; and on small files that would cost much."""

import contextlib
import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import psutil

from jaxbern._benchmark.batch import waves

from .measure import LONGER, Page, Question, Row, Size, checked

_BIG = Question(
    "How long do big files take?",
    LONGER,
    "`jaxbern fit --points 20`, on a file and on one a tenth as large. The curves lie in rows, in columns or in a "
    "long table of CSV, or in Parquet.",
    page=Page.SCALE,
    picture="files",
    answer="A file ten times as large takes {least} to {most} times as long.",
)
_MEMORY = Question(
    "How much memory do big files need?",
    "Share of it",
    "The peak of the whole process, for the larger files.",
    page=Page.SCALE,
    picture="memory",
    answer="Memory hardly grows with the file: the peak is {least} to {most} of 1.5 GB.",
)
_COSTLY = Question(
    "Small files that ask for much",
    "Share of it",
    "The workbook is read, and the others are refused. The time includes the start of the process.",
)

_SAMPLES, _POINTS, _BLOCK_CURVES = 100, 20, 1000
_WIDTH = 2000


def _write(path: Path, layout: str, megabytes: float) -> tuple[int, np.ndarray]:
    """Repeats a block of curves up to the size. Gives their number, and the true values of the first few."""
    x, t = np.linspace(0, 1, _SAMPLES), np.linspace(0, 1, _POINTS)
    block, curves = waves(_BLOCK_CURVES, x), 0
    if layout == "one Parquet row group":
        curves = max(int(megabytes * 1e6 / 8 / _SAMPLES), 5)
        frame = pl.DataFrame(waves(curves, x)).insert_column(0, "c" + pl.Series("id", range(curves)).cast(pl.String))
        frame.write_parquet(path, row_group_size=curves)
        return curves, waves(5, t)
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


def _watched(*words: object) -> tuple[float, float, int, str]:
    """The command's seconds, peak megabytes, status and notes."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-m", "jaxbern", *map(str, words)], stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        return time.perf_counter() - started, peak / 1e6, process.returncode, process.stderr.read().decode()


def _run(layout: str, megabytes: float) -> tuple[float, float, int, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in"), Path(folder, "out.npy")
        curves, truth = _write(source, layout, megabytes)
        seconds, peak, status, said = _watched("fit", source, "--points", _POINTS, "-o", output)
        assert status == 0, said
        values = np.load(output, mmap_mode="r")
        assert len(values) == curves
        return seconds, peak, curves, checked(values[:5], truth, 1e-5)


def _big_files(size: Size) -> Iterator[Question | Row]:
    for layout in size.pick(["rows", "columns", "long", "one Parquet row group"], ["long"]):
        small, large = size.pick((80, 800) if "Parquet" in layout else (200, 2000), (0.1, 1))
        (before, early_peak, _, _), (after, peak, curves, error) = _run(layout, small), _run(layout, large)
        work, peer = f"{large} MB, {layout}", f"{small} MB: {before:.0f} s"
        yield _BIG
        yield Row(f"{work}: {after:.0f} s", peer, after / before, 12, curves / after, error, peak_megabytes=peak)
        yield _MEMORY
        yield Row(f"{work}: {peak:.0f} MB ({early_peak:.0f} MB for the smaller file)", "1.5 GB", peak / 1500, 1)


def _stray_cells(path: Path) -> None:
    book = openpyxl.Workbook()
    for x in range(6):
        book.active.append([x, x * x])
    book.active["XFD7"].number_format = book.active["A20000"].number_format = "0.0"
    book.save(path)


def _costly_files() -> Iterator[Row]:
    files = {
        "a workbook with two formatted empty cells": (_stray_cells, "read 1 curve of 6 samples"),
        "a gzip of 63 million commas": (lambda path: path.write_bytes(gzip.compress(b"," * 63 * 10**6)), "limit"),
        "a row of 21 million values": (lambda path: path.write_bytes(b"1," * 21 * 10**6), "limit"),
        "a gzip of 8 GB": (lambda path: path.write_bytes(gzip.compress(b"0,1\n" * 2**24) * 128), "limit"),
    }
    for name, (write, expected) in files.items():
        with tempfile.TemporaryDirectory() as folder:
            write(source := Path(folder, "in"))
            seconds, peak, _, said = _watched("integrate", source, "-o", Path(folder, "out.npy"))
        assert expected in said, said
        yield Row(
            f"{name}: {seconds:.1f} s, {peak:.0f} MB",
            "5 s or 1 GB",
            max(seconds / 5, peak / 1000),
            1,
            peak_megabytes=peak,
        )


def run(size: Size) -> Iterator[Question | Row]:
    yield from _big_files(size)
    yield _COSTLY
    yield from () if size.quick else _costly_files()
