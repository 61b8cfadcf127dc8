"""Lets `jax.export` serialise a program whose arguments or results are this package's pytrees."""

import json
from typing import Any, TypeVar

import jax

Class = TypeVar("Class", bound=type)

_NAMED_TUPLES: dict[str, Any] = {}


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if not isinstance(value, tuple):
        return value
    items = [_plain(item) for item in value]
    return items if type(value) is tuple else {type(value).__name__: items}


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        ((name, content),) = value.items()
        return bytes.fromhex(content) if name == "bytes" else _NAMED_TUPLES[name](*_restored(content))
    return tuple(map(_restored, value)) if isinstance(value, list) else value


def exportable(cls: Class) -> Class:
    """For a pytree node. Its static fields may hold numbers, text, bytes, tuples, and named tuples that have this."""
    name = f"jaxbern.{cls.__name__}"
    if issubclass(cls, tuple):
        _NAMED_TUPLES[cls.__name__] = cls
        jax.export.register_namedtuple_serialization(cls, serialized_name=name)
        return cls
    jax.export.register_pytree_node_serialization(
        cls,
        serialized_name=name,
        serialize_auxdata=lambda static: json.dumps(_plain(static)).encode(),
        deserialize_auxdata=lambda text: _restored(json.loads(text)),
    )
    return cls
