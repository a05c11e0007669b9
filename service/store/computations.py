"""A computation's life: queued, running, then succeeded, failed or cancelled.

Whoever changes a computation, its chunks or its jobs locks the computation's row first.
"""

import logging
from typing import Any

from sqlalchemy import Connection, Row, case, delete, func, insert, select, update

from fredcore.errors import FredholmError
from service.store.database import NOW
from service.store.plans import Plan
from service.store.tables import OPEN, SHAREABLE, Status, chunks, computations, jobs, specs

logger = logging.getLogger(__name__)

STATE = [column for column in computations.c if column.name not in ("summary", "problem")]
_CREATE = insert(computations).values(used_at=NOW).returning(computations.c.id)


def lock(connection: Connection, computation_id: int) -> Row[Any] | None:
    query = select(*STATE).where(computations.c.id == computation_id)
    return connection.execute(query.with_for_update()).first()


def change(connection: Connection, computation_id: int, **values: Any) -> None:
    connection.execute(update(computations).where(computations.c.id == computation_id).values(values))


def lock_shareable(connection: Connection, key: str) -> Row[Any] | None:
    """The computation with this key that has succeeded or may yet."""
    query = select(*STATE).where(computations.c.key == key, SHAREABLE)
    return connection.execute(query.with_for_update()).first()


def create(connection: Connection, request: str, plan: Plan, names: dict[str, Any]) -> int:
    """`names` holds its key, kernel_key, grid_id, first_job_id and owner."""
    state = {
        "status": Status.QUEUED,
        "quick": plan.quick,
        "turn": next_turn(connection, names["owner"]),
        "parts": plan.parts,
        "done": 0,
        "total": plan.parts or 1,
        "seconds": 0,
    }
    created = int(connection.execute(_CREATE, names | state).scalar_one())
    connection.execute(insert(specs), {"computation_id": created, "request": request})
    queue_chunk(connection, created, 0, plan.parts or 1)
    return created


def queue_chunk(connection: Connection, computation_id: int, start: int, stop: int) -> int:
    row = {"computation_id": computation_id, "start": start, "stop": stop, "status": Status.QUEUED}
    statement = insert(chunks).returning(chunks.c.id)
    return int(connection.execute(statement, row | {"attempt": 0, "deaths": 0}).scalar_one())


def next_turn(connection: Connection, owner: str) -> int:
    """Behind all that this owner has waiting, and level with the first of the others: owners take turns."""
    turn, is_own = computations.c.turn, computations.c.owner == owner
    query = select(func.max(case((is_own, turn))), func.min(case((~is_own, turn)))).where(turn >= 0)
    own_last, others_first = connection.execute(query).one()
    return int(max(0 if own_last is None else own_last + 1, others_first or 0))


def offer(connection: Connection, computation: Row[Any]) -> None:
    """Let workers know that the computation has a chunk to hand out again."""
    if computation.turn is None:
        change(connection, computation.id, turn=next_turn(connection, computation.owner))


def request_of(connection: Connection, computation_id: int) -> str | None:
    query = select(specs.c.request).where(specs.c.computation_id == computation_id)
    return connection.execute(query).scalar_one_or_none()


def end(connection: Connection, computation: Row[Any], status: Status, **values: Any) -> list[str]:
    """End it and its open jobs, whose ids are returned. Chunks that are running stay until they stop."""
    is_open = (computations.c.id == computation.id) & computations.c.status.in_(OPEN)
    ended = update(computations).where(is_open).values(status=status, turn=None, used_at=NOW, **values)
    if not connection.execute(ended).rowcount:
        return []
    connection.execute(
        delete(chunks).where(chunks.c.computation_id == computation.id, chunks.c.status != Status.RUNNING)
    )
    waiting = update(jobs).where(jobs.c.computation_id == computation.id, jobs.c.status.in_(OPEN))
    return list(connection.scalars(waiting.values(status=status, finished_at=NOW).returning(jobs.c.id)))


def fail(connection: Connection, computation: Row[Any], error: FredholmError) -> list[str]:
    job_ids = end(connection, computation, Status.FAILED, problem=describe(error))
    for job_id in job_ids:
        logger.info("job %s failed: %s: %r", job_id, error.code, error.detail)
    return job_ids


def describe(error: FredholmError) -> dict[str, Any]:
    place = None if error.location is None else {"re": error.location.real, "im": error.location.imag}
    return {"code": error.code, "detail": error.detail, "field": error.field, "location": place}


def out_of_time(allowed_seconds: float) -> FredholmError:
    return FredholmError(
        "limit_exceeded",
        f"the job is past the limit job_seconds = {allowed_seconds:g}. Ask for less or for a looser"
        " tolerance, or raise the limit. A grid that is submitted again reuses the points it has.",
    )
