"""From stored parts, which hold no padding and may be many, to as few results as can hold them."""

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import jax
import numpy as np

from .._axes.arguments import as_domain
from .._bernstein.result import on_own_domains
from .._curve.curve import Curve, pieces_in, with_arrays
from .._interpolate.piecewise import piecewise
from .collection import Collection
from .padding import Planner, Shape, grouped, on_devices, repeating_last
from .parts import Part, on_own_ranges, stretched


def as_one_result(parts: Sequence[Part]) -> Curve | None:
    """If they differ in nothing but their rows."""
    if any(part.domains is not None for part in parts) or len(alike := _merged(parts)) > 1:
        return None
    return alike[0].curves[np.argsort(alike[0].rows)]


def as_collection(parts: Sequence[Part], planner: Planner | None = None) -> Collection:
    """The parts have NumPy leaves."""
    planner = planner or Planner()
    blocks: list[Part] = []
    for curves, rows, _ in _merged(each for part in parts for each in _by_domain(part)):
        sizes = np.full(len(rows), math.prod(pieces_in(curves).coefficients.shape[1:]))
        runs = planner.run(_kind(curves), np.arange(len(rows)), sizes, functools.partial(_rows, curves), True)
        blocks += [Part(block, rows[mine]) for mine, block in runs]
    return Collection(blocks)


def _rows(curves: Curve, rows: np.ndarray, shape: Shape) -> Curve:
    return on_devices(curves[repeating_last(rows, shape.rows)])


def _kind(curves: Curve) -> Hashable:
    leaves, structure = jax.tree.flatten(pieces_in(curves))
    return type(curves), curves.degree, structure, *((leaf.shape[1:], leaf.dtype) for leaf in leaves)


def _merged(parts: Iterable[Part]) -> list[Part]:
    alike: dict[Hashable, list[Part]] = {}
    for part in parts:
        alike.setdefault(_kind(part.curves), []).append(part)
    return [
        Part(
            with_arrays(
                functools.partial(jax.tree.map, lambda *leaves: np.concatenate(leaves)),
                *(part.curves for part in group),
            ),
            np.concatenate([part.rows for part in group]),
        )
        for group in alike.values()
    ]


def _by_domain(part: Part) -> Iterator[Part]:
    """Polynomials can each have their own domain. Up to version 4, other even curves could too."""
    if part.domains is None:
        yield part
    elif part.method == "polynomial":
        yield Part(on_own_domains(part.curves, part.domains), part.rows)
    elif degree := part.interpolating_degree:
        samples = part.curves.coefficients
        x = np.linspace(part.domains[:, 0], part.domains[:, 1], samples.shape[-1], axis=-1)
        yield Part(on_own_ranges(piecewise(samples, degree, x=x)), part.rows)
    else:
        for rows, domain in grouped(part.domains):
            yield Part(stretched(part.curves[rows], as_domain(domain)[0]), part.rows[rows])
