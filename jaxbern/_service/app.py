"""The routes."""

import asyncio
import hmac
import io
import math
import time
from collections.abc import AsyncIterator, Callable
from typing import Any, TypeVar

import numpy as np
import prometheus_client as prometheus
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic_core import to_json
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from .. import __version__
from .._npy import write_header
from . import limits
from .batcher import Batcher, Blocks
from .decoding import NPY_MAGIC, decode_json, decode_npy, decode_query
from .limits import Refusal, require
from .openapi import NPY, ROUTES, describe
from .tasks import Task, make_task

Result = TypeVar("Result")

# Less work than this is done on the event loop: handing it to a thread would take longer.
_INLINE_BYTES = 2**16


async def _sized(size: int, work: Callable[[], Result]) -> Result:
    return work() if size <= _INLINE_BYTES else await asyncio.to_thread(work)


class _Claim:
    """One request's share of the bytes that all may hold together."""

    def __init__(self, service: "Service") -> None:
        self._service, self._bytes = service, 0

    def take(self, size: int) -> None:
        require(self._service.held_bytes + size, limits.QUEUE_BYTES, "size of the queue in bytes", 503)
        self._service.held_bytes += size
        self._bytes += size

    def release(self) -> None:
        self._service.held_bytes -= self._bytes


class Service:
    def __init__(self, dtype: np.dtype, token: str | None, joining: bool, max_queue: int) -> None:
        self._dtype, self._token, self._max_queue = dtype, token, max_queue
        self.held_bytes = self._in_progress = 0
        registry = self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        self._requests = prometheus.Counter(
            "jaxbern_requests", "Requests answered", ["route", "status"], registry=registry
        )
        self._seconds = prometheus.Histogram("jaxbern_request_seconds", "Time to answer", registry=registry)
        self._curves = prometheus.Counter("jaxbern_curves", "Curves computed", registry=registry)
        calls = prometheus.Counter(
            "jaxbern_batches", "Batches computed, each for one request or more", registry=registry
        )
        queue = prometheus.Gauge("jaxbern_queue_length", "Requests in progress", registry=registry)
        queue.set_function(lambda: self._in_progress)
        self._batcher = Batcher(joining, calls.inc)

    def _authorise(self, request: Request) -> None:
        if self._token:
            scheme, _, given = request.headers.get("authorization", "").partition(" ")
            if not hmac.compare_digest(given.encode("latin-1"), self._token.encode()) or scheme.lower() != "bearer":
                raise Refusal(401, "this service needs the header 'Authorization: Bearer TOKEN'")

    async def metrics(self, request: Request) -> Response:
        self._authorise(request)
        return Response(prometheus.generate_latest(self._registry), media_type="text/plain; version=0.0.4")

    async def handle(self, route: str, scope: Scope, receive: Receive, send: Send) -> None:
        """A request counts towards the queue until its answer has been sent."""
        started, claim, request = time.perf_counter(), _Claim(self), Request(scope, receive)
        self._in_progress += 1
        try:
            try:
                self._authorise(request)
                if scope["method"] != "POST":
                    raise Refusal(405, "this route takes POST")
                require(self._in_progress, self._max_queue, "queue length", 503)
                response = await self._answer(route, request, claim)
            except Refusal as refusal:
                response = await refuse(request, refusal)
            self._requests.labels(route, response.status_code).inc()
            self._seconds.observe(time.perf_counter() - started)
            await response(scope, receive, send)
        except ClientDisconnect:
            self._requests.labels(route, "disconnected").inc()
        finally:
            self._in_progress -= 1
            claim.release()

    async def _answer(self, route: str, request: Request, claim: _Claim) -> Response:
        body, model = await _read_body(request, claim), ROUTES[route].options
        is_npy, accept = body[:6].tobytes() == NPY_MAGIC, request.headers.get("accept", "")

        def decode() -> tuple[np.ndarray, Task]:
            if is_npy:
                samples, options = (
                    decode_npy(body, self._dtype),
                    decode_query(request.query_params.multi_items(), model),
                )
            elif request.scope["query_string"]:
                raise Refusal(422, "options go in the query only with a .npy body; in JSON they go beside samples")
            else:
                samples, options = decode_json(body.tobytes(), model, self._dtype)
            return samples, make_task(route, samples, options)

        samples, task = await _sized(len(body), decode)
        as_npy = NPY in accept or (is_npy and "application/json" not in accept)
        curves = samples.reshape(-1, task.size)
        values = len(curves) * task.width
        require(values, limits.NPY_VALUES if as_npy else limits.JSON_VALUES, "output size in values", 413)
        claim.take(values * (8 if as_npy else 64) + len(task.t or b""))
        try:
            blocks = await self._batcher.submit(task, curves) if len(curves) else []
        except MemoryError as error:
            raise Refusal(503, str(error) or "out of memory") from None
        self._curves.inc(len(curves))
        shape = samples.shape[:-1] + (() if route == "integrate" else (task.width,))
        if as_npy:
            return _npy_response(task, blocks, shape)
        return Response(await _sized(20 * values, lambda: _json(task, blocks, shape)), media_type="application/json")


async def _read_body(request: Request, claim: _Claim) -> np.ndarray:
    """Refuses by the declared length if there is one, and else as soon as too much has come."""
    declared = request.headers.get("content-length")
    limit = limits.JSON_BYTES if "json" in request.headers.get("content-type", "") else limits.NPY_BYTES
    require(int(declared or 0), limit, "body size in bytes", 413)
    # Pages are only taken as they are written, and so are claimed only as they come.
    body, size = np.empty(limit if declared is None else int(declared), np.uint8), 0
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            async for chunk in request.stream():
                require(size + len(chunk), len(body), "body size in bytes", 413)
                claim.take(len(chunk))
                body[size : size + len(chunk)] = np.frombuffer(chunk, np.uint8)
                size += len(chunk)
                if size >= len(NPY_MAGIC) and body[: len(NPY_MAGIC)].tobytes() != NPY_MAGIC:
                    require(max(size, int(declared or 0)), limits.JSON_BYTES, "body size in bytes", 413)
    except TimeoutError:
        raise Refusal(408, f"the body took longer than the limit of {limits.BODY_SECONDS} seconds") from None
    return body[:size]


def _json(task: Task, blocks: Blocks, shape: tuple[int, ...]) -> bytes:
    fields: dict[str, Any] = {ROUTES[task.route].field: np.concatenate(blocks or [np.zeros(0)]).reshape(shape).tolist()}
    if task.route == "fit":
        fields |= {"degree": task.size - 1, "domain": sorted(task.domain)}
    return to_json(fields | ({"warning": task.warning} if task.warning else {}), inf_nan_mode="null")


def _npy_response(task: Task, blocks: Blocks, shape: tuple[int, ...]) -> Response:
    write_header(head := io.BytesIO(), shape, task.dtype)
    size = math.prod(shape) * task.dtype.itemsize
    headers = {"content-length": str(head.tell() + size)} | (
        {"x-jaxbern-warning": task.warning} if task.warning else {}
    )
    if size <= _INLINE_BYTES:
        return Response(b"".join([head.getvalue(), *(block.tobytes() for block in blocks)]), 200, headers, NPY)

    async def parts() -> AsyncIterator[bytes | memoryview]:
        yield head.getvalue()
        for block in blocks:
            yield np.ascontiguousarray(block).data.cast("B")

    return StreamingResponse(parts(), 200, headers, NPY)


async def refuse(_: Request, refusal: Exception) -> Response:
    assert isinstance(refusal, Refusal)
    headers = {401: {"www-authenticate": "Bearer"}, 405: {"allow": "POST"}, 503: {"retry-after": "1"}}.get(
        refusal.status
    )
    return JSONResponse({"detail": refusal.detail}, refusal.status, headers)


def create_app(dtype: np.dtype, token: str | None, joining: bool, max_queue: int) -> ASGIApp:
    service = Service(dtype, token, joining, max_queue)
    # The interactive pages would load their scripts from another site.
    app = FastAPI(
        title="jaxbern", version=__version__, docs_url=None, redoc_url=None, exception_handlers={Refusal: refuse}
    )

    @app.get("/health", summary="Answers at once, whatever is being computed")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__, "dtype": dtype.name}

    app.get("/metrics", summary="Counters in Prometheus format", response_class=Response)(service.metrics)
    describe(app.openapi())
    computing = {f"/v1/{route}": route for route in ROUTES}

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        # These routes count their body as it comes and their answer until it has gone, so they need bare ASGI.
        # Skipping the middleware also saves a good part of a small request's time.
        route = computing.get(scope["path"]) if scope["type"] == "http" else None
        await (service.handle(route, scope, receive, send) if route else app(scope, receive, send))

    return dispatch
