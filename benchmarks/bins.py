"""Means over bins, and peaks, for whole batches."""

from collections.abc import Iterator

import numpy as np
from spectres import spectres

import jaxbern as jb
from jaxbern._benchmark.batch import of_splines, spline_through, waves
from jaxbern._benchmark.jobs import JOBS

from .measure import FASTER, Page, Question, Row, Size, checked, of_job, race

_QUESTION = Question(
    "How fast are means and peaks?",
    FASTER,
    "The fit is included. Means are of 20,000 curves, from NumPy arrays. Peaks are of 2000, under `jit`, with their "
    "prominence and width. SciPy looks only at the samples, where `peaks` refines each figure on the curve. The error "
    "of a mean is from the truth, and that of a peak's height from a spline's.",
    page=Page.THROUGHPUT,
    picture="bins",
)


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _means(size: Size) -> Iterator[Row]:
    curves, old, new = size.curves(20000), np.linspace(0, 1, 1001), np.linspace(0.0103, 0.9903, 251)
    y, truth = (np.diff(waves(count, edges)) / np.diff(edges) for count, edges in ((curves, old), (5, new)))
    y = y.astype(size.widest)
    ways = {
        "`from_means`, then `means`": lambda: jb.from_means(y, old).means(new),
        "`piecewise`, then `means`": lambda: jb.piecewise(y, domain=_middles(old)[[0, -1]]).means(new),
    }

    def peer() -> np.ndarray:
        return spectres(_middles(new), _middles(old), y)

    for name, ours in list(ways.items())[size.pick(0, 1) :]:
        errors = checked(ours(), truth, 1e-4), checked(peer(), truth, 1e-2)
        seconds, other = race(size, ours, peer)
        yield Row(f"{name}: 1000 bins to 250", "spectres", seconds / other, 1, curves / seconds, *errors)


def _peaks(size: Size) -> Iterator[Row]:
    x, random = np.linspace(0, 1, 500), np.random.default_rng(0)
    centres = np.linspace(0.1, 0.9, 5) + random.uniform(-0.03, 0.03, (2000, 5))
    clean = sum(np.exp(-(((x - centre[:, None]) / 0.02) ** 2)) for centre in centres.T)
    kinds = {"smooth": clean, "noisy": clean + 0.01 * random.normal(size=clean.shape)}
    for name, y in list(kinds.items())[: size.pick(None, 0)]:
        batch = of_splines([spline_through(x, row) for row in y], *y.shape, 1, np.dtype(size.widest))
        against = {"SciPy": ("a loop of `find_peaks`", 1)}
        yield from of_job(size, f"`peaks`: 5 in 500 {name} samples", JOBS["peaks"](batch), against)


def run(size: Size) -> Iterator[Question | Row]:
    yield _QUESTION
    yield from _means(size)
    yield from _peaks(size)
