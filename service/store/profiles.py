"""Sampled profiles, each stored once and named by its content."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from sqlalchemy import Connection, func, select, update

from fredcore.spec import SampledProfile
from service.store.database import NOW, Reader, upsert
from service.store.tables import profile_uses, profiles

_SAMPLE = np.dtype([("x", "<f8"), ("value", "<c16")])


@dataclass(frozen=True)
class Packed:
    """A profile as it is stored. Packing is done ahead, so that the transaction is short."""

    id: str
    data: bytes

    @classmethod
    def of(cls, profile: SampledProfile) -> Self:
        samples = np.empty(len(profile.x), _SAMPLE)
        samples["x"], samples["value"] = profile.x, profile.values
        data = samples.tobytes()
        return cls(hashlib.sha256(data).hexdigest()[:32], data)


@dataclass(frozen=True)
class StoredProfiles:
    """The `Uploads` of a job that is being prepared."""

    read: Reader

    def count(self, profile_id: str) -> int | None:
        query = select(func.length(profiles.c.data)).where(profiles.c.id == profile_id)
        size: int | None = self.read(lambda connection: connection.scalar(query))
        return None if size is None else size // _SAMPLE.itemsize

    def load(self, profile_id: str) -> SampledProfile | None:
        return self.read(lambda connection: get(connection, profile_id))


def keep(connection: Connection, packed: Packed) -> None:
    if not touch(connection, packed.id):
        statement = upsert(connection, profiles).values(id=packed.id, used_at=NOW, data=packed.data)
        connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"used_at": NOW}))


def get(connection: Connection, profile_id: str) -> SampledProfile | None:
    data = connection.scalar(select(profiles.c.data).where(profiles.c.id == profile_id))
    if data is None:
        return None
    samples = np.frombuffer(data, _SAMPLE)
    return SampledProfile.model_construct(x=samples["x"], values=samples["value"])


def touch(connection: Connection, profile_id: str) -> bool:
    """Note that it is in use, which keeps pruning off it meanwhile. False if there is no such profile."""
    statement = update(profiles).where(profiles.c.id == profile_id).values(used_at=NOW)
    return bool(connection.execute(statement).rowcount)


def link(connection: Connection, computation_id: int, profile_ids: Collection[str]) -> None:
    """These stay for as long as the computation does."""
    if profile_ids:
        rows = [{"computation_id": computation_id, "profile_id": profile_id} for profile_id in profile_ids]
        connection.execute(upsert(connection, profile_uses).on_conflict_do_nothing(), rows)
