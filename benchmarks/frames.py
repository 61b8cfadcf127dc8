"""A long data frame to a common grid and back, as the first call of a new process."""

from collections.abc import Iterator

import numpy as np

from .first_answers import in_turns, own_waves
from .measure import FASTER, Page, Question, Row, Size, checked

_FRAMES = Question(
    "Is it faster than groupby?",
    FASTER,
    "10,000 groups of 50 rows, each with its own x, go to 128 points and back to a frame: by `read`, `piecewise` and "
    "`to_frame`, or by pandas' `groupby` and `apply` with a `CubicSpline`. Each is the first call of a new process.",
    page=Page.FIRST_CALLS,
    picture="frames",
)


def run(size: Size) -> Iterator[Question | Row]:
    yield _FRAMES
    curves, names = size.curves(10_000), size.pick(("pandas", "Polars"), ("pandas",))
    peer, *ours = in_turns(size, own_waves(curves, 50), ("groupby",), *((name.lower(),) for name in names), turns=1)
    for name, (seconds, _, error) in zip(names, ours, strict=True):
        errors = checked([error], np.zeros(1), 1e-3), checked([peer[2]], np.zeros(1), 0.1)
        yield Row(f"{name}: {seconds:.2g} s", f"`groupby`: {peer[0]:.2g} s", seconds / peer[0], 0.1, None, *errors)
