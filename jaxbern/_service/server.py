"""Starts the service, on loopback unless it has a token."""

import gc
import importlib.util
import ipaddress
import os
import signal
import socket
import sys

import numpy as np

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


def serve(host: str, port: int, dtype: np.dtype, joining: bool, max_queue: int) -> None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    address = checked_address(host, token)
    if not all(map(importlib.util.find_spec, ("fastapi", "uvicorn", "prometheus_client"))):
        raise ValueError("the service needs FastAPI and Uvicorn: install jaxbern with the extra 'serve'")
    import uvicorn

    from .app import create_app

    app = create_app(dtype, token, joining, max_queue)
    server = uvicorn.Server(
        uvicorn.Config(
            app, log_level="warning", access_log=False, proxy_headers=False, timeout_graceful_shutdown=_GRACE_SECONDS
        )
    )
    # Otherwise each full collection would walk through all of JAX, and show in the slowest requests.
    gc.freeze()
    # Only on a socket that names its protocol does asyncio switch off Nagle's delay.
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, proto=socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((address, port))
        except OSError as error:
            raise ValueError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        listener.listen(2048)
        # Uvicorn finishes what it accepted and then raises the signal again, which should not end in a failure.
        signal.signal(signal.SIGTERM, server.handle_exit)
        shown = f"[{address}]" if ":" in address else address
        print(f"jaxbern: listening on http://{shown}:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
        server.run([listener])
