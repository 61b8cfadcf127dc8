"""Passes each chunk of a file to the engine, and words what it found."""

import collections
import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from .._batch import driver
from .._batch.baseline import above_baseline
from .._batch.collection import Collection, parts_of
from .._batch.engine import Batch, Engine, TooManySamples
from .._batch.findings import findings
from .._options.recipe import Recipe
from .._tables.curves import Chunk, Form
from .._tables.options import InputError, advise, count

MAX_SMOOTH_SAMPLES = 2_000_000
_MOST_DRAWN = 20_000_000

_MISFIT = "warning: one polynomial cannot follow {share}; the residual of {name!r} is {size:.1%} of its range. Use "
_NOTES = {
    "rerouted": "{share} had gaps or uneven x, so -k does not apply: they were followed piecewise (first: {name!r})",
    "tied": "{share} had several samples at one x, which were averaged (first: {name!r})",
    "outliers": "left out wild samples of {share} (the most: {size:.0f}, of {name!r})",
    "empty": "warning: {share} had too few samples and gave no values (first: {name!r})",
    "detailed": _MISFIT + "--method piecewise, without -k",
    "noisy": _MISFIT + "jaxbern smooth for noise",
    "swings": "warning: the fit overshoots the samples beside it in {share}, in {name!r} by {size:.0%} of its range; "
    "{flag} prevents that",
}


@dataclasses.dataclass
class Fitted:
    chunk: Chunk
    curves: Collection
    # The fields of the method's info, if they were asked for, or those that were saved.
    info: dict[str, np.ndarray]
    # Those of each curve stand together.
    draws: Collection | None = None

    @functools.cached_property
    def ends(self) -> np.ndarray:
        return driver.ends(self.curves)

    @functools.cached_property
    def period(self) -> float | None:
        return parts_of(self.curves)[0].period

    def figure(self, name: str) -> np.ndarray:
        """NaN for a model that was saved without it."""
        return self.info.get(name, np.full(len(self.chunk.names), np.nan)).astype(np.float64)


@dataclasses.dataclass
class _Tally:
    """How many curves something happened to, and the one that it happened to most."""

    curves: int = 0
    size: float = 0
    name: str = ""

    def add(self, chunk: Chunk, sizes: np.ndarray) -> None:
        self.curves += int(np.count_nonzero(sizes))
        if sizes.max() > self.size:
            self.size, self.name = float(sizes.max()), chunk.names[int(sizes.argmax())]


class Fitter:
    def __init__(self, form: Form, recipe: Recipe, dtype: np.dtype, k_given: bool) -> None:
        if (recipe.method == "smooth" or recipe.baseline) and form.samples > MAX_SMOOTH_SAMPLES:
            raise InputError(f"smoothing takes curves of {MAX_SMOOTH_SAMPLES} samples at most, not {form.samples}")
        if form.samples * (recipe.draws or 0) > _MOST_DRAWN:
            cause = f"{recipe.draws} draws of {form.samples} samples are too many: their product may be {_MOST_DRAWN}"
            raise InputError(cause, advise("for no intervals", draws=None, seed=None))
        self._form, self._recipe, self._dtype = form, recipe, dtype
        self._engine, self._drawing = Engine(recipe._replace(draws=None)), Engine(recipe._replace(with_info=False))
        self._monotone = "--monotone, without -k," if k_given or recipe.method != "piecewise" else "--monotone"
        self._tallies: dict[str, _Tally] = collections.defaultdict(_Tally)

    def __call__(self, chunk: Chunk) -> Fitted:
        values = chunk.values
        assert values is not None
        if self._dtype == np.float32 and np.fmax.reduce(np.abs(values), None, initial=0) > np.finfo(np.float32).max:
            raise InputError("some samples are too large for float32", advise("in float64", dtype="float64"))
        batch = Batch(values, chunk.x, self._dtype, chunk.weights, chunk.uniform)
        chunk = dataclasses.replace(chunk, values=(values := above_baseline(batch, self._recipe)))
        try:
            fits = self._engine.run(batch._replace(y=values))
        except TooManySamples as error:
            raise InputError(str(error), advise("to follow them piecewise", k=None, method=None)) from None
        draws = self._drawing.run(batch._replace(y=values)).curves if self._recipe.draws else None
        values = values if chunk.weights is None else np.where(chunk.weights > 0, values, np.nan)
        for kind, sizes in findings(values, chunk.x, self._recipe, fits).items():
            self._tallies[kind].add(chunk, sizes)
        return Fitted(chunk, fits.curves, dict(vars(fits.info)) if fits.info else {}, draws)

    def notes(self) -> Iterator[str]:
        """What the user should know, once all chunks are done."""
        if self._tallies["empty"].curves == self._form.curves:
            raise InputError("no curve has the 2 samples that a fit needs")
        for kind, note in _NOTES.items():
            if (tally := self._tallies[kind]).curves:
                share = f"{tally.curves} of {count(self._form.curves, 'curve')}"
                yield note.format(share=share, name=tally.name, size=tally.size, flag=self._monotone)
