"""Uploaded profiles, named by their content."""

import hashlib

import numpy as np
from sqlalchemy import Connection, select, update

from fredcore.spec import SampledProfile
from service.store.database import NOW, upsert
from service.store.tables import profiles

_SAMPLE = np.dtype([("x", "<f8"), ("value", "<c16")])


def add(connection: Connection, profile: SampledProfile) -> str:
    samples = np.empty(len(profile.x), _SAMPLE)
    samples["x"], samples["value"] = profile.x, profile.values
    data = samples.tobytes()
    profile_id = hashlib.sha256(data).hexdigest()[:32]
    statement = upsert(connection, profiles).values(id=profile_id, used_at=NOW, data=data)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"used_at": NOW}))
    return profile_id


def get(connection: Connection, profile_id: str) -> SampledProfile | None:
    data = connection.scalar(select(profiles.c.data).where(profiles.c.id == profile_id))
    if data is None:
        return None
    samples = np.frombuffer(data, _SAMPLE)
    return SampledProfile.model_construct(x=samples["x"], values=samples["value"])


def touch(connection: Connection, profile_id: str) -> None:
    connection.execute(update(profiles).where(profiles.c.id == profile_id).values(used_at=NOW))
