"""The Docker files, without Docker: their form, their promises, and their commands run as processes."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from graphlib import TopologicalSorter
from pathlib import Path

import psycopg
import pytest
import redis
import yaml
from psycopg import sql

from tests import known
from tests.servers import (
    PATIENCE,
    Client,
    PostgreSQL,
    Program,
    environment,
    eventually,
    free_port,
    postgresql_tool,
)

ROOT = Path(__file__).parents[1]
COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
OURS = [name for name, service in SERVICES.items() if "build" in service]
PASSWORD = "p@ss:w/rd #100%"


def final_stage():
    """The last value of each instruction in the image that runs."""
    stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    return dict(re.findall(r"^([A-Z]+) (.*)", stage, re.MULTILINE))


def test_the_file_meets_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    checked = subprocess.run(check, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_only_the_api_is_published_and_only_on_loopback_unless_asked():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["${API_ADDRESS:-127.0.0.1:8000}:8000"]}
    assert not any("network_mode" in service for service in SERVICES.values())


def test_there_is_no_default_password():
    variables = [pair for service in SERVICES.values() for pair in service.get("environment", {}).items()]
    passwords = [value for name, value in variables if "PASSWORD" in name]
    assert len(passwords) == 1 + len(OURS)
    assert all(value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)
    assert not any(re.search(r"://[^/]*:[^/]*@", value) for _, value in variables)


def test_workers_scale_and_share_no_disk_and_the_database_outlives_its_container():
    assert not any({"volumes", "container_name"} & SERVICES[name].keys() for name in OURS)
    [mount] = SERVICES["postgres"]["volumes"]
    volume, folder = mount.split(":")
    assert volume in yaml.safe_load(COMPOSE.read_text())["volumes"]
    assert folder == "/var/lib/postgresql/data"


def test_all_that_stays_up_is_checked_and_restarted_and_waits_for_the_migration():
    for name in SERVICES.keys() - {"migrate"}:
        assert SERVICES[name]["healthcheck"]["test"][0] == "CMD"
        assert SERVICES[name]["restart"] == "unless-stopped"
    for name in ("api", "worker"):
        assert SERVICES[name]["depends_on"]["migrate"] == {"condition": "service_completed_successfully"}


def test_the_image_is_pinned_and_not_root():
    assert "--constraint /source/constraints.txt" in (ROOT / "Dockerfile").read_text()
    assert int(final_stage()["USER"]) > 0
    assert f"--uid {final_stage()['USER']}" in final_stage()["RUN"]


class Deployment:
    """The services as processes. Only addresses change: each becomes a free port on loopback."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.postgresql = stack.enter_context(closing(PostgreSQL(folder)))
        self.ports = {"5432": self.postgresql.port, "6379": free_port(), "8000": free_port()}
        self.programs = {}

    def local(self, text):
        text = re.sub(r"(?<=[/@])(postgres|redis)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(rf"\b({'|'.join(self.ports)})\b", lambda port: str(self.ports[port[0]]), text)
        return re.sub(r"\$\{POSTGRES_PASSWORD:\?.*\}", PASSWORD, text)

    def variables(self, name):
        path = [Path(sys.executable).parent, postgresql_tool("pg_isready").parent, os.environ["PATH"]]
        own = {key: self.local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        # One slot a worker, as a line in .env would have it.
        return environment(workers=1) | {"PATH": os.pathsep.join(map(str, path))} | own

    def command(self, name, arguments=None):
        entry_point = yaml.safe_load(final_stage()["ENTRYPOINT"]) if name in OURS else []
        return [*entry_point, *map(self.local, arguments or SERVICES[name]["command"])]

    def run(self, name, command):
        options = {"cwd": self.folder, "env": self.variables(name), "timeout": PATIENCE}
        return subprocess.run(command, capture_output=True, text=True, **options)

    def is_healthy(self, name):
        return (
            self.run(name, list(map(self.local, SERVICES[name]["healthcheck"]["test"][1:]))).returncode == 0
        )

    def start(self, name):
        if name == "postgres":
            return self._start_postgres()
        log = self.folder / f"{name}.log"
        program = Program(self.command(name), log, cwd=self.folder, env=self.variables(name))
        return self.stack.enter_context(closing(program)).start()

    def _start_postgres(self):
        """As its image does: make the database, and ask the user for the password."""
        given = self.variables("postgres")
        user, database = (sql.Identifier(given[name]) for name in ("POSTGRES_USER", "POSTGRES_DB"))
        with psycopg.connect(self.postgresql.start().url(), autocommit=True) as connection:
            connection.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(user, given["POSTGRES_PASSWORD"]))
            connection.execute(sql.SQL("CREATE DATABASE {}").format(database))
            [rules] = connection.execute("SHOW hba_file").fetchone()
            Path(rules).write_text("host all all 127.0.0.1/32 scram-sha-256\n")
            connection.execute("SELECT pg_reload_conf()")
        return self.postgresql

    def up(self, name):
        """Start the service, and see that its health check tells the difference."""
        if "healthcheck" not in SERVICES[name]:
            ran = self.run(name, self.command(name))
            assert ran.returncode == 0, ran.stderr
            return
        assert not self.is_healthy(name), f"{name} is healthy before it starts"
        self.programs[name] = self.start(name)
        self.programs[name].wait_until(lambda: self.is_healthy(name), f"{name} to be healthy")


@pytest.mark.skipif(not shutil.which("redis-server"), reason="Redis is not installed")
@pytest.mark.long
def test_its_commands_and_environment_make_a_working_service(tmp_path):
    with ExitStack() as stack:
        deployment = Deployment(tmp_path, stack)
        order = TopologicalSorter({name: service.get("depends_on", {}) for name, service in SERVICES.items()})
        for name in order.static_order():
            deployment.up(name)
            if name == "migrate":
                key = deployment.run(name, deployment.command(name, ["keys", "add", "ada"])).stdout.strip()
        deployment.start("worker")

        url = deployment.local("http://127.0.0.1:8000")
        with Client(url) as stranger, Client(url, key) as client:
            assert stranger.get("/v1/jobs").status_code == 401
            eventually(lambda: client.get("/health").json().get("workers") == 2, "both workers")
            request = known.grid()
            known.assert_grid_is_right(request, client.answer(request)[0])
        with redis.Redis(host="127.0.0.1", port=deployment.ports["6379"]) as broker:
            assert broker.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(deployment.postgresql.url())
