"""From the bytes of a request to its samples and options."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from .._npy import read_header
from . import limits, schemas
from .limits import Refusal, require

NPY_MAGIC = b"\x93NUMPY"
_ROW, _TABLE = TypeAdapter(schemas.Row), TypeAdapter(schemas.Table)
_LISTS = ("t", "x", "weights", "domain")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _explain(error: ValidationError, *field: str) -> Refusal:
    first = error.errors(include_input=False, include_url=False)[0]
    name, *rest = (*field, *first["loc"]) or ("the body",)
    place = str(name)[:50] + "".join(f"[{index}]" for index in rest if isinstance(index, int))
    if name in schemas.RULES and first["type"] not in ("missing", "extra_forbidden"):
        return Refusal(422, f"{name} must be {schemas.RULES[str(name)]}")
    limit = " (the limit)" if first["type"] in ("less_than_equal", "too_long") else ""
    return Refusal(422, f"{place}: {first['msg']}{limit}")


def _nesting(body: bytes) -> int:
    if (opened := body.count(b"[") + body.count(b"{")) <= limits.NESTING:
        return opened
    # Of the four brackets, those that open have bit 1 set, and those that close do not.
    brackets = np.frombuffer(body.translate(None, _NOT_BRACKETS), np.int8)
    return int(np.cumsum((brackets & 2) - 1, dtype=np.int32).max())


def rectangular(rows: list[Any], name: str, dtype: Any) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            return np.array(rows, dtype)
    except ValueError:
        raise Refusal(422, f"{name}: the rows must all have the same length; pad short ones with null") from None


def decode_json(body: bytes, model: type[schemas.Options], dtype: np.dtype) -> tuple[np.ndarray, schemas.Options]:
    require(_nesting(body), limits.NESTING, "nesting depth")
    try:
        fields = from_json(body)
    except ValueError as error:
        raise Refusal(422, f"the body is neither JSON nor a .npy array: {error}") from None
    if not isinstance(fields, dict) or not isinstance(rows := fields.pop("samples", None), list):
        raise Refusal(422, 'the body must be an object with "samples": a list of curves, each a list of numbers')
    try:
        rows = (_TABLE if rows and isinstance(rows[0], list) else _ROW).validate_python(rows, strict=True)
    except ValidationError as error:
        raise _explain(error, "samples") from None
    try:
        return rectangular(rows, "samples", dtype), model.model_validate(fields, strict=True)
    except ValidationError as error:
        raise _explain(error) from None


def decode_query(query: Iterable[tuple[str, str]], model: type[schemas.Options]) -> schemas.Options:
    """A list is written with commas, or by repeating its name."""
    fields: dict[str, Any] = {}
    for name, text in query:
        if name in _LISTS:
            fields.setdefault(name, []).extend(text.strip("[]").split(","))
        elif name in fields:
            raise Refusal(422, f"{name[:50]} is given twice")
        else:
            fields[name] = text
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise _explain(error) from None


def decode_npy(body: np.ndarray, widest: np.dtype) -> np.ndarray:
    """A view of the body's own bytes where the dtype allows; the header's shape alone allocates nothing."""
    head = io.BytesIO(body[:16384].tobytes())
    try:
        shape, fortran, dtype = read_header(head)
    except ValueError as error:
        raise Refusal(422, f"the body is {error}") from None
    if dtype.kind not in "fiu" or len(shape) not in (1, 2):
        raise Refusal(422, f"samples must be real numbers on one or two axes, not {dtype.name} on {len(shape)}")
    claimed = math.prod(max(size, 1) for size in shape) * dtype.itemsize
    require(claimed, limits.NPY_BYTES, "body size in bytes that the .npy header claims", 413)
    if math.prod(shape) * dtype.itemsize != len(body) - head.tell():
        raise Refusal(
            422,
            f"the .npy header gives the shape {shape}, which the {len(body) - head.tell()} bytes after it do not fill",
        )
    working = np.dtype(np.float32) if dtype.kind == "f" and dtype.itemsize <= 4 else widest
    require(math.prod(shape) * working.itemsize, 2 * limits.NPY_BYTES, f"size of the samples as {working}", 413)
    with np.errstate(over="ignore"):
        return body[head.tell() :].view(dtype).reshape(shape, order="F" if fortran else "C").astype(working, copy=False)
