"""How time and memory grow at ten times the curves, samples, points and k."""

from collections.abc import Iterator

import numpy as np

import jaxbern as jb

from .measure import Program, Row, Size, checked, race, waves

_METHODS = {
    "fit": (lambda y, k: jb.fit(y, k), {"curves": 5000, "samples": 101, "points": 256, "k": 64}),
    "piecewise": (lambda y, _: jb.piecewise(y), {"curves": 20, "samples": 100_000, "points": 50_000}),
    "smooth": (lambda y, _: jb.smooth(y), {"curves": 10, "samples": 10_000, "points": 10_000}),
}


def _program(size: Size, method: str, curves: int, samples: int, points: int, k: int = 1) -> tuple[Program, float]:
    y, t = waves(size.curves(curves), np.linspace(0, 1, samples)), np.linspace(0, 1, points)
    program = Program(lambda y, t: _METHODS[method][0](y, k)(t), y, t)
    return program, checked(program(), waves(5, t), 1e-3)


def run(size: Size) -> Iterator[Row]:
    for method, (_, base) in list(_METHODS.items())[: size.pick(None, 1)]:
        small, _ = _program(size, method, **base)
        for name in size.pick(base, ["k"]):
            large, error = _program(size, method, **base | {name: 10 * base[name]})
            after, before = race(size, large, small)
            peer = f"{base[name]} {name}" + (f", {small.megabytes:.0f} MB" if small.megabytes else "")
            yield Row(
                f"{method}, 10 times the {name}",
                peer,
                after / before,
                None,
                None,
                error,
                None,
                large.compile_seconds,
                large.megabytes,
            )
