"""What a pool process does: claim a chunk, compute it, store the outcome, and again."""

import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import TypeVar

from sqlalchemy import Connection

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import PreparedJob
from fredcore.jobs.warm_up import warm_up
from fredcore.operators.wave import storing_waves
from fredcore.progress import Monitor
from service.broker import Broker
from service.errors import StoreFaultError, StoreUnavailableError
from service.settings import Settings
from service.store import chunks, requests, scheduling, workers
from service.store.blocks import Block
from service.store.chunks import Claim, Process, Receipt
from service.store.database import Database
from service.store.profiles import StoredProfiles
from service.store.waves import StoredWaves
from worker.interruption import Interruptions, UnwantedError
from worker.runners import Runner, runner_for
from worker.runners.base import Context

Answer = TypeVar("Answer")

_SECONDS_BETWEEN_REPORTS = 0.3
_LONGEST_RETRY_SECONDS = 1
_TRIES_AFTER_A_FAULT = 5
"""An error of the database that is not known to pass fails the job, once it has come so many times."""
_JOBS_KEPT_READY = 4
"""Scans take turns chunk by chunk, and each has meshes and factorisations that are worth keeping."""

logger = logging.getLogger(__name__)


class Executor:
    def __init__(self, settings: Settings, worker_id: str) -> None:
        self._settings = settings
        self._process = Process(worker_id, os.getpid(), settings.workers)
        self._database = Database.of(settings, durable=False)
        self._broker = Broker(settings)
        self._kept_runner = lru_cache(_JOBS_KEPT_READY)(self._new_runner)
        self._context = Context(settings.chunk_seconds, self._read)
        self._interruptions = Interruptions()
        self._waves = StoredWaves(self._change)

    def start(self) -> None:
        self._interruptions.listen()
        try:
            warm_up()
        except Exception:
            logger.exception("the solvers could not be loaded ahead of the first job")
        worker = self._process.worker_id, os.getppid(), self._process.slots
        self._write(lambda connection: workers.register(connection, *worker, self._settings.lease_seconds))

    def close(self) -> None:
        self._broker.close()
        self._database.close()

    def work(self, relays: int = 0) -> None:
        claim = self._claim(relays)
        while claim is not None:
            receipt = self.execute(claim)
            self._broker.announce_endings(receipt.ended_jobs)
            claim = receipt.final or self._claim(0)
        self._kept_runner.cache_clear()

    def execute(self, claim: Claim) -> Receipt:
        logger.debug("job %s: parts %d to %d", claim.first_job_id, claim.start, claim.stop)
        try:
            with storing_waves(self._waves):
                return self._make_result(claim) if claim.is_final else self._do_parts(claim)
        except UnwantedError:
            # Its solver may have been stopped half-way through an update of what it keeps.
            self._kept_runner.cache_clear()
            self._write(lambda connection: chunks.release(connection, claim, charged=False))
            return Receipt()
        except Exception as error:
            failure = _as_failure(error, claim)
            return self._write(lambda connection: chunks.fail(connection, claim, failure))

    def _claim(self, relays: int) -> Claim | None:
        seconds = self._settings.chunk_seconds
        assignment = self._write(lambda connection: scheduling.claim(connection, self._process, seconds))
        if assignment.claim is not None and assignment.idle_workers:
            self._broker.wake_worker()
        elif relays < assignment.idle_workers:
            self._broker.wake_worker(relays + 1)
        return assignment.claim

    def _do_parts(self, claim: Claim) -> Receipt:
        with self._interruptions.allowed():
            runner = self._runner(claim)
            started = time.monotonic()
            parts = runner.do_parts(claim, self._monitor(claim))
        seconds, most = time.monotonic() - started, self._settings.limits.job_seconds
        return self._store(
            lambda connection: chunks.store_parts(connection, claim, parts, seconds, self._process, most)
        )

    def _make_result(self, claim: Claim) -> Receipt:
        started = time.monotonic()
        with self._interruptions.allowed():
            outcome = self._runner(claim).make_result(claim, self._monitor(claim))
        summary, seconds = outcome.result.model_dump_json(), time.monotonic() - started
        block = Block(outcome.samples) if outcome.samples and claim.grid_id else None
        receipt = self._store(
            lambda connection: chunks.store_result(connection, claim, summary, block, seconds)
        )
        for job_id in receipt.ended_jobs:
            logger.info("job %s succeeded", job_id)
        return receipt

    def _runner(self, claim: Claim) -> Runner:
        if claim.parts:
            return self._kept_runner(claim.computation_id)
        # Also for a type of job that has parts now, but had none when this one was stored.
        return Runner(self._resumed(claim.computation_id), self._context)

    def _new_runner(self, computation_id: int) -> Runner:
        return runner_for(self._resumed(computation_id), self._context)

    def _resumed(self, computation_id: int) -> PreparedJob:
        request = self._read(lambda connection: requests.of_computation(connection, computation_id))
        if request is None:
            raise UnwantedError
        return PreparedJob.resumed(request, self._settings.limits, StoredProfiles(self._read))

    def _monitor(self, claim: Claim) -> Monitor:
        due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

        def monitor(done: int, total: int) -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            try:
                with self._interruptions.shut_out(), self._database.writing() as connection:
                    if not chunks.report(connection, claim, int(done), int(total)):
                        raise UnwantedError
            except StoreUnavailableError:
                logger.debug("job %s goes on while the database is unavailable", claim.first_job_id)
            due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

        return monitor

    def _read(self, query: Callable[[Connection], Answer]) -> Answer:
        with self._interruptions.shut_out():
            return _persevere(self._database.reading, query, _TRIES_AFTER_A_FAULT)

    def _change(self, change: Callable[[Connection], Answer]) -> Answer:
        with self._interruptions.shut_out():
            return self._store(change)

    def _store(self, change: Callable[[Connection], Answer]) -> Answer:
        return _persevere(self._database.writing, change, _TRIES_AFTER_A_FAULT)

    def _write(self, change: Callable[[Connection], Answer]) -> Answer:
        """For the bookkeeping. If that fails no job is to blame, and none could be marked as failed."""
        return _persevere(self._database.writing, change, math.inf)


def _persevere(
    connect: Callable[[], AbstractContextManager[Connection]],
    action: Callable[[Connection], Answer],
    most_faults: float,
) -> Answer:
    """Try until the database is back: without it there is nothing else to do, and work in hand is kept."""
    pause, faults, said = 0.05, 0, ""
    while True:
        try:
            with connect() as connection:
                return action(connection)
        except StoreUnavailableError as error:
            faults += isinstance(error, StoreFaultError)
            if faults >= most_faults:
                raise
            if str(error) != said:
                said = str(error)
                logger.warning("waiting for the database: %s", said)
            time.sleep(pause)
            pause = min(5 * pause, _LONGEST_RETRY_SECONDS)


def _as_failure(error: Exception, claim: Claim) -> FredholmError:
    if isinstance(error, FredholmError):
        return error
    if isinstance(error, MemoryError):
        return FredholmError(ProblemCode.OUT_OF_MEMORY, "the worker ran out of memory. Ask for fewer nodes.")
    if isinstance(error, StoreFaultError):
        # The driver's own words can name hosts and users, so they go only to the log.
        logger.error("job %s: the database keeps refusing its work: %s", claim.first_job_id, error)
        return FredholmError(
            ProblemCode.INTERNAL_ERROR,
            "the database kept refusing to read or store this job's work. Tell the operator;"
            f" the worker's log has the cause under job {claim.first_job_id}.",
        )
    logger.error("job %s met a fault in Fredholm", claim.first_job_id, exc_info=error)
    return FredholmError(
        ProblemCode.INTERNAL_ERROR,
        f"Fredholm itself failed ({type(error).__name__}). Please report the request;"
        f" the worker's log has the details under job {claim.first_job_id}.",
    )
