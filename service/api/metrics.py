"""Prometheus metrics. Those of the store are the same from every API process; those of HTTP are its own."""

import time
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.waiting import Waiters
from service.broker import Broker
from service.errors import StoreUnavailableError
from service.store import statistics
from service.store.database import Database

_METHODS = {"GET", "HEAD", "POST", "DELETE", "OPTIONS"}


class Metrics(Collector):
    def __init__(self, database: Database, broker: Broker, waiters: Waiters) -> None:
        self._database, self._broker, self._waiters = database, broker, waiters
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "fredholm_http_request_seconds",
            "Time to answer a request, waiting included.",
            ["method", "route", "status"],
            buckets=(0.005, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 60),
            registry=self._registry,
        )

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        figures = None
        with suppress(StoreUnavailableError), self._database.reading() as connection:
            figures = statistics.collect(connection)
        yield _gauge("database_up", "Whether the database answers.", figures is not None)
        yield _gauge("broker_up", "Whether the broker answers.", self._broker.answers())
        yield _gauge("waiting_clients", "Requests that wait for a job in this process.", len(self._waiters))
        if figures is None:
            return
        jobs = GaugeMetricFamily("fredholm_jobs", "Stored jobs.", labels=["status"])
        for status, count in figures.jobs.items():
            jobs.add_metric([status.value], count)
        yield jobs
        yield _gauge("oldest_queued_seconds", "Age of the oldest queued job.", figures.oldest_queued_seconds)
        yield _gauge("workers", "Live workers.", figures.workers)
        yield _gauge("slots", "Slots of the live workers.", figures.slots)
        yield _gauge("running_chunks", "Chunks being computed.", figures.running_chunks)
        yield _gauge("grids", "Cached grids.", figures.grids)
        yield _gauge("grid_points", "Distinct points in the cached grids.", figures.points)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"fredholm_{name}", meaning, value=value)


class TimingMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await self._app(scope, receive, note_status)
        finally:
            # Labels come from fixed sets, so that no client can make the number of series grow.
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.requests.labels(method, route, status).observe(time.perf_counter() - started)
