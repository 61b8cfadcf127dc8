"""How time and memory grow at ten times the curves, samples, points and k."""

from collections.abc import Iterator

import numpy as np

import jaxbern as jb

from .measure import LONGER, Program, Question, Row, Size, checked, race, waves

_GROWTH = Question(
    "Growth",
    LONGER,
    "Compiled calls, when one size grows ten times. A figure above 10 is where the output passes 32 MB, and so "
    "comes from fresh memory. One polynomial's preparation grows with the square of its samples.",
)

_METHODS = {
    "fit": (lambda y, k: jb.fit(y, k), {"curves": 5000, "samples": 101, "points": 256, "k": 64}),
    "piecewise": (lambda y, _: jb.piecewise(y), {"curves": 20, "samples": 100_000, "points": 50_000}),
    "smooth": (lambda y, _: jb.smooth(y), {"curves": 10, "samples": 10_000, "points": 10_000}),
}


def _program(size: Size, method: str, curves: int, samples: int, points: int, k: int = 1) -> tuple[Program, float]:
    y, t = waves(size.curves(curves), np.linspace(0, 1, samples)), np.linspace(0, 1, points)
    program = Program(lambda y, t: _METHODS[method][0](y, k)(t), y, t)
    return program, checked(program(), waves(5, t), 1e-3)


def run(size: Size) -> Iterator[Question | Row]:
    yield _GROWTH
    for method, (_, base) in list(_METHODS.items())[: size.pick(None, 1)]:
        small, _ = _program(size, method, **base)
        for name in size.pick(base, ["k"]):
            large, error = _program(size, method, **base | {name: 10 * base[name]})
            after, before = race(size, large, small)
            peer = f"{name} = {base[name]:,}" + (f", {small.megabytes:.0f} MB" if small.megabytes else "")
            work = f"`{method}`, 10 times the {name}" + (f", {large.megabytes:.0f} MB" if large.megabytes else "")
            yield Row(work, peer, after / before, error=error, compile_seconds=large.compile_seconds)
