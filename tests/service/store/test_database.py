from contextlib import closing
from urllib.parse import quote

import pytest
from sqlalchemy import text

from service.errors import StoreFaultError, StoreUnavailableError
from service.store.database import Database
from tests import known
from tests.servers import free_port


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["-c search_path=lab"], ["lab", "1min", "1min"]),
        (["-c search_path=lab", "-c lock_timeout=7s"], ["lab", "7s", "1min"]),
    ],
)
def test_options_in_the_url_are_added_to_the_time_outs(postgresql, options, expected):
    url = postgresql.url() + "?" + "&".join(f"options={quote(option)}" for option in options)
    names = "search_path", "lock_timeout", "idle_in_transaction_session_timeout"
    with closing(Database(url)) as database, database.reading() as connection:
        assert [connection.scalar(text(f"SHOW {name}")) for name in names] == expected


@pytest.mark.parametrize(
    ("condition", "kind"),
    [
        *((name, StoreUnavailableError) for name in ("disk_full", "deadlock_detected", "lock_not_available")),
        *((name, StoreUnavailableError) for name in ("read_only_sql_transaction", "too_many_connections")),
        *((name, StoreFaultError) for name in ("data_corrupted", "program_limit_exceeded", "query_canceled")),
    ],
)
def test_only_known_outages_are_expected_to_pass(postgresql, condition, kind):
    with closing(Database(postgresql.url())) as database, pytest.raises(StoreUnavailableError) as error:
        database.read(lambda connection: connection.execute(text(f"DO 'BEGIN RAISE {condition}; END'")))
    assert error.type is kind


def test_a_server_that_cannot_be_reached_is_an_outage():
    url = f"postgresql://me@127.0.0.1:{free_port()}/lab"
    with closing(Database(url)) as database, pytest.raises(StoreUnavailableError) as error:
        database.read(lambda connection: None)
    assert error.type is StoreUnavailableError


def refuse_inserts(bench, table):
    if bench.database.is_sqlite:
        statements = [
            f"CREATE TRIGGER fault BEFORE INSERT ON {table} BEGIN SELECT abs(-9223372036854775808); END"
        ]
    else:
        statements = [
            "CREATE FUNCTION fault() RETURNS trigger AS 'BEGIN RAISE data_corrupted; END' LANGUAGE plpgsql",
            f"CREATE TRIGGER fault BEFORE INSERT ON {table} EXECUTE FUNCTION fault()",
        ]
    with bench.database.writing() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def test_a_lasting_error_fails_the_job_that_meets_it_and_others_go_on(bench, caplog):
    refuse_inserts(bench, "blocks")
    scan, single = bench.client.submit(known.grid()), bench.client.submit(known.determinant())
    bench.work()
    problem = bench.client.job(scan)["problem"]
    assert (problem["code"], "the database kept refusing" in problem["detail"]) == ("internal_error", True)
    assert caplog.text.count("waiting for the database") == 1
    known.assert_determinant_is_right(bench.client.job(single))


def test_a_client_is_not_told_to_retry_after_a_lasting_error(bench):
    refuse_inserts(bench, "jobs")
    reply = bench.client.post("/v1/jobs", json=known.determinant())
    assert (reply.status_code, "retry-after" in reply.headers) == (500, False)
    assert "nothing was changed" in reply.json()["detail"]
    assert bench.claim() is None
