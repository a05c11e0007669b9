"""A request as it is stored: short JSON text, with its long arrays apart.

Samples that it wrote out go among the uploaded profiles, and it names them by id. A long list of points goes
with the computation, which all jobs on those points share. The job's `apart` says what to put back.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import orjson
from isal import isal_zlib
from sqlalchemy import Connection, Row, select

from fredcore.arrays import ComplexArray
from fredcore.jobs.preparation import no_such_profile
from fredcore.spec import BaseJob, ProfileReference, SampledProfile
from service.store import profiles
from service.store.profiles import Packed
from service.store.tables import specs

Data = dict[str, Any]

POINTS = "grid.points"
_PROFILE = "kernel.profiles."
_SHORT_PROFILE = 1000
"""Samples. Up to this they stay in the text, which spares each look at the job a query."""
_MOST_SHOWN = 100_000
"""Samples. A job is shown often, so past this its profiles go by id."""


@dataclass(frozen=True)
class StoredRequest:
    text: str
    apart: dict[str, int]
    """The length of each array that was taken out, by its field."""
    points: bytes | None
    profile_ids: dict[str, str]
    """By the kernel's names for them."""
    new_profiles: dict[str, Packed]

    @classmethod
    def of(cls, job: BaseJob) -> Self:
        job, points = job.split_long_points()
        apart = {} if points is None else {POINTS: len(points)}
        named, new_profiles = dict(job.solved_kernel.profiles), {}
        for name, profile in job.solved_kernel.profiles.items():
            if isinstance(profile, SampledProfile) and len(profile.x) > _SHORT_PROFILE:
                packed = Packed.of(profile)
                new_profiles[packed.id], apart[_PROFILE + name] = packed, len(profile.x)
                named[name] = ProfileReference(id=packed.id, **profile.model_dump(exclude={"x", "values"}))
        if new_profiles:
            job = job.model_copy(update={"kernel": job.kernel.model_copy(update={"profiles": named})})
        ids = {name: profile.id for name, profile in named.items() if isinstance(profile, ProfileReference)}
        # Doubles take several times the room of the few digits that points are often written with.
        packed_points = (
            None if points is None else isal_zlib.compress(points.astype("<c16", copy=False).data, 1)
        )
        return cls(job.model_dump_json(), apart, packed_points, ids, new_profiles)

    def keep_profiles(self, connection: Connection, computation_id: int) -> None:
        # In one order, so that two submissions cannot each wait for the other's lock.
        for profile_id, name in sorted({value: name for name, value in self.profile_ids.items()}.items()):
            if profile_id in self.new_profiles:
                profiles.keep(connection, self.new_profiles[profile_id])
            elif not profiles.touch(connection, profile_id):
                raise no_such_profile(name, profile_id)
        profiles.link(connection, computation_id, set(self.profile_ids.values()))


def of_computation(connection: Connection, computation_id: int) -> Data | None:
    """What a worker needs: the request with its points. Its profiles may go by id."""
    spec = connection.execute(select(specs).where(specs.c.computation_id == computation_id)).first()
    if spec is None:
        return None
    request: Data = orjson.loads(spec.request)
    if spec.points is not None:
        request["grid"]["points"] = _unpacked(spec.points)
    return request


def too_long_to_show(job: Row[Any]) -> list[str]:
    """The fields of its request that stay apart when the job is shown."""
    apart = job.apart or {}
    many_samples = sum(count for field, count in apart.items() if field != POINTS) > _MOST_SHOWN
    return [field for field in apart if field == POINTS or many_samples]


def restored(connection: Connection, job: Row[Any], *, without: list[str]) -> Data:
    """The job's request with its arrays put back, as arrays, but for those fields."""
    request: Data = orjson.loads(job.request)
    for field in (job.apart or {}).keys() - without:
        if field == POINTS:
            query = select(specs.c.points).where(specs.c.computation_id == job.computation_id)
            if (points := connection.scalar(query)) is not None:
                request["grid"]["points"] = _unpacked(points)
        else:
            named, name = request["kernel"]["profiles"], field.removeprefix(_PROFILE)
            if (profile := profiles.get(connection, named[name]["id"])) is not None:
                options = {key: value for key, value in named[name].items() if key != "id"}
                named[name] = {"x": profile.x, "values": profile.values, **options}
    return request


def _unpacked(points: bytes) -> ComplexArray:
    return np.frombuffer(isal_zlib.decompress(points), "<c16")
