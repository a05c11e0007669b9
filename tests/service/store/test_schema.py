from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import CheckConstraint, insert, inspect, text

from service.errors import SetupError
from service.settings import Settings
from service.store import jobs as job_store
from service.store.database import Database
from service.store.schema import alembic_config, migrate, prepare
from service.store.tables import REVISION, jobs, metadata
from tests import known
from tests.servers import free_port
from tests.service.store.make_dumps import DUMPS, FINISHED_GRID, KEY, UNFINISHED_GRID, restore


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as empty:
        yield empty


def test_the_migrations_match_the_models(database):
    migrate(database)
    with database.reading() as connection:
        assert ScriptDirectory.from_config(alembic_config(connection)).get_heads() == [REVISION]
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for table in metadata.sorted_tables:
            found = {check["name"] for check in inspect(connection).get_check_constraints(table.name)}
            assert found == {check.name for check in table.constraints if isinstance(check, CheckConstraint)}


def test_starts_at_once_migrate_once(database_url):
    with ThreadPoolExecutor(4) as pool:
        migrated = list(pool.map(prepare, [Settings(database_url=database_url)] * 4))
    assert migrated.count(True) == 1


def test_a_newer_schema_is_refused(database):
    migrate(database)
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match=r"schema 9999, which is newer .* Upgrade Fredholm"):
        migrate(database)


def test_an_unreachable_database_is_named_without_its_password():
    with pytest.raises(SetupError, match="cannot be used") as refusal:
        prepare(Settings(database_url=f"postgres://me:secret@127.0.0.1:{free_port()}/lab"))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("revision", sorted({REVISION} | {path.name[:4] for path in DUMPS.glob("*.sql")}))
def test_a_kept_dump_opens_and_its_open_jobs_resume(bench_with, database_url, revision):
    backend = database_url.partition(":")[0]
    restore(database_url, (DUMPS / f"{revision}-{backend}.sql").read_text(encoding="utf-8"))
    bench = bench_with(database_url=database_url)
    client = bench.client_with(KEY)
    kept = {job["label"]: job for job in client.get("/v1/jobs").json()["jobs"]}
    assert kept["failed"]["problem"]["code"] == "essential_spectrum"
    assert 0 < kept["unfinished grid"]["progress"]["done"] < 12
    bench.work()
    for label in kept.keys() & {"succeeded", "queued", "sampled"}:
        known.assert_determinant_is_right(client.job(kept[label]))
    assert {client.job(job)["status"] for label, job in kept.items() if label != "failed"} == {"succeeded"}
    known.assert_grid_is_right(FINISHED_GRID, client.result(kept["finished grid"]))
    known.assert_grid_is_right(UNFINISHED_GRID, client.result(kept["unfinished grid"]))


@pytest.mark.parametrize(
    "filters", [{}, {"status": "failed"}, {"type": "track"}, {"owner": "rare"}, {"label": "rare"}]
)
def test_a_page_of_jobs_takes_no_more_steps_in_a_larger_store(bench_with, filters):
    """Counted in instructions of SQLite's virtual machine."""
    bench = bench_with()
    job = bench.run(known.determinant())
    with bench.database.reading() as connection:
        row = connection.execute(jobs.select().where(jobs.c.id == job["id"])).one()._asdict()
    steps = []
    for count in (100, 5000):
        with bench.database.writing() as connection:
            connection.execute(
                insert(jobs), [row | {"number": None, "id": job_store.new_id()} for _ in range(count)]
            )
            ticks, driver = [], connection.connection.driver_connection
            driver.set_progress_handler(lambda ticks=ticks: ticks.append(1), 1)
            job_store.newest(connection, filters, before=None, limit=50)
            driver.set_progress_handler(None, 1)
        steps.append(len(ticks))
    assert steps[1] <= steps[0] + 10
