"""Figures about the whole store, for the operator."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from service.store import chunks, workers
from service.store.database import NOW
from service.store.tables import Status, grids, jobs


@dataclass(frozen=True)
class Statistics:
    jobs: dict[Status, int]
    oldest_queued_seconds: float
    workers: int
    slots: int
    running_chunks: int
    grids: int
    points: int


def collect(connection: Connection) -> Statistics:
    by_status = connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status))
    counts = dict.fromkeys(Status, 0) | {Status(status): count for status, count in by_status}
    oldest = connection.scalar(
        select(NOW - func.min(jobs.c.created_at)).where(jobs.c.status == Status.QUEUED)
    )
    stored = select(func.count(), func.sum(grids.c["count"])).where(grids.c["count"] > 0)
    grid_count, points = connection.execute(stored).one()
    live = workers.live(connection)
    return Statistics(
        jobs=counts,
        oldest_queued_seconds=oldest or 0.0,
        workers=len(live),
        slots=sum(worker.slots for worker in live),
        running_chunks=len(chunks.running(connection)),
        grids=grid_count,
        points=int(points or 0),
    )
