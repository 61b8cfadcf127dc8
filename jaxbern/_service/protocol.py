"""Uvicorn's HTTP/1.1 on httptools, mended where that fails callers.

It would lose the body of a request that offers an upgrade, as `curl --http2` does; refuse a query of over 64 kB; take a
head of any size; and answer a malformed request in plain text. Uvicorn's other parser has fewer faults, but is slow.
"""

import json
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, ClassVar

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from . import limits


class _Parser(httptools.HttpRequestParser):
    """Where a request offers an upgrade, it is read again as if it had not."""

    def __init__(self, protocol: "Protocol") -> None:
        super().__init__(protocol)
        self.set_dangerous_leniencies(lenient_data_after_close=True)
        self._protocol = protocol

    def feed_data(self, data: Any) -> None:
        protocol, parser = self._protocol, self
        while True:
            try:
                return httptools.HttpRequestParser.feed_data(parser, data)
            except httptools.HttpParserUpgrade as upgrade:
                if (method := parser.get_method()) == b"CONNECT":
                    raise httptools.HttpParserError("this is no proxy") from None
                head = [b"%s %s HTTP/%s" % (method, protocol.url, parser.get_http_version().encode())]
                head += [b"%s: %s" % header for header in protocol.headers if header[0] != b"upgrade"]
                data = b"\r\n".join([*head, b"", data[upgrade.args[0] :]])
                protocol.parser = parser = _Parser(protocol)


class Protocol(HttpToolsProtocol):
    # Told the status of each request that is refused here.
    on_refusal: ClassVar[Callable[[int], None]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.parser = _Parser(self)
        # The bytes of a head that is not complete yet.
        self._head_bytes: int | None = None

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is not None:
            self._head_bytes += len(data)
            if self._head_bytes > limits.HEAD_BYTES:
                advice = f"over the limit of {limits.HEAD_BYTES} bytes: send long lists in an .npz body"
                return self._refuse(431 if self.headers else 414, f"the query and the headers are {advice}")
        super().data_received(data)

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = 0

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        if not self.parser.should_upgrade():
            self.url, _, query = self.url.partition(b"?")
            super().on_headers_complete()
            self.scope["query_string"] = query

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "the request is not valid HTTP/1.1")

    def _refuse(self, status: int, detail: str) -> None:
        type(self).on_refusal(status)
        body = json.dumps({"detail": detail})
        head = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\ncontent-type: application/json\r\nconnection: close"
        self.transport.write(f"{head}\r\ncontent-length: {len(body)}\r\n\r\n{body}".encode())
        self.transport.close()
