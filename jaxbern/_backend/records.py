"""Frozen dataclasses that are pytrees."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

from .exports import exportable

Class = TypeVar("Class", bound=type)
Record = TypeVar("Record")


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field that is hashed, and not traced."""
    return dataclasses.field(default=default, metadata={"static": True})


def replace(original: Record, **changes: Any) -> Record:
    """As `dataclasses.replace`, in a fifth of its time, which counts in a small call."""
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **changes)
    return copy


@dataclass_transform(kw_only_default=True, frozen_default=True)
def record(cls: Class) -> Class:
    """Its fields are given by keyword. `replace` makes a changed copy."""
    jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False, kw_only=True)(cls))
    return exportable(cls)
