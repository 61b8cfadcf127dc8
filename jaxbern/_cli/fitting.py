"""Sends each curve of a chunk to the method that can take it, in batches of few shapes, on all local devices."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._methods.advice import misfit
from .._methods.fit import fit
from .._methods.piecewise import piecewise
from .._methods.smooth import smooth
from .._tables.curves import Chunk, Form
from .._tables.options import InputError, count
from .parts import Fitted, Part

MAX_SMOOTH_SAMPLES = 2_000_000
# Curves with the same gaps share their work, which pays while there are few patterns of gaps.
_FEW_PATTERNS = 4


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
    def __init__(self, form: Form, method: str, k: Any, dtype: np.dtype, chunk_size: int, with_info: bool) -> None:
        self._form, self._method, self._k, self._dtype = form, method, k, dtype
        self._full, self._with_info = min(chunk_size, form.curves), with_info
        self._rerouted, self._empty, self._too_detailed, self._too_noisy = (_Tally() for _ in range(4))

    def __call__(self, chunk: Chunk) -> Fitted:
        values = chunk.values
        assert values is not None
        if self._dtype == np.float32 and np.fmax.reduce(np.abs(values), None, initial=0) > np.finfo(np.float32).max:
            raise InputError("some samples are too large for float32: use --dtype float64")
        placed = ~np.isnan(chunk.x)
        direct = chunk.uniform & ~(np.isnan(values) & placed).any(-1) & (self._method != "smooth")
        lengths = np.broadcast_to(placed.sum(-1), direct.shape)
        parts = [self._follow(chunk, np.flatnonzero(direct & (lengths == n)), n) for n in np.unique(lengths[direct])]
        if not direct.all():
            rest = np.flatnonzero(~direct)
            self._rerouted.add(chunk, rest, np.full(len(rest), self._method != "smooth"))
            parts += self._smooth(chunk, rest)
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
        if not self._with_info:
            return Part(result, rows, domains)
        curve, info = result
        fields = {name: np.asarray(getattr(info, name), np.float64)[: len(rows)] for name in ("k", "residual", "error")}
        return Part(curve, rows, domains, fields)

    def _follow(self, chunk: Chunk, rows: np.ndarray, length: int) -> Part:
        assert chunk.values is not None
        values, domains = chunk.values[rows, :length], None
        if chunk.x.ndim == 1:
            domain = chunk.x[0], chunk.x[-1]
        else:
            x = chunk.x[rows, :length]
            values, (domain, domains) = np.take_along_axis(values, np.argsort(x), 1), _domains(x)
        method: Any = fit if self._method == "polynomial" else piecewise
        k = self._k or "auto"
        part = self._part(
            method(self._on_devices(values), k=k, domain=domain, return_info=self._with_info), rows, domains
        )
        if self._method == "polynomial":
            ascending = values if domain[0] < domain[1] else values[:, ::-1]
            share, noisy = misfit(ascending, np.asarray(part.curve.coefficients)[: len(rows)])
            self._too_noisy.add(chunk, rows, share * noisy)
            self._too_detailed.add(chunk, rows, share * ~noisy)
        return part

    def _smooth(self, chunk: Chunk, rows: np.ndarray) -> Iterator[Part]:
        assert chunk.values is not None
        if self._form.samples > MAX_SMOOTH_SAMPLES:
            raise InputError(
                f"smoothing takes curves of {MAX_SMOOTH_SAMPLES} samples at most, not {self._form.samples}"
            )
        gaps = np.packbits(np.isnan(chunk.values[rows]), 1)
        patterns, which = np.unique(gaps.view(f"V{gaps.shape[1]}")[:, 0], return_inverse=True)
        few = len(patterns) <= _FEW_PATTERNS and chunk.x.ndim == 1
        for group in [rows[which == i] for i in range(len(patterns))] if few else [rows]:
            x, domain, domains = chunk.x, None, None
            if x.ndim == 2:
                x, (domain, domains) = x[group], _domains(x[group])
                x = x if domains is None else (x - domains[:, :1]) / np.diff(domains)
                x = x[0] if np.array_equal(x, np.broadcast_to(x[0], x.shape), equal_nan=True) else self._padded(x)
            k = self._k if self._k and self._method == "smooth" else "auto"
            samples = self._on_devices(chunk.values[group])
            part = self._part(smooth(samples, x, k=k, domain=domain, return_info=self._with_info), group, domains)  # type: ignore[call-overload]
            self._empty.add(chunk, group, np.isnan(np.asarray(part.curve.coefficients)[: len(group), 1, 0]))
            yield part

    def notes(self) -> Iterator[str]:
        """What the user should know, once all chunks are done."""
        if self._empty.curves == self._form.curves:
            raise InputError("no curve has the 2 samples that a fit needs")

        def share(tally: _Tally) -> str:
            return f"{tally.curves} of {count(self._form.curves, 'curve')}"

        if (tally := self._rerouted).curves:
            own = ", which chose its own k" if self._k else ""
            yield f"{share(tally)} had gaps or uneven x and went through smooth{own} (first: {tally.name!r})"
        if (tally := self._empty).curves:
            yield f"warning: {share(tally)} had too few samples and gave no values (first: {tally.name!r})"
        advice = (self._too_detailed, "--method piecewise, without -k"), (self._too_noisy, "jaxbern smooth for noise")
        for tally, better in advice:
            if tally.curves:
                yield (
                    f"warning: one polynomial cannot follow {share(tally)}; the residual of {tally.name!r} is "
                    f"{tally.size:.1%} of its range. Use {better}"
                )


def _domains(x: np.ndarray) -> tuple[tuple[float, float], np.ndarray | None]:
    """The domain to fit on, and each row's own if they differ."""
    low, high = np.nanmin(x, 1), np.nanmax(x, 1)
    domains = np.stack([low, np.where(high > low, high, low + np.maximum(1, np.abs(low)))], 1)
    return ((domains[0, 0], domains[0, 1]), None) if (domains == domains[0]).all() else ((0, 1), domains)
