"""The columns that a flag names."""

import difflib

from ..cell_grid import column_number, is_typable
from ..options import InputError, advise, brief


def find_column(names: list[str] | None, width: int, wanted: str, flag: str) -> int:
    """By name, else by name in any case, else by number from 1."""
    for same in (lambda name: name == wanted, lambda name: name.casefold() == wanted.strip().casefold()):
        found = [j for j, name in enumerate(names or []) if same(name)]
        if len(found) > 1:
            ways = (advise(f"for column {j + 1}", **{flag: column_number(names, j)}) for j in found[:4])
            raise InputError(f"--{flag} {wanted!r} names several columns", *(ways if flag != "columns" else ()))
        if found:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 20 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    known = f"the columns are {brief(names, 8)}" if names else f"they have no names, only numbers from 1 to {width}"
    close = difflib.get_close_matches(wanted, list(filter(is_typable, (names or [])[:1000])), 1) * (flag != "columns")
    ways = (advise(f"if you meant {name!r}", **{flag: name}) for name in close)
    raise InputError(f"--{flag} {wanted!r} is not a column: {known}", *ways)


def find_range(names: list[str] | None, width: int, wanted: str) -> list[int]:
    """FIRST:LAST, where either may be left out, and a name may itself hold colons."""
    if names and wanted in names:
        return [find_column(names, width, wanted, "columns")]
    splits = [(wanted[:i], wanted[i + 1 :]) for i, mark in enumerate(wanted) if mark == ":"] or [(wanted, wanted)]
    first, last = next((pair for pair in splits if {*pair} <= {"", *(names or [])}), splits[0])
    start = find_column(names, width, first, "columns") if first else 0
    end = find_column(names, width, last, "columns") if last else width - 1
    if end < start:
        raise InputError(f"--columns {wanted} runs backwards")
    return list(range(start, end + 1))
