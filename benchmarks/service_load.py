"""The real server on loopback, and callers for it that are bounded in count and time."""

import asyncio
import contextlib
import http.client
import io
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import psutil

from .measure import checked

HOST, SECONDS = "127.0.0.1", 300

# The bytes of a request, and the values that its answer must hold.
Case = tuple[bytes, np.ndarray]


def get(port: int, path: str) -> tuple[int, str]:
    with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=SECONDS)) as connection:
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


@contextlib.contextmanager
def server(*flags: str) -> Iterator[tuple[psutil.Popen, int]]:
    command = [sys.executable, "-m", "jaxbern", "serve", "--port", "0", *flags]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"JAXBERN_TOKEN": ""}) as process:
        try:
            port = next(int(found[1]) for line in process.stderr if (found := re.search(r"\.1:(\d+)", line)))
            deadline = time.monotonic() + SECONDS
            while get(port, "/ready")[0] != 200:
                assert time.monotonic() < deadline
                time.sleep(0.2)
            yield process, port
        finally:
            process.kill()


def case(route: str, expected: np.ndarray, archive: bool = False, **fields: object) -> Case:
    if archive:
        np.savez(file := io.BytesIO(), **{name: fields.pop(name) for name in ("samples", "x", "t") if name in fields})
        route, body = f"{route}?{'&'.join(f'{name}={value}' for name, value in fields.items())}", file.getvalue()
    else:
        body = json.dumps(fields, default=np.ndarray.tolist).replace("NaN", "null").encode()
    return f"POST /v1/{route} HTTP/1.1\r\nHost: {HOST}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body, expected


async def ask(connection: tuple[asyncio.StreamReader, asyncio.StreamWriter], request: bytes) -> bytes:
    reader, writer = connection
    writer.write(request)
    head = await reader.readuntil(b"\r\n\r\n")
    return await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))


def _values(body: bytes) -> object:
    return next(iter(json.loads(body).values())) if body.startswith(b"{") else np.load(io.BytesIO(body))


def load(
    port: int, cases: list[Case], count: int, allowed: float, callers: int = 32, leaving: int = 0
) -> tuple[float, np.ndarray, float]:
    """Seconds in all, latencies and the largest error. With `leaving`, one request in so many is abandoned.

    The callers are bare, as they share the cores with the server.
    """
    turns, answers, latencies = iter(range(count)), [], []

    async def caller() -> None:
        connection = await asyncio.open_connection(HOST, port)
        for turn in turns:
            started, request = time.perf_counter(), cases[turn % len(cases)][0]
            if leaving and turn % leaving == 0:
                connection[1].write(request)
                await asyncio.sleep(turn % 7 / 1000)
                connection[1].close()
                connection = await asyncio.open_connection(HOST, port)
                continue
            answers.append((turn, await ask(connection, request)))
            latencies.append(time.perf_counter() - started)
        connection[1].close()

    async def everyone() -> None:
        await asyncio.wait_for(asyncio.gather(*(caller() for _ in range(callers))), SECONDS)

    started = time.perf_counter()
    asyncio.run(everyone())
    seconds = time.perf_counter() - started
    assert len(answers) == count - (leaving and -(-count // leaving))
    errors = (checked(_values(body), cases[turn % len(cases)][1], allowed) for turn, body in answers)
    return seconds, np.array(latencies), max(errors)
