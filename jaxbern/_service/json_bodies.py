"""Reads a JSON body a piece at a time.

As Python lists, short rows take 70 times the bytes of their text, and parsing them holds up every other thread. So the
arrays of a large body are cut at commas, and each piece becomes a NumPy array before the next is parsed.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json

from .._backend.checkpoints import checkpoint
from . import limits, schemas
from .decoding import ARRAYS, Decoded, Table
from .limits import Refusal, require

PIECE_BYTES = 2**14
# What may be left of a large body without its arrays of numbers.
_OTHER_BYTES = 2**18
_ARRAY_FIELD = re.compile(rb'"(%s)"\s*:\s*(?=\[)' % "|".join(ARRAYS).encode())
_OF_ROWS = re.compile(rb"\[\s*\[")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class _Piece(NamedTuple):
    rows: list[Any]
    # Whether its first row goes on from the last piece.
    continues: bool = False


def decode_json(body: bytes, model: type[schemas.Options], dtype: np.dtype) -> Decoded:
    rest, spans = _without_arrays(body) if len(body) > PIECE_BYTES else (body, {})
    fields = _parse(rest)
    if isinstance(fields, dict):
        schemas.require_known(fields, ["samples", *model.model_fields])
    if not isinstance(fields, dict) or not isinstance(fields.get("samples"), list):
        raise Refusal(422, 'the body must be an object with "samples": a list of curves, each a list of numbers')
    arrays = {}
    for name in ARRAYS:
        if not isinstance(fields.get(name), list):
            continue
        if not (value := fields.pop(name)) and name in spans:
            single = not _OF_ROWS.match(body, spans[name].start)
            pieces = _pieces(body, spans[name], single)
        else:
            single = not (value and isinstance(value[0], list))
            pieces = iter([_Piece([value] if single else value)])
        arrays[name] = _table(name, pieces, single, dtype if name == "samples" else np.dtype(float))
    return Decoded(schemas.read_options(model, fields, strict=True), arrays)


def _nesting(text: bytes) -> int:
    if (opened := text.count(b"[") + text.count(b"{")) <= limits.NESTING:
        return opened
    # Of the four brackets, those that open have bit 1 set, and those that close do not.
    brackets = np.frombuffer(text.translate(None, _NOT_BRACKETS), np.int8)
    return int(np.cumsum((brackets & 2) - 1, dtype=np.int32).max())


def _parse(text: bytes) -> Any:
    require(_nesting(text), limits.NESTING, "nesting depth")
    try:
        return from_json(text)
    except ValueError as error:
        raise Refusal(422, f"the body is not JSON, nor a .npy or .npz file: {error}") from None


def _without_arrays(body: bytes) -> tuple[bytes, dict[str, slice]]:
    """The body with empty lists in place of its arrays of numbers, and where those stand."""
    kept: list[bytes] = []
    spans: dict[str, slice] = {}
    done = 0
    for field in itertools.islice(_ARRAY_FIELD.finditer(body), 4 * len(ARRAYS)):
        # Numbers hold no quote and no brace, so the array ends before the next one.
        start, name = field.end(), field[1].decode()
        after = min((at for mark in b'"{}' if (at := body.find(mark, start)) >= 0), default=len(body))
        end = body.rfind(b"]", start, after) + 1
        spans.pop(name, None)
        if (
            end
            and body[end:after].strip() in (b"", b",")
            and body.count(b"[", start, end) == body.count(b"]", start, end)
        ):
            kept, spans[name], done = [*kept, body[done:start], b"[]"], slice(start, end), end
    rest = b"".join([*kept, body[done:]])
    if len(rest) > _OTHER_BYTES and len(rest.translate(None, b" \t\r\n")) > _OTHER_BYTES:
        schemas.require_known(
            (key.decode() for key in re.findall(rb'"(\w{1,50})"\s*:\s*\[', rest[:_OTHER_BYTES])), [*ARRAYS, "domain"]
        )
        raise Refusal(
            422, f"in a large body, only {', '.join(ARRAYS)} may be long, and hold nothing but numbers and null"
        )
    return rest, spans


def _pieces(body: bytes, span: slice, single: bool) -> Iterator[_Piece]:
    start, end, within = span.start + 1, span.stop - 1, single
    first = start
    while start <= end:
        checkpoint()
        cut = body.find(b",", min(start + PIECE_BYTES, end), end)
        text = body[start : end if cut < 0 else cut]
        opened, closed = text.rfind(b"["), text.rfind(b"]")
        continues, within = within, single or opened > closed or (within and closed < 0)
        rows = _parse(b"[" * (1 + continues) + text + b"]" * (1 + within))
        # A comma that was cut at needs a value on each side.
        ends = (rows[:1] if start > first else []) + (rows[-1:] if cut >= 0 else [])
        inside = [continues] * (start > first) + [within] * (cut >= 0)
        if (
            (single and len(rows) > 1)
            or len(ends) < len(inside)
            or any(row == [] and i for row, i in zip(ends, inside, strict=True))
        ):
            raise Refusal(422, f"the body is not JSON: a comma or a bracket is out of place near byte {start}")
        yield _Piece(rows, continues and start > first)
        start += len(text) + 1


def _table(name: str, pieces: Iterator[_Piece], single: bool, dtype: np.dtype) -> Table:
    flat: list[np.ndarray] = []
    sizes: list[np.ndarray] = []
    count = 0
    for rows, continues in pieces:
        before = int(sizes[-1][-1]) if continues else 0
        try:
            rows = schemas.TABLE.validate_python(rows, strict=True)
        except ValidationError as error:
            first = error.errors(include_input=False, include_url=False)[0]
            row, *value = map(int, first["loc"])
            place = [count - continues + row] * (not single) + [at + before * (row == 0) for at in value]
            raise Refusal(422, f"{name}{''.join(f'[{at}]' for at in place)}: {first['msg']}") from None
        with np.errstate(over="ignore"):
            flat.append(np.array(rows[0] if len(rows) == 1 else list(itertools.chain.from_iterable(rows)), dtype))
        if continues:
            sizes[-1] = sizes[-1][:-1]
        sizes.append(np.array(list(map(len, rows)), np.int32))
        sizes[-1][:1] += before
        count += len(rows) - continues
    values, lengths = (each[0] if len(each) == 1 else np.concatenate(each) for each in (flat, sizes))
    width = int(lengths.max())
    if count * width == len(values):
        return Table(values.reshape(count, width), single)
    require(count * width, limits.PADDED_VALUES, f"number of rows in {name} times the length of the longest", 413)
    padded = np.full((count, width), np.nan, dtype)
    padded[np.arange(width) < lengths[:, None]] = values
    return Table(padded, single, lengths)
