"""What a checked request asks the library to do. Requests with equal tasks can share one call."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._batches import prepared
from .._batches.engine import Batch, Engine, Recipe
from .._batches.padding import Planner
from .._methods.orders import rounding_trouble
from .._results.accuracy import extrapolation_trouble
from . import limits, schemas
from .decoding import rectangular
from .limits import Refusal, require

# The most samples that are smoothed in one call, so that a large request does not hold the device for long.
_SMOOTHED_AT_ONCE = 2**18


@dataclasses.dataclass(frozen=True)
class Task:
    """Arrays are held as their float64 bytes, which can be compared and hashed."""

    route: str
    size: int
    dtype: np.dtype
    k: float | str
    domain: tuple[float, ...]
    t: bytes | None = None
    nu: int = 0
    x: bytes = b""
    weights: bytes | None = None
    # Weights for each curve belong to one request, so this sets its task apart from all others.
    owner: object = None
    degree: int | str = "auto"

    @property
    def width(self) -> int:
        """How many values each curve gives."""
        return len(self.t) // 8 if self.t else self.size if self.route == "fit" else 1

    @property
    def warning(self) -> str | None:
        if self.route == "smooth":
            return None
        trouble = None if isinstance(self.k, str) else _rounding(self.k, self.size, self.dtype)
        if trouble or self.t is None:
            return trouble
        with np.errstate(over="ignore"):
            t = (np.frombuffer(self.t) - self.domain[0]) / (self.domain[1] - self.domain[0])
        return extrapolation_trouble(self.size - 1 - self.nu, t, self.dtype)

    def run(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        if self.route == "fit":
            return prepared.coefficient_blocks(samples, self.k, self.domain)
        if self.route != "smooth":
            return prepared.value_blocks(samples, self.k, self.t, self.nu, self.domain)
        x, t = np.frombuffer(self.x), np.frombuffer(self.t or b"")
        weights = np.frombuffer(self.weights).reshape(samples.shape if self.owner else -1) if self.weights else None
        recipe = Recipe("smooth", self.k, self.degree, domain=self.domain)
        engine = Engine(recipe, Planner(_SMOOTHED_AT_ONCE, always_coarse=True))
        return engine.values(Batch(samples, x, samples.dtype, weights), t, self.nu)


@functools.lru_cache(1024)
def _rounding(k: float, size: int, dtype: np.dtype) -> str | None:
    return rounding_trouble(k, np.linspace(0, 1, size), dtype)


def _domain(ends: Any) -> tuple[float, ...]:
    if not 0 < abs(ends[1] - ends[0]) < math.inf:
        raise Refusal(
            422, f"the domain, or else the range of x, must have a finite length above zero, not {list(ends)}"
        )
    return tuple(map(float, ends))


def _points(options: schemas.Evaluate | schemas.Smooth, domain: tuple[float, ...], default: np.ndarray | None) -> bytes:
    if options.t and options.points:
        raise Refusal(422, "give t or points, not both")
    t = options.t or (np.linspace(domain[0], domain[1], options.points) if options.points else default)
    if t is None:
        raise Refusal(422, "t is required: a list of points, or else points: how many to space evenly")
    return np.asarray(t, np.float64).tobytes()


def make_task(route: str, samples: np.ndarray, options: schemas.Options) -> Task:
    size, k = samples.shape[-1], math.inf if options.k == "inf" else options.k
    if size < 2:
        raise Refusal(422, f"samples: a curve needs at least 2, and these have {size}")
    if isinstance(options, schemas.Smooth):
        return _smoothing(samples, k, options)
    require(size - 1, limits.DEGREE, "degree (for longer curves, use /v1/smooth)")
    domain = _domain(options.domain)
    if not isinstance(options, schemas.Evaluate):
        return Task(route, size, samples.dtype, k, domain)
    t = _points(options, domain, None)
    require(len(t) // 8 * size, limits.MATRIX_VALUES, "number of points times samples", 413)
    return Task(route, size, samples.dtype, k, domain, t, options.nu)


def _smoothing(samples: np.ndarray, k: float | str, options: schemas.Smooth) -> Task:
    size = samples.shape[-1]
    require(size, limits.SMOOTH_SAMPLES, "number of samples a curve")
    domain = _domain(options.domain or ((min(options.x), max(options.x)) if options.x else (0, 1)))
    x = np.array(options.x) if options.x else np.linspace(domain[0], domain[1], size)
    if len(x) != size:
        raise Refusal(422, f"x has {len(x)} values, and a curve {size} samples")
    task = Task(
        "smooth",
        size,
        samples.dtype,
        k,
        domain,
        _points(options, domain, x),
        options.nu,
        x.tobytes(),
        degree=options.degree,
    )
    if options.weights is None:
        return task
    weights = np.nan_to_num(rectangular(options.weights, "weights", np.float64), posinf=-1)
    if weights.shape not in ((size,), samples.shape) or (weights < 0).any():
        raise Refusal(422, f"weights must be finite and not negative, with the shape {[size]} or that of samples")
    return dataclasses.replace(task, weights=weights.tobytes(), owner=object() if weights.ndim == 2 else None)
