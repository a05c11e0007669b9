"""Clients that wait for a job to end. Each costs a coroutine: no thread, and no database connection."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from anyio import to_thread
from redis import RedisError

from service.broker import Broker
from service.errors import StoreUnavailableError
from service.store import jobs
from service.store.database import Database

_POLL_SECONDS = 0.5
_IDS_PER_QUERY = 5000

logger = logging.getLogger(__name__)


class Waiters:
    def __init__(self, database: Database, broker: Broker) -> None:
        self._database = database
        self._broker = broker
        self._events: dict[str, set[asyncio.Event]] = {}
        self.closing = False

    def __len__(self) -> int:
        return sum(map(len, list(self._events.values())))

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job may have ended. Watch first and look second, to miss nothing."""
        event = asyncio.Event()
        self._events.setdefault(job_id, set()).add(event)
        try:
            yield event
        finally:
            self._events[job_id].remove(event)
            if not self._events[job_id]:
                del self._events[job_id]

    def close(self) -> None:
        """Answer every waiting client now."""
        self.closing = True
        self._wake(self._events)

    async def listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                async with self._broker.listener() as client, client.pubsub() as subscription:
                    await subscription.subscribe(self._broker.endings_channel)
                    while True:
                        message = await subscription.get_message(ignore_subscribe_messages=True, timeout=30)
                        if message is not None:
                            self._wake(message["data"].split())
            await asyncio.sleep(_POLL_SECONDS)

    async def poll(self) -> None:
        """The safety net under `listen`: one query for all who wait."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if self._events:
                with suppress(StoreUnavailableError):
                    self._wake(await to_thread.run_sync(self._no_longer_open, list(self._events)))

    def _no_longer_open(self, job_ids: list[str]) -> set[str]:
        ended = set(job_ids)
        with self._database.reading() as connection:
            for first in range(0, len(job_ids), _IDS_PER_QUERY):
                ended -= jobs.still_open(connection, job_ids[first : first + _IDS_PER_QUERY])
        return ended

    def _wake(self, job_ids: Iterable[str]) -> None:
        for job_id in job_ids:
            for event in self._events.get(job_id, ()):
                event.set()
