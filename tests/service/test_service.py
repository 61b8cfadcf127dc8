import asyncio
import io
import json
import math
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import recurrence, recurrence_values
from servers import connect, metric, npy, running

import jaxbern as jb
from jaxbern._batch import prepared
from jaxbern._service.batcher import Batcher
from jaxbern._service.server import checked_address
from jaxbern._service.tasks import Polynomials, Work

Y = [0, 1, 4, 9, 16]
GOOD = {"samples": [Y], "k": 2, "t": [0.5]}


def npy_header(shape):
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def begin(client, length):
    """A request whose body has not all been sent."""
    connection = connect(client)
    connection.sendall(b"POST /v1/evaluate HTTP/1.1\r\nHost: test\r\nContent-Length: %d\r\n\r\n" % length)
    return connection


@pytest.mark.parametrize("k", [5, 3000, "inf", "auto"])
def test_answers_equal_the_librarys(client, k):
    y, t = np.exp(np.linspace(0, [1, -2, 3], 12).T), [7, 2.5, 3, 8]
    p, body = jb.fit(y, math.inf if k == "inf" else k, domain=(7, 2)), {"samples": y.tolist(), "k": k, "domain": [7, 2]}
    assert_allclose(
        client.post("/v1/evaluate", json=body | {"t": t, "nu": 1, "extrapolate": True}).json()["values"],
        p(t, 1, extrapolate=True),
        rtol=1e-8,
    )
    assert_allclose(client.post("/v1/integrate", json=body).json()["integrals"], p.integrate(), rtol=1e-12)
    fitted = client.post("/v1/fit", json=body).json()
    assert_allclose(fitted["coefficients"], p.coefficients, rtol=1e-9)
    assert (fitted["degree"], fitted["domain"]) == (11, [2, 7])


def test_smooth_equals_the_librarys(client):
    x, weights = np.linspace(1, 2, 40) ** 2, np.linspace(1, 3, 40)
    y = np.sin(5 * x) + 0.05 * np.random.default_rng(0).normal(size=40)
    y[7] = np.nan
    body = {"samples": [None if np.isnan(v) else v for v in y], "x": x.tolist(), "weights": weights.tolist()}
    assert_allclose(
        client.post("/v1/smooth", json=body).json()["values"], jb.smooth(y, x, weights=weights)(x), atol=1e-10
    )


@pytest.mark.parametrize("dtype", ["<f8", "<f4", ">i2"])
def test_npy_in_and_out(client, dtype):
    y = np.random.default_rng(1).integers(9, size=(2100, 6)).astype(dtype, "F")
    values = np.load(io.BytesIO(client.post("/v1/evaluate?k=3&points=1100", content=npy(y)).content))
    assert values.dtype == (np.float32 if dtype == "<f4" else np.float64)
    assert_allclose(values, recurrence_values(y, 3, np.linspace(0, 1, 1100)), atol=1e-5 if dtype == "<f4" else 1e-12)
    integrals = np.load(io.BytesIO(client.post("/v1/integrate?k=3&domain=0,2", content=npy(y)).content))
    assert_allclose(integrals, 2 * recurrence(y, 3).mean(1), atol=1e-5)


def test_concurrent_callers_share_calls_and_keep_their_own_answers(client):
    def ask(i):
        row = [None] * 5 if i % 5 == 0 else [i * value for value in Y]
        return client.post("/v1/evaluate", json={"samples": [row] * (1 + i % 2), "k": "auto", "t": [0.5, 0.25]}).json()

    before = metric(client, "jaxbern_batches_total")
    with ThreadPoolExecutor(24) as pool:
        answers = list(pool.map(ask, range(120)))
    assert metric(client, "jaxbern_batches_total") - before < 120
    for i, answer in enumerate(answers):
        assert_allclose(np.array(answer["values"], float), [[4 * i, i] if i % 5 else [np.nan] * 2] * (1 + i % 2))


@pytest.mark.compiled
def test_new_sizes_orders_and_domains_compile_nothing(caplog):
    def run(curves, size, points, k):
        y, t = np.random.default_rng(size).normal(size=(curves, size)), np.linspace(0, 1, points)
        values = np.concatenate(list(prepared.value_blocks(y, k, (size * t).tobytes(), 0, (0, size))))
        assert_allclose(values, recurrence_values(y, k, t), atol=1e-11)
        assert_allclose(
            np.concatenate(list(prepared.coefficient_blocks(y, k, (0, size)))), recurrence(y, k), atol=1e-11
        )

    run(9, 33, 33, 3)
    with jax.log_compiles():
        for step in range(1, 30):
            run(9 + 4 * step, 33 + step, 33 + step, 3 + step)
    assert not caplog.records


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"k": 0}, 422, "k must be"),
        ({"k": 2**50}, 422, "limit"),
        ({"k": True}, 422, "k must be"),
        ({"nu": 99}, 422, "limit"),
        ({"t": None}, 422, "t is required"),
        ({"domain": [1, 1]}, 422, "domain"),
        ({"colour": 1}, 422, "colour"),
        ({"samples": [[1, "2"]]}, 422, r"samples\[0\]\[1\]"),
        ({"samples": [[1, 2], [3]]}, 422, "same length"),
        ({"samples": [[1]]}, 422, "at least 2"),
        ({"samples": [[0] * 3000]}, 422, "degree.* limit of 2048"),
        ({"samples": [Y] * 100, "t": None, "points": 10**6}, 413, "output size.* limit"),
    ],
)
def test_refusals_name_the_cause(client, change, status, message):
    response = client.post("/v1/evaluate", json=GOOD | change)
    assert response.status_code == status and re.search(message, response.json()["detail"])


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"[" * 100_000, 422, "nesting"),
        (npy_header((10**9, 10**9)), 413, "header claims"),
        (npy_header((0, 10**30)), 413, "header claims"),
        (npy_header((5, 5)), 422, "do not fill"),
        (npy(np.array([{}])), 422, "real numbers"),
        (b"\x93NUMPY\x01\x00\x04\x00((((", 422, "header"),
    ],
    ids=range(6),
)
def test_hostile_bodies(client, body, status, message):
    response = client.post("/v1/fit" + "?k=2" * body.startswith(b"\x93"), content=body)
    assert response.status_code == status and message in response.json()["detail"]


def test_a_huge_body_is_refused_before_it_comes(client):
    with begin(client, 10**12) as connection:
        assert connection.recv(99).startswith(b"HTTP/1.1 413")


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "inf", "é", 10**400]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.sampled_from(["evaluate", "fit", "integrate"]), st.sampled_from(["samples", "k", "t", "nu", "domain"]), JUNK)
def test_no_bad_input_gives_a_500(client, route, field, junk):
    body = {name: value for name, value in GOOD.items() if name != "t" or route == "evaluate"} | {field: junk}
    assert client.post(f"/v1/{route}", content=json.dumps(body)).status_code in (200, 413, 422)


def test_description_and_warning(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = "evaluate", "fit", "integrate", "smooth", "roots", "peaks", "extremes"
    assert set(paths) == {"/health", "/ready", "/metrics", *(f"/v1/{route}" for route in routes)}
    assert paths["/v1/fit"]["post"]["requestBody"]["content"]["application/json"]["schema"]["required"] == [
        "samples",
        "k",
    ]
    assert client.get("/v1/fit").status_code == 405
    assert "rounding" in client.post("/v1/integrate", json={"samples": [1] * 61, "k": "inf"}).json()["warning"]
    beyond = {"samples": [1] * 100, "k": 1, "t": [1.2], "extrapolate": True}
    assert "outside" in client.post("/v1/evaluate", json=beyond).json()["warning"]


def test_health_answers_while_computing(client):
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(client.post, "/v1/integrate", json={"samples": [1] * 900, "k": "auto"})
        while not metric(client, "jaxbern_queue_length"):
            assert not slow.done()
        assert client.get("/health").json()["status"] == "ok" and not slow.done()
        assert_allclose(slow.result().json()["integrals"], 1)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "example.invalid"])
def test_a_public_address_needs_a_token(host):
    """Only the check runs: nothing is bound or looked up."""
    with pytest.raises(ValueError, match="JAXBERN_TOKEN"):
        checked_address(host, None)
    assert checked_address(host, "secret") == host


def test_a_new_kind_gives_way_to_a_recent_one():
    delays = []

    async def quickly(call, operations, delay):
        delays.append(delay)
        return call()

    async def ask(*orders):
        batcher = Batcher(SimpleNamespace(quickly=quickly), None, True, lambda: None)
        for k in orders:
            await batcher.submit(Work(Polynomials("fit", 3, np.dtype(float), k, (0, 1)), np.ones((1, 3)), 1, (3,)))

    asyncio.run(ask(1, 2, 1))
    assert [delay > 0 for delay in delays] == [True, True, False]


def test_token_queue_limit_and_sigterm():
    with running("--max-queue", "1", token="secret") as (process, client):
        assert client.get("/health").status_code == 200
        for wrong in {}, {"authorization": "Bearer secreT"}, {"authorization": "Bearer é".encode()}:
            assert client.post("/v1/evaluate", json=GOOD, headers=wrong).status_code == 401
            assert client.get("/metrics", headers=wrong).status_code == 401
        client.headers["authorization"] = "Bearer secret"
        body = json.dumps(GOOD).encode()
        with connect(client) as accepted:
            accepted.sendall(
                b"POST /v1/evaluate HTTP/1.1\r\nHost: t\r\nAuthorization: Bearer secret\r\nContent-Length: %d\r\n\r\n"
                % len(body)
            )
            assert any(metric(client, "jaxbern_queue_length") for _ in range(1000))
            refused = client.post("/v1/evaluate", json=GOOD)
            assert refused.status_code == 503 and "queue length" in refused.json()["detail"]
            process.send_signal(signal.SIGTERM)
            time.sleep(0.5)
            accepted.sendall(body)
            answer = accepted.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 200"), answer
        assert_allclose(json.loads(answer.partition(b"\r\n\r\n")[2])["values"], [[4.25]])
        assert process.wait(60) == 0
