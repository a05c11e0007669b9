"""The worker's main process: Celery's pool, with the watchdog beside it."""

import logging
import os
import secrets
import signal
import socket
import threading
import warnings
from functools import partial

from celery import Celery
from celery.exceptions import SecurityWarning

from service.broker import celery_app
from service.internals import CeleryWorker
from service.logs import configure_logging
from service.restarts import Restarts, announce_ready, describe_ending
from service.settings import Settings, load_settings
from service.store.schema import START_PATIENCE_SECONDS, prepare
from worker.tasks import start_process
from worker.watchdog import Watchdog

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGQUIT)

logger = logging.getLogger(__name__)


def main() -> None:
    settings = load_settings()
    configure_logging("worker", settings.log_level)
    # Celery's warning about root concerns pickled messages, which are never accepted here.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    app = _configured_app(settings)
    prepare(settings, START_PATIENCE_SECONDS)
    name = f"{secrets.token_hex(4)}@{socket.gethostname()}"
    causes_told: set[str] = set()
    places = [Restarts("a pool process", causes_told) for _ in range(settings.workers + 1)]

    def note_loss(pid: int, code: int) -> None:
        watchdog.note_death(pid, f"its process {describe_ending(code)}")

    worker = CeleryWorker(app, name, places, partial(start_process, name), note_loss)
    watchdog = Watchdog(settings, name, worker.process_ids, places)
    logger.info("worker %s starts with %d slots", name, settings.workers)
    threading.Thread(target=watchdog.run, name="watchdog", daemon=True).start()
    announce_ready()
    raise SystemExit(worker.run(lambda: _leave_on_signals(watchdog, worker)))


def _configured_app(settings: Settings) -> Celery:
    app = celery_app(settings)
    app.conf.update(
        include=["worker.tasks"],
        # With late acknowledgement or a prefetched message, a restart of the broker would end the worker.
        task_acks_late=False,
        worker_disable_prefetch=True,
        # It concerns only late acknowledgement, but left unset it draws a warning at each lost connection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        # The compiler's threads do not survive a fork.
        worker_pool_start_method="spawn",
        # A first start compiles the solvers.
        worker_proc_alive_timeout=600,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
    )
    return app


def _leave_on_signals(watchdog: Watchdog, worker: CeleryWorker) -> None:
    """Replace Celery's handlers, which wait for running work. Ours can be dropped, and done again."""

    def leave(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        try:
            watchdog.stop()
            worker.free_semaphores()
        finally:
            os._exit(0)

    for number in _STOP_SIGNALS:
        signal.signal(number, leave)
