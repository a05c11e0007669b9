"""Which chunk a free process gets next.

A worker with n slots has n + 1 processes. The spare one does quick jobs; and while every slot is held by a
long chunk, it takes guests: the work of owners who hold none of those. Among the computations that a process
may take, the owner with the fewest chunks running goes first, and then whoever's turn it is. A chunk is cut
to size only when it is claimed, from the cost measured so far.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, func, select, update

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

_LONG_SECONDS = 1.0
"""A chunk that takes longer is one part or one whole job, which may go on for a day."""

_HAS_PROVED_LONG = func.coalesce(computations.c.seconds_per_part, 0) > _LONG_SECONDS
_WAITING = select(computations.c.owner, computations.c.quick, _HAS_PROVED_LONG).where(IS_WAITING).distinct()
_IN_TURN = computations.c.turn, computations.c.id
_NEXT = LOCKED.where(IS_WAITING).order_by(*_IN_TURN).limit(1)
_NEXT_QUICK = _NEXT.where(computations.c.quick)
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
    is_long: bool = False

    @classmethod
    def of(cls, chunk: Row[Any], chunk_seconds: float) -> "Running":
        return cls(chunk.worker_id, chunk.owner, chunk.quick, is_long(chunk, chunk_seconds))


@dataclass(frozen=True)
class Room:
    """What a free process of some worker may take."""

    has_slot: bool
    hosts: frozenset[str] | None = None
    """The owners whose long chunks hold every slot, if there are such. All others may be guests."""

    @classmethod
    def of(cls, worker_id: str, slots: int, running: Sequence[Running]) -> "Room":
        held = [chunk for chunk in running if chunk.worker_id == worker_id and not chunk.quick]
        is_stuck = len(held) >= slots and all(chunk.is_long for chunk in held)
        return cls(len(held) < slots, frozenset(chunk.owner for chunk in held) if is_stuck else None)

    def admits(self, owner: str, quick: bool) -> bool:
        return self.has_slot or quick or (self.hosts is not None and owner not in self.hosts)


@dataclass(frozen=True)
class Assignment:
    claim: Claim | None
    idle_workers: int
    """Workers with a free process for what is still waiting; zero if nothing waits."""


def is_long(chunk: Row[Any], chunk_seconds: float) -> bool:
    """Whether it has run for so long that nobody should wait for its end."""
    return bool(chunk.elapsed > max(_LONG_SECONDS, 2 * chunk_seconds))


def claim(connection: Connection, process: Process, chunk_seconds: float) -> Assignment:
    hold(connection, "schedule")
    running = [Running.of(chunk, chunk_seconds) for chunk in _release_forgotten(connection, process)]
    slots = {worker.id: worker.slots for worker in workers.live(connection)} | {
        process.worker_id: process.slots
    }
    computation = _next_computation(connection, running, Room.of(process.worker_id, process.slots, running))
    taken = None
    if computation is not None:
        taken = _take_chunk(connection, computation, process, sum(slots.values()), chunk_seconds)
        running.append(Running(process.worker_id, computation.owner, computation.quick))
    return Assignment(taken, len(idle_workers(connection, slots, running)))


def idle_workers(connection: Connection, slots: dict[str, int], running: Sequence[Running]) -> list[str]:
    """Those of these workers that have a free process for some waiting computation."""
    waiting, busy = list(connection.execute(_WAITING)), Counter(chunk.worker_id for chunk in running)
    rooms = {name: Room.of(name, count, running) for name, count in slots.items() if busy[name] <= count}
    return [
        name for name, room in rooms.items() if any(room.admits(kind.owner, kind.quick) for kind in waiting)
    ]


def others_wait(connection: Connection, claim: Claim) -> bool:
    """Whether another computation has a chunk to hand out."""
    others = select(computations.c.id).where(IS_WAITING, computations.c.id != claim.computation_id)
    return connection.scalar(others.limit(1)) is not None


def must_give_way(connection: Connection, chunk: Row[Any], hosts: Collection[str]) -> bool:
    """Whether this long chunk must free a worker's spare process. `hosts` own the chunks in its slots."""
    if not chunk.quick and chunk.owner != ANONYMOUS and chunk.owner in hosts:
        # A determinant that proved slow. By the time another key comes it may be too deep in LAPACK to stop.
        return True
    for owner, quick, has_proved_long in connection.execute(_WAITING):
        is_stranger = owner != chunk.owner and owner not in hosts
        has_claim = not chunk.quick and (is_stranger or owner == chunk.owner) if quick else is_stranger
        # Two long jobs would only keep throwing away each other's work.
        if has_claim and not has_proved_long:
            return True
    return False


def note_long(connection: Connection, chunk: Row[Any]) -> None:
    """From now on its computation gets a spare process only if nothing else wants that."""
    computation_store.change(connection, chunk.computation_id, quick=False, seconds_per_part=chunk.elapsed)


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


def _release_forgotten(connection: Connection, process: Process) -> list[Row[Any]]:
    """The running chunks, after freeing any that this process claimed without hearing the commit's answer."""
    running = []
    for chunk in chunk_store.running(connection):
        if (chunk.worker_id, chunk.pid) == (process.worker_id, process.pid):
            chunk_store.release(connection, Claim.of(chunk))
        else:
            running.append(chunk)
    return running


def _next_computation(connection: Connection, running: list[Running], room: Room) -> Row[Any] | None:
    query, order = _NEXT, list[Any]()
    if room.hosts is not None:
        query = query.where(computations.c.quick | computations.c.owner.not_in(room.hosts))
        order.append(_HAS_PROVED_LONG)
    elif not room.has_slot:
        query = _NEXT_QUICK
    busy = Counter(chunk.owner for chunk in running)
    if busy.keys() - {ANONYMOUS}:
        order.append(case(dict(busy), value=computations.c.owner, else_=0))
    return connection.execute(query.order_by(None).order_by(*order, *_IN_TURN) if order else query).first()


def _take_chunk(
    connection: Connection, computation: Row[Any], process: Process, slots: int, seconds: float
) -> Claim:
    first, *others = connection.execute(_FIRST_QUEUED, {"computation": computation.id})
    stop = min(first.stop, first.start + chunk_size(computation, first.stop - first.start, slots, seconds))
    taken = chunk_store.take(connection, computation, first.id, stop, process)
    if stop < first.stop:
        computation_store.queue_chunk(connection, computation.id, stop, first.stop)
    # A first stage of one part goes alone. Its end offers the others.
    leads = (first.start, first.stop) == (0, 1) and computation.seconds_per_part is None
    computation_store.advance(
        connection, computation, has_more=(bool(others) and not leads) or stop < first.stop
    )
    return taken
