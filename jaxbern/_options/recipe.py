"""The options of the methods, and every rule on them, for the library, the adapters, the command and the service."""

from typing import Any, NamedTuple, Self, cast

import jax.numpy as jnp
import numpy as np

from .._axes.arguments import MAX_WINDOW_DEGREE, as_flag, as_integer, as_positive
from .._axes.scale import in_units
from .._backend.arrays import is_traced
from .order import is_auto, static_order
from .rules import MAX_DRAWS, OPTIONS, Envelope, Method, Monotone, needs_even, require_compatible

MAX_SMOOTH_DEGREE = 64
# The options that are distances along x.
LENGTHS = ("max_gap", "cutoff", "period", "baseline")


class Recipe(NamedTuple):
    """A method, and the arguments of its function that are the same for every curve."""

    method: Method
    k: Any = "auto"
    degree: Any = "auto"
    adaptive: bool = True
    monotone: Monotone = False
    robust: bool = False
    envelope: Envelope = None
    # These four are as they were given, since a duration becomes a number only beside x.
    cutoff: Any = None
    max_gap: Any = None
    period: Any = None
    # The cutoff of a lower envelope that a front end takes away from the samples first.
    baseline: Any = None
    domain: Any = None
    with_info: bool = False
    draws: int | None = None
    seed: Any = 0

    @classmethod
    def read(cls, method: Any, **options: Any) -> Self:
        """Checks each option, and that they go together."""
        if not isinstance(method, str) or method not in OPTIONS["k"]:
            raise ValueError(f'method must be "piecewise", "smooth" or "polynomial", not {method!r}')
        if unknown := options.keys() - OPTIONS.keys():
            raise TypeError(f"{unknown.pop()!r} is not an option; a method takes {', '.join(OPTIONS)}")
        if all(value is cls._field_defaults[name] for name, value in options.items()):
            return cls(method)
        given = cls(method, **options)
        highest = MAX_WINDOW_DEGREE if method == "piecewise" else MAX_SMOOTH_DEGREE
        recipe = cls(
            method,
            k="auto" if is_auto(given.k) else static_order(given.k, method),
            degree="auto" if is_auto(given.degree) else as_integer(given.degree, "degree", 1, highest),
            adaptive=as_flag(given.adaptive, "adaptive"),
            monotone=_way(given.monotone),
            robust=as_flag(given.robust, "robust"),
            envelope=_side(given.envelope),
            cutoff=given.cutoff,
            max_gap=given.max_gap,
            period=given.period,
        )
        values = {name: getattr(recipe, name) for name in options}
        chosen = {name: value for name, value in values.items() if not _is_same(value, cls._field_defaults[name])}
        require_compatible(recipe.method, recipe.k, chosen)
        return recipe

    @classmethod
    def of(cls, method: Any, source: object, **instead: Any) -> Self:
        """`read`, for the options that are attributes of `source`, such as parsed flags."""
        return cls.read(method, **{name: getattr(source, name) for name in OPTIONS if hasattr(source, name)} | instead)

    def with_draws(self, draws: Any, seed: Any) -> Self:
        """Checks those too. Not every front end takes them."""
        if not is_traced(seed):
            seed = as_integer(seed, "seed", 0, 2**32 - 1)
        elif seed.shape or not jnp.issubdtype(seed.dtype, jnp.integer):
            raise TypeError(f"seed must be one integer, not an array of {seed.dtype} with shape {seed.shape}")
        if draws is None:
            if is_traced(seed) or seed:
                raise ValueError("seed is for draws: say how many with draws, or leave seed out")
            return self
        if self.method != "smooth":
            raise ValueError(f"draws does not apply to method={self.method!r}, only to smooth")
        if self.degree != "auto":
            raise ValueError("draws cannot go with degree, which fits one polynomial: leave degree out")
        return self._replace(draws=as_integer(draws, "draws", 1, MAX_DRAWS), seed=seed)

    @property
    def needs_even(self) -> bool:
        return needs_even(self.method, self.k)

    @property
    def takes_even(self) -> bool:
        """Whether it has a quicker form for such samples."""
        return self.method != "smooth" and not self.monotone and self.period is None

    @property
    def keywords(self) -> dict[str, Any]:
        """The options, for the method's function."""
        own = {name: getattr(self, name) for name, methods in OPTIONS.items() if self.method in methods}
        return own | ({"draws": self.draws, "seed": self.seed} if self.draws else {})

    def at_any_x(self) -> Self:
        """What takes its place for curves that are not even."""
        return self._replace(method="piecewise", k="auto") if self.needs_even else self

    def in_numbers(self, time_unit: str | None) -> Self:
        """With its `LENGTHS` as numbers. They may have been durations if x has a `time_unit`."""
        given = {name: value for name in LENGTHS if (value := getattr(self, name)) is not None}
        numbers: dict[str, Any] = {name: as_positive(in_units(given[name], time_unit, name), name) for name in given}
        return self._replace(**numbers)


def _is_same(value: Any, default: Any) -> bool:
    return type(value) is type(default) and value == default


def _way(monotone: Any) -> Monotone:
    if isinstance(monotone, bool | np.bool_):
        return bool(monotone)
    if isinstance(monotone, str) and monotone in ("increasing", "decreasing"):
        return cast(Monotone, str(monotone))
    ways = 'True or False, or in smoothing "increasing" or "decreasing"'
    raise TypeError(f"monotone must be {ways}, and static under jit, not {monotone!r}")


def _side(envelope: Any) -> Envelope:
    if envelope is not None and not (isinstance(envelope, str) and envelope in ("lower", "upper")):
        raise ValueError(f'envelope must be "lower", "upper" or None, not {envelope!r}')
    return cast(Envelope, envelope)
