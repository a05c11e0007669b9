"""A child that dies at every start: the pauses grow, its cause is told once, and /health knows."""

import json
import signal
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from service import restarts
from service.restarts import Restarts
from tests import known, servers
from tests.servers import eventually

READY = "from service.restarts import announce_ready; announce_ready()"

# Python runs this as it starts. It spoils the import of one module, in the processes that have a given sign.
SABOTAGE = """
import json, os, pathlib, signal, sys
here = pathlib.Path(__file__).parent

class Saboteur:
    def find_spec(self, name, *_):
        if name == fault["module"]:
            with open(here / "starts", "a") as starts:
                starts.write(".")
            if fault["signal"]:
                os.kill(os.getpid(), fault["signal"])
            raise RuntimeError(f"sabotage in {os.getpid()}")

fault = json.loads((here / "fault.json").read_text())
if fault and fault["sign"] in " ".join(sys.orig_argv):
    sys.meta_path.insert(0, Saboteur())
"""


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(restarts, "time", clock)
    return clock


def run(child, code):
    child.note_death(child.start([sys.executable, "-c", code]).wait())


def wait_for_turn(child, clock):
    began = clock.now
    while not child.is_due:
        clock.now += 1
    return clock.now - began


@pytest.mark.parametrize("ending", ["os._exit(0)", "os._exit(3)", "os.kill(os.getpid(), 9)"])
@pytest.mark.parametrize("beginning", ["pass", READY], ids=["before it is ready", "just after"])
def test_pauses_grow_and_the_cause_is_told_once(beginning, ending, clock, capfd, caplog):
    child, pauses = Restarts("the child"), []
    for _ in range(9):
        run(child, f"{beginning}; import os; os.write(2, b'no luck in %d' % os.getpid()); {ending}")
        pauses.append(wait_for_turn(child, clock))
    assert pauses == [0, 0, 1, 2, 4, 8, 15, 30, 30]
    assert (capfd.readouterr().err.count("no luck"), len(caplog.records)) == (1, 1)
    run(child, "raise SystemExit('another cause')")
    assert "another cause" in capfd.readouterr().err


@pytest.mark.parametrize(("at_work", "seconds"), [(True, 0), (False, 60)])
def test_a_child_that_has_worked_or_lived_long_is_replaced_at_once(at_work, seconds, clock, capfd):
    child = Restarts("the child")
    for _ in range(4):
        run(child, "raise SystemExit('no luck')")
        wait_for_turn(child, clock)
    process = child.start([sys.executable, "-c", f"{READY}; raise SystemExit('last words')"])
    eventually(lambda: child.is_ready)
    clock.now += seconds
    child.note_death(process.wait(), at_work)
    assert (child.is_due, child.is_failing) == (True, False)
    run(child, "raise SystemExit('no luck')")
    assert capfd.readouterr().err == "no luck\nlast words\nno luck\n"


class Saboteur:
    def __init__(self, server, folder):
        self.server, self._folder = server, folder
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(SABOTAGE)
        server.options["env"]["PYTHONPATH"] = str(folder)
        self.relent()

    def spoil(self, sign, module, number=0):
        self._set({"sign": sign, "module": module, "signal": number})

    def relent(self):
        self._set(None)

    def wait_for_starts(self, count):
        starts = self._folder / "starts"
        self.server.wait_until(lambda: len(starts.read_text()) >= count, f"{count} false starts")

    def _set(self, fault):
        (self._folder / "starts").write_text("")
        (self._folder / "next.json").write_text(json.dumps(fault))
        (self._folder / "next.json").replace(self._folder / "fault.json")


@pytest.fixture
def saboteur(tmp_path):
    # With so long a lease, no loss can show by its running out.
    with closing(servers.Server(tmp_path, workers=1, lease_seconds=3600)) as server, server.client:
        yield Saboteur(server, tmp_path / "site")


def wait_for_outage(server, part):
    server.wait_until(lambda: server.client.get("/health").json().get("down") == [part], f"no {part}")


def assert_it_recovers(server, job):
    server.wait_until(server.client.is_healthy, "the server to recover")
    known.assert_determinant_is_right(server.client.finish(job))


@pytest.mark.long
@pytest.mark.parametrize(
    ("sign", "module", "number", "cause"),
    [
        ("--billiard-fork", "billiard", 0, "RuntimeError: sabotage"),
        ("--billiard-fork", "worker.executor", signal.SIGKILL, "a pool process was killed by signal 9"),
        ("-m worker", "celery", signal.SIGSEGV, "Segmentation fault"),
    ],
)
def test_a_worker_or_its_pool_stops_starting_and_recovers(saboteur, sign, module, number, cause):
    server = saboteur.server.start()
    saboteur.spoil(sign, module, number)
    server.kill_members(sign)
    wait_for_outage(server, "worker")
    job = server.client.submit(known.determinant())
    saboteur.wait_for_starts(4 + ("billiard" in sign))
    assert server.client.get("/health").json()["down"] == ["worker"]
    assert server.output().count(cause) == 1
    saboteur.relent()
    assert_it_recovers(server, job)


@pytest.mark.long
def test_a_pool_that_has_never_started_is_not_healthy_and_recovers(saboteur):
    saboteur.spoil("--billiard-fork", "worker.executor")
    server = saboteur.server
    servers.Program.start(server)
    saboteur.wait_for_starts(4)
    wait_for_outage(server, "worker")
    assert server.output().count("Traceback") == server.output().count("RuntimeError: sabotage") == 1
    saboteur.relent()
    assert_it_recovers(server, server.client.submit(known.determinant()))


@pytest.mark.long
def test_a_death_at_work_is_no_false_start(saboteur):
    server = saboteur.server.start()
    job = server.client.submit(known.endless_determinant(nodes=600))
    server.wait_until(lambda: server.client.job(job)["status"] == "running", "the job to start")
    server.kill_members("--billiard-fork")
    server.wait_until(lambda: "lost its worker (1 of 3)" in server.output(), "the loss to be noticed")
    server.wait_until(lambda: "signal 9 (SIGKILL); starting it again" in server.output(), "the new start")
    assert "Traceback" not in server.output()


@pytest.mark.long
def test_a_pool_outlives_billiards_tracker_of_semaphores(saboteur):
    server = saboteur.server.start()
    server.kill_members("semaphore_tracker")
    server.kill_members("--billiard-fork")
    assert_it_recovers(server, server.client.submit(known.determinant()))
    assert "could not be started" not in server.output()


@pytest.mark.long
def test_clients_get_503_while_the_api_cannot_start(saboteur):
    server = saboteur.server.start()
    job, expected = server.client.submit(known.determinant()), server.client.get("/nothing").json()
    saboteur.spoil("--socket-fd", "fastapi")
    server.kill_members("--socket-fd")
    saboteur.wait_for_starts(4)
    wait_for_outage(server, "api")
    reply = server.client.post("/v1/jobs", content=b" " * 2**23)
    assert (reply.status_code, reply.json()["code"]) == (503, "unavailable")
    assert reply.json().keys() - {"down"} == expected.keys()
    assert server.client.head("/health/live").status_code == 503
    assert server.output().count("RuntimeError: sabotage") == 1
    saboteur.relent()
    assert_it_recovers(server, job)
    server.wait_until(lambda: "the API is running again" in server.output(), "the good news")


@pytest.mark.long
def test_the_brokers_own_words_say_why_it_cannot_start(saboteur):
    server = saboteur.server.start()
    assert "Valkey" not in server.output()
    path = server.data_dir / "broker.sock"
    path.unlink()
    path.mkdir()
    server.kill_members("valkey-server")
    server.wait_until(lambda: "the broker exited with status 1" in server.output(), "a false start")
    wait_for_outage(server, "broker")
    job = server.client.submit(known.determinant())
    assert server.output().count("Failed opening Unix socket") == 1
    path.rmdir()
    assert_it_recovers(server, job)


@pytest.mark.long
def test_a_removed_current_folder_is_named(saboteur, tmp_path):
    server, folder = saboteur.server, tmp_path / "fleeting"
    folder.mkdir()
    server.options["cwd"] = folder
    server.start()
    folder.rmdir()
    server.kill_members("--billiard-fork")
    wait_for_outage(server, "worker")
    cause = "the folder that Fredholm was started in has been removed"
    server.wait_until(lambda: cause in server.output(), "the cause")
    assert "Traceback" not in server.output()


@pytest.mark.long
def test_serve_gives_up_on_a_child_that_has_never_started(saboteur):
    saboteur.spoil("-m worker", "celery", signal.SIGKILL)
    server = servers.Program.start(saboteur.server)
    assert server.process.wait(servers.PATIENCE) == 1
    assert server.output().count("the worker was killed by signal 9") == 1
    assert "Error: the worker cannot start" in server.output()
