"""The curves of a benchmark. Each is a known function on [0, 1], so a job can sample it anywhere."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

# From the numbers of some curves, and an x that is [point] or [curve, point], their values as [curve, point].
Functions = Callable[[np.ndarray, np.ndarray], np.ndarray]

MOST_WEIGHTS = 2**25
_CHECKED_CURVES = 12
# The points in a cell at which the true curves are looked at closely.
_FINE = 8


def spread(curves: int) -> list[int]:
    """The curves whose answers are checked. They lie far apart, as a batch is worked through in blocks."""
    return np.unique(np.linspace(0, curves - 1, _CHECKED_CURVES).astype(int)).tolist()


@dataclasses.dataclass(frozen=True)
class Batch:
    functions: Functions
    curves: int
    samples: int
    points: int
    dtype: np.dtype
    # The error that an interpolant may have, as a multiple of that of straight lines between the samples.
    margin: float
    # The standard deviation of what is added to the samples for smoothing.
    noise: float

    def describe(self, source: str) -> dict[str, object]:
        sizes = {"curves": self.curves, "samples": self.samples, "points": self.points}
        return {"source": source, **sizes, "dtype": self.dtype.name}

    def truth(self, curve: int, x: np.ndarray) -> np.ndarray:
        return self.functions(np.array([curve]), x.astype(float).ravel()).reshape(x.shape)

    def sampled(self, x: np.ndarray) -> np.ndarray:
        return self.functions(np.arange(self.curves), x.astype(float)).astype(self.dtype)

    @functools.cached_property
    def x(self) -> np.ndarray:
        return np.linspace(0, 1, self.samples)

    @functools.cached_property
    def y(self) -> np.ndarray:
        return self.sampled(self.x)

    @functools.cached_property
    def t(self) -> np.ndarray:
        return ((np.arange(self.points) + 0.5) / self.points).astype(self.dtype)

    @functools.cached_property
    def noisy(self) -> np.ndarray:
        return self.y + self.noise * np.random.default_rng(1).standard_normal(self.y.shape, self.dtype)

    @functools.cached_property
    def fine_x(self) -> np.ndarray:
        return np.linspace(0, 1, _FINE * (self.samples - 1) + 1)

    def uneven_x(self, *curves: int) -> np.ndarray:
        """The even x, each moved by up to 0.3 of a step. The ends stay."""
        moves = np.random.default_rng(2).uniform(-0.3, 0.3, (*curves, self.samples))
        moves[..., [0, -1]] = 0
        return (self.x + moves / (self.samples - 1)).astype(self.dtype)

    @property
    def checked(self) -> list[int]:
        return spread(self.curves)

    @property
    def has_matrix(self) -> bool:
        """Whether a matrix of samples by points is small enough to make."""
        return self.samples * self.points <= MOST_WEIGHTS

    @functools.cached_property
    def height(self) -> float:
        return float(np.abs(self.y).max())

    @property
    def rounding(self) -> float:
        return 500 * float(np.finfo(self.dtype).eps) * self.height

    @functools.cached_property
    def tolerance(self) -> float:
        """For a value between the samples."""
        errors = (self.truth(i, self.fine_x) - np.interp(self.fine_x, self.x, self.y[i]) for i in self.checked)
        # A program may move a point by its rounding, which counts on a long curve in float32.
        moved = 2 * np.finfo(self.dtype).eps * self.samples * np.abs(np.diff(self.y[self.checked])).max()
        return float(self.margin * max(np.abs(each).max() for each in errors) + moved + self.rounding)


def waves(curves: int | np.ndarray, x: np.ndarray) -> np.ndarray:
    """Sines of height one, with rates from 1 to 12. Each is the same for any x, and however many are asked for."""
    numbers = np.arange(curves) if isinstance(curves, int) else curves
    rate, phase = np.random.default_rng(0).uniform((1, 0), (12, 6), (numbers.max() + 1, 2))[numbers].T
    return np.sin(rate[:, None] * x + phase[:, None])


def of_waves(curves: int, samples: int, points: int, dtype: np.dtype) -> Batch:
    """With 52 to 628 samples a period, so that a longer curve has more roots and peaks."""

    def functions(numbers: np.ndarray, x: np.ndarray) -> np.ndarray:
        return waves(numbers, x * ((samples - 1) / 100))

    return Batch(functions, curves, samples, points, dtype, margin=0.01, noise=0.05)


def spline_through(x: np.ndarray, y: np.ndarray) -> CubicSpline | None:
    """On [0, 1], without gaps or repeats of x. None if under two samples are left."""
    is_sample = np.isfinite(x) & np.isfinite(y)
    knots, first = np.unique(x[is_sample], return_index=True)
    if len(knots) < 2:
        return None
    knots = (knots - knots[0]) / (knots[-1] - knots[0])
    return CubicSpline(knots, y[is_sample][first])


def of_splines(splines: Sequence[CubicSpline], curves: int, samples: int, points: int, dtype: np.dtype) -> Batch:
    """They are repeated to fill the batch."""

    def functions(numbers: np.ndarray, x: np.ndarray) -> np.ndarray:
        values, which = np.empty((len(numbers), x.shape[-1])), numbers % len(splines)
        order = np.argsort(which, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            values[rows] = splines[which[rows[0]]](x if x.ndim == 1 else x[rows])
        return values

    # Real samples are rough, and between them a spline is no truer than another interpolant.
    return Batch(functions, curves, samples, points, dtype, margin=5, noise=0)
