"""The one Celery task, and what a pool process does when it starts."""

import logging
import os
import threading
import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from billiard import current_process
from celery import shared_task, signals
from celery.exceptions import WorkerLostError
from celery.utils.dispatch import Signal
from celery.worker.request import Request

from service.broker import WORK_TASK
from service.errors import StoreUnavailableError
from service.loading import loading_for_good
from service.logs import configure_logging
from service.settings import Settings, load_settings, usable_cores
from service.store import workers
from service.store.database import Database

if TYPE_CHECKING:
    from worker.executor import Executor

_LONGEST_LOAD_SECONDS = 120

process_lost = Signal(name="process_lost")
"""Sent in the main process, with `pid` and `cause`, when a pool process dies at work."""

_executor: "Executor | None" = None


class WatchedRequest(Request):  # type: ignore[misc]
    def on_failure(self, exc_info: Any, send_failed_event: bool = True, return_ok: bool = False) -> None:
        error = getattr(exc_info.exception, "exc", exc_info.exception)
        if lost := isinstance(error, WorkerLostError):
            status = str(error).partition(": ")[2].partition(" Job:")[0]
            process_lost.send(sender=None, pid=self.worker_pid, cause=f"its process ended with {status}")
        super().on_failure(exc_info, send_failed_event, return_ok or lost)


def work(relays: int = 0) -> None:
    """Compute chunks until there is none left for this process."""
    assert _executor is not None
    _executor.work(relays)


def _start_process(sender: str, **_: Any) -> None:
    global _executor
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    _configure_logging()
    settings = load_settings()
    if current_process().index >= max(1, min(settings.workers, usable_cores() - 1)):
        _let_others_load(settings, sender)
    with loading_for_good():
        # Imported late: the main process computes nothing.
        from worker.executor import Executor

        _executor = Executor(settings, worker_id=sender)
        _executor.start()


def _let_others_load(settings: Settings, worker_id: str) -> None:
    """The first process is ready sooner if it has a core to itself. The API may be loading too."""
    deadline = time.monotonic() + _LONGEST_LOAD_SECONDS
    with closing(Database.of(settings)) as database, suppress(StoreUnavailableError):
        while time.monotonic() < deadline:
            with database.reading() as connection:
                if any(worker.id == worker_id for worker in workers.live(connection)):
                    return
            time.sleep(0.1)


def _follow_parent(parent: int) -> None:
    """Die with the main process. Celery arranges that only on Linux."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _configure_logging(**_: Any) -> None:
    configure_logging("worker", load_settings().log_level)
    # Celery reports a lost connection with a page of traceback; we report it in a line.
    logging.getLogger("celery.worker.consumer.consumer").setLevel(logging.ERROR)


shared_task(work, name=WORK_TASK, Request=WatchedRequest)
signals.worker_process_init.connect(_start_process)
signals.setup_logging.connect(_configure_logging)
