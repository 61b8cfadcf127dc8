"""Load on the real server, on loopback, bounded in count and time."""

import asyncio
import contextlib
import http.client
import io
import itertools
import json
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import jaxbern as jb
from jaxbern._benchmark.answers import recurrence
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.timing import timed

from .measure import FASTER, LONGER, Page, Question, Row, Size, checked, race
from .service_load import HOST, SECONDS, Case, ask, case, get, load, server

_SPEED = Question(
    "How fast is the service?",
    FASTER,
    "The load comes from the same cores, over loopback. A small request's time is mostly HTTP, which joining cannot "
    "save. p50 is the median time of a request, and p99 the time that 99% stay within.",
    page=Page.SCALE,
    picture="service",
    answer="Joining small requests makes it up to {most} times as fast. A large request gets {least} of the speed "
    "of the library, or more.",
)
_MEMORY = Question(
    "The memory of the service",
    "Ratio",
    "The mixed requests come from 32 callers, over several routes and methods. A wrong or a lost answer would stop "
    "the run.",
)
_FLOODS = Question(
    "Small requests beside slow ones",
    LONGER,
    "Twenty callers ask for slow work again and again, while one sends small requests. The figure is the p99 of "
    "those, over their median on an idle service.",
)


def _latency(latencies: np.ndarray) -> str:
    return "p50 {:.1f} ms, p99 {:.1f} ms".format(*np.percentile(latencies, [50, 99]) * 1e3)


def _joining(size: Size, port: int, lone_port: int) -> Iterator[Row]:
    t, count = np.linspace(0, 1, 32), size.pick(3000, 64)
    for k in size.pick([64, "auto"], [64]):
        pairs = zip(waves(64, np.linspace(0, 1, 101)), waves(64, t), strict=True)
        cases = [case("evaluate", truth[None], samples=y[None], k=k, t=t) for y, truth in pairs]
        for each in size.pick((port, lone_port), ()):
            load(each, cases, 500, 1e-5)
        rounds = [[load(each, cases, count, 1e-5) for each in (port, lone_port)] for _ in range(size.pick(3, 1))]
        (seconds, latencies, error), (alone, slower, _) = (
            sorted(side, key=lambda run: run[0])[len(side) // 2] for side in zip(*rounds, strict=True)
        )
        work = f"32 clients, one curve each, k = {k}: {_latency(latencies)}"
        yield Row(work, f"joining off: {_latency(slower)}", seconds / alone, 1 / 2, count / seconds, error)


def _large(size: Size, port: int) -> Iterator[Row]:
    y, t = waves(size.curves(20000), np.linspace(0, 1, 101)), np.linspace(0, 1, 256)
    np.save(file := io.BytesIO(), y)
    connection, body = http.client.HTTPConnection(HOST, port, timeout=SECONDS), file.getvalue()
    answer = np.empty(128 + len(y) * 256 * 8, np.uint8)

    def request() -> None:
        connection.request("POST", "/v1/evaluate?k=64&points=256", body)
        connection.getresponse().readinto(answer.data)

    op = jb.resampler(100, 64, t)
    seconds, prepared, direct = race(size, request, lambda: op(y), lambda: jb.fit(y, 64)(t))
    error = checked(np.load(io.BytesIO(answer)), recurrence(y[:50], 64, t), 1e-5)
    for peer, theirs in ("resampler, in process", prepared), ("fit(y, k)(t), in process", direct):
        yield Row("One `.npy` request, 20,000 x 101 at 256 points", peer, seconds / theirs, 3, len(y) / seconds, error)


def _any_case(random: np.random.Generator) -> Case:
    """One polynomial is checked on noise. The other methods get what they must reproduce, with gaps and any lengths."""
    rows, size, points, k = (int(random.integers(*ends)) for ends in ((1, 12), (12, 120), (1, 100), (1, 30)))
    y, t, start = random.normal(size=(rows, size)), random.uniform(size=points), random.uniform(-9, 9)
    kind, binary, domain = random.integers(10), bool(random.integers(4) == 0), [start, start + 2]
    if kind < 2:
        return case("evaluate", recurrence(y, k, t), samples=y, k=k, t=start + 2 * t, domain=domain)
    if kind == 2:
        roots, weights = np.polynomial.legendre.leggauss(64)
        return case("integrate", recurrence(y, k, (roots + 1) / 2) @ weights, samples=y, k=k, domain=domain)
    if kind == 3:
        lines = y[:, :1] * np.linspace(0, 1, size)
        return case("fit", lines, binary, samples=lines, k="auto" if k < 5 else k)
    slopes, sizes = y[:, 0], np.full(rows, size) if binary else random.integers(12, size + 1, rows)
    x = [np.linspace(0, 1, n) ** (1 if kind == 4 else random.uniform(1, 1.5)) for n in sizes]
    samples = [np.where((np.arange(len(u)) == 5) & (kind > 4), np.nan, a * u) for a, u in zip(slopes, x, strict=True)]
    fields = {"samples": samples} | ({"x": x} if kind > 4 else {})
    fields |= {"method": "piecewise", "monotone": bool(kind == 5)} if kind < 8 else {"robust": bool(kind == 9)}
    if kind == 6:
        return case("integrate", slopes / 2, binary, **fields)
    return case("evaluate" if kind < 8 else "smooth", slopes[:, None] * t, binary, t=t, **fields)


def _mixed(size: Size, process: psutil.Popen, port: int) -> Iterator[Row]:
    random, memory, seconds, latencies, error = np.random.default_rng(0), [], 0.0, [], 0.0
    rounds, each = size.pick((10, 2000), (2, 10))
    for _ in range(rounds):
        cases = [_any_case(random) for _ in range(each)]
        took, times, worst = load(port, cases, each, 1e-7 if size.widest == "float64" else 1e-3, leaving=10)
        seconds, error = seconds + took, max(error, worst)
        latencies.append(times)
        memory.append(process.memory_info().rss / 1e6)
    metrics = get(port, "/metrics")[1]
    assert set(re.findall(r'route="(?!other)\w+",status="(\w+)"', metrics)) <= {"200", "disconnected"}
    slowest = f"slowest {latencies[0].max():.1f} s at first, {np.concatenate(latencies[1:]).max():.1f} s later"
    work = f"{rounds * each} mixed requests, a tenth abandoned: {_latency(np.concatenate(latencies))}, {slowest}"
    growth, rate = memory[-1] / memory[int(0.7 * rounds) - 1], rounds * each / seconds
    yield Row(
        work,
        f"its memory at 70% of the run; {max(memory):.0f} MB at most",
        growth,
        1.1,
        rate,
        error,
        peak_megabytes=max(memory),
    )


def _floods(port: int) -> Iterator[Row]:
    """Twenty callers ask for slow work, again and again, while one asks for a little."""
    line, t = np.linspace(0, 1, 101), np.linspace(0, 1, 32)
    small = {"evaluate": case("evaluate", t, samples=line, k=64, t=t), "smooth": case("smooth", t, samples=line, t=t)}
    floods = {
        "large matrices": lambda i: case("integrate", t, samples=[1] * 2049, k=2**39 + i),
        "new kinds of request": lambda i: case("smooth", t, samples=line, degree=1 + i % 30, nu=i // 30),
        "large smoothings": lambda i: case("smooth", t, True, samples=np.tile(line, (4000, 1)), points=1),
    }

    async def flood(make: Callable[[int], Case], until: asyncio.Future) -> None:
        async def caller() -> None:
            connection = await asyncio.open_connection(HOST, port)
            with contextlib.closing(connection[1]):
                for i in turns:
                    await ask(connection, make(i)[0])

        turns = iter(range(900))
        callers = [asyncio.create_task(caller()) for _ in range(20)]
        await until
        for each in callers:
            each.cancel()

    def measure(probe: Case) -> np.ndarray:
        time.sleep(1)
        started, rounds = time.monotonic(), []
        while time.monotonic() < started + 6:
            rounds.append(load(port, [probe], 100, 1e-4, callers=1)[1])
        return np.concatenate(rounds)

    async def under(make: Callable[[int], Case], probe: Case) -> np.ndarray:
        measuring = asyncio.ensure_future(asyncio.to_thread(measure, probe))
        await flood(make, measuring)
        return measuring.result()

    idle = {route: np.median(measure(probe)) for route, probe in small.items()}
    for (name, make), (route, probe) in itertools.product(floods.items(), small.items()):
        latencies = asyncio.run(under(make, probe))
        work, peer = f"small {route} under {name}: {_latency(latencies)}", f"p50 when idle: {1e3 * idle[route]:.1f} ms"
        yield Row(work, peer, np.percentile(latencies, 99) / idle[route], 20)


def _short_curves() -> Iterator[Row]:
    curves = 3_500_000
    request = b'{"k":2,"samples":[%s]}' % b",".join([b"[1,2]"] * curves)
    with server() as (process, port), ThreadPoolExecutor(1) as pool:
        connection, before, memory, waits = (
            http.client.HTTPConnection(HOST, port, timeout=SECONDS),
            process.memory_info().rss,
            [],
            [],
        )
        answer = pool.submit(
            lambda: connection.request("POST", "/v1/integrate", request) or connection.getresponse().read()
        )
        while not answer.done():
            waits.append(timed(lambda: get(port, "/health")[0]))
            memory.append(process.memory_info().rss)
            time.sleep(0.01)
    error, added = checked(json.loads(answer.result())["integrals"], np.full(curves, 1.5), 1e-6), max(memory) - before
    work = f"21 MB of JSON in two-sample curves: {added / 1e6:.0f} MB more, /health within {max(waits):.2f} s"
    yield Row(work, "the queue's 1 GiB", added / 2**30, 1, None, error)


def run(size: Size) -> Iterator[Question | Row]:
    with server() as (process, port):
        yield _SPEED
        with server("--no-batching") as (_, lone_port):
            yield from _joining(size, port, lone_port)
        yield from _large(size, port)
        yield _MEMORY
        yield from _mixed(size, process, port)
        yield _FLOODS
        yield from () if size.quick else _floods(port)
    yield _MEMORY
    yield from () if size.quick else _short_curves()
