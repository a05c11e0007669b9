"""The queue's client.

The database says what there is to do. The broker only wakes people up: idle workers when there is work, and
waiting clients when their jobs end. Both also look for themselves, so a message may be lost or repeated.
"""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import redis
import redis.asyncio
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.celery_app import new_app
from service.settings import Settings

if TYPE_CHECKING:
    from celery import Celery

WORK_TASK = "fredholm.work"
_TIMEOUT_SECONDS = 2
_REST_SECONDS = 1
"""How long a broker that failed is left alone, so that an outage does not slow every request."""

logger = logging.getLogger(__name__)


def celery_app(settings: Settings, **transport_options: Any) -> "Celery":
    url = settings.require_broker_url()
    if url.startswith("rediss://") and "ssl_cert_reqs" not in url:
        # Left to itself, Celery would accept any certificate.
        url += f"{'&' if '?' in url else '?'}ssl_cert_reqs=required"
    app = new_app()
    app.conf.update(
        broker_url=url,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "socket_timeout": _TIMEOUT_SECONDS,
            **transport_options,
        },
        task_default_queue=_queue_name(settings),
        task_ignore_result=True,
        task_publish_retry=False,
    )
    return app


def _queue_name(settings: Settings) -> str:
    return f"{settings.queue_prefix}.work"


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._url = settings.require_broker_url().replace("redis+socket://", "unix://")
        self._url = self._url.replace("virtual_host=", "db=")
        self._queue = _queue_name(settings)
        self.endings_channel = f"{settings.queue_prefix}.ended"
        self._celery = celery_app(settings, max_retries=0)
        self._redis = redis.Redis.from_url(
            self._url,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            socket_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 1),
        )
        self._failed_at: float | None = None

    def wake_worker(self, relays: int = 0) -> None:
        """`relays` counts the workers that have passed this call on for want of a free process."""
        self._try(lambda: self._celery.send_task(WORK_TASK, args=(relays,)))

    def wake_worker_unless_called(self) -> None:
        """Add no call to those that busy workers have yet to hear."""

        def wake_if_queue_is_empty() -> None:
            if not self._redis.llen(self._queue):
                self.wake_worker()

        self._try(wake_if_queue_is_empty)

    def announce_endings(self, job_ids: Sequence[str]) -> None:
        if job_ids:
            self._try(lambda: self._redis.publish(self.endings_channel, " ".join(job_ids)))

    def listener(self) -> redis.asyncio.Redis:
        """A client of its own for the subscriber to `endings_channel`."""
        return redis.asyncio.Redis.from_url(
            self._url, socket_connect_timeout=_TIMEOUT_SECONDS, decode_responses=True
        )

    def answers(self) -> bool:
        try:
            return bool(self._redis.ping())
        except (redis.RedisError, OSError):
            return False

    def close(self) -> None:
        self._redis.close()
        self._celery.close()

    def _try(self, send: Callable[[], object]) -> None:
        failed_at = self._failed_at
        if failed_at is not None and time.monotonic() - failed_at < _REST_SECONDS:
            return
        self._failed_at = None
        try:
            send()
        except (KombuError, redis.RedisError, OSError) as error:
            self._failed_at = time.monotonic()
            if failed_at is None:
                logger.warning("the broker does not answer (%s); jobs wait in the database", error)
