"""The engine: many lengths against one, the command's cache, and many settings in one process."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from jaxbern._benchmark.timing import timed

from .measure import LONGER, Page, Question, Row, Size, checked

_LENGTHS = Question(
    "What do curves of different lengths cost?",
    LONGER,
    "500 curves of 51 to 550 samples, against 500 curves of 300. The command's time is that of the whole process. "
    "One polynomial needs a matrix for each length. Even curves of one length share their weights, and curves of "
    "different lengths cannot. Later calls are those after a loop of 12 s.",
    page=Page.FIRST_CALLS,
    picture="lengths",
    answer="They take {least} to {most} times as long as curves of one length.",
)
_MEMORY = Question(
    "Many settings in one process",
    "Times as much",
    "The peak over the second half of the run, against that over the first. The settings need 100 programs.",
)

_LIBRARY = """
import sys, time, jax, numpy as np, jaxbern as jb
jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")
x = [np.linspace(0, 1, n) ** (1 + {uneven} * i / 2000) for i, n in enumerate({lengths})]
y, t, seconds = [np.sin(3 * each) for each in x], np.linspace(0, 1, 256), []
jax.jit(lambda x: x + 1)(1.0).block_until_ready()
while sum(seconds) < 12:
    started = time.perf_counter()
    values = jax.block_until_ready({call}(t))
    seconds.append(time.perf_counter() - started)
print(seconds[0], np.median(seconds[-7:]), np.abs(values - np.sin(3 * t)).max())
"""
# Each degree is a program of its own, and so is each size of the spline's.
_SETTINGS = """
import os, jax, numpy as np, psutil, jaxbern as jb
os.environ["JAXBERN_ROUTE"] = "compiled"
from jaxbern._backend.programs import process_maps
jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")
for i in range(1000):
    program, k = divmod(i, 10)
    x = np.linspace(0, 1, 70 + program)
    s = jb.smooth(2 * x, x, degree=1 + program // 2, k=1 + k) if program % 2 else jb.smooth(2 * x, x, k=8 + k)
    print(process_maps(), psutil.Process().memory_info().rss / 1e6, abs(s(0.3) - 0.6))
"""


def _lengths(size: Size) -> tuple[list[int], list[int]]:
    many = np.random.default_rng(0).permutation(np.arange(51, size.pick(551, 61)))
    return many.tolist(), [round(many.mean())] * len(many)


def _command(*words: object) -> float:
    command = [sys.executable, "-m", "jaxbern", *map(str, words)]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True).returncode)


def _lengths_in_the_command(size: Size) -> Iterator[Row]:
    cases = [("fit", 0), ("fit", 1), ("smooth", 1), ("fit -k 16", 0)]
    for words, uneven in cases[: size.pick(None, 1)]:
        seconds = []
        for lengths in _lengths(size):
            x = np.concatenate([np.linspace(0, 1, n) ** (1 + uneven * i / 2000) for i, n in enumerate(lengths)])
            table = pl.DataFrame({"id": np.repeat(np.arange(len(lengths)), lengths), "t": x, "y": np.sin(3 * x)})
            with tempfile.TemporaryDirectory() as folder:
                table.write_csv(source := Path(folder, "in.csv"))
                flags = (source, "--id", "id", "--x", "t", "--value", "y", "-o", output := Path(folder, "out.csv"))
                seconds.append(np.median([_command(*words.split(), *flags) for _ in range(size.pick(3, 1))]))
                error = checked(pl.read_csv(output)["y"].to_numpy(), np.sin(3 * x), 1e-4)
        work = f"`jaxbern {words}`, {'uneven' if uneven else 'even'} x"
        yield Row(work, "", seconds[0] / seconds[1], 2, len(lengths) / seconds[0], error)


def _lengths_in_the_library(size: Size) -> Iterator[Row]:
    for call in size.pick(("piecewise(y)", "piecewise(y, x=x)", "smooth(y, x)"), ()):
        programs = (_LIBRARY.format(uneven="x" in call, lengths=each, call=f"jb.{call}") for each in _lengths(size))
        runs = [[subprocess.check_output([sys.executable, "-c", code]).split()] for code in programs]
        (first, later, error), (one_first, one_later, _) = np.median(np.array(runs, float), 1)
        error = checked([error], np.zeros(1), 1e-4)
        yield Row(f"`{call}(t)`, first call", "", first / one_first, 2, None, error, None, first)
        yield Row(f"`{call}(t)`, later calls", "", later / one_later, 2, 500 / later, error)


def _settings(size: Size) -> Iterator[Row]:
    if size.quick or sys.platform != "linux":
        return
    lines = subprocess.check_output([sys.executable, "-c", _SETTINGS]).splitlines()
    maps, megabytes, errors = np.array([line.split() for line in lines], float).T
    for name, held in ("memory maps", maps), ("MB", megabytes):
        work, against = f"1000 settings of smooth: at most {held.max():.0f} {name}", ""
        yield Row(work, against, held[500:].max() / held[:500].max(), 1.1, None, checked(errors, 0 * errors, 1e-4))


def run(size: Size) -> Iterator[Question | Row]:
    yield _LENGTHS
    yield from _lengths_in_the_command(size)
    yield from _lengths_in_the_library(size)
    yield _MEMORY
    yield from _settings(size)
