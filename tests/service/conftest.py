from contextlib import ExitStack, closing

import pytest

from tests.servers import Broker, PostgreSQL
from tests.service.bench import Bench


@pytest.fixture(scope="session")
def postgresql(tmp_path_factory):
    with closing(PostgreSQL(tmp_path_factory.mktemp("postgresql"))) as cluster:
        yield cluster.start()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with closing(Broker(tmp_path_factory.mktemp("broker"))) as server:
        yield server.start()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Of an empty database."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/test.db"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture
def bench_with(broker, tmp_path):
    """Makes a bench with these settings; on SQLite, unless they say otherwise."""
    with ExitStack() as stack:
        yield lambda **settings: Bench(stack, **{"broker_url": broker.url, "data_dir": tmp_path, **settings})


@pytest.fixture
def bench(bench_with, database_url):
    """On each database in turn."""
    return bench_with(database_url=database_url)
