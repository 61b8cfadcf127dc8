"""The options of the methods, and every rule on them, for the library, the adapters, the command and the service."""

import datetime
from typing import Any, NamedTuple, Self

import numpy as np

from .._arguments.inputs import MAX_WINDOW_DEGREE, as_flag, as_integer, as_positive
from .options import OPTIONS, Method, needs_even, require_applies
from .orders import is_auto, static_order

MAX_SMOOTH_DEGREE = 64


class Recipe(NamedTuple):
    """A method, and the arguments of its function that are the same for every curve."""

    method: Method
    k: Any = "auto"
    degree: Any = "auto"
    monotone: bool = False
    robust: bool = False
    # As it was given, since a duration becomes a number only beside x.
    max_gap: Any = None
    domain: Any = None
    with_info: bool = False

    @classmethod
    def read(cls, method: Any, **options: Any) -> Self:
        """Checks each option, and that they go together."""
        if not isinstance(method, str) or method not in OPTIONS["k"]:
            raise ValueError(f'method must be "piecewise", "smooth" or "polynomial", not {method!r}')
        if unknown := options.keys() - OPTIONS.keys():
            raise TypeError(f"{unknown.pop()!r} is not an option; a method takes {', '.join(OPTIONS)}")
        given = cls(method, **options)
        highest = MAX_WINDOW_DEGREE if method == "piecewise" else MAX_SMOOTH_DEGREE
        recipe = cls(
            method,
            k="auto" if is_auto(given.k) else static_order(given.k, method),
            degree="auto" if is_auto(given.degree) else as_integer(given.degree, "degree", 1, highest),
            monotone=as_flag(given.monotone, "monotone"),
            robust=as_flag(given.robust, "robust"),
            max_gap=given.max_gap,
        )
        for name in options:
            value, default = getattr(recipe, name), cls._field_defaults[name]
            if type(value) is not type(default) or value != default:
                require_applies(name, recipe.method, recipe.k)
        return recipe

    @classmethod
    def of(cls, method: Any, source: object, **instead: Any) -> Self:
        """`read`, for the options that are attributes of `source`, such as parsed flags."""
        return cls.read(method, **{name: getattr(source, name) for name in OPTIONS if hasattr(source, name)} | instead)

    @property
    def needs_even(self) -> bool:
        return needs_even(self.method, self.k)

    @property
    def takes_even(self) -> bool:
        """Whether it has a quicker form for such samples."""
        return self.method != "smooth" and not self.monotone

    @property
    def keywords(self) -> dict[str, Any]:
        """The options, for the method's function."""
        return {name: getattr(self, name) for name, methods in OPTIONS.items() if self.method in methods}

    def at_any_x(self) -> Self:
        """What takes its place for curves that are not even."""
        return self._replace(method="piecewise", k="auto") if self.needs_even else self

    def in_numbers(self, time_unit: str | None) -> Self:
        """With `max_gap` as a number. It may have been a duration if x has a `time_unit`."""
        if (gap := self.max_gap) is None:
            return self
        if isinstance(gap, np.timedelta64 | datetime.timedelta):
            if not time_unit:
                raise TypeError(f"max_gap must be a number, as x holds numbers, not {gap!r}")
            gap = np.timedelta64(gap) / np.timedelta64(1, time_unit)  # type: ignore[call-overload]
        return self._replace(max_gap=as_positive(gap, "max_gap"))
