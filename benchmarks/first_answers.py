"""The time to the first answer, each in a new process: at every size, for files, the command and the service."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
import polars as pl

import jaxbern as jb
from jaxbern._benchmark.timing import timed

from .measure import FASTER, LONGER, Page, Question, Row, Size, checked
from .service_load import case, load, server

_SIZES = Question(
    "How long do my curves take, the first time and later?",
    FASTER,
    "`piecewise(y, x=x)(t)`, for curves of 100 samples that each have their own x, at 128 points. SciPy runs a loop of "
    "`CubicSpline`, and interpax its cubic under `jit` and `vmap`. Later calls are those after a loop of 5 s. "
    "SciPy is timed once, and beyond 3000 curves its time is scaled up.",
    page=Page.FIRST_CALLS,
    picture="sizes",
)
_QUESTIONS = Question(
    "How soon do I get values, areas, maxima and roots?",
    FASTER,
    "Values at 128 points, areas, maxima and roots, against a loop of `CubicSpline`. The curves are those above, and "
    "those of public data files.",
    page=Page.FIRST_CALLS,
    picture="questions",
)
_SMOOTHING = Question(
    "How soon is a file smoothed?",
    FASTER,
    "`smooth(y, x)(t)`, against a loop of `make_smoothing_spline`.",
    page=Page.FIRST_CALLS,
    picture="smoothed-files",
)
_COMMANDS = Question(
    "How long does the command take?",
    LONGER,
    "The whole process, against one that only imports JAX and Polars. For each file this is the slowest of `fit`, "
    "`smooth`, `integrate` and `roots`, all with `--summary`.",
    page=Page.FIRST_CALLS,
    picture="command",
    answer="On a small file it takes at most {most} times as long as starting Python with JAX and Polars.",
)
_REQUESTS = Question(
    "How soon does a new service answer?",
    "Seconds",
    "The first request of each kind to a new service, for one curve.",
    page=Page.FIRST_CALLS,
    picture="requests",
    answer="Each first request takes {least} to {most} seconds.",
)

_FOLDER = Path(os.environ.get("JAXBERN_DATA", "../shared/data"))
_LAYOUTS = {
    "grunfeld.csv": {"value": "invest"},
    "modis_ndvi.csv": {"value": "ndvi"},
    "tecator.csv": {"curves": "rows", "id": "sample", "columns": ("ch001", "ch100")},
}
# A wait this short counts as none.
_INSTANT, _INSTANT_SMOOTHING = 0.1, 0.3


def _files(size: Size) -> list[Path]:
    return sorted(path for path in _FOLDER.glob("*") if path.suffix != ".md")[size.pick(slice(None), slice(3, 4))]


def in_turns(size: Size, arrays: dict[str, np.ndarray], *jobs: tuple[str, ...], turns: int = 3) -> np.ndarray:
    """For each job, the medians of what `first_call` prints."""
    environment = os.environ | {"JAX_ENABLE_X64": str(jax.config.jax_enable_x64)}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "curves.npz"), **arrays)
        commands = [[sys.executable, "-m", f"{__package__}.first_call", name, file, *rest] for name, *rest in jobs]
        runs = [
            [subprocess.check_output(c, env=environment).split() for c in commands] for _ in range(size.pick(turns, 1))
        ]
    return np.median(np.array(runs, float), 0)


def _row(
    work: str, peer: str, seconds: float, theirs: float, instant: float | None, error: float, curves: int = 0
) -> Row:
    target = instant and max(1, instant / theirs)
    return Row(f"{work}: {seconds:.2g} s", peer, seconds / theirs, target, curves / seconds, error, curves=curves)


def own_waves(curves: int, samples: int = 100, warp: float = 1.2) -> dict[str, np.ndarray]:
    """With a `warp` of 1, every curve's x is even."""
    random = np.random.default_rng(0)
    x, rate = np.linspace(0, 1, samples) ** random.uniform(1, warp, (curves, 1)), random.uniform(1, 12, (curves, 1))
    return {"x": x, "y": np.sin(rate * x), "rate": rate}


def _sizes(size: Size) -> Iterator[Row]:
    loop = size.pick("5", "0")
    for curves in size.pick((1, 10, 100, 1000, 3000, 10_000, 30_000, 100_000), (3,)):
        jobs = ("values", loop), ("scipy values",), ("interpax values", "0")
        ours, scipy, interpax = in_turns(size, own_waves(curves), *jobs, turns=1)
        error = checked([ours[2]], np.zeros(1), 1e-4)
        for i, when in enumerate(("first call", "later calls")):
            yield _row(f"{curves:,}, {when}", "SciPy", ours[i], scipy[i], _INSTANT * (not i) or None, error, curves)
            yield _row(f"{curves:,}, {when}", "interpax", ours[i], interpax[i], None, error, curves)


def _read(path: Path) -> dict[str, np.ndarray]:
    curves = jb.read(path, **_LAYOUTS.get(path.name, {}))
    x = curves.x if curves.x.dtype.kind == "f" else (curves.x - np.nanmin(curves.x)) / np.timedelta64(1, "D")
    order = np.argsort(x)
    return {"x": np.sort(x), "y": np.take_along_axis(curves.y, np.atleast_2d(order), 1)}


def _against_scipy(size: Size, work: str, arrays: dict[str, np.ndarray], job: str, turns: int = 3) -> Row:
    ours, scipy = in_turns(size, arrays, (job,), (f"scipy {job}",), turns=turns)
    instant, allowed = (_INSTANT_SMOOTHING, 0.2) if job == "smooth" else (_INSTANT, 1e-4)
    return _row(work, f"SciPy: {scipy[0]:.2g} s", ours[0], scipy[0], instant, checked([ours[2]], np.zeros(1), allowed))


def _on_files(size: Size, job: str) -> Iterator[Row]:
    for path in _files(size):
        arrays = _read(path)
        work = "{}, {} x {}".format(path.name, *arrays["y"].shape)
        yield _against_scipy(size, work, arrays, job, 1 if job == "smooth" else 3)


def _process(*words: object, status: int = 0) -> float:
    def run() -> None:
        done = subprocess.run([sys.executable, *map(str, words)], capture_output=True)
        assert done.returncode == status, done.stderr

    return timed(run)


def _commands(size: Size) -> Iterator[Row]:
    imports, times = [], {}
    for path in _files(size):
        layout = _LAYOUTS.get(path.name, {}).items()
        flags = [f"--{name}={value if isinstance(value, str) else ':'.join(value)}" for name, value in layout]
        for command in size.pick(("fit", "smooth", "integrate", "roots"), ("fit",)):
            with tempfile.TemporaryDirectory() as folder:
                summary = Path(folder, "summary.csv")
                words = "-m", "jaxbern", command, path, *flags, "--summary", summary
                times[path.name] = max(times.get(path.name, (0, "")), (_process(*words), command))
                found = pl.read_csv(summary).drop_nulls("maximum")
            assert len(found) and (found["maximum"] >= found["minimum"]).all()
        imports.append(_process("-c", "import jax, polars"))
    peer = np.median(imports) if imports else _process("-c", "import jax, polars")
    for name, (seconds, command) in times.items():
        yield Row(f"`{command}` {name}: {seconds:.2g} s", "", seconds / peer, 1.5)
    for work, words, status in ("`--help`", ["--help"], 0), ("A refusal", ["fit", "absent.csv"], 1):
        seconds = _process("-m", "jaxbern", *words, status=status)
        yield Row(f"{work}: {seconds:.2g} s", "", seconds / peer, 1)


def _requests() -> Iterator[Row]:
    x, t = np.linspace(0, 1, 60), np.linspace(0, 1, 9)
    uneven, peak = {"samples": x**1.2, "x": x**1.2, "method": "piecewise"}, np.array([0.0, 0, 1, 1])
    kinds = {
        "One polynomial": case("evaluate", t, samples=x, k=16, t=t),
        'One polynomial, k = "auto"': case("evaluate", t, samples=x, k="auto", t=t),
        "Values at uneven x": case("evaluate", t, t=t, **uneven),
        "Roots at uneven x": case("roots", np.array([0.3]), level=0.3, **uneven),
        "Extremes of a monotone curve": case("extremes", peak, monotone=True, **uneven),
        "Smoothing": case("smooth", t, samples=x, t=t),
        "Robust smoothing at degree 64": case("smooth", t, samples=x, t=t, degree=64, robust=True),
    }
    with server() as (_, port):
        for work, request in kinds.items():
            _, (seconds,), error = load(port, [request], 1, 1e-4, callers=1)
            yield Row(work, "", seconds, 1, None, error)


def run(size: Size) -> Iterator[Question | Row]:
    yield _SIZES
    yield from _sizes(size)
    yield _QUESTIONS
    for curves in size.pick((1, 100, 1000, 10_000, 30_000, 50_000, 100_000), ()):
        yield _against_scipy(size, f"{curves:,} x 100", own_waves(curves), "questions", 1)
    yield from _on_files(size, "questions")
    yield _SMOOTHING
    yield from _on_files(size, "smooth")
    yield _COMMANDS
    yield from _commands(size)
    yield _REQUESTS
    yield from _requests()
