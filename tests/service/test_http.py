"""HTTP as its specifications have it."""

import http.client
import json
import socket

import pytest
from servers import connect, metric, npy

from jaxbern._service import server

GOOD = {"samples": [0, 1, 2], "k": 2}
NPY, JSON = "application/x-npy", "application/json"


def exchange(connection, *parts):
    for part in parts:
        connection.sendall(part)
    response = http.client.HTTPResponse(connection)
    response.begin()
    return response.status, json.loads(response.read())


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_to_upgrade_is_ignored_and_the_body_kept(client, chunked):
    body = json.dumps(GOOD).encode()
    framing = b"Transfer-Encoding: chunked" if chunked else b"Content-Length: %d" % len(body)
    head = b"POST /v1/integrate HTTP/1.1\r\nHost: t\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\n"
    head += b"HTTP2-Settings: AAMAAABk\r\n%s\r\n\r\n" % framing
    body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body) if chunked else body
    with connect(client) as connection:
        for parts in [head + body], [head[:70], head[70:], body]:
            assert exchange(connection, *parts) == (200, {"integrals": pytest.approx(1)})


@pytest.mark.parametrize(
    ("accept", "for_json", "for_npy"),
    [
        ("*/*", JSON, NPY),
        ("text/html", JSON, NPY),
        (f"{JSON}, {NPY}", NPY, NPY),
        (f"{JSON}, */*", JSON, JSON),
        (f"{NPY};q=0.2, {JSON};q=0.9", JSON, JSON),
        (f"{NPY};q=0, */*", JSON, JSON),
        (f"{JSON};q=0", NPY, NPY),
        ("Application/X-NPY; q=1.0, application/*;q=0.5", NPY, NPY),
    ],
)
def test_accept(client, accept, for_json, for_npy):
    headers = {"accept": accept}
    assert client.post("/v1/integrate", json=GOOD, headers=headers).headers["content-type"] == for_json
    assert client.post("/v1/integrate?k=2", content=npy([0, 1]), headers=headers).headers["content-type"] == for_npy


def test_head_an_encoding_and_no_acceptable_format(client):
    for path in "/health", "/openapi.json":
        head = client.head(path)
        assert (head.status_code, head.content) == (200, b"")
        assert int(head.headers["content-length"]) == len(client.get(path).content)
    refused = client.post("/v1/integrate", json=GOOD, headers={"content-encoding": "gzip"})
    assert (refused.status_code, refused.headers["accept-encoding"]) == (415, "identity")
    assert client.post("/v1/integrate", json=GOOD, headers={"accept": "*/*;q=0"}).status_code == 406


@pytest.mark.parametrize(
    ("sent", "status"),
    [(b"GET /nowhere HTTP/1.1\r\n\r\n", 404), (b"PUT /health HTTP/1.1\r\n\r\n", 405), (b"\x00 nonsense\r\n\r\n", 400)],
)
def test_other_errors_are_json_and_counted(client, sent, status):
    name = f'jaxbern_requests_total{{route="other",status="{status}"}}'
    before = metric(client, name)
    with connect(client) as connection:
        found, body = exchange(connection, sent)
    assert (found, list(body)) == (status, ["detail"]) and metric(client, name) == before + 1


def test_an_endless_query_is_cut_off(client):
    name = 'jaxbern_requests_total{route="other",status="414"}'
    with connect(client) as connection, pytest.raises(ConnectionError):
        connection.sendall(b"POST /v1/smooth?x=" + b"1," * 2**25)
    assert metric(client, name) == 1


def test_where_a_port_can_be_held_exclusively_it_is_not_opened_for_reuse(monkeypatch):
    """Only Windows has that option, so a harmless one stands in for it."""
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with server._listener("127.0.0.1", 0) as listener:
        options = (listener.getsockopt(socket.SOL_SOCKET, each) for each in (socket.SO_KEEPALIVE, socket.SO_REUSEADDR))
        assert list(map(bool, options)) == [True, False]
