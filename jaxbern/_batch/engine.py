"""Takes curves of any lengths, x and gaps to one collection. Each goes to the quickest form of its method."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._axes.arguments import MAX_DEGREE, as_domain
from .._backend.arrays import is_known, widened
from .._backend.shapes import AnyArray
from .._bernstein.fit import fit
from .._bernstein.result import on_own_domains
from .._curve.curve import Curve
from .._interpolate.piecewise import piecewise
from .._options.info import Info
from .._options.recipe import Recipe
from .._smooth.smooth import smooth
from .collection import Collection
from .padding import (
    Planner,
    Rows,
    Shape,
    grouped,
    on_devices,
    overlapped,
    padded,
    ranges,
    repeating_last,
    shared_if_alike,
)
from .parts import Part, draws_in_rows, gathered, on_own_ranges

_Block = tuple[Curve, Info | None]


def _function(recipe: Recipe) -> Callable[..., Any]:
    """The method's function, with the recipe's options."""
    methods: dict[str, Callable[..., Any]] = {"polynomial": fit, "piecewise": piecewise, "smooth": smooth}
    return functools.partial(methods[recipe.method], **recipe.keywords, return_info=recipe.with_info)


class TooManySamples(ValueError):
    pass


class Batch(NamedTuple):
    """`x` and `weights` may be one row for all. In an array, NaN in x pads a short curve."""

    y: Rows
    # Without x, every curve is evenly spaced over the recipe's domain, and the recipe must take even samples.
    x: Rows | None
    dtype: np.dtype
    weights: Rows | None = None
    # Which curves have an x that is exactly even, once it is sorted. Only arrays can say so.
    uniform: np.ndarray | None = None

    @property
    def widths(self) -> np.ndarray:
        y = self.y
        return np.full(len(y), y.shape[1]) if isinstance(y, np.ndarray) else np.fromiter(map(len, y), int)


class Fits(NamedTuple):
    curves: Collection
    # Outside a trace its fields are NumPy arrays. One with a figure for each sample is a list if the samples were.
    info: Info | None
    # Which curves were taken as evenly spaced.
    even: np.ndarray


class Engine:
    def __init__(self, recipe: Recipe, planner: Planner | None = None) -> None:
        """With draws, each is a curve of the result, and those of one curve stand together."""
        self._recipe, self._planner = recipe, planner or Planner()

    def run(self, batch: Batch) -> Fits:
        even_lengths, parts, infos = self._even_lengths(batch), [], []
        for rows, (curves, info) in self._blocks(batch, even_lengths):
            parts.append(Part(curves, rows))
            infos.append(info)
        info = _gathered_info(parts, infos, batch) if self._recipe.with_info else None
        return Fits(Collection(parts, batch.widths.repeat(self._recipe.draws or 1)), info, even_lengths > 0)

    def parts(self, batch: Batch) -> Iterator[Part]:
        """A block at a time, for a caller that holds no fit for long."""
        parts = (Part(curves, rows) for rows, (curves, _) in self._blocks(batch, self._even_lengths(batch)))
        return overlapped(parts, int(batch.widths.sum()))

    def _even_lengths(self, batch: Batch) -> np.ndarray:
        """The number of samples of each curve that can go the way of even samples, and zero for the others."""
        y, x, max_gap = batch.y, batch.x, self._recipe.max_gap
        if x is None:
            return batch.widths
        if batch.uniform is None or not self._recipe.takes_even:
            return np.zeros(len(y), int)
        placed = ~np.isnan(x)
        usable, lengths = batch.uniform & ~(np.isnan(y) & placed).any(-1), placed.sum(-1)
        if max_gap:
            usable &= np.nanmax(x, -1) - np.nanmin(x, -1) <= max_gap * (lengths - 1)
        return usable * lengths

    def _blocks(self, batch: Batch, even_lengths: np.ndarray) -> Iterator[tuple[np.ndarray, _Block]]:
        if self._recipe.method == "polynomial" and (longest := even_lengths.max(initial=0)) > MAX_DEGREE + 1:
            raise TooManySamples(f"one polynomial takes {MAX_DEGREE + 1} samples at most, not {longest}")
        left = np.ones(len(even_lengths), bool)
        for rows, ends in self._alike(batch, even_lengths):
            left[rows], work = False, functools.partial(self._even, batch, ends)
            yield from self._planner.run("even", rows, even_lengths[rows], work, keep_width=True)
        if len(rows := np.flatnonzero(left)):
            lengths = np.maximum(batch.widths[rows], 2)
            blocks = self._planner.run("any x", rows, lengths, functools.partial(self._at_any_x, batch))
            draws = np.arange(self._recipe.draws or 1)
            yield from (((own[:, None] * len(draws) + draws).ravel(), block) for own, block in blocks)

    def _alike(self, batch: Batch, even_lengths: np.ndarray) -> list[tuple[np.ndarray, np.ndarray | None]]:
        """Groups of even curves with one length, and their domain, or None for polynomials that each have their own.

        Other curves are padded, if they can be.
        """
        if not len(rows := np.flatnonzero(even_lengths)):
            return []
        ends = as_domain(self._recipe.domain)[0] if batch.x is None else ranges(batch.x)
        grids = np.column_stack([np.broadcast_to(ends, (len(even_lengths), 2)), even_lengths])[rows]
        if (grids == grids[0]).all() and (self._recipe.needs_even or self._planner.specialises(len(rows))):
            return [(rows, grids[0, :2])]
        if self._recipe.method != "polynomial":
            return [(rows[own], grid[:2]) for own, grid in grouped(grids)] if self._recipe.needs_even else []
        groups = [(rows[own], shared_if_alike(grids[own, :2])) for own, _ in grouped(grids[:, 2:])]
        return [(own, ends if ends.ndim == 1 else None) for own, ends in groups]

    def _even(self, batch: Batch, ends: np.ndarray | None, rows: np.ndarray, shape: Shape) -> _Block:
        recipe, x = self._recipe, batch.x
        if x is None:
            y, ends = padded(batch.y, rows, shape), recipe.domain
        elif isinstance(x, np.ndarray) and x.ndim == 1 and (np.diff(x) > 0).all():
            y = padded(batch.y, rows, shape)
        else:
            order = np.argsort(x if np.ndim(x) == 1 else np.asarray(x)[repeating_last(rows, shape.rows)])
            y = np.take_along_axis(
                np.asarray(batch.y)[repeating_last(rows, shape.rows)], np.atleast_2d(order)[:, : shape.width], 1
            )
        samples = on_devices(y.astype(batch.dtype, copy=False))
        # The curves have been checked against `max_gap`, which would only keep them from the quicker form.
        result = _function(recipe._replace(max_gap=None))(samples, domain=(0, 1) if ends is None else ends)
        curves, info = result if recipe.with_info else (result, None)
        if x is not None and ends is None:
            curves = on_own_domains(curves, ranges(np.asarray(x)[repeating_last(rows, shape.rows)]))
        return curves, info

    def _at_any_x(self, batch: Batch, rows: np.ndarray, shape: Shape) -> _Block:
        recipe, y = self._recipe.at_any_x(), on_devices(padded(batch.y, rows, shape).astype(batch.dtype, copy=False))
        arrays = {"x": self._beside(batch.x, rows, shape, np.nan)}
        if batch.weights is not None:
            arrays["weights"] = self._beside(batch.weights, rows, shape, 0)
        if np.ndim(recipe.cutoff):
            recipe = recipe._replace(cutoff=recipe.cutoff[repeating_last(rows, shape.rows)])
        result = _function(recipe)(y, **arrays, domain=recipe.domain)
        curves, info = result if recipe.with_info else (result, None)
        curves = draws_in_rows(curves) if recipe.draws else curves
        return curves if getattr(batch.x, "ndim", 2) == 1 else on_own_ranges(curves), info

    def _beside(self, source: Rows | None, rows: np.ndarray, shape: Shape, value: float) -> AnyArray | None:
        """The x or the weights of a block: one row if its curves agree, which lets them share work."""
        if source is None:
            return None
        if isinstance(source, np.ndarray) and source.ndim == 1:
            return widened(source, shape.width, value)
        block = padded(source, rows, shape, value)
        return shared_if_alike(block) if type(block) is np.ndarray and self._planner.specialises(shape.rows) else block


def _gathered_info(parts: list[Part], infos: list[Any], batch: Batch) -> Info:
    def gather(name: str) -> Any:
        fields = [getattr(info, name) for info in infos]
        fields = [np.asarray(field) if is_known(field) else field for field in fields]
        if fields[0].ndim == 1:
            return gathered(parts, fields)
        if isinstance(batch.y, np.ndarray):
            return gathered(parts, [field[:, : batch.y.shape[1]] for field in fields])
        pairs = zip(fields, parts, strict=True)
        each = {row: field[i, : len(batch.y[row])] for field, part in pairs for i, row in enumerate(part.rows)}
        return [each[row] for row in range(len(each))]

    return type(infos[0])(**{field.name: gather(field.name) for field in dataclasses.fields(infos[0])})
