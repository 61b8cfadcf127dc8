"""What the attributes of the CF conventions say about a variable, and which of them still hold for a result."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray as xr

_VALID = {"valid_range", "valid_min", "valid_max"}
_FLAGS = {"flag_values", "flag_masks", "flag_meanings"}
_PACKING = {"scale_factor", "add_offset"}


def holds_flags(variable: xr.Variable) -> bool:
    """Whether its values are states, with nothing between them."""
    return variable.dtype.kind == "b" or (variable.dtype.kind in "iu" and bool(_FLAGS & variable.attrs.keys()))


def _is_marked(x: xr.DataArray, name: str, way: str) -> bool:
    """By its units or its standard name (CF 4.1 and 4.2)."""
    if (units := str(x.attrs.get("units"))).startswith("rad"):
        return False
    return x.attrs.get("standard_name") == name or bool(re.fullmatch(rf"degrees?(_{way}|_?{way[0].upper()})", units))


def is_latitude(x: xr.DataArray) -> bool:
    return _is_marked(x, "latitude", "north")


def is_longitude(x: xr.DataArray) -> bool:
    return _is_marked(x, "longitude", "east")


class Quantity(NamedTuple):
    """How a result stands to its samples."""

    # For each derivative, the units of its x with the power -1, and for an integral with 1. They are None if unknown.
    factors: tuple[tuple[str | None, int], ...] = ()
    # The dimension whose cells change, and CF's word for what the new ones hold.
    cells: tuple[Hashable, str] | None = None


SAME = Quantity()


def _cell_method(dim: Hashable) -> re.Pattern[str]:
    """Several dimensions may share a method (CF 7.3)."""
    return re.compile(rf"(?<!\S){re.escape(str(dim))}: +((?:\S+: +)*)(\w+)")


def method_along(variable: xr.Variable, dim: Hashable) -> str | None:
    """What its `cell_methods` say that a value is of its cell."""
    found = _cell_method(dim).findall(str(variable.attrs.get("cell_methods", "")))
    return found[-1][1] if found else None


def _units(own: Any, factors: tuple[tuple[str | None, int], ...]) -> str | None:
    """As UDUNITS spells a product."""
    if not own or not all(unit for unit, _ in factors):
        return None
    each = ((unit if re.fullmatch(r"[^\W\d]+", str(unit)) else f"({unit})", power) for unit, power in factors)
    return " ".join([str(own), *(f"{unit}{power if power != 1 else ''}" for unit, power in each)])


def still_true(variable: xr.Variable, quantity: Quantity = SAME) -> dict[Hashable, Any]:
    """A reader masks values outside the valid range, so a stale one loses data."""
    stale, attrs = {"actual_range"}, dict(variable.attrs)
    # The valid range of packed values is in their packed units, and results are not packed.
    if quantity.factors or _PACKING & variable.encoding.keys():
        stale |= _VALID
    if quantity.factors:
        stale |= {"standard_name", "add_offset", *_FLAGS}
        attrs["units"] = _units(attrs.get("units"), quantity.factors)
        stale |= set() if attrs["units"] else {"units"}
    if quantity.cells and method_along(variable, dim := quantity.cells[0]) != (method := quantity.cells[1]):
        attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {dim}: {method}".strip()
    return {name: value for name, value in attrs.items() if name not in stale}
