"""`fredholm serve`: the broker, the API and a worker as children that are restarted when they die."""

import fcntl
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy.exc import SQLAlchemyError

from service.environment import environment_with, python_module
from service.errors import SetupError, StoreUnavailableError
from service.internals import VALKEY_READY_SIGN, valkey_binary
from service.logs import configure_logging
from service.network import listen, require_keys_if_exposed, url_of
from service.restarts import Restarts
from service.settings import Settings, load_settings
from service.stand_in import StandIn
from service.store import keys, workers
from service.store.database import Database, make_data_dir
from service.store.schema import START_PATIENCE_SECONDS, prepare

_EXAMPLE = json.dumps(
    {
        "type": "determinant",
        "kernel": {"kind": "catalog", "name": "nls_sech"},
        "parameters": {"lambda": "1+1i"},
    }
)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_STOP_SECONDS = 5
_TICK_SECONDS = 0.1
_MOST_FALSE_STARTS = 5
"""Of a child that has never been ready. One that has is tried for ever."""


class Child:
    """A process in a group of its own, with a guard that kills the group if the supervisor vanishes."""

    def __init__(
        self,
        restarts: Restarts,
        command: Sequence[str],
        on_death: Callable[[int], None] | None = None,
        **options: Any,
    ) -> None:
        self.restarts = restarts
        self._command, self._on_death, self._options = command, on_death, options
        self._guard: subprocess.Popen[bytes] | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._start()

    def _start(self) -> None:
        try:
            # The guard waits on a pipe that only this process can write to, so it wakes even after SIGKILL.
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            self._process = self.restarts.start(
                self._command, stdin=subprocess.DEVNULL, process_group=self._guard.pid, **self._options
            )
        except OSError as error:
            self._clear_group()
            self.restarts.note_refusal(error)

    def keep_alive(self) -> None:
        self.restarts.watch()
        if self._process is not None and self._process.poll() is not None:
            dead, self._process = self._process, None
            self._clear_group()
            self.restarts.note_death(dead.returncode)
            if self._on_death is not None:
                self._on_death(dead.pid)
        if self.restarts.false_starts >= _MOST_FALSE_STARTS and not self.restarts.was_ever_ready:
            raise SetupError(f"{self.restarts.name} cannot start; the messages above say why.")
        if self.restarts.is_due:
            self._start()

    def close(self) -> None:
        if self._process is not None:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)
            self._clear_group()
            self.restarts.note_stop(self._process.wait())

    def _clear_group(self) -> None:
        if self._guard is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()
            self._guard = None


def supervise(options: dict[str, Any]) -> None:
    settings = load_settings(**options)
    configure_logging("serve", settings.log_level)
    with ExitStack() as stack:
        stack.enter_context(_exclusive_use(settings.data_dir))
        prepare(settings, START_PATIENCE_SECONDS)
        require_keys_if_exposed(settings)
        # Held here, so that clients wait rather than fail while the API starts or restarts.
        listener = stack.enter_context(listen(settings.host, settings.port))
        needs_key = _take_over_database(settings)
        stop_requests: list[int] = []
        for number in _STOP_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:
                signal.signal(number, lambda received, _: stop_requests.append(received))
        children = _start_children(settings, options, listener, stack)
        print(_greeting(url_of(listener), settings, needs_key), flush=True)
        api, stand_in = children[-1].restarts, StandIn(listener, _TICK_SECONDS)
        while not stop_requests:
            for child in children:
                child.keep_alive()
            # One false start may be chance, and the next is worth waiting for.
            if api.is_failing and api.false_starts > 1:
                stand_in.handle_request()
            else:
                time.sleep(_TICK_SECONDS)


def _start_children(
    settings: Settings, options: dict[str, Any], listener: socket.socket, stack: ExitStack
) -> list[Child]:
    """The API is the last. They stop in the reverse order, when the stack closes."""
    children, broker_url = [], settings.broker_url
    if broker_url is None:
        path = _socket_path(settings.data_dir, stack)
        command = broker_command("--port", "0", "--unixsocket", str(path))
        broker = Child(Restarts("the broker", ready_sign=VALKEY_READY_SIGN), command)
        children.append(stack.enter_context(closing(broker)))
        broker_url = f"redis+socket://{quote(str(path))}"
    environment = environment_with(**options | {"data_dir": settings.data_dir, "broker_url": broker_url})
    strike_off = partial(_strike_off_worker, settings)
    worker = Child(Restarts("the worker"), python_module("worker"), on_death=strike_off, env=environment)
    children.append(stack.enter_context(closing(worker)))
    command = python_module("service.cli", "api", "--socket-fd", str(listener.fileno()))
    api = Child(Restarts("the API"), command, env=environment, pass_fds=[listener.fileno()])
    return [*children, stack.enter_context(closing(api))]


def _strike_off_worker(settings: Settings, pid: int) -> None:
    """So that /health need not wait for its lease to run out, as it does if this fails."""
    with (
        suppress(StoreUnavailableError, SQLAlchemyError),
        closing(Database.of(settings)) as database,
        database.writing() as connection,
    ):
        for worker in workers.live(connection):
            if (worker.host, worker.pid) == (socket.gethostname(), pid):
                workers.remove(connection, worker.id)


def _socket_path(folder: Path, stack: ExitStack) -> Path:
    """Where the broker's socket goes: the data folder, unless its path is too long or it can hold none."""
    path = folder / "broker.sock"
    try:
        path.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as trial:
            trial.bind(str(path))
        path.unlink()
    except OSError:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))) / path.name
    return path


def broker_command(*address: str) -> list[str]:
    """The embedded Valkey server. It saves nothing, since the database is the truth."""
    saving = ["--save", "", "--dir", "/", "--dbfilename", "none"]
    return [str(valkey_binary()), *address, "--unixsocketperm", "700", *saving]


@contextmanager
def _exclusive_use(folder: Path) -> Iterator[None]:
    make_data_dir(folder)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context((folder / "serve.lock").open("a+"))
            lock.seek(0)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            lock.truncate()
            print(os.getpid(), file=lock, flush=True)
        except BlockingIOError:
            raise SetupError(
                f"the data folder {folder} is in use by another `fredholm serve` (process"
                f" {lock.read().strip()}). Stop that, or choose another with --data-dir."
            ) from None
        except OSError as error:
            raise SetupError(
                f"the data folder {folder} cannot be written: {error.strerror}. Try another --data-dir."
            ) from None
        yield


def _take_over_database(settings: Settings) -> bool:
    """Whether requests will need a key."""
    with closing(Database.of(settings)) as database, database.writing() as connection:
        if settings.broker_url is None:
            # Nobody else can have reached our broker, so any worker on record is from an earlier run.
            for worker in workers.live(connection):
                workers.remove(connection, worker.id)
        return keys.any_made(connection)


def _greeting(url: str, settings: Settings, needs_key: bool) -> str:
    key = ' -H "Authorization: Bearer $FREDHOLM_API_KEY"' if needs_key else ""
    with closing(Database.of(settings)) as database:
        return (
            f"Fredholm is at {url}, with its data in {database}. Ctrl-C stops it.\n"
            f"Open that address in a browser, or try:\n\n"
            f"  curl -s '{url}/v1/jobs?wait=60'{key} -d '{_EXAMPLE}'\n"
        )
