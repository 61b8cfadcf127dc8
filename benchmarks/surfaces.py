"""Tables at scattered points, with their gradients, and fields from one grid to another."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import interpax
import interpn
import jax
import numpy as np
from scipy.interpolate import RectBivariateSpline

import jaxbern as jb
from jaxbern._benchmark.timing import Program

from .measure import FASTER, Page, Question, Row, Size, checked, compare, race

_ABOUT_PEERS = "All peers are cubic. The table is an argument of the program, and an error is from the true field."
_POINTS = Question(
    "How fast is a lookup table?",
    FASTER,
    f"One smooth table at 200,000 scattered points. {_ABOUT_PEERS}",
    page=Page.THROUGHPUT,
    picture="surface-points",
)
_GRIDS = Question(
    "How fast is regridding?",
    FASTER,
    "200 smooth fields go from 65 x 65 nodes to 256 x 256. `jax.image.resize` takes its nodes for the middles of "
    "pixels, and its error is that at its own points, three pixels or more from an edge.",
    page=Page.THROUGHPUT,
    picture="surface-grid",
)


def _field(*x: np.ndarray, phase: Any = 0.0) -> np.ndarray:
    return np.sin(3 * x[0] + 2 * x[1] + sum(x[2:]) + phase) * np.exp(-x[0] * x[1])


def _table(shape: tuple[int, ...], count: int, dtype: str) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    x, points = [np.linspace(0, 1, size) for size in shape], np.random.default_rng(0).random((len(shape), count))
    return x, _field(*np.ix_(*x)).astype(dtype), points.astype(dtype)


def _ours(x: list[np.ndarray], degree: Any) -> Callable[..., jax.Array]:
    return lambda values, points: jb.surface.piecewise(values, x, degree=degree)(*points)


def _interpax(x: list[np.ndarray]) -> Callable[..., jax.Array]:
    return lambda values, points: (interpax.interp2d if len(x) == 2 else interpax.interp3d)(*points, *x, values)


def _interpn(x: list[np.ndarray], values: np.ndarray, points: np.ndarray) -> np.ndarray:
    return interpn.interpn(list(points), [own.astype(values.dtype) for own in x], values, method="cubic")


def _name(shape: tuple[int, ...], degree: Any) -> str:
    return " x ".join(map(str, shape)) + (", default degree" if degree == "auto" else f", degree {degree}")


def _at_points(size: Size, shape: tuple[int, ...], degree: Any, targets: dict[str, float | None]) -> Iterator[Row]:
    x, values, points = _table(shape, count := size.curves(200_000), size.widest)
    ours, truth = Program(_ours(x, degree), values, points), _field(*points.astype(float))
    peers = {
        "interpax": Program(_interpax(x), values, points),
        "interpn": functools.partial(_interpn, x, values, points),
    }
    measured = {name: (peers[name], target, checked(peers[name](), truth, 1e-2), 1) for name, target in targets.items()}
    yield from compare(size, _name(shape, degree), count, ours, checked(ours(), truth, 1e-5), measured)


def _gradients(size: Size, shape: tuple[int, ...]) -> Iterator[Row]:
    x, values, points = _table(shape, count := size.curves(200_000), size.widest)
    exact, shift = points.astype(float), 1e-6 * np.eye(len(shape))[..., None]
    slopes = np.stack([_field(*(exact + step)) - _field(*(exact - step)) for step in shift]) / 2e-6
    # The sum is linear in the values, so their product with its gradient gives it back.
    checks = {
        "values": lambda found: checked([(found * values).sum() / count], _field(*exact).mean()[None], 1e-3),
        "points": lambda found: checked(found, slopes, 0.2),
    }
    for argument, (name, error_of) in enumerate(checks.items()):
        ours, peer = (
            Program(jax.grad(lambda *given, read=read: read(*given).sum(), argument), values, points)
            for read in (_ours(x, 4), _interpax(x))
        )
        work, peers = f"{_name(shape, 4)}, gradient in the {name}", {"interpax": (peer, 1, error_of(peer()), 1)}
        yield from compare(size, work, count, ours, error_of(ours()), peers)


def _fields(count: int, t: np.ndarray) -> np.ndarray:
    return _field(*np.ix_(t, t), phase=np.linspace(0, 6, 200)[:count, None, None])


def _spline_loop(x: np.ndarray, values: np.ndarray, t: np.ndarray) -> np.ndarray:
    return np.stack([RectBivariateSpline(x, x, each)(t, t) for each in values])


def _on_grids(size: Size) -> Iterator[Row]:
    count, x, t = size.pick(200, 3), np.linspace(0, 1, 65), np.linspace(0, 1, 256)
    values, truth = _fields(count, x).astype(size.widest), _fields(3, t)
    ours = Program(lambda values: jb.surface.piecewise(values, (x, x)).on_grid(t, t), values)
    resize = Program(lambda values: jax.image.resize(values, (count, 256, 256), "cubic"), values)
    loop, pixels = functools.partial(_spline_loop, x, values, t), ((np.arange(12, 244) + 0.5) * 65 / 256 - 0.5) / 64
    peers = {
        "`RectBivariateSpline`, a loop": (loop, 1 / 3, checked(loop(), truth, 1e-4), 1),
        "`jax.image.resize`": (resize, 1, checked(resize()[:, 12:244, 12:244], _fields(3, pixels), 1e-3), 1),
    }
    yield from compare(size, "Under `jit`", count, ours, checked(ours(), truth, 1e-5), peers)

    def bare() -> jax.Array:
        return jb.surface.piecewise(values, (x, x)).on_grid(t, t)

    seconds, other = race(size, bare, loop)
    name, (_, target, error, _) = next(iter(peers.items()))
    yield Row(
        "From NumPy, without `jit`", name, seconds / other, target, count / seconds, checked(bare(), truth, 1e-5), error
    )


def _in_a_solver(size: Size, shape: tuple[int, ...]) -> Iterator[Row]:
    x, values, points = _table(shape, count := size.curves(200_000), size.widest)
    ours, peer = (
        Program(jax.vmap(jax.value_and_grad(read, 1), (None, 1)), values, points)
        for read in (_ours(x, 3), _interpax(x))
    )
    error, other = (checked(each()[0], _field(*points.astype(float)), 1e-2) for each in (ours, peer))
    work = f"{_name(shape, 3)}, a point at a time under `vmap`, with its gradient"
    yield from compare(size, work, count, ours, error, {"interpax": (peer, 1, other, 1)})


def run(size: Size) -> Iterator[Question | Row]:
    yield _POINTS
    yield from _at_points(size, (65, 65), 4, {"interpn": 1 / 0.6, "interpax": None})
    if not size.quick:
        yield from _at_points(size, (65, 65), "auto", {"interpn": None, "interpax": 1 / 2.5})
        yield from _at_points(size, (33, 33, 33), 4, {"interpn": None, "interpax": 1})
        yield from _gradients(size, (33, 33, 33))
        yield from _in_a_solver(size, (65, 65))
        yield from _in_a_solver(size, (33, 33, 33))
    yield _GRIDS
    yield from _on_grids(size)
