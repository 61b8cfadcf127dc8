"""From stored parts, which hold no padding and may be many, to as few results as can hold them."""

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import jax
import numpy as np

from .._arguments.inputs import as_domain
from .._results.collection import Collection
from .._results.curve import Curve
from .._results.own_grids import family, on_own_grids
from .._results.parts import Part, pieces_in, stretched, with_arrays
from .padding import Planner, Shape, on_devices, padded, repeating_last


def as_one_result(parts: Sequence[Part]) -> Curve | None:
    """If they differ in nothing but their rows."""
    if any(part.domains is not None for part in parts) or len(alike := _merged(parts)) > 1:
        return None
    return alike[0].curves[np.argsort(alike[0].rows)]


def as_collection(parts: Sequence[Part], planner: Planner | None = None) -> Collection:
    """The parts have NumPy leaves."""
    planner = planner or Planner()
    others: list[Part] = []
    blocks: list[Part] = []
    families: dict[Hashable, list[Part]] = {}
    for part in parts:
        if name := family(part.curves):
            families.setdefault(name, []).append(part)
        else:
            others += _by_domain(part)
    for name, members in families.items():
        if any(part.domains is not None for part in members) or len({_kind(part.curves) for part in members}) > 1:
            blocks += _on_own_grids(name, members, planner)
        else:
            others += members
    for curves, rows, _ in _merged(others):
        sizes = np.full(len(rows), math.prod(curves.coefficients.shape[1:]))
        runs = planner.run(_kind(curves), np.arange(len(rows)), sizes, functools.partial(_rows, curves), True)
        blocks += [Part(block, rows[mine]) for mine, block in runs]
    return Collection(blocks)


def _rows(curves: Curve, rows: np.ndarray, shape: Shape) -> Curve:
    return on_devices(curves[repeating_last(rows, shape.rows)])


def _kind(curves: Curve) -> Hashable:
    leaves, structure = jax.tree.flatten(pieces_in(curves))
    return type(curves), structure, *((leaf.shape[1:], leaf.dtype) for leaf in leaves)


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
    if part.domains is None:
        yield part
        return
    domains, which = np.unique(part.domains, axis=0, return_inverse=True)
    for index, domain in enumerate(domains):
        yield Part(stretched(part.curves[which == index], as_domain(domain)[0]), part.rows[which == index])


def _on_own_grids(name: Hashable, parts: list[Part], planner: Planner) -> Iterator[Part]:
    like, rows = parts[0].curves, np.concatenate([part.rows for part in parts])
    ends = [np.tile(curves.domain, (len(own), 1)) if domains is None else domains for curves, own, domains in parts]
    leaves = zip(*(jax.tree.leaves(part.curves) for part in parts), strict=True)
    each_leaf = [[row for array in arrays for row in array] for arrays in leaves]
    lengths = np.fromiter(map(len, each_leaf[0]), int)
    grids = np.column_stack([np.concatenate(ends), lengths])

    def work(mine: np.ndarray, shape: Shape) -> Curve:
        blocks = [padded(leaf, mine, shape, 0) for leaf in each_leaf]
        return on_devices(on_own_grids(like, blocks, repeating_last(grids[mine], shape.rows)))

    for mine, block in planner.run(name, np.arange(len(rows)), lengths, work):
        yield Part(block, rows[mine])
