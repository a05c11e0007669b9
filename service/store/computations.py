"""A computation's life: queued, running, then succeeded, failed or cancelled.

Whoever changes a computation, its chunks or its jobs locks the computation's row first.
"""

import cmath
import logging
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row, bindparam, case, delete, func, insert, select, update

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.store.database import NOW
from service.store.tables import OPEN, SHAREABLE, Status, chunks, computations, is_open, jobs, specs

if TYPE_CHECKING:
    from service.store.plans import Plan
    from service.store.requests import StoredRequest

logger = logging.getLogger(__name__)

_STATE = [column for column in computations.c if column.name not in ("summary", "problem")]
LOCKED = select(*_STATE).with_for_update()
IS_WAITING = computations.c.turn >= 0

_ID = bindparam("computation", type_=computations.c.id.type)
_LOCK = LOCKED.where(computations.c.id == _ID)
_LOCK_SHAREABLE = LOCKED.where(computations.c.key == bindparam("key"), SHAREABLE)
_USE_RESULT = (
    update(computations)
    .where(computations.c.key == bindparam("wanted"), SHAREABLE, computations.c.status == Status.SUCCEEDED)
    .values(used_at=NOW)
    .returning(computations.c.id)
)
_CREATE = insert(computations).values(used_at=NOW).returning(computations.c.id)
_CHANGE = update(computations).where(computations.c.id == _ID).values(used_at=NOW)
_ADD_SPEC = insert(specs)
_QUEUE_CHUNK = insert(chunks).values(status=Status.QUEUED, attempt=0, deaths=0).returning(chunks.c.id)
_DROP_IDLE_CHUNKS = delete(chunks).where(chunks.c.computation_id == _ID, chunks.c.status != Status.RUNNING)
_OPEN_JOBS = update(jobs).where(jobs.c.computation_id == _ID, is_open(jobs))
_START_JOBS = _OPEN_JOBS.values(status=Status.RUNNING, started_at=NOW)
_END_JOBS = _OPEN_JOBS.values(finished_at=NOW).returning(jobs.c.id)
_TURNS = select(
    func.max(case((computations.c.owner == bindparam("owner"), computations.c.turn))),
    func.min(case((computations.c.owner != bindparam("owner"), computations.c.turn))),
).where(IS_WAITING)


def lock(connection: Connection, computation_id: int) -> Row[Any] | None:
    return connection.execute(_LOCK, {"computation": computation_id}).first()


def lock_shareable(connection: Connection, key: str) -> Row[Any] | None:
    """The computation with this key that has succeeded or may yet."""
    return connection.execute(_LOCK_SHAREABLE, {"key": key}).first()


def use_result(connection: Connection, key: str) -> int | None:
    """The computation with this key that has succeeded, locked and noted as in use."""
    found: int | None = connection.scalar(_USE_RESULT, {"wanted": key})
    return found


def change(connection: Connection, computation_id: int, **values: Any) -> None:
    """Set these columns, and note that the computation is in use."""
    connection.execute(_CHANGE, {"computation": computation_id, **values})


def create(connection: Connection, request: "StoredRequest", plan: "Plan", names: dict[str, Any]) -> int:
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
    connection.execute(
        _ADD_SPEC, {"computation_id": created, "request": request.text, "points": request.points}
    )
    for start, stop in pairwise(sorted({0, plan.first_stage, plan.parts or 1})):
        queue_chunk(connection, created, start, stop)
    return created


def queue_chunk(connection: Connection, computation_id: int, start: int, stop: int) -> int:
    chunk = {"computation_id": computation_id, "start": start, "stop": stop}
    return int(connection.execute(_QUEUE_CHUNK, chunk).scalar_one())


def has_queued(connection: Connection, computation_id: int) -> bool:
    is_queued = (chunks.c.computation_id == computation_id) & (chunks.c.status == Status.QUEUED)
    return connection.scalar(select(chunks.c.id).where(is_queued).limit(1)) is not None


def next_turn(connection: Connection, owner: str) -> int:
    """Behind all that this owner has waiting, and level with the first of the others: owners take turns."""
    own_last, others_first = connection.execute(_TURNS, {"owner": owner}).one()
    return int(max(0 if own_last is None else own_last + 1, others_first or 0))


def offer(connection: Connection, computation: Row[Any]) -> None:
    """Let workers know that the computation has a chunk to hand out again."""
    if computation.turn is None:
        change(connection, computation.id, turn=next_turn(connection, computation.owner))


def advance(connection: Connection, computation: Row[Any], *, has_more: bool) -> None:
    """A chunk has been claimed: the computation is running, and its next chunk waits for another turn."""
    turn = next_turn(connection, computation.owner) if has_more else None
    change(connection, computation.id, status=Status.RUNNING, turn=turn)
    if computation.status == Status.QUEUED:
        connection.execute(_START_JOBS, {"computation": computation.id})


def end(connection: Connection, computation: Row[Any], status: Status, **values: Any) -> list[str]:
    """End it and its open jobs, whose ids are returned. Running chunks stay until they stop."""
    if computation.status not in OPEN:
        return []
    change(connection, computation.id, status=status, turn=None, **values)
    connection.execute(_DROP_IDLE_CHUNKS, {"computation": computation.id})
    return list(connection.scalars(_END_JOBS, {"computation": computation.id, "status": status}))


def fail(connection: Connection, computation: Row[Any], error: FredholmError) -> list[str]:
    job_ids = end(connection, computation, Status.FAILED, problem=describe(error))
    for job_id in job_ids:
        logger.info("job %s failed: %s: %r", job_id, error.code, error.detail)
    return job_ids


def describe(error: FredholmError) -> dict[str, Any]:
    place = None
    if error.location is not None and cmath.isfinite(error.location):
        place = {"re": float(error.location.real), "im": float(error.location.imag)}
    return {"code": error.code, "detail": error.detail, "field": error.field, "location": place}


def out_of_time(allowed_seconds: float) -> FredholmError:
    return FredholmError(
        ProblemCode.LIMIT_EXCEEDED,
        f"the job is past the limit job_seconds = {allowed_seconds:g}. Ask for less or for a looser"
        " tolerance, or raise the limit. A grid that is submitted again reuses the points it has.",
    )
