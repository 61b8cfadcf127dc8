"""What a request asks the engine to do, once it is checked. Requests with equal tasks can share one call."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from .._axes.accuracy import extrapolation_trouble
from .._axes.arguments import Direction, Extrapolate
from .._backend.arrays import widened
from .._batch import prepared, requests
from .._batch.driver import Question
from .._batch.requests import Request, size_class
from .._bernstein.orders import rounding_trouble
from .._curve.evaluation import nan_outside
from .._curve.questions import Peaks
from .._options.recipe import Recipe
from .._options.rules import OPTIONS, Conflict
from . import limits, schemas
from .decoding import Decoded, Table
from .limits import Refusal, require


@dataclasses.dataclass(frozen=True)
class Polynomials:
    """The points are held as their float64 bytes, which can be compared and hashed."""

    route: str
    size: int
    dtype: np.dtype
    k: float | str
    domain: tuple[float, ...]
    t: bytes | None = None
    nu: int = 0

    @property
    def width(self) -> int:
        """How many values each curve gives."""
        return len(self.t) // 8 if self.t else self.size if self.route == "fit" else 1

    def operations(self, rows: int) -> float:
        return prepared.operations(rows, self.size, self.k, None if self.route == "fit" else self.width)

    def run(self, each: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        samples = each[0] if len(each) == 1 else np.concatenate(each)
        if self.route == "fit":
            blocks = list(prepared.coefficient_blocks(samples, self.k, self.domain))
        else:
            blocks = list(prepared.value_blocks(samples, self.k, self.t, self.nu, self.domain))
        if len(each) == 1:
            return [blocks]
        values, ends = np.concatenate(blocks), np.cumsum(list(map(len, each))).tolist()
        return [[values[end - len(own) : end]] for own, end in zip(each, ends, strict=True)]


@dataclasses.dataclass(frozen=True)
class Curves:
    """Following or smoothing. The samples, x and points are each request's own, and may differ in length."""

    recipe: Recipe
    dtype: np.dtype
    nu: int | Literal["integral", "means"]
    # The classes of their sizes, and zero for none.
    samples: int
    points: int
    weighted: bool
    extrapolate: Extrapolate

    def operations(self, rows: int) -> float:
        return requests.operations(
            self.recipe,
            rows,
            self.samples,
            self.points if isinstance(self.nu, int) else self.samples + 2 * self.points * (self.nu == "means"),
        )

    def run(self, each: Sequence[Request]) -> list[list[np.ndarray]]:
        if isinstance(self.nu, int):
            question = Question("values", nu=self.nu, extrapolate=self.extrapolate)
        else:
            question = Question(self.nu, extrapolate=self.nu == "integral" or self.extrapolate)
        return [[values] for values in requests.answer(self.recipe, each, question)]


@dataclasses.dataclass(frozen=True)
class Searches:
    """Roots, peaks or extremes."""

    recipe: Recipe
    # Only to keep tasks apart.
    samples_dtype: np.dtype
    kind: Any
    # That of the roots, or the least prominence.
    level: float
    direction: Direction
    samples: int
    # Of the answer, since float32 would blur a distant x.
    dtype = np.dtype(np.float64)

    def operations(self, rows: int) -> float:
        fit = requests.operations(self.recipe, rows, self.samples, 16 * self.samples)
        if self.recipe.method != "polynomial":
            return fit
        return fit + prepared.operations(rows, self.samples, self.recipe.k, None) + rows * 3e3 * self.samples**1.5

    def run(self, each: Sequence[Request]) -> list[list[np.ndarray]]:
        return [
            [values]
            for values in requests.answer(
                self.recipe, each, Question(self.kind, level=self.level, direction=self.direction)
            )
        ]


Task = Polynomials | Curves | Searches


class Work(NamedTuple):
    task: Task
    # What the task runs on.
    curves: Any
    rows: int
    # The shape of the answer, and the lengths of its rows if they differ.
    shape: tuple[int, ...]
    lengths: np.ndarray | None = None
    warning: str | None = None

    def settled(self, blocks: list[np.ndarray]) -> tuple["Work", list[np.ndarray]]:
        """With the shape of its roots or peaks, which is only known once they are found."""
        if not isinstance(self.task, Searches) or self.task.kind == "extremes" or not blocks:
            return self, blocks
        counts = (~np.isnan(blocks[0] if self.task.kind == "roots" else blocks[0][:, 0])).sum(1)
        lists = widened(blocks[0][..., : counts.max()], max(counts.max(), 1), np.nan)
        return self._replace(shape=(*self.shape[:-1], lists.shape[-1]), lengths=counts), [lists]

    def bytes_beside(self, body: np.ndarray) -> int:
        """What its arrays hold that is no view of the body."""
        arrays = self.curves if isinstance(self.curves, Request) else [self.curves]
        own = (array for array in arrays if array is not None and not np.may_share_memory(array, body))
        return sum(array[: None if array.strides[0] else 1].nbytes for array in own) + len(
            getattr(self.task, "t", "") or ""
        )


def make_work(route: str, request: Decoded) -> Work:
    options, samples = request.options, request.arrays["samples"]
    if samples.width < 2:
        raise Refusal(422, f"samples: a curve needs at least 2, and these have {samples.width}")
    method = "smooth" if route == "smooth" else getattr(options, "method", "polynomial")
    k = math.inf if options.k == "inf" else options.k
    if method == "polynomial":
        _require_polynomial(route, request, k)
    is_one_product = "edges" not in request.arrays and isinstance(getattr(options, "extrapolate", False), bool)
    if method == "polynomial" and not isinstance(options, schemas.Extremes) and is_one_product:
        return _polynomials(route, request, k or "auto")
    return _curves(route, request, method, k or "auto")


def _domain(ends: Any) -> tuple[float, ...]:
    if not 0 < abs(float(ends[1]) - float(ends[0])) < math.inf:
        shown = list(map(float, ends))
        raise Refusal(422, f"the domain, or else the range of x, must have a finite length above zero, not {shown}")
    return tuple(map(float, ends))


def _listed_points(request: Decoded) -> np.ndarray | None:
    if (t := request.arrays.get("t")) is None:
        return None
    if getattr(request.options, "points", None):
        raise Refusal(422, "give t or points, not both")
    if not t.single or not t.width or not np.isfinite(t.values).all():
        raise Refusal(422, "t must be one list of finite numbers, with at least one")
    require(t.width, limits.POINTS, "number of points in t")
    return t.values[0]


def _edges(request: Decoded) -> np.ndarray:
    edges, options = request.arrays["edges"], request.options
    if "t" in request.arrays or getattr(options, "points", None) or getattr(options, "nu", 0):
        raise Refusal(422, "edges gives means of the curves themselves, so it cannot go with t, points or nu")
    if not edges.single or edges.width < 2 or not np.isfinite(edges.values).all() or (np.diff(edges.values) <= 0).any():
        raise Refusal(422, "edges must be one list of at least two finite numbers that rise")
    require(edges.width, limits.POINTS, "number of edges")
    return edges.values[0]


_NO_POINTS = "t is required: a list of points, or else points: how many to space evenly"


def _require_polynomial(route: str, request: Decoded, k: float | str | None) -> None:
    options, samples = request.options, request.arrays["samples"]
    other = '"method": "piecewise"' + " on /v1/evaluate or /v1/integrate" * (route == "fit")
    chosen = {
        "x": "x" in request.arrays,
        "monotone": getattr(options, "monotone", False),
        "period": getattr(options, "period", None),
        "adaptive": not getattr(options, "adaptive", True),
    }
    if name := next(filter(chosen.get, chosen), None):
        raise Refusal(422, f"{name} needs {other}")
    if k is None:
        raise Refusal(422, f"k is required for one polynomial: {schemas.RULES['k']}; or else use {other}")
    if samples.lengths is not None:
        raise Refusal(422, f"samples: for one polynomial the rows must all have the same length; or else use {other}")
    require(samples.width - 1, limits.DEGREE, f"degree (for longer curves, use {other}, or /v1/smooth)")


def _polynomials(route: str, request: Decoded, k: float | str) -> Work:
    options, samples = request.options, request.arrays["samples"]
    size, rows, dtype = samples.width, len(samples.values), samples.values.dtype
    domain, t, nu = _domain(options.domain or (0, 1)), _listed_points(request), getattr(options, "nu", 0)
    if isinstance(options, schemas.Evaluate):
        if t is None and options.points is None:
            raise Refusal(422, _NO_POINTS)
        t = np.linspace(domain[0], domain[1], options.points or 0) if t is None else t
        require(len(t) * size, limits.MATRIX_VALUES, "number of points times samples", 413)
        t = t if options.extrapolate else np.asarray(nan_outside(t, (min(domain), max(domain))))
    task = Polynomials(route, size, dtype, k, domain, None if t is None else t.tobytes(), nu)
    shape = (() if samples.single else (rows,)) + (() if route == "integrate" else (task.width,))
    return Work(
        task, samples.values, rows, shape, warning=(_warning if task.width <= 256 else _warning.__wrapped__)(task)
    )


@functools.lru_cache(1024)
def _warning(task: Polynomials) -> str | None:
    trouble = None if isinstance(task.k, str) else rounding_trouble(task.k, np.linspace(0, 1, task.size), task.dtype)
    if trouble or task.t is None:
        return trouble
    with np.errstate(over="ignore"):
        t = (np.frombuffer(task.t) - task.domain[0]) / (task.domain[1] - task.domain[0])
    return extrapolation_trouble(task.size - 1 - task.nu, t, task.dtype)


def _beside(table: Table, samples: Table, name: str) -> np.ndarray:
    """x or weights, with a row for each curve."""
    if table.single and samples.lengths is not None:
        raise Refusal(422, f"the curves differ in length, so {name} needs a row for each")
    if table.single and table.width != samples.width:
        raise Refusal(422, f"{name} has {table.width} values, and a curve {samples.width} samples")
    if not table.single and len(table.values) != len(samples.values):
        raise Refusal(422, f"{name} has {len(table.values)} rows, and samples {len(samples.values)}")
    if not table.single and len(differing := np.flatnonzero(table.sizes != samples.sizes)):
        i = differing[0]
        raise Refusal(422, f"{name}[{i}] has {table.sizes[i]} values, and samples[{i}] has {samples.sizes[i]}")
    if np.isinf(table.values).any():
        raise Refusal(422, f"{name} must be finite, or null for a gap")
    return np.broadcast_to(table.values, samples.values.shape) if len(samples.values) else samples.values


def _recipe(method: str, options: schemas.Options, k: float | str) -> Recipe:
    try:
        return Recipe.of(method, options, k=k)
    except Conflict as conflict:
        if not conflict.option:
            raise Refusal(422, str(conflict)) from None
        if method in (methods := OPTIONS[conflict.option]):
            raise Refusal(422, f"k = {k} needs even samples, with no {conflict.option}: leave k out") from None
        raise Refusal(422, f'{conflict.option} needs "method": "{methods[0]}"') from None


def _curves(route: str, request: Decoded, method: Any, k: float | str) -> Work:
    options, arrays, samples = request.options, request.arrays, request.arrays["samples"]
    y, domain = samples.values, options.domain and _domain(options.domain)
    require(samples.width, limits.CURVE_SAMPLES, "number of samples a curve")
    recipe, weights = _recipe(method, options, k), None
    if "x" in arrays:
        x, uniform = _beside(arrays["x"], samples, "x"), np.zeros(len(y), bool)
    else:
        x, uniform = requests.evenly(domain or (0, 1), samples.lengths, y.shape), samples.sizes >= 2
    if "weights" in arrays:
        weights = np.nan_to_num(_beside(arrays["weights"], samples, "weights"))
        if (weights < 0).any():
            raise Refusal(422, "weights must be finite and not negative")
    if method == "piecewise" and recipe.needs_even and (not uniform.all() or (np.isnan(y) & ~np.isnan(x)).any()):
        raise Refusal(422, f"k = {k} needs even samples, with no x or null: leave k out")

    if method == "polynomial" and np.isnan(y).any():
        raise Refusal(422, 'samples: one polynomial takes no null here; for gaps, use "method": "piecewise"')

    nu: Any
    if isinstance(options, schemas.Extremes):
        return _searches(route, request, recipe, Request(y, x, weights, uniform, None))
    if route == "integrate":
        t, nu, lengths, shape = np.sort(domain) if domain and "x" in arrays else None, "integral", None, y.shape[:1]
    elif "edges" in arrays:
        t, nu, lengths, shape = _edges(request), "means", None, (len(y), arrays["edges"].width - 1)
    else:
        (t, lengths), nu = _points_of_curves(request, x, domain), getattr(options, "nu", 0)
        shape = len(y), t.shape[-1]
    t = None if t is None else np.broadcast_to(t, (len(y), t.shape[-1]))
    points = 0 if t is None else size_class(t.shape[1])
    extrapolate = getattr(options, "extrapolate", False)
    task = Curves(recipe, y.dtype, nu, size_class(samples.width), points, weights is not None, extrapolate)
    return Work(task, Request(y, x, weights, uniform, t), len(y), shape[samples.single :], lengths)


def _searches(route: str, request: Decoded, recipe: Recipe, question: Request) -> Work:
    samples, level = (
        request.arrays["samples"],
        getattr(request.options, "level" if route == "roots" else "prominence", 0),
    )
    if request.options.domain and "x" in request.arrays:
        raise Refusal(422, "give x or domain, not both: a search covers each curve's own x")
    task, rows, warning = (
        Searches(
            recipe,
            question.y.dtype,
            route,
            level,
            getattr(request.options, "direction", None),
            size_class(samples.width),
        ),
        len(question.y),
        None,
    )
    if recipe.method == "polynomial":
        warning = _warning(Polynomials("fit", samples.width, question.y.dtype, recipe.k, (0, 1)))
    shape = {"extremes": (rows, 4), "roots": (rows, 1), "peaks": (rows, len(Peaks._fields), 1)}[route]
    return Work(task, question, rows, shape[samples.single :], warning=warning)


def _points_of_curves(request: Decoded, x: np.ndarray, domain: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """One row, or one for each curve; and their lengths if those differ."""
    given, count = request.arrays.get("x"), getattr(request.options, "points", None)
    if (t := _listed_points(request)) is not None:
        return t, None
    if count is None:
        if not isinstance(request.options, schemas.Smooth):
            raise Refusal(422, _NO_POINTS)
        return x, request.arrays["samples"].lengths
    if domain or given is None:
        first, last = domain or (0, 1)
        return np.linspace(first, last, count), None
    require(len(x) * count, limits.NPY_VALUES, "output size in values", 413)
    low, high = (pick.reduce(given.values, 1) for pick in (np.fmin, np.fmax))
    high = high if (period := getattr(request.options, "period", None)) is None else low + period
    if given.single:
        _domain((low[0], high[0]))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.linspace(low, high, count, axis=1), None
