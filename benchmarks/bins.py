"""Means over bins, and peaks, for whole batches."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import find_peaks, peak_widths
from spectres import spectres

import jaxbern as jb

from .measure import FASTER, Page, Question, Row, Size, checked, race, waves

_QUESTION = Question(
    "How fast are means and peaks?",
    FASTER,
    "From NumPy arrays, with the fit included. Means are of 20,000 curves and peaks of 2000. SciPy looks only at the "
    "samples, where `peaks` searches every piece. The error of a mean is from the truth, "
    "and that of a place from SciPy's.",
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
    curves, share, x, random = size.curves(2000), size.pick(0.5, 1), np.linspace(0, 1, 500), np.random.default_rng(0)
    centres = np.linspace(0.1, 0.9, 5) + random.uniform(-0.03, 0.03, (curves, 5))
    clean = sum(np.exp(-(((x - centre[:, None]) / 0.02) ** 2)) for centre in centres.T)
    kinds = {"smooth": clean, "noisy": clean + 0.01 * random.normal(size=clean.shape)}
    for name, y in list(kinds.items())[: size.pick(None, 0)]:

        def ours(y: np.ndarray = y) -> jb.Peaks:
            return jb.piecewise(y).peaks(0.5)

        def loop(y: np.ndarray = y) -> list[np.ndarray]:
            places = []
            for row in y[: round(share * curves)]:
                index, found = find_peaks(row, prominence=0.5)
                peak_widths(row, index, prominence_data=tuple(found.values()))
                places.append(x[index])
            return places

        error = checked(ours().x, np.array(loop()), 0.002 if name == "smooth" else 0.02)
        seconds, other = race(size, ours, loop)
        peer = "`find_peaks` and `peak_widths`"
        yield Row(f"`peaks`: 5 in 500 {name} samples", peer, seconds * share / other, 1, curves / seconds, error)


def run(size: Size) -> Iterator[Question | Row]:
    yield _QUESTION
    yield from _means(size)
    yield from _peaks(size)
