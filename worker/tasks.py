"""The one Celery task, and what a pool process does when it starts."""

import os
import threading
import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from celery import shared_task, signals

from service.broker import WORK_TASK
from service.errors import StoreUnavailableError
from service.internals import quieten_celery
from service.loading import loading_for_good
from service.logs import configure_logging
from service.settings import Settings, load_settings, usable_cores
from service.store import workers
from service.store.database import Database

if TYPE_CHECKING:
    from worker.executor import Executor

_LONGEST_LOAD_SECONDS = 120

_executor: "Executor | None" = None


def work(relays: int = 0) -> None:
    """Compute chunks until there is none left for this process."""
    assert _executor is not None
    _executor.work(relays)


def start_process(worker_id: str, index: int) -> None:
    global _executor
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    _configure_logging()
    settings = load_settings()
    if index >= max(1, min(settings.workers, usable_cores() - 1)):
        _let_others_load(settings, worker_id)
    with loading_for_good():
        # Imported late: the main process computes nothing.
        from worker.executor import Executor

        _executor = Executor(settings, worker_id)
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
    quieten_celery()


shared_task(work, name=WORK_TASK)
signals.setup_logging.connect(_configure_logging)
