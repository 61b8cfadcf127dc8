"""A long data frame to a common grid and back, as the first call of a new process."""

from collections.abc import Iterator

import numpy as np

from .first_answers import in_turns, own_waves
from .measure import FASTER, Page, Question, Row, Size, checked

_FRAMES = Question(
    "Is it faster than groupby?",
    FASTER,
    "10,000 groups of 50 rows go to 128 points and back to a frame: by `read`, `piecewise` and `to_frame`, or by "
    "pandas' `groupby` and `apply` with a `CubicSpline`. The groups all have the same even x, or each has its own. "
    "Each time is the first call of a new process.",
    page=Page.FIRST_CALLS,
    picture="frames",
)


def run(size: Size) -> Iterator[Question | Row]:
    yield _FRAMES
    curves, names = size.curves(10_000), size.pick(("pandas", "Polars"), ("pandas",))
    jobs = ("groupby",), *((name.lower(),) for name in names)
    for spacing, warp in size.pick((("even x", 1), ("own x", 1.2)), (("own x", 1.2),)):
        peer, *ours = in_turns(size, own_waves(curves, 50, warp), *jobs)
        for name, (seconds, _, error) in zip(names, ours, strict=True):
            errors = checked([error], np.zeros(1), 1e-3), checked([peer[2]], np.zeros(1), 0.1)
            work = f"{name}, {spacing}: {seconds:.2g} s"
            yield Row(work, f"`groupby`: {peer[0]:.2g} s", seconds / peer[0], 0.1, None, *errors)
