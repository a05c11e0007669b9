"""`python -m tests.service.store.make_dumps` keeps a small database of the current schema in `dumps/`.

Run it once for each new migration, and never replace the dump of a schema that has been released.
"""

import hashlib
import sqlite3
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
from sqlalchemy import update

from service.store.tables import REVISION, api_keys
from tests import known
from tests.servers import Broker, PostgreSQL, postgresql_tool
from tests.service.bench import Bench

DUMPS = Path(__file__).with_name("dumps")
KEY = "the key of the kept dumps"
FINISHED_GRID, UNFINISHED_GRID = known.grid(3, 2), known.grid(4, 3, known.well(1))
SAMPLED, STUDY = known.determinant(kernel=known.sampled_well(1001)), known.study([100, 200])


def fill(bench):
    bench.client = bench.user("owner")
    bench.client.post("/v1/profiles", content="-1,0\n0,1\n1,0\n").raise_for_status()
    bench.run(known.determinant(label="succeeded"))
    bench.run(known.determinant(-1, label="failed"))
    bench.run(FINISHED_GRID | {"label": "finished grid"})
    bench.client.submit(UNFINISHED_GRID | {"label": "unfinished grid"})
    bench.step()
    bench.client.submit(known.determinant(9, label="queued"))
    bench.client.submit(SAMPLED | {"label": "sampled"})
    bench.client.submit(STUDY | {"label": "study"})
    with bench.database.writing() as connection:
        connection.execute(update(api_keys).values(digest=hashlib.sha256(KEY.encode()).hexdigest()))


def dump_sqlite(url):
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
        return "\n".join(connection.iterdump())


def dump_postgresql(url):
    command = [postgresql_tool("pg_dump"), "--inserts", "--no-owner", url]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return "\n".join(line for line in lines if line and not line.startswith(("--", "\\")))


def restore(url, script):
    """Run a dump in an empty database."""
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(script)


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(closing(Broker(folder))).start()
        cluster = stack.enter_context(closing(PostgreSQL(folder))).start()
        for url, dump in (
            (f"sqlite:///{folder}/dump.db", dump_sqlite),
            (cluster.new_database(), dump_postgresql),
        ):
            fill(Bench(stack, database_url=url, broker_url=broker.url, chunk_seconds=1e-6))
            (DUMPS / f"{REVISION}-{url.partition(':')[0]}.sql").write_text(dump(url) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
