"""Prometheus metrics. Each worker counts in its own row of shared memory, and reports the sum."""

import ctypes
import multiprocessing
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric

from feedads.service.openapi import ROUTES
from feedads.service.pages import Answered
from feedads.service.remarks import DOUBTS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_ROUTES = (*ROUTES, "other")  # no label holds a client's text
_ROW = np.dtype(
    [
        ("requests", np.int64, (len(_ROUTES), 600)),  # by status
        ("pages", np.int64, len(_SECONDS) + 1),
        ("seconds", np.float64),
        ("placements", np.int64),
        ("warnings", np.int64, len(DOUBTS)),
    ]
)

Counts = ctypes.Array[ctypes.c_byte]


def new_counts(workers: int) -> Counts:
    """They need no lock that a killed worker could hold, and no file that could be removed."""
    return multiprocessing.RawArray(ctypes.c_byte, workers * _ROW.itemsize)


class Metrics:
    def __init__(self, counts: Counts, worker: int) -> None:
        self._rows = np.frombuffer(memoryview(counts), _ROW)
        self._own = self._rows[worker]

    def count_request(self, path: str, status: int) -> None:
        self._own["requests"][_ROUTES.index(path) if path in _ROUTES else -1, status] += 1

    def count_page(self, answered: Answered, seconds: float) -> None:
        own = self._own
        own["pages"][bisect_left(_SECONDS, seconds)] += 1
        own["seconds"] += seconds
        own["placements"] += len(answered.response["placements"])
        for doubt in answered.doubts:
            own["warnings"][DOUBTS.index(doubt.kind)] += 1

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        total = {name: self._rows[name].sum(axis=0) for name in _ROW.names or ()}
        requests = CounterMetricFamily(
            "feedads_requests", "Requests answered.", labels=["route", "status"]
        )
        for route, status in np.argwhere(total["requests"]):
            requests.add_metric([_ROUTES[route], str(status)], total["requests"][route, status])
        yield requests
        yield HistogramMetricFamily(
            "feedads_page_seconds",
            "The time to solve a page, without its wait for the worker.",
            list(zip([*map(str, _SECONDS), "+Inf"], total["pages"].cumsum(), strict=True)),
            total["seconds"],
        )
        yield CounterMetricFamily("feedads_placements", "Ads placed.", total["placements"])
        warnings = CounterMetricFamily(
            "feedads_warnings", "Warnings about a request.", labels=["kind"]
        )
        for kind, count in zip(DOUBTS, total["warnings"], strict=True):
            warnings.add_metric([kind], count)
        yield warnings
