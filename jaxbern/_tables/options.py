"""What the user can say about a file, and the error for what they must."""

import contextlib
import dataclasses
import shlex
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

# Flags by their name in `Options`, or in the command's arguments. None drops a flag, and True sets a switch.
Flags = dict[str, Any]


class Advice(NamedTuple):
    when: str
    flags: Flags


def advise(when: str, **flags: Any) -> Advice:
    return Advice(when, flags)


def flag_name(name: str) -> str:
    return "-k" if name == "k" else f"--{name.replace('_', '-')}"


def flag_words(flags: Flags) -> list[str]:
    """The flags that are set, as they are typed."""
    words = []
    for name, given in flags.items():
        for value in given if name == "missing" and given else [given] * (given is not None):
            text = ":".join(str(end or "") for end in value) if name == "lines" else str(value)
            flag = flag_name(name)
            words += [flag] if value is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def _alone(flags: Flags) -> str:
    return " ".join([shlex.join(flag_words(flags)), *(f"no {flag_name(n)}" for n in flags if flags[n] is None)]).strip()


class InputError(ValueError):
    """A fault in a file or a flag, in one line.

    Flags that would settle it go in `advice`, never in the cause. `remedy` says what to do if there are none.
    """

    def __init__(self, cause: str, *advice: Advice, line: int | None = None, remedy: str = "") -> None:
        super().__init__(cause)
        self.cause, self.advice, self.line, self.remedy = cause, list(advice), line, remedy

    def within(self, place: str) -> "InputError":
        return InputError(f"{place}: {self.cause}", *self.advice, remedy=self.remedy)

    def explain(self, command: Callable[[Flags], str]) -> str:
        if self.remedy and not self.advice:
            return f"{self.cause}; {self.remedy}"
        ways = (f"{when[0].upper()}{when[1:]}: `{command(flags)}`" for when, flags in self.advice)
        return ". ".join([self.cause, *ways])

    def __str__(self) -> str:
        return self.explain(_alone)


@contextlib.contextmanager
def remedied(remedy: str) -> Iterator[None]:
    """For the faults of one stage of reading that have no remedy of their own."""
    try:
        yield
    except InputError as error:
        error.remedy = error.remedy or remedy
        raise


@dataclasses.dataclass(frozen=True)
class Options:
    """Each is the flag of the same name; None leaves it to be detected."""

    curves: str | None = None
    x: str | None = None
    id: str | None = None
    value: str | None = None
    weights: str | None = None
    columns: str | None = None
    domain: tuple[float, float] | None = None
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    table: int | None = None
    lines: tuple[int | None, int | None] | None = None
    header: str | None = None
    dates: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    # No flag: x that is even but for its printed rounding is left as it is.
    as_written: bool = False
    # No flag: the columns that name the curves together with `id`.
    more_ids: tuple[str, ...] = ()

    def refuse(self, kind: str, *flags: str) -> None:
        """No flag is silently ignored."""
        if given := [flag for flag in flags if getattr(self, flag)]:
            raise InputError(f"--{given[0]} does not apply to {kind}", Advice("without it", dict.fromkeys(given)))


LAYOUT_FLAGS = [field.name for field in dataclasses.fields(Options) if field.name not in ("as_written", "more_ids")]


def separator(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"must be one character, tab or space, not {text!r}")
    return mark


def brief(names: list[str], most: int = 4) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
