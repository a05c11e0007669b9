"""Solved waves, each stored once. All chunks and jobs then linearise about the very same one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, update

from service.store.database import NOW, upsert
from service.store.tables import waves


@dataclass(frozen=True)
class StoredWaves:
    """The `WaveStore` of a worker."""

    write: Callable[[Callable[[Connection], Any]], Any]

    def load(self, key: str) -> bytes | None:
        statement = update(waves).where(waves.c.id == key).values(used_at=NOW).returning(waves.c.data)
        data: bytes | None = self.write(lambda connection: connection.scalar(statement))
        return data

    def keep(self, key: str, data: bytes) -> bytes:
        def insert(connection: Connection) -> Any:
            statement = upsert(connection, waves).values(id=key, used_at=NOW, data=data)
            kept = statement.on_conflict_do_update(index_elements=["id"], set_={"used_at": NOW})
            return connection.scalar(kept.returning(waves.c.data))

        return bytes(self.write(insert))
