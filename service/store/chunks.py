"""What becomes of a claimed chunk. Only the latest attempt at it is heard."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from sqlalchemy import Connection, Row, and_, bindparam, delete, select, update

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.store import computations as computation_store
from service.store.database import NOW
from service.store.tables import OPEN, Status, chunks, computations

if TYPE_CHECKING:
    # A worker's main process computes nothing, and starts sooner without the numerics.
    from service.store.blocks import Block

MOST_DEATHS = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Process:
    worker_id: str
    pid: int
    slots: int
    """The number of slots that its worker has."""


@dataclass(frozen=True)
class Claim:
    id: int
    attempt: int
    start: int
    stop: int
    computation_id: int
    parts: int
    grid_id: str | None
    first_job_id: str

    @classmethod
    def of(cls, chunk: Row[Any]) -> Self:
        """The claim that a row of `running` stands for."""
        return cls(*chunk[: len(cls.__dataclass_fields__)])

    @property
    def is_final(self) -> bool:
        """Whether this chunk makes the result, every part being done."""
        return self.start == self.parts

    @property
    def guard(self) -> dict[str, int]:
        """The parameters of `_IS_CURRENT`."""
        return {"chunk": self.id, "try": self.attempt}


@dataclass(frozen=True)
class Parts:
    """The first `count` parts of a claim, done."""

    count: int
    block: "Block | None" = None
    output: str | None = None


@dataclass(frozen=True)
class Receipt:
    ended_jobs: Sequence[str] = ()
    final: Claim | None = None
    """The chunk that makes the result, handed to whoever stored the last part."""


_RUNNING = (
    select(
        *chunks.c["id", "attempt", "start", "stop", "computation_id"],
        *computations.c[
            "parts", "grid_id", "first_job_id", "owner", "kernel_key", "quick", "status", "seconds"
        ],
        *chunks.c["worker_id", "pid"],
        chunks.c.seconds.label("noted"),
        (NOW - chunks.c.claimed_at).label("elapsed"),
    )
    .join_from(chunks, computations)
    .where(chunks.c.status == Status.RUNNING)
)
_IS_CURRENT = and_(
    chunks.c.id == bindparam("chunk"), chunks.c.attempt == bindparam("try"), chunks.c.status == Status.RUNNING
)
_TAKE = (
    update(chunks)
    .where(chunks.c.id == bindparam("chunk"), chunks.c.status == Status.QUEUED)
    .values(status=Status.RUNNING, attempt=chunks.c.attempt + 1, claimed_at=NOW)
    .returning(chunks.c.attempt, chunks.c.start)
)
_UNCLAIM = update(chunks).where(_IS_CURRENT).values(worker_id=None, pid=None, claimed_at=None, seconds=None)
_NOTE_TIME = update(chunks).where(_IS_CURRENT).values(seconds=NOW - chunks.c.claimed_at)
_DROP = delete(chunks).where(_IS_CURRENT)
_WITH_OUTPUT = select(chunks.c.id).where(
    chunks.c.computation_id == bindparam("computation"), chunks.c.output.is_not(None)
)
_OUTPUT = select(chunks.c.output).where(chunks.c.id == bindparam("chunk"))


def running(connection: Connection) -> list[Row[Any]]:
    """Every chunk that some process holds, with the state of its computation."""
    return list(connection.execute(_RUNNING))


def take(connection: Connection, computation: Row[Any], chunk_id: int, stop: int, process: Process) -> Claim:
    taken = {"chunk": chunk_id, "stop": stop, "worker_id": process.worker_id, "pid": process.pid}
    attempt, start = connection.execute(_TAKE, taken).one()
    shared = computation.id, computation.parts, computation.grid_id, computation.first_job_id
    return Claim(chunk_id, attempt, start, stop, *shared)


def report(connection: Connection, claim: Claim, done: int, total: int) -> bool:
    """Note the progress of a job that runs in one piece. False if the work is no longer wanted."""
    computation = computation_store.lock(connection, claim.computation_id)
    if computation is None or computation.status not in OPEN:
        return False
    if connection.scalar(select(chunks.c.id).where(_IS_CURRENT), claim.guard) is None:
        return False
    if claim.parts == 0:
        computation_store.change(connection, computation.id, done=done, total=max(total, done, 1))
    return True


def note_time(connection: Connection, claim: Claim) -> None:
    """Put the attempt's time so far on record, to count against the job even if the worker dies."""
    if computation_store.lock(connection, claim.computation_id) is not None:
        connection.execute(_NOTE_TIME, claim.guard)


def store_parts(
    connection: Connection, claim: Claim, parts: Parts, seconds: float, process: Process, most_seconds: float
) -> Receipt:
    computation = computation_store.lock(connection, claim.computation_id)
    stop = claim.start + parts.count
    stored = claim.guard | {"status": Status.SUCCEEDED, "stop": stop, "output": parts.output}
    if computation is None or not connection.execute(_UNCLAIM, stored).rowcount:
        return Receipt()
    if parts.block is not None:
        parts.block.store(connection, computation, claim.start)
    done, spent = computation.done + parts.count, computation.seconds + seconds
    computation_store.change(
        connection, computation.id, done=done, seconds=spent, seconds_per_part=seconds / parts.count
    )
    if computation.status not in OPEN:
        connection.execute(delete(chunks).where(chunks.c.id == claim.id))
    elif done == computation.parts:
        final_id = computation_store.queue_chunk(connection, computation.id, done, done + 1)
        return Receipt(final=take(connection, computation, final_id, done + 1, process))
    elif spent > most_seconds:
        return Receipt(
            computation_store.fail(connection, computation, computation_store.out_of_time(most_seconds))
        )
    elif stop < claim.stop:
        computation_store.queue_chunk(connection, computation.id, stop, claim.stop)
        computation_store.offer(connection, computation)
    elif stop == 1 and computation_store.has_queued(connection, computation.id):
        computation_store.offer(connection, computation)
    return Receipt()


def outputs(connection: Connection, computation_id: int) -> list[str]:
    """What the finished parts left for the final chunk, in order."""
    query = select(chunks.c.output).where(
        chunks.c.computation_id == computation_id, chunks.c.status == Status.SUCCEEDED
    )
    return list(connection.scalars(query.order_by(chunks.c.start)))


def with_output(connection: Connection, computation_id: int) -> list[int]:
    """The ids of its finished chunks that left something."""
    return list(connection.scalars(_WITH_OUTPUT, {"computation": computation_id}))


def output(connection: Connection, chunk_id: int) -> str | None:
    """None once the computation has ended."""
    text: str | None = connection.scalar(_OUTPUT, {"chunk": chunk_id})
    return text


def store_result(
    connection: Connection, claim: Claim, summary: str, block: "Block | None", seconds: float
) -> Receipt:
    computation = _drop(connection, claim)
    if computation is None:
        return Receipt()
    if block is not None:
        block.store(connection, computation, claim.start)
    total = computation.total if block is None else len(block.samples)
    totals = {"done": total, "total": total, "seconds": computation.seconds + seconds}
    return Receipt(
        computation_store.end(connection, computation, Status.SUCCEEDED, summary=summary, **totals)
    )


def fail(connection: Connection, claim: Claim, error: FredholmError) -> Receipt:
    computation = _drop(connection, claim)
    return (
        Receipt() if computation is None else Receipt(computation_store.fail(connection, computation, error))
    )


def release(
    connection: Connection, claim: Claim, cause_of_death: str | None = None, *, charged: bool = True
) -> Receipt | None:
    """Put the chunk back, unless it has now killed too many processes. None if the claim is stale.

    If `charged`, the time on record for this attempt counts towards the job's limit.
    """
    computation = computation_store.lock(connection, claim.computation_id)
    seconds = connection.scalar(select(chunks.c.seconds).where(_IS_CURRENT), claim.guard)
    released = _UNCLAIM.values(status=Status.QUEUED, deaths=chunks.c.deaths + int(cause_of_death is not None))
    deaths = connection.scalar(released.returning(chunks.c.deaths), claim.guard)
    if computation is None or deaths is None:
        return None
    if computation.status not in OPEN:
        connection.execute(delete(chunks).where(chunks.c.id == claim.id))
        return Receipt()
    if charged and seconds:
        computation_store.change(connection, computation.id, seconds=computation.seconds + seconds)
    if cause_of_death is not None:
        logger.warning(
            "job %s lost its worker (%d of %d): %s", claim.first_job_id, deaths, MOST_DEATHS, cause_of_death
        )
    if deaths >= MOST_DEATHS:
        detail = (
            f"the worker died on each of {deaths} tries at this job; the last time, {cause_of_death}."
            " The usual cause is too little memory: ask for fewer nodes or a looser tolerance."
        )
        return Receipt(
            computation_store.fail(connection, computation, FredholmError(ProblemCode.WORKER_LOST, detail))
        )
    computation_store.offer(connection, computation)
    return Receipt()


def _drop(connection: Connection, claim: Claim) -> Row[Any] | None:
    """Delete the chunk and give its computation, locked; None if the claim is stale."""
    computation = computation_store.lock(connection, claim.computation_id)
    return computation if connection.execute(_DROP, claim.guard).rowcount else None
