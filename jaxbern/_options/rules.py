"""Which options go with which method. It needs no JAX, so the command can refuse a conflict at once."""

import math
from collections.abc import Mapping
from typing import Any, Literal

Method = Literal["polynomial", "piecewise", "smooth"]
Monotone = bool | Literal["increasing", "decreasing"]
Envelope = Literal["lower", "upper"] | None

MAX_DRAWS = 100_000
# What a user can choose, under this name in every front end, and the methods that take it.
OPTIONS: dict[str, tuple[Method, ...]] = {
    "k": ("polynomial", "piecewise", "smooth"),
    "degree": ("piecewise", "smooth"),
    "adaptive": ("piecewise",),
    "monotone": ("piecewise", "smooth"),
    "robust": ("smooth",),
    "cutoff": ("smooth",),
    "envelope": ("smooth",),
    "max_gap": ("piecewise", "smooth"),
    "period": ("piecewise", "smooth"),
}
# These need the form of a method that takes any x.
_FOR_ANY_X = ("monotone", "max_gap", "period")
# These steer the spline of `smooth`, and mean nothing to its one polynomial.
_FOR_SPLINE = ("cutoff", "monotone", "envelope", "period")


class Conflict(ValueError):
    """An `option` that cannot go with the method, or with a finite k. A front end may word that in its own way."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def needs_even(method: Method, k: Any) -> bool:
    """Whether it is only for evenly spaced samples without gaps: one polynomial is, and so is a finite k."""
    return method == "polynomial" or (method == "piecewise" and k not in ("auto", math.inf))


def _require_applies(option: str, method: Method, k: Any) -> None:
    if method not in OPTIONS[option]:
        raise Conflict(f"{option} does not apply to method={method!r}, only to {' and '.join(OPTIONS[option])}", option)
    if option in _FOR_ANY_X and needs_even(method, k):
        message = f"k = {k} needs even x with no gaps, and cannot go with {option}"
        raise Conflict(f"{message}: leave k out to pass through the samples, or use smooth", option)


def require_compatible(method: Method, k: Any, chosen: Mapping[str, Any]) -> None:
    """`chosen` holds the options that are not at their defaults."""
    for option in chosen:
        _require_applies(option, method, k)
        if method == "smooth" and option in _FOR_SPLINE and "degree" in chosen:
            raise Conflict(f"{option} cannot go with degree, which fits one polynomial: leave degree out")
    if method != "smooth" and isinstance(way := chosen.get("monotone"), str):
        raise Conflict(f"monotone can be {way!r} only in smoothing: following keeps the way of each pair of samples")
    if "adaptive" in chosen and "monotone" in chosen:
        raise Conflict("adaptive=False cannot go with monotone, which adapts each piece to its samples: leave one out")
    if method == "smooth" and "monotone" in chosen and "period" in chosen:
        raise Conflict(
            "a smoothed cycle cannot be monotone, as it comes back to its start: leave monotone or period out"
        )
    if "envelope" in chosen and "cutoff" not in chosen:
        raise Conflict("envelope needs cutoff, to tell the baseline from the peaks: try ten times a peak's width")
