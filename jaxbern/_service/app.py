"""The routes, and the steps of a request."""

import asyncio
import contextlib
import hmac
import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from fastapi import FastAPI, Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .. import __version__
from . import answers, limits
from .batcher import Batcher
from .compiler import Compiler
from .decoding import NPY_MAGIC, ZIP_MAGIC, decode_binary, is_binary
from .json_bodies import decode_json
from .lanes import Lanes
from .limits import Refusal, Settings, require
from .monitoring import Monitor
from .openapi import ROUTES, describe
from .readiness import require_ready
from .tasks import Work, make_work

Result = TypeVar("Result")

# Less work than this is done on the event loop: handing it to a thread would take longer.
_INLINE_OPERATIONS = 1e7
# What a byte of text, a byte of an array and a value written as text cost, in operations.
_TEXT_COST, _BINARY_COST, _VALUE_COST = 400, 5, 2000


class _Claim:
    """One request's share of the bytes that all may hold together."""

    def __init__(self, service: "Service") -> None:
        self._service, self._bytes = service, 0

    def take(self, size: int) -> None:
        # Large requests leave some room, so that they cannot shut out the small ones.
        reserve = limits.QUEUE_BYTES // 16 * (self._bytes + size > 2**20)
        require(self._service.held_bytes + size, limits.QUEUE_BYTES - reserve, "size of the queue in bytes", 503)
        self._service.held_bytes += size
        self._bytes += size

    def release(self) -> None:
        self._service.held_bytes -= self._bytes


class Service:
    def __init__(self, dtype: np.dtype, token: str | None, settings: Settings) -> None:
        self.dtype, self._token, self._settings = dtype, token, settings
        self.held_bytes = self._in_progress = 0
        self.monitor, self.lanes = Monitor(settings.log_requests, lambda: self._in_progress), Lanes(settings.max_queue)
        self.compiler = Compiler()
        self._batcher = Batcher(self.lanes, self.compiler, settings.joining, self.monitor.batches.inc)

    def authorise(self, request: Request) -> None:
        if self._token:
            scheme, _, given = request.headers.get("authorization", "").partition(" ")
            if not hmac.compare_digest(given.encode("latin-1"), self._token.encode()) or scheme.lower() != "bearer":
                raise Refusal(401, "this service needs the header 'Authorization: Bearer TOKEN'")

    async def handle(self, route: str, scope: Scope, receive: Receive, send: Send) -> None:
        """A request counts towards the queue until its answer has been sent."""
        started, claim, line = time.perf_counter(), _Claim(self), f"{scope['method']} {scope['path']}"
        self._in_progress += 1
        try:
            response = await self._respond(route, Request(scope, receive), claim)
            status = "disconnected" if response is None else response.status_code
            self.monitor.computed(route, line, status, time.perf_counter() - started)
            if response is not None:
                # A caller that stops reading must not hold its answer's bytes for ever.
                with contextlib.suppress(TimeoutError, ClientDisconnect):
                    async with asyncio.timeout(max(self._settings.timeout, limits.BODY_SECONDS)):
                        await response(scope, receive, send)
        finally:
            self._in_progress -= 1
            claim.release()

    async def _respond(self, route: str, request: Request, claim: _Claim) -> Response | None:
        """None if the caller has left."""
        try:
            self.authorise(request)
            if request.method != "POST":
                raise Refusal(405, "this route takes POST")
            if request.headers.get("content-encoding", "").lower() not in ("", "identity"):
                raise Refusal(415, "the body must have no Content-Encoding; to compress it, send a compressed .npz")
            require(self._in_progress, self._settings.max_queue, "queue length", 503)
            return await self._in_time(route, request, claim)
        except ClientDisconnect:
            return None
        except Refusal as refusal:
            return answers.as_refusal(refusal)
        except MemoryError as error:
            return answers.as_refusal(Refusal(503, str(error) or "out of memory"))
        except Exception as error:
            logging.getLogger("jaxbern").exception("jaxbern: a request to %s failed", route)
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
            return answers.as_refusal(Refusal(500, f"the computation failed with {cause}"))

    async def _in_time(self, route: str, request: Request, claim: _Claim) -> Response:
        seconds = self._settings.timeout
        when = asyncio.get_running_loop().time() + seconds
        body = await _read_body(request, claim, min(seconds, limits.BODY_SECONDS))

        async def watch() -> None:
            # After the body, the only message is that the caller has left.
            await request.receive()
            if not deadline.expired():
                deadline.reschedule(0)

        watcher = asyncio.create_task(watch())
        try:
            async with asyncio.timeout_at(when) as deadline:
                return await self._answer(route, request, body, claim)
        except TimeoutError:
            if watcher.done():
                raise ClientDisconnect from None
            raise Refusal(504, f"the request was not done within the deadline of {seconds:g} seconds") from None
        finally:
            watcher.cancel()

    async def _sized(self, operations: float, work: Callable[[], Result]) -> Result:
        return work() if operations <= _INLINE_OPERATIONS else await self.lanes.run(work, operations)

    async def _answer(self, route: str, request: Request, body: np.ndarray, claim: _Claim) -> Response:
        model, binary, query = ROUTES[route].options, is_binary(body), request.scope["query_string"]
        as_npy = answers.wants_npy(",".join(request.headers.getlist("accept")), binary)

        def decode() -> Work:
            if binary:
                return make_work(route, decode_binary(body, query, model, self.dtype))
            if query:
                raise Refusal(422, "options go in the query only with a binary body; in JSON they go beside samples")
            return make_work(route, decode_json(body.tobytes(), model, self.dtype))

        # What an archive unpacks to is only known in a thread.
        cost = 2 * _INLINE_OPERATIONS * (body[:4].tobytes() == ZIP_MAGIC) + _TEXT_COST * len(query)
        work = await self._sized(cost + len(body) * (_BINARY_COST if binary else _TEXT_COST), decode)
        values = math.prod(work.shape)
        require(values, limits.NPY_VALUES if as_npy else limits.JSON_VALUES, "output size in values", 413)
        require(round(work.task.operations(work.rows)), limits.OPERATIONS, "work in operations", 413)
        claim.take(values * (8 if as_npy else 64) + work.bytes_beside(body))
        work, blocks = work.settled(await self._batcher.submit(work) if work.rows else [])
        if math.prod(work.shape) > values:
            values = math.prod(work.shape)
            require(values, limits.NPY_VALUES if as_npy else limits.JSON_VALUES, "output size in values", 413)
        self.monitor.curves.inc(work.rows)
        if as_npy:
            return answers.as_npy(work, blocks)
        return await self._sized(_VALUE_COST * values, lambda: answers.as_json(route, work, blocks))


async def _read_body(request: Request, claim: _Claim, seconds: float) -> np.ndarray:
    """Refuses by the declared length if there is one, and else as soon as too much has come."""
    declared = request.headers.get("content-length")
    limit = limits.JSON_BYTES if "json" in request.headers.get("content-type", "") else limits.NPY_BYTES
    require(int(declared or 0), limit, "body size in bytes", 413)
    claim.take(len(request.scope["query_string"]))
    # Pages are only taken as they are written, and so are claimed only as they come.
    body, size = np.empty(limit if declared is None else int(declared), np.uint8), 0
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                require(size + len(chunk), len(body), "body size in bytes", 413)
                claim.take(len(chunk))
                body[size : size + len(chunk)] = np.frombuffer(chunk, np.uint8)
                size += len(chunk)
                if size >= len(NPY_MAGIC) and not is_binary(body):
                    require(max(size, int(declared or 0)), limits.JSON_BYTES, "body size in bytes", 413)
    except TimeoutError:
        raise Refusal(408, f"the body took longer than the limit of {seconds:g} seconds") from None
    return body[:size]


def _other_routes(service: Service) -> FastAPI:
    async def refuse(_: Request, error: Exception) -> Response:
        return answers.as_refusal(error if isinstance(error, Refusal) else Refusal(500, type(error).__name__))

    # The interactive pages would load their scripts from another site.
    app = FastAPI(title="jaxbern", version=__version__, docs_url=None, redoc_url=None)
    for kind in Refusal, Exception:
        app.add_exception_handler(kind, refuse)

    async def health() -> dict[str, str]:
        return {"status": "ok", "version": __version__, "dtype": service.dtype.name}

    async def ready() -> dict[str, str]:
        await require_ready(service.lanes, service.dtype)
        return {"status": "ready"}

    async def metrics(request: Request) -> Response:
        service.authorise(request)
        return Response(service.monitor.text(), media_type="text/plain; version=0.0.4")

    app.get("/health", summary="Answers at once, whatever is being computed")(health)
    app.get("/ready", summary="200 while work gets done; else 503")(ready)
    app.get("/metrics", summary="Counters in Prometheus format", response_class=Response)(metrics)
    describe(app.openapi())
    return app


def create_app(service: Service) -> ASGIApp:
    app, computing = _other_routes(service), {f"/v1/{route}": route for route in ROUTES}

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        # These routes count their body as it comes and their answer until it has gone, so they need bare ASGI.
        # Skipping the middleware also saves a good part of a small request's time.
        if route := computing.get(scope["path"]):
            return await service.handle(route, scope, receive, send)
        started, method = time.perf_counter(), scope["method"]

        async def observed(message: Message) -> None:
            if message["type"] == "http.response.start":
                service.monitor.other(f"{method} {scope['path']}", message["status"], time.perf_counter() - started)
            await send(message)

        # The server leaves out the body of an answer to HEAD.
        await app({**scope, "method": "GET" if method == "HEAD" else method}, receive, observed)

    return dispatch
