"""What the attributes of the CF conventions say about a variable, and which of them still hold for a result."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

_VALID = {"valid_range", "valid_min", "valid_max"}
_FLAGS = {"flag_values", "flag_masks", "flag_meanings"}
_PACKING = {"scale_factor", "add_offset"}


def holds_flags(variable: xr.Variable) -> bool:
    """Whether its values are states, with nothing between them."""
    return variable.dtype.kind == "b" or (variable.dtype.kind in "iu" and bool(_FLAGS & variable.attrs.keys()))


def still_true(variable: xr.Variable, same_quantity: bool) -> dict[Hashable, Any]:
    """A reader masks values outside the valid range, so a stale one loses data. A slope is not the `same_quantity`."""
    stale = {"actual_range"}
    # The valid range of packed values is in their packed units, and results are not packed.
    if not same_quantity or _PACKING & variable.encoding.keys():
        stale |= _VALID
    if not same_quantity:
        stale |= {"standard_name", "add_offset", *_FLAGS}
    return {name: value for name, value in variable.attrs.items() if name not in stale}
