"""Starts the service, on loopback unless it has a token."""

import gc
import importlib.util
import ipaddress
import os
import signal
import socket
import sys
from typing import Any

import jax

from .._backend import routes
from .._batch.process import use_dtype
from .limits import Settings

TOKEN_VARIABLE = "JAXBERN_TOKEN"
_GRACE_SECONDS = 120


def checked_address(host: str, token: str | None) -> str:
    """Decided without a name lookup, whose answer could change: any name but localhost counts as public."""
    address = "127.0.0.1" if host == "localhost" else host
    try:
        local = ipaddress.ip_address(address).is_loopback
    except ValueError:
        local = False
    if not local and not token:
        raise ValueError(f"{host!r} is not a loopback address, so it needs a bearer token: set {TOKEN_VARIABLE}")
    return address


def _share_the_cores() -> None:
    """Keeps long work from holding up short work in other threads."""
    import threadpoolctl

    # Otherwise a CPU runs programs one after another, in the order in which they were called.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # A threaded BLAS takes every core, and makes a small product wait for a large one.
    threadpoolctl.threadpool_limits(1, "blas")
    # Tracing a program is pure Python, and would keep the interpreter for 5 ms at each turn.
    sys.setswitchinterval(1e-4)


def _listener(address: str, port: int) -> socket.socket:
    # Only on a socket that names its protocol does asyncio switch off Nagle's delay.
    listener = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, proto=socket.IPPROTO_TCP)
    # Reuse lets a restart take the port at once; but on Windows it would let any other program take it too.
    listener.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
    try:
        listener.bind((address, port))
    except OSError as error:
        listener.close()
        raise ValueError(f"cannot listen on {address}:{port}: {error.strerror}") from None
    listener.listen(2048)
    return listener


def serve(host: str, port: int, dtype: str | None, settings: Settings) -> None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    address = checked_address(host, token)
    if not all(
        map(importlib.util.find_spec, ("fastapi", "uvicorn", "httptools", "prometheus_client", "threadpoolctl"))
    ):
        raise ValueError("the service needs FastAPI and Uvicorn: install jaxbern with the extra 'serve'")
    import uvicorn

    from .app import Service, create_app
    from .protocol import Protocol

    _share_the_cores()
    service = Service(use_dtype(dtype), token, settings)
    routes.process.compiler = service.compiler.order
    Protocol.on_refusal = lambda status: service.monitor.other("- -", status, 0)
    quiet: dict[str, Any] = {"log_level": "error", "access_log": False, "proxy_headers": False, "ws": "none"}
    config = uvicorn.Config(create_app(service), http=Protocol, timeout_graceful_shutdown=_GRACE_SECONDS, **quiet)
    # Otherwise each full collection would walk through all of JAX, and show in the slowest requests.
    gc.freeze()
    server, status = uvicorn.Server(config), 130
    with _listener(address, port) as listener:
        # Uvicorn finishes what it accepted and then raises the signal again, which should not end in a failure.
        signal.signal(signal.SIGTERM, server.handle_exit)
        shown = f"[{address}]" if ":" in address else address
        print(f"jaxbern: listening on http://{shown}:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
        try:
            server.run([listener])
            status = 0
        finally:
            # Nobody waits for the work that still runs, and Python would crash if it shut down beneath it.
            if service.lanes.busy or service.compiler.busy:
                os._exit(status)
