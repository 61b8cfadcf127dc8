"""What the user can say about a file, and the error for what they must."""

import dataclasses


class InputError(ValueError):
    """A fault in a file or a flag. Its message is one line, and names the cause."""


@dataclasses.dataclass(frozen=True)
class Options:
    """Each is the flag of the same name; None leaves it to be detected."""

    curves: str | None = None
    x: str | None = None
    id: str | None = None
    value: str | None = None
    columns: str | None = None
    domain: tuple[float, float] | None = None
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    header: str | None = None
    dates: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None

    def refuse(self, kind: str, *flags: str) -> None:
        """No flag is silently ignored."""
        for flag in flags:
            if getattr(self, flag):
                raise InputError(f"--{flag} does not apply to {kind}")


def brief(names: list[str], most: int = 4) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
