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
    parsing: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(1))

    async def read(self, query: Callable[[Connection], Answer]) -> Answer:
        def run() -> Answer:
            with self.database.reading() as connection:
                return query(connection)

        return await to_thread.run_sync(run)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDependency = Annotated[Service, Depends(_service)]
