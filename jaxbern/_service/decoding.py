"""From the bytes of a request to its arrays and options."""

import io
import math
import zipfile
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import numpy as np
from pydantic import ValidationError

from .._backend.checkpoints import checkpoint
from .._npy import read_header
from . import limits, schemas
from .limits import Refusal, require

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
ARRAYS = ("samples", "x", "weights", "t", "edges")

_ZIP_ENTRY, _MOST_ENTRIES = b"PK\x01\x02", 64


class Table(NamedTuple):
    # [row, value]. Short rows are padded with NaN, and then `lengths` has those of all.
    values: np.ndarray
    # Whether it came as one row, and not as a list of rows.
    single: bool
    lengths: np.ndarray | None = None

    @classmethod
    def of(cls, array: np.ndarray) -> "Table":
        return cls(np.atleast_2d(array), array.ndim == 1)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def sizes(self) -> np.ndarray:
        return np.broadcast_to(self.width, len(self.values)) if self.lengths is None else self.lengths


class Decoded(NamedTuple):
    options: schemas.Options
    # The samples in the dtype that they are computed in, and the others in float64.
    arrays: dict[str, Table]


def is_binary(body: np.ndarray) -> bool:
    return body[: len(NPY_MAGIC)].tobytes().startswith((NPY_MAGIC, ZIP_MAGIC))


def decode_binary(body: np.ndarray, query: bytes, model: type[schemas.Options], widest: np.dtype) -> Decoded:
    """A .npy array of samples, or an .npz archive with more arrays. The other options are in the query."""
    fields = _query_fields(query)
    members = {"samples": body} if body[0] == NPY_MAGIC[0] else _members(body, model)
    if twice := fields.keys() & members.keys() - {"samples"}:
        raise Refusal(422, f"{min(twice)} is given twice: in the query and in the body")
    schemas.require_known(fields, list(model.model_fields))
    arrays = {name: Table.of(_npy(name, data, widest)) for name, data in members.items()}
    for name in fields.keys() & ARRAYS:
        try:
            arrays[name] = Table.of(np.array(schemas.ROW.validate_python(fields.pop(name)), float))
        except ValidationError as error:
            raise schemas.explain(error, name) from None
    return Decoded(schemas.read_options(model, fields, strict=False), arrays)


def _query_fields(query: bytes) -> dict[str, Any]:
    """A list is written with commas, or by repeating its name."""
    fields: dict[str, Any] = {}
    for name, text in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
        if name in (*ARRAYS, "domain"):
            fields.setdefault(name, []).extend(text.strip("[]").split(","))
        elif name in fields:
            raise Refusal(422, f"{name[:50]} is given twice")
        else:
            fields[name] = text
    return fields


def _members(body: np.ndarray, model: type[schemas.Options]) -> dict[str, np.ndarray]:
    """Nothing is unpacked beyond the sizes that the archive declares, and those are checked first."""
    data = body.tobytes()
    require(data.count(_ZIP_ENTRY), _MOST_ENTRIES, "number of arrays in the .npz body")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except Exception as error:
        raise Refusal(422, f"the body is a damaged .npz archive: {error}") from None
    entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
    known = [name for name in ARRAYS if name == "samples" or name in model.model_fields]
    schemas.require_known(entries, known, "an array that this route takes in an .npz body")
    if "samples" not in entries:
        raise Refusal(422, 'the .npz body must hold an array "samples"')
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries.values()):
        raise Refusal(415, "the arrays of an .npz body must be stored or deflated, as NumPy writes them")
    size = sum(entry.file_size for entry in entries.values())
    require(size, limits.NPY_BYTES, "unpacked size of the .npz body in bytes", 413)
    checkpoint(50 * size)
    try:
        return {
            name: np.frombuffer(archive.open(each).read(each.file_size + 1), np.uint8) for name, each in entries.items()
        }
    # Damaged bytes can reach any error of the zip reader.
    except Exception as error:
        raise Refusal(422, f"the body is a damaged .npz archive: {error}") from None


def _npy(name: str, data: np.ndarray, widest: np.dtype) -> np.ndarray:
    """A view of the bytes where the dtype allows; the header's shape alone allocates nothing."""
    head = io.BytesIO(data[:16384].tobytes())
    try:
        shape, fortran, dtype = read_header(head)
    except ValueError as error:
        raise Refusal(422, f"{name}: {error}") from None
    if dtype.kind not in "fiu" or len(shape) not in (1, 2):
        raise Refusal(422, f"{name} must be real numbers on one or two axes, not {dtype.name} on {len(shape)}")
    claimed, rest = math.prod(max(size, 1) for size in shape) * dtype.itemsize, len(data) - head.tell()
    require(claimed, limits.NPY_BYTES, "body size in bytes that the .npy header claims", 413)
    if math.prod(shape) * dtype.itemsize != rest:
        raise Refusal(422, f"the .npy header gives the shape {shape}, which the {rest} bytes after it do not fill")
    narrow = dtype.kind == "f" and dtype.itemsize <= 4
    working = np.dtype(np.float64 if name != "samples" else np.float32 if narrow else widest)
    require(math.prod(shape) * working.itemsize, 2 * limits.NPY_BYTES, f"size of {name} as {working}", 413)
    array = data[head.tell() :].view(dtype).reshape(shape, order="F" if fortran else "C")
    if (
        name in ("x", "t", "edges")
        and dtype.kind in "iu"
        and array.size
        and max(-int(array.min()), int(array.max())) > 2**53
    ):
        raise Refusal(422, f"{name} holds integers above 2^53, which float64 would round: measure them from nearby")
    with np.errstate(over="ignore"):
        return array.astype(working, copy=False)
