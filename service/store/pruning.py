"""Removing what has not been used for longest. Nothing else ever deletes a result.

The units are a cached grid with all its jobs, any other computation with its jobs, a profile and a wave.
A unit with a job still open is never removed, and a profile only after every unit that uses it.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, delete, exists, func, select

from service.store.database import NOW, Database
from service.store.points import BYTES_PER_POINT
from service.store.tables import (
    OPEN,
    blocks,
    computations,
    grids,
    is_open,
    jobs,
    profile_uses,
    profiles,
    specs,
    waves,
)

_ROW_BYTES = 400
"""Roughly what a job's or a computation's short columns and index entries take."""
_BATCH = 500


@dataclass(frozen=True)
class Unit:
    table: Table
    id: str | int
    used_at: float
    size: int
    jobs: int
    in_use: bool


@dataclass(frozen=True)
class Pruned:
    jobs: int
    grids: int
    profiles: int
    freed_bytes: int
    kept_bytes: int


def prune(
    database: Database,
    *,
    older_than: float | None = None,
    most_bytes: float | None = None,
    dry_run: bool = False,
) -> Pruned:
    """Remove what has lain unused for `older_than` seconds, then the least recently used down to a size."""
    with database.reading() as connection:
        now = connection.execute(select(NOW)).scalar_one()
        units = sorted(_units(connection), key=lambda unit: (unit.used_at, unit.table is profiles))
    total = kept = sum(unit.size for unit in units)
    doomed = []
    for unit in units:
        too_old = older_than is not None and unit.used_at <= now - older_than
        if not unit.in_use and (too_old or (most_bytes is not None and kept > most_bytes)):
            doomed.append(unit)
            kept -= unit.size
    if not dry_run:
        doomed = _remove(database, doomed, now)
    tables, freed = Counter(unit.table for unit in doomed), sum(unit.size for unit in doomed)
    return Pruned(sum(unit.jobs for unit in doomed), tables[grids], tables[profiles], freed, total - freed)


def compact(database: Database) -> None:
    """Give SQLite's free pages back to the disk. PostgreSQL's autovacuum reuses them by itself."""
    if database.is_sqlite:
        with database.reading() as connection:
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")


def _units(connection: Connection) -> list[Unit]:
    members: dict[tuple[Table, str | int], list[Unit]] = {}
    for row in connection.execute(_computation_sizes()):
        unit = Unit(computations, row.id, row.used_at, int(row.size), row.jobs, row.status in OPEN)
        whole = (computations, row.id) if row.grid_id is None else (grids, row.grid_id)
        members.setdefault(whole, []).append(unit)
    units, unit_of = [], dict[str | int, Unit]()
    for whole, parts in members.items():
        used_at, in_use = max(part.used_at for part in parts), any(part.in_use for part in parts)
        size, count = sum(part.size for part in parts), sum(part.jobs for part in parts)
        units.append(Unit(*whole, used_at, size, count, in_use))
        unit_of |= dict.fromkeys((part.id for part in parts), units[-1])
    stored = connection.execute(select(waves.c.id, waves.c.used_at, func.length(waves.c.data)))
    units += [Unit(waves, name, used_at, size, 0, False) for name, used_at, size in stored]
    return units + _profile_units(connection, unit_of)


def _profile_units(connection: Connection, unit_of: dict[str | int, Unit]) -> list[Unit]:
    """Each is as recent as the latest of its users, so that its turn comes after theirs."""
    users = defaultdict(list)
    for use in connection.execute(select(profile_uses)):
        if use.computation_id in unit_of:
            users[use.profile_id].append(unit_of[use.computation_id])
    units = []
    for name, used_at, size in connection.execute(
        select(profiles.c.id, profiles.c.used_at, func.length(profiles.c.data))
    ):
        latest = max([used_at, *(user.used_at for user in users[name])])
        units.append(Unit(profiles, name, latest, size, 0, any(user.in_use for user in users[name])))
    return units


def _computation_sizes() -> Select[Any]:
    def total(table: Table, amount: ColumnElement[Any]) -> ColumnElement[Any]:
        query = select(func.coalesce(amount, 0)).where(table.c.computation_id == computations.c.id)
        return query.scalar_subquery()

    size = (
        func.coalesce(func.length(computations.c.summary), 0)
        + total(specs, func.sum(func.length(specs.c.request) + _ROW_BYTES))
        + total(specs, func.sum(func.length(specs.c.points)))
        + total(jobs, func.sum(func.length(jobs.c.request) + _ROW_BYTES))
        + total(blocks, func.sum(blocks.c["count"]) * BYTES_PER_POINT)
    )
    state = computations.c["id", "grid_id", "status", "used_at"]
    return select(*state, size.label("size"), total(jobs, func.count()).label("jobs"))


def _remove(database: Database, doomed: list[Unit], listed_at: float) -> list[Unit]:
    """Delete in short transactions, sparing what was used since it was listed. The rest goes by cascade."""
    removed = []
    for table, batch in ((grids, 1), (computations, _BATCH), (profiles, _BATCH), (waves, _BATCH)):
        units = [unit for unit in doomed if unit.table is table]
        for first in range(0, len(units), batch):
            by_id = {unit.id: unit for unit in units[first : first + batch]}
            statement = delete(table).where(table.c.id.in_(by_id), table.c.used_at <= listed_at)
            if table is grids:
                busy = exists().where(computations.c.grid_id == grids.c.id, is_open(computations))
                statement = statement.where(~busy)
            elif table is profiles:
                statement = statement.where(~exists().where(profile_uses.c.profile_id == profiles.c.id))
            with database.writing() as connection:
                removed += [by_id[unit_id] for unit_id in connection.scalars(statement.returning(table.c.id))]
    return removed
