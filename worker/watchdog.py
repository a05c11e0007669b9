"""The thread in each worker that sees to it that every job ends.

It lives in the main process, which computes nothing, so no calculation can hold it up. It renews the
worker's lease, takes chunks back from dead processes and dead workers, stops work that is cancelled or out
of time, has long work give way, and wakes a process for work whose message was lost.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from sqlalchemy import Row

from service.broker import Broker
from service.errors import StoreUnavailableError
from service.restarts import Restarts
from service.settings import Settings
from service.store import chunks, computations, scheduling, workers
from service.store.chunks import Claim
from service.store.database import Database
from service.store.tables import OPEN
from worker.interruption import interrupt
from worker.lease import Lease

_GRACE_SECONDS = 1.2
"""How long unwanted work has to stop by itself, before its process is killed."""
_QUICK_SECONDS = 2
"""A determinant that takes longer has no claim to the spare process."""
_SECONDS_BETWEEN_NOTES = 1
"""At most about this much of a chunk's time goes uncounted when its worker dies."""
_FAREWELL_SECONDS = 3
_OBITUARY_SECONDS = 3
"""How long the pool has to say why a process is gone."""

logger = logging.getLogger(__name__)


class Watchdog:
    def __init__(
        self,
        settings: Settings,
        worker_id: str,
        process_ids: Callable[[], set[int]],
        places: Sequence[Restarts],
    ) -> None:
        self._settings = settings
        self._worker_id = worker_id
        self._process_ids, self._places = process_ids, places
        self._database = Database.of(settings, durable=False)
        self._broker = Broker(settings)
        self._alarm = threading.Event()
        self._stopping = False
        self._stopped = threading.Event()
        self._causes_of_death: dict[int, str] = {}
        self._unwanted_since: dict[tuple[int, int], float] = {}
        self._gone_since: dict[int, float] = {}
        self._giving_way: set[tuple[int, int]] = set()
        self._lease = Lease(settings, worker_id, self._database)

    def run(self) -> None:
        unavailable = False
        while not self._stopping:
            try:
                self.check()
                unavailable = False
            except StoreUnavailableError as error:
                if not unavailable:
                    logger.warning("the database is unavailable: %s", error)
                unavailable = True
            except Exception:
                logger.exception("a check failed")
            self._alarm.wait(min(self._settings.sweep_seconds, self._lease.renewal_seconds))
            self._alarm.clear()
        with suppress(StoreUnavailableError):
            self._hand_back()
        self._stopped.set()

    def note_death(self, pid: int, cause: str) -> None:
        self._causes_of_death[pid] = cause
        self._alarm.set()

    def stop(self) -> None:
        """Kill the pool's processes, and give their chunks to other workers."""
        self._stopping = True
        for pid in self._process_ids():
            _kill(pid)
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
        self._alarm.set()
        self._stopped.wait(_FAREWELL_SECONDS)

    def check(self) -> None:
        if all(place.is_failing for place in self._places):
            # With no process that can start, this is no live worker.
            self._hand_back()
            self._lease.granted = False
            return
        # A process's own registration may have been removed just before it was ready.
        self._lease.granted |= any(place.is_ready for place in self._places)
        self._lease.renew()
        with self._database.reading() as connection:
            running = chunks.running(connection)
            slots = {worker.id: worker.slots for worker in workers.live(connection)}
        slots[self._worker_id] = self._settings.workers
        own = [chunk for chunk in running if chunk.worker_id == self._worker_id]
        self._lease.granted |= bool(own)
        self._take_back([chunk for chunk in running if chunk.worker_id not in slots])
        held = [scheduling.Running.of(chunk, self._settings.chunk_seconds) for chunk in running]
        with self._database.reading() as connection:
            idle = scheduling.idle_workers(connection, slots, held)
        self._demote_slow(own)
        if not idle:
            self._free_the_spare_process(own)
        self._watch(own)
        if self._worker_id in idle:
            self._broker.wake_worker_unless_called()
        elif not running:
            self._database.checkpoint()

    def _watch(self, own: list[Row[Any]]) -> None:
        alive, now = self._process_ids(), time.monotonic()
        self._giving_way &= set(map(_attempt, own))
        unwanted = self._giving_way | {_attempt(chunk) for chunk in own if chunk.status not in OPEN}
        self._unwanted_since = {attempt: self._unwanted_since.get(attempt, now) for attempt in unwanted}
        self._gone_since = {pid: self._gone_since.get(pid, now) for pid in {held.pid for held in own} - alive}
        for chunk in own:
            if chunk.pid not in alive:
                if (
                    chunk.pid in self._causes_of_death
                    or now - self._gone_since[chunk.pid] > _OBITUARY_SECONDS
                ):
                    self._release(chunk, self._causes_of_death.pop(chunk.pid, "its process vanished"))
            elif _attempt(chunk) in unwanted:
                if now - self._unwanted_since[_attempt(chunk)] >= _GRACE_SECONDS:
                    self._evict(
                        chunk, "it must give way" if chunk.status in OPEN else "it is no longer wanted"
                    )
                elif self._is_long(chunk):
                    # A short chunk is left to end, since the points that it has computed are kept.
                    interrupt(chunk.pid)
            elif chunk.seconds + chunk.elapsed > self._settings.limits.job_seconds:
                self._time_out(chunk)
            elif chunk.elapsed - (chunk.noted or 0) > _SECONDS_BETWEEN_NOTES:
                with self._database.writing() as connection:
                    chunks.note_time(connection, Claim.of(chunk))

    def _is_long(self, chunk: Row[Any]) -> bool:
        return scheduling.is_long(chunk, self._settings.chunk_seconds)

    def _take_back(self, orphans: list[Row[Any]]) -> None:
        if self._lease.may_judge_others():
            for chunk in orphans:
                self._release(chunk, f"the whole worker {chunk.worker_id} fell silent")

    def _demote_slow(self, own: list[Row[Any]]) -> None:
        for chunk in own:
            if chunk.quick and chunk.elapsed > _QUICK_SECONDS:
                with self._database.writing() as connection:
                    scheduling.demote(connection, chunk.computation_id, chunk.kernel_key)

    def _free_the_spare_process(self, own: list[Row[Any]]) -> None:
        """If every process is on a long chunk, the one with least to lose may have to give way."""
        staying = [chunk for chunk in own if chunk.status in OPEN and _attempt(chunk) not in self._giving_way]
        if len(staying) <= self._settings.workers or not all(map(self._is_long, staying)):
            return
        latest, *older = sorted(staying, key=lambda chunk: chunk.elapsed)
        with self._database.reading() as connection:
            if not scheduling.must_give_way(connection, latest, {chunk.owner for chunk in older}):
                return
        with self._database.writing() as connection:
            scheduling.note_long(connection, latest)
        logger.info("job %s gives way, and will start that chunk again", latest.first_job_id)
        self._giving_way.add(_attempt(latest))

    def _release(self, chunk: Row[Any], cause_of_death: str) -> None:
        with self._database.writing() as connection:
            receipt = chunks.release(connection, Claim.of(chunk), cause_of_death)
        if receipt is not None:
            self._broker.announce_endings(receipt.ended_jobs)

    def _evict(self, chunk: Row[Any], reason: str) -> None:
        with self._database.writing() as connection:
            # Killed before the commit: until then the process cannot have moved on to other work.
            released = chunks.release(connection, Claim.of(chunk), charged=False)
            if released is not None and chunk.pid in self._process_ids():
                logger.info("job %s: stopping process %d, as %s", chunk.first_job_id, chunk.pid, reason)
                _kill(chunk.pid)

    def _time_out(self, chunk: Row[Any]) -> None:
        error = computations.out_of_time(self._settings.limits.job_seconds)
        with self._database.writing() as connection:
            computation = computations.lock(connection, chunk.computation_id)
            ended = [] if computation is None else computations.fail(connection, computation, error)
        self._broker.announce_endings(ended)

    def _hand_back(self) -> None:
        with self._database.reading() as connection:
            own = [chunk for chunk in chunks.running(connection) if chunk.worker_id == self._worker_id]
        for chunk in own:
            with self._database.writing() as connection:
                chunks.note_time(connection, Claim.of(chunk))
                chunks.release(connection, Claim.of(chunk))
        with self._database.writing() as connection:
            workers.remove(connection, self._worker_id)


def _attempt(chunk: Row[Any]) -> tuple[int, int]:
    return chunk.id, chunk.attempt


def _kill(pid: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)
