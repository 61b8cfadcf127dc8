"""Which options go with which method. It needs no JAX, so the command can refuse a conflict at once."""

import math
from typing import Any, Literal

Method = Literal["polynomial", "piecewise", "smooth"]

# What a user can choose, under this name in every front end, and the methods that take it.
OPTIONS: dict[str, tuple[Method, ...]] = {
    "k": ("polynomial", "piecewise", "smooth"),
    "degree": ("piecewise", "smooth"),
    "monotone": ("piecewise",),
    "robust": ("smooth",),
    "max_gap": ("piecewise", "smooth"),
}
# These need the form of a method that takes any x.
_FOR_ANY_X = ("monotone", "max_gap")


class Conflict(ValueError):
    """An `option` that cannot go with the method, or with a finite k. A front end may word that in its own way."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def needs_even(method: Method, k: Any) -> bool:
    """Whether it is only for evenly spaced samples without gaps: one polynomial is, and so is a finite k."""
    return method == "polynomial" or (method == "piecewise" and k not in ("auto", math.inf))


def require_applies(option: str, method: Method, k: Any) -> None:
    """For an option that is not at its default."""
    if method not in OPTIONS[option]:
        raise Conflict(f"{option} does not apply to method={method!r}, only to {' and '.join(OPTIONS[option])}", option)
    if option in _FOR_ANY_X and needs_even(method, k):
        message = f"k = {k} needs even x with no gaps, and cannot go with {option}"
        raise Conflict(f"{message}: leave k out to pass through the samples, or use smooth", option)
