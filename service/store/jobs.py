"""Jobs: each one submission by one owner."""

import hashlib
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import PreparedJob
from fredcore.jobs.keys import function_key, job_key
from service.store import computations, grids
from service.store.database import NOW, hold
from service.store.plans import Plan, plan
from service.store.points import effort
from service.store.requests import StoredRequest
from service.store.tables import OPEN, Status, is_open, jobs
from service.store.tables import computations as computation_table

_BRIEF = select(
    *(column for column in jobs.c if column.name not in ("request", "apart", "done_when_cancelled")),
    func.coalesce(jobs.c.done_when_cancelled, computation_table.c.done).label("done"),
    computation_table.c.total,
    computation_table.c.problem,
).join_from(jobs, computation_table)
_WHOLE = _BRIEF.add_columns(jobs.c.request, jobs.c.apart, computation_table.c.summary).where(
    jobs.c.id == bindparam("id")
)
_COUNT_OPEN = select(func.count()).where(jobs.c.owner == bindparam("owner"), is_open(jobs))
_ADD = {
    Status.QUEUED: insert(jobs).values(created_at=NOW),
    Status.RUNNING: insert(jobs).values(created_at=NOW, started_at=NOW),
    Status.SUCCEEDED: insert(jobs).values(created_at=NOW, started_at=NOW, finished_at=NOW),
}


class TooManyJobsError(FredholmError):
    def __init__(self, allowed: int) -> None:
        super().__init__(
            ProblemCode.LIMIT_EXCEEDED,
            f"you have reached the limit open_jobs = {allowed:,}. Wait for a job to end, or cancel one.",
        )


@dataclass(frozen=True)
class Submission:
    """All that is slow to work out about a job, so that the transaction that stores it is short."""

    type: str
    kernel: str
    label: str | None
    request: StoredRequest
    key: str
    kernel_key: str
    plan: Plan
    grid_id: str | None
    function: dict[str, Any] | None

    @classmethod
    def of(cls, prepared: PreparedJob) -> "Submission":
        job, keeps_samples = prepared.job, prepared.job_type.work.keeps_samples
        # A result that fell short for want of memory or nodes must not outlive a raised limit.
        room = f" {prepared.limits.eigenfunction_values}" if getattr(job, "eigenfunctions", False) else ""
        room += f" {prepared.limits.bloch_size}" if job.type == "stability" else ""
        key = hashlib.sha256(f"{job_key(prepared)} {effort(prepared)}{room}".encode()).hexdigest()[:32]
        return cls(
            type=job.type,
            kernel=job.kernel_name,
            label=job.label,
            request=StoredRequest.of(job),
            key=key,
            kernel_key=prepared.operator.fingerprint,
            plan=plan(prepared),
            grid_id=function_key(prepared) if keeps_samples else None,
            function=grids.describe_function(job) if keeps_samples else None,
        )


def new_id() -> str:
    return uuid.uuid4().hex


def submit(connection: Connection, job_id: str, submission: Submission, owner: str, most_open: int) -> None:
    """Store the job, on an identical job's computation if there is one."""
    computation_id, status, shared = _find_or_create_computation(connection, job_id, submission, owner)
    if status in OPEN and connection.execute(_COUNT_OPEN, {"owner": owner}).scalar_one() >= most_open:
        raise TooManyJobsError(most_open)
    submission.request.keep_profiles(connection, computation_id)
    job = {name: getattr(submission, name) for name in ("type", "kernel", "label", "grid_id")}
    job |= {
        "id": job_id,
        "request": submission.request.text,
        "apart": submission.request.apart or None,
        "computation_id": computation_id,
        "owner": owner,
        "status": status,
        "cached": shared,
    }
    connection.execute(_ADD[status], job)


def _find_or_create_computation(
    connection: Connection, job_id: str, submission: Submission, owner: str
) -> tuple[int, Status, bool]:
    found_id, status = computations.use_result(connection, submission.key), Status.SUCCEEDED
    if found_id is None:
        # Neither the count of an owner's open jobs nor the making of a computation may be raced.
        hold(connection, f"owner {owner}")
        hold(connection, f"key {submission.key}")
        if (found := computations.lock_shareable(connection, submission.key)) is not None:
            found_id, status = found.id, Status(found.status)
            computations.change(connection, found.id)
    if submission.grid_id is not None:
        grids.touch(connection, submission.grid_id, submission.function)
    if found_id is not None:
        return found_id, status, True
    names = {"key": submission.key, "kernel_key": submission.kernel_key, "grid_id": submission.grid_id}
    names |= {"first_job_id": job_id, "owner": owner}
    return computations.create(connection, submission.request, submission.plan, names), Status.QUEUED, False


def get(connection: Connection, job_id: str) -> Row[Any]:
    job = connection.execute(_WHOLE, {"id": job_id}).first()
    if job is None:
        raise _not_found(job_id)
    return job


def newest(
    connection: Connection, filters: dict[str, str], *, before: int | None, limit: int
) -> list[Row[Any]]:
    """Jobs whose columns equal `filters`, without their requests and results."""
    query = _BRIEF.where(*(jobs.c[name] == value for name, value in filters.items()))
    if before is not None:
        query = query.where(jobs.c.number < before)
    return list(connection.execute(query.order_by(jobs.c.number.desc()).limit(limit)))


def still_open(connection: Connection, job_ids: Collection[str]) -> set[str]:
    rows = connection.execute(select(jobs.c.id, jobs.c.status).where(jobs.c.id.in_(job_ids)))
    return {job_id for job_id, status in rows if status in OPEN}


def owner_of(connection: Connection, job_id: str) -> str:
    owner: str | None = connection.scalar(select(jobs.c.owner).where(jobs.c.id == job_id))
    if owner is None:
        raise _not_found(job_id)
    return owner


def cancel(connection: Connection, job_id: str) -> None:
    """End the job if it is open, and its computation if no other job waits for that."""
    computation_id = connection.scalar(select(jobs.c.computation_id).where(jobs.c.id == job_id))
    computation = None if computation_id is None else computations.lock(connection, computation_id)
    if computation is None:
        return
    cancelled = {"status": Status.CANCELLED, "finished_at": NOW, "done_when_cancelled": computation.done}
    connection.execute(update(jobs).where(jobs.c.id == job_id, is_open(jobs)).values(cancelled))
    others = select(jobs.c.id).where(jobs.c.computation_id == computation.id, is_open(jobs)).limit(1)
    if connection.scalar(others) is None:
        computations.end(connection, computation, Status.CANCELLED)


def remove(connection: Connection, job_id: str) -> None:
    """What the job computed stays in the cache, until that is pruned."""
    cancel(connection, job_id)
    connection.execute(delete(jobs).where(jobs.c.id == job_id))


def _not_found(job_id: str) -> FredholmError:
    detail = f'there is no job "{job_id[:80]}". It may have been deleted or pruned; GET /v1/jobs lists all.'
    return FredholmError(ProblemCode.NOT_FOUND, detail)
