"""What an operator sees: Prometheus metrics, and a line of log for each request."""

import datetime
import sys
from collections.abc import Callable

import prometheus_client as prometheus


class Monitor:
    def __init__(self, log_requests: bool, in_progress: Callable[[], int]) -> None:
        self._log_requests, registry = log_requests, prometheus.CollectorRegistry()
        self._registry = registry
        prometheus.ProcessCollector(registry=registry)
        self._requests = prometheus.Counter(
            "jaxbern_requests", "Requests ended", ["route", "status"], registry=registry
        )
        self._seconds = prometheus.Histogram("jaxbern_request_seconds", "Time to answer", registry=registry)
        self.curves = prometheus.Counter("jaxbern_curves", "Curves computed", registry=registry)
        self.batches = prometheus.Counter(
            "jaxbern_batches", "Batches computed, each for one request or more", registry=registry
        )
        prometheus.Gauge("jaxbern_queue_length", "Requests in progress", registry=registry).set_function(in_progress)

    def text(self) -> bytes:
        return prometheus.generate_latest(self._registry)

    def computed(self, route: str, line: str, status: int | str, seconds: float) -> None:
        """A request to a computing route has ended. `line` is its method and path."""
        self._requests.labels(route, status).inc()
        self._seconds.observe(seconds)
        self._log(line, status, seconds)

    def other(self, line: str, status: int, seconds: float) -> None:
        """Any other request has ended. Only errors count, or those who watch would drown the callers."""
        if status >= 400:
            self._requests.labels("other", status).inc()
        self._log(line, status, seconds)

    def _log(self, line: str, status: int | str, seconds: float) -> None:
        if self._log_requests:
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
            # The path is the caller's, and must not break the line or steer a terminal.
            shown = line[:200].encode("unicode_escape").decode()
            print(f"{now} {shown} {status} {1e3 * seconds:.1f} ms", file=sys.stderr, flush=True)
