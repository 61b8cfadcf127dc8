"""Sends each curve of a chunk to the method that can take it, in batches of few shapes, on all local devices."""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._methods.advice import misfit, overshoot, polynomial_middles
from .._methods.fit import fit
from .._methods.info import SmoothInfo
from .._methods.piecewise import piecewise
from .._methods.smooth import smooth
from .._results.inputs import MAX_DEGREE
from .._results.sampled import Sampled
from .._tables.curves import Chunk, Form
from .._tables.options import InputError, count
from .parts import Fitted, Part, shared_if_alike

MAX_SMOOTH_SAMPLES = 2_000_000

_MISFIT = "warning: one polynomial cannot follow {share}; the residual of {name!r} is {size:.1%} of its range. Use "
_NOTES = {
    "rerouted": "{share} had gaps or uneven x, so -k does not apply: they were followed piecewise (first: {name!r})",
    "tied": "{share} had several samples at one x, which were averaged (first: {name!r})",
    "wild": "left out wild samples of {share} (the most: {size:.0f}, of {name!r})",
    "empty": "warning: {share} had too few samples and gave no values (first: {name!r})",
    "detailed": _MISFIT + "--method piecewise, without -k",
    "noisy": _MISFIT + "jaxbern smooth for noise",
    "swings": "warning: the fit overshoots the samples beside it in {share}, in {name!r} by {size:.0%} of its range; "
    "{flag} prevents that",
}


class Recipe(NamedTuple):
    """What the user asked for."""

    method: str
    k: Any
    monotone: bool
    max_gap: float | None
    robust: bool


@dataclasses.dataclass
class _Tally:
    """How many curves something happened to, and the one that it happened to most."""

    curves: int = 0
    size: float = 0
    name: str = ""

    def add(self, chunk: Chunk, rows: np.ndarray, sizes: np.ndarray) -> None:
        self.curves += int(np.count_nonzero(sizes))
        if sizes.size and sizes.max() > self.size:
            self.size, self.name = float(sizes.max()), chunk.names[int(rows[sizes.argmax()])]


class Fitter:
    def __init__(self, form: Form, recipe: Recipe, dtype: np.dtype, chunk_size: int, with_info: bool) -> None:
        self._form, self._recipe, self._dtype = form, recipe, dtype
        self._full, self._with_info = min(chunk_size, form.curves), with_info
        self._tallies: dict[str, _Tally] = collections.defaultdict(_Tally)

    def __call__(self, chunk: Chunk) -> Fitted:
        values, (method, _, monotone, max_gap, _) = chunk.values, self._recipe
        assert values is not None
        if self._dtype == np.float32 and np.fmax.reduce(np.abs(values), None, initial=0) > np.finfo(np.float32).max:
            raise InputError("some samples are too large for float32: use --dtype float64")
        placed = ~np.isnan(chunk.x)
        even = chunk.uniform & ~(np.isnan(values) & placed).any(-1) & (method != "smooth") & (not monotone)
        lengths = np.broadcast_to(placed.sum(-1), even.shape)
        if max_gap:
            even &= np.nanmax(chunk.x, -1) - np.nanmin(chunk.x, -1) <= max_gap * (lengths - 1)
        parts = [self._even(chunk, np.flatnonzero(even & (lengths == n)), n) for n in np.unique(lengths[even])]
        if len(rest := np.flatnonzero(~even)):
            part = self._smooth(chunk, rest) if method == "smooth" else self._uneven(chunk, rest)
            self._tallies["empty"].add(chunk, part.rows, ~(part.ends[:, 0] < part.ends[:, 1]))
            parts.append(part)
        return Fitted(chunk, parts)

    def _padded(self, array: np.ndarray) -> np.ndarray:
        """Repeats the last row up to a full chunk, or a power of four, so that one compiled program serves many."""
        is_last_chunk = len(array) == self._form.curves % self._full
        rows = self._full if is_last_chunk else min(4 ** (((len(array) - 1).bit_length() + 1) // 2), self._full)
        rows += -rows % jax.local_device_count()
        return np.pad(array, ((0, rows - len(array)), (0, 0)), mode="edge")

    def _on_devices(self, values: np.ndarray) -> Any:
        samples = self._padded(values).astype(self._dtype, copy=False)
        if jax.local_device_count() == 1:
            return samples
        return jax.device_put(samples, NamedSharding(Mesh(jax.local_devices(), ("curves",)), PartitionSpec("curves")))

    def _part(self, result: Any, rows: np.ndarray, domains: np.ndarray | None) -> Part:
        curve, info = result if self._with_info else (result, None)
        if self._form.orientation == "long" and isinstance(curve, Sampled):
            # A curve that is loaded again then has its own range as its domain, and not that of its chunk.
            curve = curve._with(_frame=curve._frame._replace(extent=None))
        if info is None:
            return Part(curve, rows, domains)
        fields = {name: np.asarray(getattr(info, name), np.float64)[: len(rows)] for name in ("k", "residual", "error")}
        names = ("standard_error", "outliers") if isinstance(info, SmoothInfo) else ()
        return Part(
            curve, rows, domains, fields, {name: np.asarray(getattr(info, name))[: len(rows)] for name in names}
        )

    def _even(self, chunk: Chunk, rows: np.ndarray, length: int) -> Part:
        assert chunk.values is not None
        polynomial = self._recipe.method == "polynomial"
        if polynomial and length > MAX_DEGREE + 1:
            raise InputError(
                f"one polynomial takes {MAX_DEGREE + 1} samples at most, not {length}: "
                "use --method piecewise, without -k, or jaxbern smooth"
            )
        values, domains = chunk.values[rows, :length], None
        if chunk.x.ndim == 1:
            domain = chunk.x[0], chunk.x[-1]
        else:
            x = chunk.x[rows, :length]
            values, (domain, domains) = np.take_along_axis(values, np.argsort(x), 1), _domains(x)
        method: Any = fit if polynomial else piecewise
        result = method(
            self._on_devices(values), k=self._recipe.k or "auto", domain=domain, return_info=self._with_info
        )
        part = self._part(result, rows, domains)
        if not polynomial:
            self._check_swings(chunk, part)
            return part
        ascending = values if domain[0] < domain[1] else values[:, ::-1]
        coefficients = np.asarray(part.curve.coefficients)[: len(rows)]
        share, noisy = misfit(ascending, coefficients)
        self._tallies["noisy"].add(chunk, rows, share * noisy)
        self._tallies["detailed"].add(chunk, rows, share * ~noisy)
        self._tallies["swings"].add(chunk, rows, overshoot(ascending, polynomial_middles(coefficients)) * (share == 0))
        return part

    def _x(self, chunk: Chunk, rows: np.ndarray) -> np.ndarray:
        x = shared_if_alike(chunk.x if chunk.x.ndim == 1 else chunk.x[rows])
        return x if x.ndim == 1 else self._padded(x)

    def _uneven(self, chunk: Chunk, rows: np.ndarray) -> Part:
        assert chunk.values is not None
        method, k, monotone, max_gap, _ = self._recipe
        samples, x = self._on_devices(chunk.values[rows]), self._x(chunk, rows)
        result = piecewise(samples, x=x, monotone=monotone, max_gap=max_gap, return_info=self._with_info)  # type: ignore[call-overload]
        part = self._part(result, rows, None)
        if method == "polynomial" or k not in (None, "auto", math.inf):
            self._tallies["rerouted"].add(chunk, rows, np.ones(len(rows)))
        self._check_swings(chunk, part)
        return part

    def _check_swings(self, chunk: Chunk, part: Part) -> None:
        """Compares the middle of each step in x with the samples around it, and counts the curves with ties."""
        assert chunk.values is not None
        x, values = chunk.x if chunk.x.ndim == 1 else chunk.x[part.rows], chunk.values[part.rows]
        if not (np.diff(x) > 0).all():
            order = np.argsort(x)
            x, values = np.take_along_axis(x, order, -1), np.take_along_axis(values, np.atleast_2d(order), -1)
        tied = ((np.diff(x) == 0) & ~np.isnan(np.diff(values))).any(-1)
        self._tallies["tied"].add(chunk, part.rows, tied)
        if self._recipe.monotone:
            return
        if tied.any():
            values = np.where(np.isnan(values), np.nan, part.values(x, 0))
        # With as many points as samples, the program that the output needs serves here too.
        middles = np.concatenate([x[..., :-1] + np.diff(x) / 2, x[..., :1]], -1)
        self._tallies["swings"].add(chunk, part.rows, overshoot(values, part.values(middles, 0)[:, :-1]))

    def _smooth(self, chunk: Chunk, rows: np.ndarray) -> Part:
        assert chunk.values is not None
        if self._form.samples > MAX_SMOOTH_SAMPLES:
            raise InputError(
                f"smoothing takes curves of {MAX_SMOOTH_SAMPLES} samples at most, not {self._form.samples}"
            )
        _, k, _, max_gap, robust = self._recipe
        options: Any = {"k": k or "auto", "robust": robust, "max_gap": max_gap, "return_info": self._with_info}
        part = self._part(smooth(self._on_devices(chunk.values[rows]), self._x(chunk, rows), **options), rows, None)
        if robust:
            self._tallies["wild"].add(chunk, rows, part.by_sample["outliers"].sum(1))
        return part

    def notes(self) -> Iterator[str]:
        """What the user should know, once all chunks are done."""
        if self._tallies["empty"].curves == self._form.curves:
            raise InputError("no curve has the 2 samples that a fit needs")
        drop = "--monotone" if self._recipe.method == "piecewise" and not self._recipe.k else "--monotone, without -k,"
        for kind, note in _NOTES.items():
            if (tally := self._tallies[kind]).curves:
                share = f"{tally.curves} of {count(self._form.curves, 'curve')}"
                yield note.format(share=share, name=tally.name, size=tally.size, flag=drop)


def _domains(x: np.ndarray) -> tuple[tuple[float, float], np.ndarray | None]:
    """The domain to fit on, and each row's own if they differ."""
    domains = np.stack([x.min(1), x.max(1)], 1)
    return ((domains[0, 0], domains[0, 1]), None) if (domains == domains[0]).all() else ((0, 1), domains)
