"""An answer in the format that its caller takes."""

import io
import math
import re
from collections.abc import AsyncIterator, Iterator
from typing import Any

import numpy as np
from fastapi import Response
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic_core import to_json

from .._backend.checkpoints import checkpoint
from .._curve.questions import Peaks
from .._npy import write_header
from .limits import Refusal
from .openapi import JSON, NPY, ROUTES
from .tasks import Polynomials, Work

# JSON is written this many values at a time, as Python's lists take far more room than their text.
_PIECE_VALUES = 2**12
_SENT_WHOLE = 2**16
_REFUSAL_HEADERS = {
    401: {"www-authenticate": "Bearer"},
    405: {"allow": "POST"},
    415: {"accept-encoding": "identity"},
    503: {"retry-after": "1"},
}


def _preference(accept: str, media_type: str) -> tuple[float, int]:
    """The q of the most specific range that holds the type, and how specific that is; or -1 for both."""
    ranges, best = ("*/*", "application/*", media_type), (-1, -1.0)
    for item in accept.lower().split(","):
        if (name := item.partition(";")[0].strip()) in ranges:
            q = re.search(r";\s*q\s*=\s*([01]\.?\d*|\.\d+)", item)
            best = max(best, (ranges.index(name), float(q[1]) if q else 1))
    return best[1], best[0]


def wants_npy(accept: str, binary_request: bool) -> bool:
    """An Accept that leaves the choice open, or knows neither type, gets the request's own kind."""
    npy, json = _preference(accept, NPY), _preference(accept, JSON)
    if npy[0] == json[0] == 0:
        raise Refusal(406, f"Accept rules out both formats of an answer: {JSON} and {NPY}")
    if max(npy[0], json[0]) == 0:
        return json[0] == 0
    return npy > json if npy != json else binary_request or npy[1] == 2


def _listed(values: Any) -> bytes:
    return to_json(values, inf_nan_mode="null")[1:-1]


def _rows(work: Work, blocks: list[np.ndarray]) -> Iterator[bytes]:
    """The items of the outermost list, some at a time."""
    done = 0
    for block in blocks:
        step = max(_PIECE_VALUES // block.shape[1], 1)
        for start in range(0, len(block), step):
            checkpoint()
            some = block[start : start + step]
            lengths = None if work.lengths is None else work.lengths[done + start :][: len(some)].tolist()
            if len(work.shape) == 2 and step > 1:
                rows = some.tolist()
                yield _listed(rows if lengths is None else [row[:n] for row, n in zip(rows, lengths, strict=True)])
                continue
            flat = some.ravel()[: lengths[0] if lengths else None]
            items = b",".join(
                _listed(flat[at : at + _PIECE_VALUES].tolist()) for at in range(0, len(flat), _PIECE_VALUES)
            )
            yield b"[%s]" % items if len(work.shape) == 2 else items
        done += len(block)


def _array(work: Work, blocks: list[np.ndarray]) -> bytes:
    items = b",".join(_rows(work, blocks))
    return b"[%s]" % items if work.shape else items


def _fields_of_peaks(work: Work, blocks: list[np.ndarray]) -> bytes:
    one = work._replace(shape=(*work.shape[:-2], work.shape[-1]))
    fields = ((name.encode(), _array(one, [block[:, i] for block in blocks])) for i, name in enumerate(Peaks._fields))
    return b"{%s}" % b",".join(b'"%s":%s' % field for field in fields)


def as_json(route: str, work: Work, blocks: list[np.ndarray]) -> Response:
    others: dict[str, Any] = {"warning": work.warning} if work.warning else {}
    if route == "fit" and isinstance(work.task, Polynomials):
        others = {"degree": work.task.size - 1, "domain": sorted(work.task.domain)} | others
    head, tail = b'{"%s":' % ROUTES[route].field.encode(), b"," + to_json(others)[1:] if others else b"}"
    body = _fields_of_peaks(work, blocks) if route == "peaks" else _array(work, blocks)
    return Response(b"".join([head, body, tail]), 200, {"vary": "Accept"}, JSON)


def as_npy(work: Work, blocks: list[np.ndarray]) -> Response:
    write_header(head := io.BytesIO(), work.shape, work.task.dtype)
    size = math.prod(work.shape) * work.task.dtype.itemsize
    headers = {"content-length": str(head.tell() + size), "vary": "Accept"}
    headers |= {"x-jaxbern-warning": work.warning} if work.warning else {}
    if size <= _SENT_WHOLE:
        return Response(b"".join([head.getvalue(), *(block.tobytes() for block in blocks)]), 200, headers, NPY)

    async def parts() -> AsyncIterator[bytes | memoryview]:
        yield head.getvalue()
        for block in blocks:
            step = max(2**22 // block[0].nbytes, 1)
            for start in range(0, len(block), step):
                yield np.ascontiguousarray(block[start : start + step]).data.cast("B")

    return StreamingResponse(parts(), 200, headers, NPY)


def as_refusal(refusal: Refusal) -> Response:
    return JSONResponse({"detail": refusal.detail}, refusal.status, _REFUSAL_HEADERS.get(refusal.status))
