"""Costly work, callers that leave, deadlines and failing devices. Nothing here is timed: work waits for the test."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from servers import connect, eventually, metric, npy, running

pytestmark = pytest.mark.slow

GOOD = {"samples": [0, 1, 2], "k": 2}
# Curves of 7 samples are costly for ever, 8 break the device, 9 exhaust it, and 10 hang while a file exists.
FAULTS = """
import os, time, jax
from jaxbern._batch import padding, prepared
from jaxbern._backend.checkpoints import checkpoint
from jaxbern._service import limits
real, limits.STUCK_SECONDS = prepared.value_blocks, 0.5
def faulty(samples, *rest):
    size = samples.shape[1]
    while size == 7:
        checkpoint(1e10)
        time.sleep(0.01)
    while size == 10 and os.path.exists("FOLDER/hang"):
        time.sleep(0.01)
    if size == 8 or os.path.exists("FOLDER/broken"):
        raise jax.errors.JaxRuntimeError("INTERNAL: the device is lost\\nand more")
    if size == 9:
        with padding.device_memory("one curve"):
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED")
    return real(samples, *rest)
prepared.value_blocks = faulty
"""
HELD_COMPILER = """
import pathlib, time
from jaxbern._service.compiler import Compiler
def held(self, call, order=Compiler.order):
    def wait_and_call():
        pathlib.Path("FOLDER/ordered").touch()
        while pathlib.Path("FOLDER/hold").exists():
            time.sleep(0.01)
        call()
    order(self, wait_and_call)
Compiler.order = held
# Even so small a request then counts towards compiling.
import jaxbern._backend.kernels
jaxbern._backend.kernels._ROUND_TRIP = 0
"""


def count(client, status):
    return metric(client, f'jaxbern_requests_total{{route="integrate",status="{status}"}}')


def send(client, fields):
    connection, body = connect(client), json.dumps(fields).encode()
    connection.sendall(b"POST /v1/integrate HTTP/1.1\r\nHost: t\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
    return connection


def test_costly_work_leaves_room_and_is_dropped_when_its_callers_leave(client):
    assert client.post("/v1/integrate", json=GOOD).status_code == 200
    before = count(client, 200), count(client, "disconnected")
    callers = [send(client, {"samples": [1] * 2049, "k": 2**39 + i}) for i in range(10)]
    eventually(lambda: metric(client, "jaxbern_queue_length") == 10)
    assert client.post("/v1/integrate", json=GOOD).status_code == 200
    for caller in callers:
        caller.close()
    eventually(lambda: metric(client, "jaxbern_queue_length") == 0)
    batches = metric(client, "jaxbern_batches_total")
    # This needs the same lane, so all ten are behind it once it is answered.
    assert client.post("/v1/integrate", json={"samples": [1] * 1500, "k": 8}).json()["integrals"] == pytest.approx(1)
    assert metric(client, "jaxbern_batches_total") == batches + 1
    assert (count(client, 200), count(client, "disconnected")) == (before[0] + 2, before[1] + 10)


def test_too_much_work_is_refused_whatever_its_size(client):
    response = client.post("/v1/smooth?degree=64&points=1", content=npy(np.ones((30, 100_000), "f2")))
    assert response.status_code == 413 and "work in operations" in response.json()["detail"]


def test_new_kinds_compile_nothing_and_one_that_recurs_is_compiled_while_it_is_answered(tmp_path):
    def ask(route, **fields):
        return client.post(f"/v1/{route}", json=fields | {"samples": [0, 1, 4, 9, 16, 25]}).json()

    def has_compiled():
        assert ask("integrate", k="inf")["integrals"] == pytest.approx(25 / 3)
        return any("Compiling" in line for line in process.log)

    (hold := tmp_path / "hold").touch()
    prelude = HELD_COMPILER.replace("FOLDER", str(tmp_path))
    with running(prelude=prelude, JAX_LOG_COMPILES="1", JAXBERN_ROUTE="") as (process, client):
        assert client.get("/ready").status_code == 200
        assert ask("roots", method="piecewise", x=[0, 1, 2, 3, 4, 5], level=6.25)["roots"] == pytest.approx([2.5])
        assert ask("smooth", degree=2, k="inf", t=[0.5])["values"] == pytest.approx([6.25])
        eventually(lambda: has_compiled() or (tmp_path / "ordered").exists())
        assert not has_compiled()
        hold.unlink()
        eventually(has_compiled)


def test_deadlines_failures_readiness_and_the_log(tmp_path):
    def ask(size, k=2):
        return client.post("/v1/integrate", json={"samples": [1] * size, "k": k})

    def readiness():
        return client.get("/ready").json().get("detail", "")

    flags = "--timeout", "3", "--log-requests", "--max-queue", "8"
    with running(*flags, prelude=FAULTS.replace("FOLDER", str(tmp_path))) as (process, client):
        assert not readiness() and client.get("/health").status_code == 200

        # Costly work fills half the queue at most, and quick work goes past it.
        with ThreadPoolExecutor(6) as pool:
            cold = [pool.submit(ask, 7, k) for k in range(1, 7)]
            eventually(lambda: count(client, 503) == 2)
            assert ask(3).status_code == 200 and count(client, 504) == 0
        assert sorted(each.result().status_code for each in cold) == [503] * 2 + [504] * 4
        assert any("deadline of 3 seconds" in each.result().json()["detail"] for each in cold)

        assert ask(8).json()["detail"].endswith("JaxRuntimeError: INTERNAL: the device is lost")
        assert "ran out of memory" in ask(9).json()["detail"]
        assert [count(client, status) for status in (500, 503, 504)] == [1, 3, 4] and not readiness()

        for fault, sign in ("broken", "trial computation"), ("hang", "has not ended"):
            (tmp_path / fault).touch()
            assert ask(10).status_code == (500 if fault == "broken" else 504)
            eventually(lambda sign=sign: sign in readiness())
            (tmp_path / fault).unlink()
            eventually(lambda: not readiness())
        assert any(re.fullmatch(r"\d{4}-\S+ POST /v1/integrate 504 [\d.]+ ms\n", line) for line in process.log)
