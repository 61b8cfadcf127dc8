"""Fitted curves of one chunk, in the units of the file's x."""

import dataclasses
import functools

import jax
import numpy as np

from .._results.curve import Curve
from .._results.sampled import Sampled
from .._tables.curves import Chunk

_POINTS_AT_ONCE, _BASIS_AT_ONCE = 2**16, 2**23


@functools.partial(jax.jit, static_argnames="nu")
def _at_own_points(curve: Curve, t: jax.Array, nu: int) -> jax.Array:
    return jax.vmap(lambda one, points: one(points, nu))(curve, t)


@jax.jit
def _between_own_limits(curve: Curve, a: jax.Array, b: jax.Array) -> jax.Array:
    return jax.vmap(lambda one, a, b: one.integrate(a, b))(curve, a, b)


def shared_if_alike(x: np.ndarray) -> np.ndarray:
    """One row in place of rows that are all the same."""
    return x[0] if x.ndim == 2 and np.array_equal(x, np.broadcast_to(x[0], x.shape), equal_nan=True) else x


@dataclasses.dataclass
class Part:
    """Curves of one method and length. The result may have more rows than `rows`, to keep its shape fixed."""

    curve: Curve
    rows: np.ndarray
    # [row, 2]: where each curve lies, if they differ. The result is then on [0, 1].
    domains: np.ndarray | None = None
    # Each curve's "k", "residual" and "error", if they were asked for.
    info: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    # [row, sample]: a smoothing's "standard_error" and "outliers", likewise.
    by_sample: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def method(self) -> str:
        name = type(self.curve).__name__.lower()
        return {"bernstein": "polynomial", "smoothed": "smooth", "spline": "smooth", "interpolant": "piecewise"}.get(
            name, name
        )

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """[row, 2]: each curve's first and last sample, or the domain that it was given."""
        if self.domains is not None:
            return self.domains
        if isinstance(self.curve, Sampled) and not self.curve._frame.limits:
            return np.asarray(self.curve.support, float)[: len(self.rows)]
        return np.tile(self.curve.domain, (len(self.rows), 1))

    def _local(self, x: np.ndarray) -> np.ndarray:
        """Points as the result takes them: one row, or a row for each of its curves."""
        x = shared_if_alike(x if self.domains is None else (x - self.domains[:, :1]) / np.diff(self.domains))
        return x if x.ndim == 1 else np.pad(x, ((0, self.curve.batch_shape[0] - len(x)), (0, 0)))

    def _scaled(self, values: np.ndarray, nu: int) -> np.ndarray:
        return values if self.domains is None else (values / np.diff(self.domains) ** nu).astype(values.dtype)

    def values(self, x: np.ndarray, nu: int, extrapolate: bool = False) -> np.ndarray:
        """[row, point] at shared points or each row's own. Derivative -1 is the integral from the first sample.

        Without `extrapolate`, the values beyond a curve's ends mean nothing.
        """
        curve, x = self.curve.antiderivative() if nu < 0 else self.curve, self._local(x)
        step = _POINTS_AT_ONCE
        if self.method not in ("piecewise", "smooth"):
            step = min(step, _BASIS_AT_ONCE // min(curve.coefficients.shape[-1], 2**11))
            x = x if extrapolate else np.clip(x, *curve.domain)
        step, blocks = min(step, x.shape[-1]), []
        for start in range(0, x.shape[-1], step):
            # The last block overlaps the one before it, so that all have one shape.
            first = min(start, x.shape[-1] - step)
            t = x[..., first : first + step]
            if t.ndim == 1:
                values = curve(t, max(nu, 0))
            elif isinstance(curve, Sampled):
                values = curve._values(t, 1, max(nu, 0), True)
            else:
                values = _at_own_points(curve, t, max(nu, 0))
            blocks.append(np.asarray(values)[: len(self.rows), start - first :])
        return self._scaled(np.concatenate(blocks, 1), nu)

    def integrals(self, limits: np.ndarray | None = None) -> np.ndarray:
        """Between each row's two `limits`, by default its ends."""
        if limits is None:
            totals = self.curve.integrate()
        elif (limits := self._local(limits)).ndim == 1:
            totals = self.curve.integrate(*limits)
        elif isinstance(self.curve, Sampled):
            totals = self.curve._integral(limits[:, 0], limits[:, 1], 1)
        else:
            totals = _between_own_limits(self.curve, *limits.T)
        return self._scaled(np.asarray(totals)[: len(self.rows), None], -1)[:, 0]

    def select(self, index: slice) -> "Part":
        """Some of the rows, on the host."""
        index = slice(*index.indices(len(self.rows)))
        curve = jax.tree.map(lambda leaf: np.array(np.asarray(leaf)[index]), self.curve)
        domains = None if self.domains is None else self.domains[index]
        figures = ({name: field[index].copy() for name, field in each.items()} for each in (self.info, self.by_sample))
        return Part(curve, self.rows[index], domains, *figures)


@dataclasses.dataclass
class Fitted:
    chunk: Chunk
    parts: list[Part]

    def gather(self, values: list[np.ndarray]) -> np.ndarray:
        """One array for each part becomes one for the chunk."""
        if len(values) == 1:
            return values[0]
        return np.concatenate(values)[np.argsort(np.concatenate([part.rows for part in self.parts]))]

    @property
    def ends(self) -> np.ndarray:
        return self.gather([part.ends for part in self.parts])

    def values(self, x: np.ndarray, nu: int, extrapolate: bool) -> np.ndarray:
        return self.gather([part.values(x if x.ndim == 1 else x[part.rows], nu, extrapolate) for part in self.parts])

    def integrals(self, limits: np.ndarray | None = None) -> np.ndarray:
        return self.gather([part.integrals(None if limits is None else limits[part.rows]) for part in self.parts])

    def info(self, name: str) -> np.ndarray:
        """NaN for a model that was saved without it."""
        return self.gather([part.info.get(name, np.full(len(part.rows), np.nan)) for part in self.parts])
