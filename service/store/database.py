"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from sqlalchemy import (
    URL,
    Connection,
    Double,
    Engine,
    Table,
    create_engine,
    event,
    exc,
    make_url,
    text,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from service.environment import PREFIX
from service.errors import SetupError, StoreFaultError, StoreUnavailableError
from service.settings import Settings

Answer = TypeVar("Answer")

_PATIENCE_SECONDS = 15
_POSTGRESQL_OPTIONS = {
    "connect_timeout": "5",
    "application_name": "fredholm",
    "client_encoding": "utf8",
    # Neither side waits for ever on a host that has vanished, or on the locks it held.
    "keepalives_idle": "10",
    "tcp_user_timeout": "30000",
}
_TIME_OUTS = "-c idle_in_transaction_session_timeout=60s -c lock_timeout=60s"
# PostgreSQL compresses long values, and its own method takes longer than it takes to compute a filled grid.
_PREFER_LZ4 = (
    "SELECT set_config(name, 'lz4', false) FROM pg_settings"
    " WHERE name = 'default_toast_compression' AND source = 'default' AND 'lz4' = ANY(enumvals)"
)
_BINARY_FORMAT = 1
_LOG_BYTES, _PAGE_BYTES = 2**26, 2**12
"""SQLite's log may grow so long before a writer must stop to copy it into the database."""
# Lost connections, a read-only standby or idle session, refused logins, deadlocks, want of room, locks that
# were not granted, a server that stops or starts, and its disk's errors. See PostgreSQL's appendix A.
_PASSING_STATES = ("08", "25006", "25P", "28", "40", "53", "55006", "55P03", "57P", "58")
_PASSING_SQLITE_CODES = {
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL, sqlite3.SQLITE_NOMEM),
    *(sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY),
}


class Reader(Protocol):
    def __call__(self, query: Callable[[Connection], Answer]) -> Answer:
        """The query's answer, once the database gives one."""


class _Clock(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Clock, "postgresql")
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


@compiles(_Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


NOW = _Clock()
"""The database's clock: the only one that all hosts share."""


_HOLD = text("SELECT pg_advisory_xact_lock(hashtextextended(:lock, 0))")


def hold(connection: Connection, lock: str) -> None:
    """Keep others out of this lock until the transaction ends. SQLite has one writer at a time anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(_HOLD, {"lock": f"fredholm {lock}"})


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes ON CONFLICT."""
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


class Database:
    def __init__(self, url: str | URL, *, durable: bool = True) -> None:
        """Without `durable`, a power cut may undo SQLite's last commits: fine for work that can be redone."""
        self.url = _understood(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self.url, durable) if self.is_sqlite else _postgresql_engine(self.url)
        self._writer = threading.Lock()

    @classmethod
    def of(cls, settings: Settings, *, durable: bool = True) -> Self:
        if settings.database_url is not None:
            return cls(settings.database_url, durable=durable)
        make_data_dir(settings.data_dir)
        return cls(URL.create("sqlite", database=str(settings.data_dir / "fredholm.db")), durable=durable)

    def __str__(self) -> str:
        return str(self.url.database if self.is_sqlite else self.url.set(drivername="postgresql", query={}))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise (StoreUnavailableError if _may_pass(error) else StoreFaultError)(cause) from error

    def read(self, query: Callable[[Connection], Answer]) -> Answer:
        with self.reading() as connection:
            return query(connection)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, committed unless the block raises."""
        with self._turn_to_write() if self.is_sqlite else nullcontext(), self.reading() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            yield connection
            connection.commit()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """SQLite's writers poll for their turn; the threads of one process queue here instead."""
        if not self._writer.acquire(timeout=_PATIENCE_SECONDS):
            raise StoreUnavailableError("database is locked")
        try:
            yield
        finally:
            self._writer.release()

    def checkpoint(self) -> None:
        """Copy SQLite's log into the database now, so that no writer has to later. It waits for nobody."""
        if self.is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()

    def close(self) -> None:
        self._engine.dispose()


def _may_pass(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    """Whether this is an outage, after which the same statement should work."""
    if isinstance(error, exc.TimeoutError) or error.connection_invalidated:
        return True
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _PASSING_SQLITE_CODES
    if state := getattr(error.orig, "sqlstate", None):
        return bool(state.startswith(_PASSING_STATES))
    # With no state, the server was never reached.
    return isinstance(error, exc.OperationalError | exc.InterfaceError)


def make_data_dir(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(
            f"the data folder {folder} cannot be made: {error.strerror}. Choose another with --data-dir."
        ) from None


def _understood(url: str | URL) -> URL:
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        parsed = URL.create("unknown")
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        # Of two settings with one name the later holds, so the user's own time-outs still win.
        options = " ".join([_TIME_OUTS, *parsed.normalized_query.get("options", ())])
        query = {**_POSTGRESQL_OPTIONS, **parsed.query, "options": options}
        return parsed.set(drivername="postgresql+psycopg", query=query)
    if parsed.get_backend_name() == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed
    raise SetupError(
        f"{PREFIX}DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:////PATH/TO/FILE."
    )


def _postgresql_engine(url: URL) -> Engine:
    pool = {"pool_size": 10, "max_overflow": 0, "pool_timeout": _PATIENCE_SECONDS, "pool_use_lifo": True}
    # Only `writing` begins a transaction, which saves each read two round trips.
    engine = create_engine(url, connect_args={"autocommit": True}, pool_pre_ping=True, **pool)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(_PREFER_LZ4)

    @event.listens_for(engine, "do_execute")
    def choose_format(cursor: Any, statement: str, parameters: Any, context: Any) -> None:
        """A query with the option `binary` gets its bytes as they are, and not as twice as many digits."""
        if context.execution_options.get("binary"):
            cursor.format = _BINARY_FORMAT

    return engine


def _sqlite_engine(url: URL, durable: bool) -> Engine:
    options = {"timeout": _PATIENCE_SECONDS, "isolation_level": None}
    engine = create_engine(url, connect_args=options, pool_size=10, max_overflow=-1, pool_use_lifo=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        _use_write_ahead_log(connection)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        connection.execute(f"PRAGMA wal_autocheckpoint = {_LOG_BYTES // _PAGE_BYTES}")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    # When two processes make the switch at once, one is refused without waiting out the busy timeout.
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
