"""Which chunk a free process gets next.

A worker with n slots has n + 1 processes, of which at most n do anything but quick jobs. Among the
computations that a process may take, the owner with the fewest chunks running goes first, and then
whoever's turn it is. A chunk is cut to size only when it is claimed, from the cost measured so far.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Boolean, Connection, Row, bindparam, case, select, update

from service.store import chunks as chunk_store
from service.store import computations as computation_store
from service.store import workers
from service.store.chunks import Claim, Process
from service.store.computations import IS_WAITING, LOCKED
from service.store.database import hold
from service.store.tables import ANONYMOUS, Status, chunks, computations

LARGEST_CHUNK = 2**16
_FIRST_CHUNK = 2**12
_SHORTEST_SECONDS = 0.06
"""Below this, the bookkeeping of a chunk costs more than sharing the work out gains."""

_WAITING_KINDS = select(computations.c.quick).where(IS_WAITING).distinct()
_NEXT = LOCKED.where(IS_WAITING, computations.c.quick | ~bindparam("only_quick", type_=Boolean)).limit(1)
_IN_TURN = computations.c.turn, computations.c.id
_NEXT_IN_TURN = _NEXT.order_by(*_IN_TURN)
_FIRST_QUEUED = (
    select(*chunks.c["id", "start", "stop"])
    .where(chunks.c.computation_id == bindparam("computation"), chunks.c.status == Status.QUEUED)
    .order_by(chunks.c.start)
    .limit(2)
)


@dataclass(frozen=True)
class Running:
    worker_id: str
    owner: str
    quick: bool

    @classmethod
    def of(cls, chunk: Row[Any]) -> "Running":
        return cls(chunk.worker_id, chunk.owner, chunk.quick)


@dataclass(frozen=True)
class Assignment:
    claim: Claim | None
    idle_workers: int
    """Workers with a free process for what is still waiting; zero if nothing waits."""


def claim(connection: Connection, process: Process, chunk_seconds: float) -> Assignment:
    hold(connection, "schedule")
    running = _release_forgotten(connection, process)
    slots = {worker.id: worker.slots for worker in workers.live(connection)} | {
        process.worker_id: process.slots
    }
    only_quick = not has_room(process.worker_id, process.slots, running, quick=False)
    computation = _next_computation(connection, running, only_quick)
    taken = None
    if computation is not None:
        taken = _take_chunk(connection, computation, process, sum(slots.values()), chunk_seconds)
        running.append(Running(process.worker_id, computation.owner, computation.quick))
    return Assignment(taken, len(idle_workers(connection, slots, running)))


def idle_workers(connection: Connection, slots: dict[str, int], running: Sequence[Running]) -> list[str]:
    """Those of these workers that have a free process for some waiting computation."""
    kinds = list(connection.scalars(_WAITING_KINDS))
    return [name for name in slots if any(has_room(name, slots[name], running, quick) for quick in kinds)]


def has_room(worker_id: str, slots: int, running: Sequence[Running], quick: bool) -> bool:
    own = [chunk for chunk in running if chunk.worker_id == worker_id]
    return len(own) <= slots and (quick or sum(not chunk.quick for chunk in own) < slots)


def quick_job_waits(connection: Connection) -> bool:
    return True in list(connection.scalars(_WAITING_KINDS))


def demote(connection: Connection, computation_id: int, kernel_key: str) -> None:
    """This computation has proved slow, so others of its kernel that are waiting will be slow too."""
    hold(connection, "schedule")
    alike = IS_WAITING & (computations.c.kernel_key == kernel_key)
    connection.execute(
        update(computations).where((computations.c.id == computation_id) | alike).values(quick=False)
    )


def chunk_size(computation: Row[Any], left: int, slots: int, chunk_seconds: float) -> int:
    """About `chunk_seconds` of work, and less towards a range's end, so that all workers finish together."""
    if computation.seconds_per_part is None:
        # A worker that finds this too much hands the rest back.
        share = math.ceil(left / (2 * slots - 1))
        return min(max(share, 64 if computation.grid_id else 1), _FIRST_CHUNK)
    share = math.ceil(left / slots)
    rate = 1 / max(computation.seconds_per_part, 1e-9)
    return max(1, int(min(max(share, _SHORTEST_SECONDS * rate), chunk_seconds * rate, LARGEST_CHUNK)))


def _release_forgotten(connection: Connection, process: Process) -> list[Running]:
    """The running chunks, after freeing any that this process claimed without hearing the commit's answer."""
    running = []
    for chunk in chunk_store.running(connection):
        if (chunk.worker_id, chunk.pid) == (process.worker_id, process.pid):
            chunk_store.release(connection, Claim.of(chunk))
        else:
            running.append(Running.of(chunk))
    return running


def _next_computation(connection: Connection, running: list[Running], only_quick: bool) -> Row[Any] | None:
    query, busy = _NEXT_IN_TURN, Counter(chunk.owner for chunk in running)
    if busy.keys() - {ANONYMOUS}:
        query = _NEXT.order_by(case(dict(busy), value=computations.c.owner, else_=0), *_IN_TURN)
    return connection.execute(query, {"only_quick": only_quick}).first()


def _take_chunk(
    connection: Connection, computation: Row[Any], process: Process, slots: int, seconds: float
) -> Claim:
    first, *others = connection.execute(_FIRST_QUEUED, {"computation": computation.id})
    stop = min(first.stop, first.start + chunk_size(computation, first.stop - first.start, slots, seconds))
    taken = chunk_store.take(connection, computation, first.id, stop, process)
    if stop < first.stop:
        computation_store.queue_chunk(connection, computation.id, stop, first.stop)
    computation_store.advance(connection, computation, has_more=bool(others) or stop < first.stop)
    return taken
