"""Load on the real server, on loopback, bounded in count and time."""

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

import jaxbern as jb

from .measure import Row, Size, checked, race, recurrence, waves

_CLIENTS, _SECONDS, _HOST = 32, 300, "127.0.0.1"

# The bytes of a request, and the values that its answer must hold.
Case = tuple[bytes, np.ndarray]


@contextlib.contextmanager
def _server(*flags: str) -> Iterator[tuple[psutil.Popen, int]]:
    command = [sys.executable, "-m", "jaxbern", "serve", "--port", "0", *flags]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"JAXBERN_TOKEN": ""}) as process:
        try:
            yield process, next(int(found[1]) for line in process.stderr if (found := re.search(r"\.1:(\d+)", line)))
        finally:
            process.kill()


def _case(route: str, expected: np.ndarray, **fields: object) -> Case:
    body = json.dumps(fields, default=np.ndarray.tolist).encode()
    head = (
        f"POST /v1/{route} HTTP/1.1\r\nHost: {_HOST}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    )
    return head.encode() + b"\r\n\r\n" + body, expected


def _load(port: int, cases: list[Case], count: int, allowed: float) -> tuple[float, np.ndarray, float]:
    """Seconds in all, latencies and the largest error. The client is bare, as it shares the cores with the server."""
    turns, answers, latencies = iter(range(count)), [], []

    async def client() -> None:
        reader, writer = await asyncio.open_connection(_HOST, port)
        for turn in turns:
            started = time.perf_counter()
            writer.write(cases[turn % len(cases)][0])
            head = await reader.readuntil(b"\r\n\r\n")
            answers.append((turn, await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))))
            latencies.append(time.perf_counter() - started)
        writer.close()

    async def clients() -> None:
        await asyncio.wait_for(asyncio.gather(*(client() for _ in range(_CLIENTS))), _SECONDS)

    started = time.perf_counter()
    asyncio.run(clients())
    seconds = time.perf_counter() - started
    assert len(answers) == count
    errors = (
        checked(next(iter(json.loads(body).values())), cases[turn % len(cases)][1], allowed) for turn, body in answers
    )
    return seconds, np.array(latencies), max(errors)


def _latency(latencies: np.ndarray) -> str:
    return "p50 {:.1f} ms, p99 {:.1f} ms".format(*np.percentile(latencies, [50, 99]) * 1e3)


def _joining(size: Size, port: int, lone_port: int) -> Iterator[Row]:
    t, count = np.linspace(0, 1, 32), size.pick(3000, 64)
    for k in size.pick([64, "auto"], [64]):
        pairs = zip(waves(64, np.linspace(0, 1, 101)), waves(64, t), strict=True)
        cases = [_case("evaluate", truth[None], samples=y[None], k=k, t=t) for y, truth in pairs]
        for each in size.pick((port, lone_port), ()):
            _load(each, cases, 500, 1e-5)
        rounds = [[_load(each, cases, count, 1e-5) for each in (port, lone_port)] for _ in range(size.pick(3, 1))]
        (seconds, latencies, error), (alone, slower, _) = (
            sorted(side, key=lambda run: run[0])[len(side) // 2] for side in zip(*rounds, strict=True)
        )
        work = f"32 clients, one curve each, k = {k}: {_latency(latencies)}"
        yield Row(work, f"joining off: {_latency(slower)}", seconds / alone, 1 / 2, count / seconds, error)


def _large(size: Size, port: int) -> Iterator[Row]:
    y, t = waves(size.curves(20000), np.linspace(0, 1, 101)), np.linspace(0, 1, 256)
    np.save(file := io.BytesIO(), y)
    connection, body = http.client.HTTPConnection(_HOST, port, timeout=_SECONDS), file.getvalue()
    answer = np.empty(128 + len(y) * 256 * 8, np.uint8)

    def request() -> None:
        connection.request("POST", "/v1/evaluate?k=64&points=256", body)
        connection.getresponse().readinto(answer.data)

    op = jb.resampler(100, 64, t)
    seconds, prepared, direct = race(size, request, lambda: op(y), lambda: jb.fit(y, 64)(t))
    error = checked(np.load(io.BytesIO(answer)), recurrence(y[:50], 64, t), 1e-5)
    for peer, theirs in ("resampler, in process", prepared), ("fit(y, k)(t), in process", direct):
        yield Row(".npy request (20000, 100, 256, 64)", peer, seconds / theirs, 3, len(y) / seconds, error)


def _mixed(size: Size, process: psutil.Popen, port: int) -> Iterator[Row]:
    random, memory, seconds, latencies, error, curves = np.random.default_rng(0), [], 0.0, [], 0.0, 0

    def case() -> Case:
        rows, samples, points, k = (int(random.integers(*ends)) for ends in ((1, 12), (2, 120), (1, 100), (1, 30)))
        y, t, start = random.normal(size=(rows, samples)), random.uniform(size=points), random.uniform(-9, 9)
        if random.uniform() < 0.7:
            return _case("evaluate", recurrence(y, k, t), samples=y, k=k, t=start + 2 * t, domain=[start, start + 2])
        roots, weights = np.polynomial.legendre.leggauss(64)
        return _case(
            "integrate", recurrence(y, k, (roots + 1) / 2) @ weights, samples=y, k=k, domain=[start, start + 2]
        )

    rounds, each = size.pick((10, 2000), (2, 40))
    for _ in range(rounds):
        cases = [case() for _ in range(each)]
        took, times, worst = _load(port, cases, each, 1e-9 if size.widest == "float64" else 1e-3)
        seconds, error, curves = seconds + took, max(error, worst), curves + sum(len(values) for _, values in cases)
        latencies += times.tolist()
        memory.append(process.memory_info().rss / 1e6)
    work, peer = (
        f"{rounds * each} requests, all different: {_latency(np.array(latencies))}",
        "memory at the end over that at 70%",
    )
    yield Row(
        work, peer, memory[-1] / memory[int(0.7 * rounds) - 1], 1.1, curves / seconds, error, peak_megabytes=max(memory)
    )


def run(size: Size) -> Iterator[Row]:
    with _server() as (process, port), _server("--no-batching") as (_, lone_port):
        yield from _joining(size, port, lone_port)
        yield from _mixed(size, process, port)
        yield from _large(size, port)
