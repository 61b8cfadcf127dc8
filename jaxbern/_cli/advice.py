"""The whole command line that follows a piece of advice."""

import shlex
from collections.abc import Sequence

from .._tables.options import Flags, flag_name, flag_words
from .arguments import build_parser

_SWITCHES = ("--monotone", "--adaptive", "--no-adaptive", "--robust", "--extrapolate", "--cumulative", "--no-cache")
_PAIRS = ("--domain", "--between")


def _groups(words: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
    """Each flag with its values, and each other word alone under no flag."""
    groups: list[tuple[str, Sequence[str]]] = []
    at = 0
    while at < len(words):
        word = words[at]
        if word == "--":
            return [*groups, ("--", words[at:])]
        flag = word.partition("=")[0] if word.startswith("--") else word[:2] if word[:1] == "-" != word else ""
        size = 1 if flag != word or flag in _SWITCHES else 3 if flag in _PAIRS else 2
        groups.append((flag, words[at : at + size]))
        at += size
    return groups


def command_line(typed: Sequence[str], flags: Flags) -> str:
    """What the user typed, with these flags. Under the name "command", they may also change that."""
    flags, groups = dict(flags), _groups(typed[1:])
    command = flags.pop("command", typed[0])
    dropped = {flag_name(name) for name, value in flags.items() if name != "missing" or value is None}
    if command != typed[0]:
        known = vars(build_parser().parse_args([command, "FILE"])).keys() - {"method", "monotone", "adaptive", "bins"}
        dropped |= {flag for flag, _ in groups} - {"", "-o", *map(flag_name, known)}
    kept = [word for flag, words in groups if flag not in dropped and flag != "--" for word in words]
    rest = [word for flag, words in groups if flag == "--" for word in words]
    return shlex.join(["jaxbern", command, *kept, *flag_words(flags), *rest])
