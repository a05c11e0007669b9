"""Neither the current folder nor another application's Celery settings reach our processes."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path

import pytest

from service.environment import forget_celery_settings
from tests import known, servers
from tests.servers import PATIENCE, environment, eventually

COMMAND = [Path(sys.executable).with_name("fredholm")]
OURS = ["worker", "service", "fredcore", "migrations"]
LIBRARIES = ["celeryconfig", "celery", "billiard", "kombu", "numpy", "numba", "redis", "django", "lab_site"]


def litter(folder, names, as_packages=False):
    """Files that leave a mark if they are imported. The result lists the marks."""
    marks = folder / "marks"
    marks.mkdir(parents=True)
    for name in names:
        path = folder / (f"{name}/__init__.py" if as_packages else f"{name}.py")
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"open({str(marks / name)!r}, 'w').close()\n")
    (folder / ".env").write_text("FREDHOLM_LIMITS_NODES=1\nFREDHOLM_BROKER_URL=nonsense\n")
    return lambda: sorted(os.listdir(marks))


def foreign_settings(broker_url):
    urls = ["BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"]
    return {f"CELERY_{name}": broker_url for name in urls} | {
        "CELERY_CONFIG_MODULE": "celeryconfig",
        "CELERY_LOADER": "lab_site:Loader",
        "CELERY_WORKER_REVOKES_MAX": "many",
        "DJANGO_SETTINGS_MODULE": "lab_site.settings",
        "PICKLE_PROTOCOL": "newest",
        "REMAP_SIGTERM": "SIGNONE",
        "C_STRICT_APP": "1",
    }


@pytest.fixture
def foreign_broker(tmp_path):
    """Fails the test if anyone connects to it."""
    with closing(servers.Broker(tmp_path)) as broker, broker.start().connect() as client:
        before = client.info()["total_connections_received"]
        yield broker
        assert client.info()["total_connections_received"] == before


def assert_it_computes(client):
    known.assert_determinant_is_right(client.finish(client.submit(known.determinant(2, known.fresh_well()))))


def test_the_litter_leaves_marks(tmp_path):
    marks = litter(tmp_path, ["worker"])
    subprocess.run([sys.executable, "-E", "-c", "import worker"], cwd=tmp_path, check=True)
    assert marks() == ["worker"]


@pytest.mark.long
def test_serve_and_its_replaced_processes_ignore_their_surroundings(tmp_path, foreign_broker):
    folder = tmp_path / "home"
    marks = litter(folder, [*OURS, *LIBRARIES, *sys.stdlib_module_names])
    server = servers.Server(tmp_path, workers=1, program=COMMAND, database_url="sqlite:///relative.db")
    server.command[server.command.index("--data-dir") + 1] = "relative"
    server.options |= {"cwd": folder, "env": server.options["env"] | foreign_settings(foreign_broker.url)}
    with closing(server), server.client:
        assert_it_computes(server.start().client)
        for sign in ("--billiard-fork", "-m worker", "--socket-fd"):
            server.kill_members(sign)
            assert_it_computes(server.start().client)
        job = server.client.finish(server.client.submit(known.grid()))
        for end in ("plot", "result?format=mat"):
            assert server.client.get(f"/v1/jobs/{job['id']}/{end}").status_code == 200
    assert marks() == []
    assert (folder / "relative.db").is_file()
    assert (folder / "relative" / "serve.lock").is_file()
    assert "Traceback" not in server.output()


@pytest.mark.long
def test_the_other_commands_ignore_their_surroundings(tmp_path, foreign_broker):
    folder = tmp_path / "home"
    marks = litter(folder, [*OURS, *LIBRARIES, "signal", "multiprocessing"], as_packages=True)
    (folder / "job.json").write_text(json.dumps(known.determinant()))
    port = servers.free_port()
    with ExitStack() as stack:
        broker = stack.enter_context(closing(servers.Broker(folder))).start()
        variables = environment(data_dir="relative", broker_url=broker.url, workers=1)
        place = {"cwd": folder, "env": variables | foreign_settings(foreign_broker.url)}
        client = stack.enter_context(servers.Client(f"http://127.0.0.1:{port}"))
        for words in (["worker"], ["api", "--port", port]):
            program = servers.Program([*COMMAND, *words], tmp_path / "log", **place)
            stack.enter_context(closing(program)).start()
        program.wait_until(client.is_healthy, "the API and the worker")
        assert_it_computes(client)
        for words in ("run job.json --out job.png", "worker --check", "prune --older-than 9d", "catalog"):
            subprocess.run([*COMMAND, *words.split()], check=True, timeout=PATIENCE, **place)
        broker.kill()
        assert "broker" in client.get("/health").json()["down"]
    assert marks() == []
    assert (folder / "relative" / "fredholm.db").is_file()
    assert (folder / "job.png").is_file()


@pytest.mark.long
def test_an_empty_entry_of_pythonpath_does_not_let_the_folder_in(tmp_path):
    folder = tmp_path / "home"
    marks = litter(folder, ["worker", "migrations", *LIBRARIES, "multiprocessing"])
    server = servers.Server(tmp_path, workers=1, program=COMMAND)
    server.options |= {"cwd": folder, "env": server.options["env"] | {"PYTHONPATH": f":{tmp_path}/more:."}}
    with closing(server), server.client:
        assert_it_computes(server.start().client)
    assert marks() == []


def test_an_app_made_in_another_program_calls_our_broker(bench_with, broker, foreign_broker, monkeypatch):
    for name, value in foreign_settings(foreign_broker.url).items():
        monkeypatch.setenv(name, value)
    bench = bench_with()
    bench.client.submit(known.determinant())
    with broker.connect() as client:
        eventually(lambda: client.llen(f"{bench.settings.queue_prefix}.work"), "the call")


def test_every_variable_that_celery_reads_is_forgotten(monkeypatch):
    # Its own command line, test tools, other transports and green threads are never loaded.
    unused = re.compile(r"/(bin|contrib)/|/transport/(SLMQ|gcpubsub)")
    harmless = {"TERM", "ITERM_PROFILE", "NUMBER_OF_PROCESSORS", "EVENTLET_NOBLOCK"}
    only_written = {"MULTIPROCESSING_FORKING_DISABLE"}
    reading = re.compile(r"""(?:environ\.get\(|environ\[|getenv\(|_env\()\s*['"](\w+)""")
    names = set()
    for package in ("celery", "kombu", "billiard"):
        root = Path(import_module(package).__path__[0])
        for path in root.rglob("*.py"):
            if not unused.search(f"/{path.relative_to(root)}"):
                names.update(reading.findall(path.read_text(encoding="utf-8")))
    assert {"CELERY_BROKER_URL", "PICKLE_PROTOCOL", "REMAP_SIGTERM"} < names
    monkeypatch.setattr(os, "environ", dict.fromkeys(names, "1"))
    forget_celery_settings()
    assert set(os.environ) == harmless | only_written
