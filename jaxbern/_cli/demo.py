"""The main job, on made-up spectra whose true values are known."""

import importlib.util
import shlex
from pathlib import Path

import numpy as np
import polars as pl

from .._files import replacing
from .arguments import build_parser
from .job import run_job

_CURVES, _SAMPLES, _POINTS = 500, 101, 401


def _spectra(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Three absorption bands on a sloping baseline; the same curves at any number of samples."""
    x, random = np.linspace(850, 1050, samples), np.random.default_rng(0)
    height, centre, width = random.uniform((0.2, 880, 14), (1, 1020, 35), (3, _CURVES, 1, 3)).transpose(3, 0, 1, 2)
    return x, 2 + (x - 850) / 500 + (height * np.exp(-(((x - centre) / width) ** 2))).sum(0)


def demo(folder: str, dtype: str | None) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    source, output, summary, plot = (
        str(Path(folder, name)) for name in ("input.csv", "output.csv", "summary.csv", "plot.png")
    )
    x, values = _spectra(_SAMPLES)
    table = pl.DataFrame(values, [f"{each:g}" for each in x], orient="row")
    with replacing(source) as (file,):
        table.insert_column(0, pl.Series("sample", [f"s{i + 1:03}" for i in range(_CURVES)])).write_csv(file)

    command = ["fit", source, "-k", "auto", "--points", str(_POINTS), "-o", output, "--summary", summary]
    can_plot = importlib.util.find_spec("matplotlib") is not None
    command += ["--plot", plot] * can_plot + (["--dtype", dtype] if dtype else [])
    print("$ jaxbern", shlex.join(command), flush=True)
    run_job(build_parser().parse_args(command))

    error = np.abs(pl.read_csv(output).drop("sample").to_numpy() - _spectra(_POINTS)[1]).max(1)
    print(f"Largest error against the true values: {np.median(error):.1e} typically, {error.max():.1e} at worst.")
    print(
        f"Wrote {source}, {output}, {summary}" + (f" and {plot}." if can_plot else ". The plot needs the extra 'plot'.")
    )
