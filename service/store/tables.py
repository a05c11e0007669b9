"""The schema. Times are seconds since 1970, by the database's clock.

A job is one submission. Identical jobs share a computation, which is done in chunks. The values of a scan
are kept in blocks, which belong both to the computation and to the cached grid of its function.
"""

from enum import StrEnum
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    ColumnElement,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    literal_column,
    text,
)

REVISION = "0003"
"""The migration that gives these tables."""

ANONYMOUS = ""
"""The owner of what is submitted without a key."""


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


OPEN = (Status.QUEUED, Status.RUNNING)


def is_open(table: Table) -> ColumnElement[bool]:
    return table.c.status.in_([literal_column(f"'{status}'") for status in OPEN])


class String(TypeDecorator[str]):
    """Text in which NUL, which PostgreSQL refuses, becomes the replacement character."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else value.replace("\0", "\ufffd")


Serial = BigInteger().with_variant(Integer, "sqlite")
Json = JSON(none_as_null=True)
_ANY_STATUS = "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')"
SHAREABLE = text("status IN ('queued', 'running', 'succeeded')")

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _required(name: str, kind: Any, *more: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *more, nullable=False, **options)


def _computation_id(**options: Any) -> Column[Any]:
    return _required("computation_id", Serial, ForeignKey("computations.id", ondelete="CASCADE"), **options)


def _bounding_box() -> list[Column[Any]]:
    return [Column(name, Double) for name in ("re_min", "re_max", "im_min", "im_max")]


api_keys = Table(
    "api_keys",
    metadata,
    Column("name", String, primary_key=True),
    _required("digest", String, unique=True),
    _required("admin", Boolean),
    _required("created_at", Double),
    Column("revoked_at", Double),
)

profiles = Table(
    "profiles",
    metadata,
    Column("id", String, primary_key=True),
    _required("used_at", Double),
    _required("data", LargeBinary),
)

# Solved waves, by their equations, guess and parameters. One that is missing is solved for again.
waves = Table(
    "waves",
    metadata,
    Column("id", String, primary_key=True),
    _required("used_at", Double),
    _required("data", LargeBinary),
)

workers = Table(
    "workers",
    metadata,
    Column("id", String, primary_key=True),
    _required("host", String),
    _required("pid", Integer),
    _required("slots", Integer),
    _required("started_at", Double),
    _required("expires_at", Double),
)

grids = Table(
    "grids",
    metadata,
    Column("id", String, primary_key=True),
    _required("count", BigInteger),
    *_bounding_box(),
    _required("created_at", Double),
    _required("used_at", Double),
    _required("function", Json),
    Index(None, "created_at", "id"),
)

computations = Table(
    "computations",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("key", String),
    _required("first_job_id", String),
    _required("owner", String),
    _required("status", String),
    Column("grid_id", String, ForeignKey("grids.id", ondelete="CASCADE"), index=True),
    _required("kernel_key", String),
    _required("quick", Boolean),
    # Its place in the round of fair turns; null while it has no chunk to hand out.
    Column("turn", BigInteger),
    _required("parts", BigInteger),
    _required("done", BigInteger),
    _required("total", BigInteger),
    _required("seconds", Double),
    Column("seconds_per_part", Double),
    _required("used_at", Double),
    Column("problem", Json),
    Column("summary", String),
    CheckConstraint(_ANY_STATUS, "status"),
    CheckConstraint("(status = 'succeeded') = (summary IS NOT NULL)", "summary"),
    CheckConstraint("(status = 'failed') = (problem IS NOT NULL)", "problem"),
    CheckConstraint("turn IS NULL OR status IN ('queued', 'running')", "turn"),
    Index(None, "key", unique=True, sqlite_where=SHAREABLE, postgresql_where=SHAREABLE),
    Index(None, "turn"),
    sqlite_autoincrement=True,
)

# Apart from `computations`, whose rows change with every chunk: a request can run to megabytes.
specs = Table(
    "specs",
    metadata,
    _computation_id(primary_key=True, autoincrement=False),
    _required("request", String),
    Column("points", LargeBinary),
)

profile_uses = Table(
    "profile_uses",
    metadata,
    _computation_id(primary_key=True, autoincrement=False),
    Column("profile_id", String, ForeignKey("profiles.id"), primary_key=True, index=True),
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    _required("id", String, unique=True),
    _computation_id(),
    _required("type", String),
    _required("kernel", String),
    _required("owner", String),
    Column("label", String),
    Column("grid_id", String),
    _required("status", String),
    _required("cached", Boolean),
    Column("done_when_cancelled", BigInteger),
    _required("created_at", Double),
    Column("started_at", Double),
    Column("finished_at", Double),
    _required("request", String),
    # The length of each array that `request` leaves out, by its field.
    Column("apart", Json),
    CheckConstraint(_ANY_STATUS, "status"),
    CheckConstraint("(status IN ('queued', 'running')) = (finished_at IS NULL)", "finished_at"),
    Index(None, "computation_id", "status"),
    Index(None, "status", "number"),
    Index(None, "type", "number"),
    Index(None, "owner", "number"),
    Index(None, "owner", "status", "number"),
    Index(None, "grid_id", "number"),
    # A long label would not fit in one of PostgreSQL's B-tree pages.
    Index(None, "label", postgresql_using="hash"),
    sqlite_autoincrement=True,
)

# The parts from `start` up to `stop`. The chunk just past the last part makes the result.
chunks = Table(
    "chunks",
    metadata,
    Column("id", Serial, primary_key=True),
    _computation_id(),
    _required("start", BigInteger),
    _required("stop", BigInteger),
    _required("status", String, index=True),
    _required("attempt", Integer),
    _required("deaths", Integer),
    Column("worker_id", String),
    Column("pid", Integer),
    Column("claimed_at", Double),
    Column("output", String),
    # How long this attempt is known to have run. Unlike the age of the claim, it leaves out an outage.
    Column("seconds", Double),
    CheckConstraint("status IN ('queued', 'running', 'succeeded')", "status"),
    CheckConstraint("start < stop", "range"),
    CheckConstraint("(status = 'running') = (worker_id IS NOT NULL)", "worker_id"),
    Index(None, "computation_id", "status", "start", unique=True),
    sqlite_autoincrement=True,
)

blocks = Table(
    "blocks",
    metadata,
    Column("id", Serial, primary_key=True),
    _computation_id(),
    _required("grid_id", String, ForeignKey("grids.id", ondelete="CASCADE")),
    _required("start", BigInteger),
    _required("count", Integer),
    _required("reused", Integer),
    *_bounding_box(),
    _required("notes", Json),
    _required("points", LargeBinary),
    _required("data", LargeBinary),
    Index(None, "computation_id", "start", unique=True),
    Index(None, "grid_id", "im_min"),
    sqlite_autoincrement=True,
)
