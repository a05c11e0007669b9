"""The workers, each with one lease that covers all its chunks."""

import socket
from typing import Any

from sqlalchemy import Connection, Row, delete, select, update

from service.store.database import NOW, upsert
from service.store.tables import workers

_LIVE = select(workers).where(workers.c.expires_at > NOW).order_by(workers.c.started_at)


def register(connection: Connection, worker_id: str, pid: int, slots: int, lease_seconds: float) -> None:
    statement = upsert(connection, workers).values(
        id=worker_id,
        host=socket.gethostname(),
        pid=pid,
        slots=slots,
        started_at=NOW,
        expires_at=NOW + lease_seconds,
    )
    connection.execute(statement.on_conflict_do_nothing())


def renew(connection: Connection, worker_id: str, lease_seconds: float) -> bool:
    """False if the worker is not registered."""
    renewed = update(workers).where(workers.c.id == worker_id).values(expires_at=NOW + lease_seconds)
    return bool(connection.execute(renewed).rowcount)


def live(connection: Connection) -> list[Row[Any]]:
    return list(connection.execute(_LIVE))


def remove(connection: Connection, worker_id: str) -> None:
    connection.execute(delete(workers).where(workers.c.id == worker_id))


def remove_expired(connection: Connection) -> None:
    connection.execute(delete(workers).where(workers.c.expires_at <= NOW))
