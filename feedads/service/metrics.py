"""Prometheus metrics. Workers share theirs through files, so any of them reports for all."""

import prometheus_client as prometheus
from prometheus_client.multiprocess import MultiProcessCollector

from feedads.service.pages import Answered
from feedads.service.remarks import DOUBTS

# prometheus_client reads this when it is imported, so it has to be set before a worker starts.
FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


class Metrics:
    """No label holds a client's text, so the number of series is bounded."""

    def __init__(self, folder: str | None) -> None:
        self._registry = prometheus.CollectorRegistry()
        own = None if folder else self._registry
        if folder:
            MultiProcessCollector(self._registry, folder)  # type: ignore[no-untyped-call]
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._requests = prometheus.Counter(
            "feedads_requests", "Requests answered.", ["route", "status"], registry=own
        )
        self._seconds = prometheus.Histogram(
            "feedads_page_seconds",
            "The time from a whole request to its page.",
            buckets=_SECONDS,
            registry=own,
        )
        self._placements = prometheus.Counter("feedads_placements", "Ads placed.", registry=own)
        self._warnings = prometheus.Counter(
            "feedads_warnings", "Warnings about a request.", ["kind"], registry=own
        )
        for kind in DOUBTS:
            self._warnings.labels(kind)

    def count_request(self, route: str, status: int) -> None:
        self._requests.labels(route, status).inc()

    def count_page(self, answered: Answered, seconds: float) -> None:
        self._seconds.observe(seconds)
        self._placements.inc(len(answered.response["placements"]))
        for doubt in answered.doubts:
            self._warnings.labels(doubt.kind).inc()

    def text(self) -> bytes:
        return prometheus.generate_latest(self._registry)
