"""Tries a refusal's advice before it is given, so that each piece of it leads to a reading."""

import dataclasses
from collections.abc import Callable

from .options import Advice, InputError, Options

# A larger file would take too long to read again and again, and keeps its advice untried.
TRIED_BYTES = 2**19
_MOST_READS, _MOST_STEPS, _MOST_ADVICE = 30, 3, 8


def _followed(first: Advice, then: Advice) -> Advice:
    flags = first.flags | then.flags
    if first.flags.get("missing") and then.flags.get("missing"):
        flags["missing"] = first.flags["missing"] + then.flags["missing"]
    return Advice(f"{first.when}, and {then.when}", flags)


def tried(error: InputError, options: Options, read: Callable[[Options], object]) -> InputError:
    """Advice that meets another question gains each answer to that, and advice that leads nowhere is dropped."""
    reads, dead_ends = 0, []

    def complete(advice: Advice, steps: int) -> list[Advice]:
        nonlocal reads
        if (reads := reads + 1) > _MOST_READS:
            return [advice] if steps == 1 else []
        flags = dict(advice.flags)
        if "missing" in flags:
            flags["missing"] = options.missing + flags["missing"] if flags["missing"] else ()
        try:
            read(dataclasses.replace(options, **flags))
        except InputError as later:
            # An answer that takes back an earlier one does not go on from it.
            onward = [each for each in later.advice if not each.flags.keys() & advice.flags.keys() - {"missing"}]
            if (not onward or steps == _MOST_STEPS) and later.cause != error.cause:
                dead_ends.append(later)
            return [
                way for each in onward if steps < _MOST_STEPS for way in complete(_followed(advice, each), steps + 1)
            ]
        return [advice]

    if any(advice.flags.keys() - vars(options).keys() for advice in error.advice):
        return error
    ways = [way for advice in error.advice for way in complete(advice, 1)]
    if not ways and dead_ends:
        return InputError(f"{error.cause}; and beyond that, {dead_ends[0].cause}", remedy=dead_ends[0].remedy)
    return InputError(error.cause, *ways[: max(_MOST_ADVICE, len(error.advice))], remedy=error.remedy)
