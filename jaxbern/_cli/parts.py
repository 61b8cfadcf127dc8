"""Fitted curves of one chunk, in the units of the file's x."""

import dataclasses
import functools

import jax
import numpy as np

from .._results.curve import Curve
from .._tables.curves import Chunk

_POINTS_AT_ONCE, _BASIS_AT_ONCE = 2**16, 2**23


@functools.partial(jax.jit, static_argnames="nu")
def _at_own_points(curve: Curve, t: jax.Array, nu: int) -> jax.Array:
    return jax.vmap(lambda one, points: one(points, nu))(curve, t)


@dataclasses.dataclass
class Part:
    """Curves of one method and length. The result may have more rows than `rows`, to keep its shape fixed."""

    curve: Curve
    rows: np.ndarray
    # [row, 2]: where each curve lies, if they differ. The result is then on [0, 1].
    domains: np.ndarray | None = None
    # Each curve's "k", "residual" and "error", if they were asked for.
    info: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def method(self) -> str:
        name = type(self.curve).__name__.lower()
        return {"bernstein": "polynomial", "smoothed": "smooth"}.get(name, name)

    @property
    def ends(self) -> np.ndarray:
        return np.tile(self.curve.domain, (len(self.rows), 1)) if self.domains is None else self.domains

    def values(self, x: np.ndarray, nu: int) -> np.ndarray:
        """[row, point] at shared points or each row's own. Derivative -1 is the integral from the lowest x."""
        curve, scale = self.curve.antiderivative() if nu < 0 else self.curve, np.ones((1, 1))
        if self.domains is not None:
            scale = np.diff(self.domains)
            x = (x - self.domains[:, :1]) / scale
        if x.ndim == 2 and np.array_equal(x, np.broadcast_to(x[0], x.shape), equal_nan=True):
            x = x[0]
        step = min(
            _POINTS_AT_ONCE,
            _BASIS_AT_ONCE // min(curve.coefficients.shape[-1], 2**11 if self.method != "piecewise" else 1),
        )
        step, blocks = min(step, x.shape[-1]), []
        for start in range(0, x.shape[-1], step):
            # The last block overlaps the one before it, so that all have one shape.
            first = min(start, x.shape[-1] - step)
            t = x[..., first : first + step]
            if t.ndim == 1:
                values = curve(t, max(nu, 0))
            else:
                t = np.pad(t, ((0, curve.batch_shape[0] - len(t)), (0, 0)))
                values = _at_own_points(curve, t, max(nu, 0))
            blocks.append(np.asarray(values)[: len(self.rows), start - first :])
        joined = np.concatenate(blocks, 1)
        return joined if self.domains is None else (joined / scale**nu).astype(joined.dtype)

    def integrals(self) -> np.ndarray:
        totals = np.asarray(self.curve.integrate())[: len(self.rows)]
        return totals if self.domains is None else (totals * np.diff(self.domains)[:, 0]).astype(totals.dtype)

    def select(self, index: slice) -> "Part":
        """Some of the rows, on the host."""
        index = slice(*index.indices(len(self.rows)))
        curve = jax.tree.map(lambda leaf: np.array(np.asarray(leaf)[index]), self.curve)
        domains = None if self.domains is None else self.domains[index]
        return Part(curve, self.rows[index], domains, {name: field[index] for name, field in self.info.items()})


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

    def values(self, x: np.ndarray, nu: int) -> np.ndarray:
        return self.gather([part.values(x if x.ndim == 1 else x[part.rows], nu) for part in self.parts])

    def integrals(self) -> np.ndarray:
        return self.gather([part.integrals() for part in self.parts])

    def info(self, name: str) -> np.ndarray:
        """NaN for a model that was saved without it."""
        return self.gather([part.info.get(name, np.full(len(part.rows), np.nan)) for part in self.parts])
