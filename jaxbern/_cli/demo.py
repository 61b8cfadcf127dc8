"""The three jobs, on made-up spectra whose true values are known."""

import importlib.util
import shlex
from pathlib import Path

import numpy as np
import polars as pl

from .._files import replacing
from .arguments import build_parser
from .job import run_job

_CURVES, _SAMPLES, _POINTS, _NOISE = 500, 101, 401, 0.02
_FIRST, _LAST = 850, 1050


def _spectra(x: np.ndarray) -> np.ndarray:
    """Three absorption bands on a sloping baseline; the same curves at any x."""
    random = np.random.default_rng(0)
    height, centre, width = random.uniform((0.2, 880, 14), (1, 1020, 35), (3, _CURVES, 1, 3)).transpose(3, 0, 1, 2)
    return 2 + (x - _FIRST) / 500 + (height * np.exp(-(((x - centre) / width) ** 2))).sum(0)


def _job(folder: Path, prefix: str, x: np.ndarray, values: np.ndarray, words: list[str]) -> None:
    """`words` are a command and its flags. The names of the files begin with `prefix`."""
    source, output, plot = (str(folder / f"{prefix}{name}") for name in ("input.csv", "output.csv", "plot.png"))
    table = pl.DataFrame(values, [f"{each:g}" for each in x], orient="row").fill_nan(None)
    with replacing(source) as (file,):
        table.insert_column(0, pl.Series("sample", [f"s{i + 1:03}" for i in range(_CURVES)])).write_csv(file)

    command = [words[0], source, *words[1:], "--points", str(_POINTS), "-o", output]
    command += ["--plot", plot] if importlib.util.find_spec("matplotlib") else []
    print("$ jaxbern", shlex.join(command), flush=True)
    run_job(build_parser().parse_args(command))

    errors = pl.read_csv(output).drop("sample").to_numpy() - _spectra(np.linspace(_FIRST, _LAST, _POINTS))
    error = np.sqrt(np.mean(errors**2, 1))
    print(f"RMS error against the true values: {np.median(error):.1e} typically, {error.max():.1e} at worst.\n")


def demo(name: str, dtype: str | None) -> None:
    (folder := Path(name)).mkdir(parents=True, exist_ok=True)
    random, flags = np.random.default_rng(1), ["--dtype", dtype] if dtype else []
    even, inner = np.linspace(_FIRST, _LAST, _SAMPLES), np.r_[0, np.ones(_SAMPLES - 2), 0]

    print(f"Even samples: one polynomial for each of {_CURVES} spectra.")
    _job(folder, "", even, _spectra(even), ["fit", "-k", "auto", "--summary", str(folder / "summary.csv"), *flags])

    print("Uneven samples, of which a third are missing: the curves pass through the rest.")
    uneven = (even + inner * random.uniform(-0.8, 0.8, _SAMPLES)).round(2)
    missing = inner * random.uniform(size=(_CURVES, _SAMPLES)) > 2 / 3
    _job(folder, "uneven-", uneven, np.where(missing, np.nan, _spectra(uneven)), ["fit", *flags])

    print(f"Noisy samples: smoothing takes out much of their noise of {_NOISE}.")
    _job(folder, "noisy-", even, _spectra(even) + random.normal(0, _NOISE, missing.shape), ["smooth", *flags])

    plots = "and the plots" if importlib.util.find_spec("matplotlib") else "but no plots, which need the extra 'plot',"
    print(f"Wrote the inputs, the outputs {plots} to {folder}.")
