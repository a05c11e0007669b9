"""What the routes share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request
from sqlalchemy import Connection

from service.api.metrics import Metrics
from service.api.waiting import Waiters
from service.broker import Broker
from service.settings import Settings
from service.store.database import Database

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    broker: Broker
    waiters: Waiters
    metrics: Metrics
    # Heavy work queues for a few threads of its own, which bounds its memory and leaves the rest responsive.
    exporting: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(2))
    drawing: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))
    parsing: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(2))
    reading_apart: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(2))
    reading_large: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))
    """Large bodies take turns, which leaves one of the two processes apart to all the others."""

    async def read(self, query: Callable[[Connection], Answer]) -> Answer:
        return await to_thread.run_sync(self.database.read, query)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDependency = Annotated[Service, Depends(_service)]
