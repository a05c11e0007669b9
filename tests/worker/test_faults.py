"""Whatever breaks, every accepted job ends, with the right values and no point missing or doubled."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest
from sqlalchemy import select

from service.broker import Broker
from service.settings import Settings
from service.store import chunks
from service.store import jobs as job_store
from service.store.tables import blocks
from tests import known, servers
from tests.servers import eventually, is_alive

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def shared_lab(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with servers.lab(folder, request.param, lease_seconds=4, sweep_seconds=0.2, chunk_seconds=0.05) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    return shared_lab.start()


def read(lab, query):
    with lab.database.reading() as connection:
        return query(connection)


def chunks_of(lab, job):
    return [chunk for chunk in read(lab, chunks.running) if chunk.first_job_id == job["id"]]


class Scan:
    """A grid job that is under way."""

    def __init__(self, lab):
        self.lab, self.request = lab, known.grid(20, 20, known.slow_well())
        self.job = lab.client.submit(self.request)
        eventually(lambda: lab.client.job(self.job)["progress"]["done"], "the scan to start")

    def stored_blocks(self):
        query = select(*blocks.c["id", "start", "count"]).where(blocks.c.grid_id == self.job["grid_id"])
        return set(read(self.lab, lambda connection: connection.execute(query).all()))

    def assert_ends_well(self):
        job = self.lab.client.finish(self.job)
        assert (job["status"], job["progress"]) == ("succeeded", {"done": 400, "total": 400}), job
        known.assert_grid_is_right(self.request, self.lab.client.result(job))
        assert sum(count for *_, count in self.stored_blocks()) == 400
        assert self.lab.client.get(f"/v1/grids/{job['grid_id']}/summary").json()["count"] == 400


def assert_service_works(lab):
    known.assert_determinant_is_right(
        lab.client.finish(lab.client.submit(known.determinant(2, known.fresh_well())))
    )


def kill_process_at_work_on(lab, job):
    def caught():
        for chunk in chunks_of(lab, job):
            process = next((each for each in lab.worker.family() if each.pid == chunk.pid), None)
            if process and is_alive(process):
                process.suspend()
                if any(held.pid == chunk.pid for held in chunks_of(lab, job)):
                    return process
                process.resume()
        return None

    process = eventually(caught, "a process to take the job")
    process.kill()
    eventually(lambda: not is_alive(process), "the process to die")


def test_a_worker_process_is_killed(lab):
    scan = Scan(lab)
    kill_process_at_work_on(lab, scan.job)
    scan.assert_ends_well()
    assert f"job {scan.job['id']} lost its worker (1 of 3)" in lab.worker.output()


def test_a_job_that_kills_its_worker_fails_after_three_tries_and_others_go_on(lab):
    poison = lab.client.submit(known.endless_determinant(nodes=600))
    scan = Scan(lab)
    for _ in range(3):
        kill_process_at_work_on(lab, poison)
    problem = lab.client.finish(poison)["problem"]
    assert problem["code"] == "worker_lost"
    assert "SIGKILL" in problem["detail"]
    scan.assert_ends_well()


def test_a_whole_worker_is_killed(lab):
    scan = Scan(lab)
    family = lab.worker.family()
    family[0].kill()
    eventually(lambda: not any(map(is_alive, family)), "the pool to follow its main process")
    eventually(lambda: lab.client.get("/health").json().get("down") == ["worker"], "the loss to show")
    lab.start()
    scan.assert_ends_well()


def test_the_broker_is_down_at_submission_and_restarts_empty(lab):
    scan, main_process = Scan(lab), lab.worker.process
    lab.broker.kill()
    assert "broker" in lab.client.get("/health").json()["down"]
    scan.assert_ends_well()
    reply = lab.client.post("/v1/jobs", json=known.determinant(3, known.fresh_well()))
    assert reply.status_code == 202
    lab.broker.start()
    known.assert_determinant_is_right(lab.client.finish(reply.json()))
    assert main_process.poll() is None


def test_the_api_is_killed_between_commit_and_send(lab):
    """A frozen broker holds the API at the send, and forgets the message when it is killed."""
    label = "never sent"
    lab.broker.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        pool.submit(lab.client.submit, known.determinant(5, known.fresh_well(), label=label))
        [job] = eventually(
            lambda: read(
                lab, lambda connection: job_store.newest(connection, {"label": label}, before=None, limit=2)
            )
        )
        lab.api.kill()
    lab.broker.kill()
    lab.start()
    known.assert_determinant_is_right(lab.client.finish({"id": job.id}))


def test_messages_are_delivered_twice(lab):
    scan, single = Scan(lab), lab.client.submit(known.determinant(6, known.fresh_well()))
    with closing(Broker(Settings(broker_url=lab.broker.url))) as broker:
        for _ in range(20):
            broker.wake_worker()
    scan.assert_ends_well()
    known.assert_determinant_is_right(lab.client.finish(single))
    eventually(lambda: f"job {single['id']} succeeded" in lab.worker.output())
    assert lab.worker.output().count(f"job {single['id']} succeeded") == 1


def assert_unavailable(lab):
    reply = lab.client.post("/v1/jobs", json=known.determinant(7, known.fresh_well(), label="refused"))
    assert (reply.status_code, reply.json()["code"]) == (503, "unavailable")
    assert "retry-after" in reply.headers
    return reply.json()["detail"]


@pytest.mark.parametrize("shared_lab", ["postgresql"], indirect=True, scope="module")
def test_the_database_restarts(lab):
    scan = Scan(lab)
    lab.postgresql.stop()
    lab.database.close()
    assert_unavailable(lab)
    assert lab.client.get(f"/v1/jobs/{scan.job['id']}").status_code == 503
    assert lab.client.get("/health").json()["down"] == ["database"]
    assert "fredholm_database_up 0.0" in lab.client.get("/metrics").text
    lab.postgresql.start()
    scan.assert_ends_well()
    assert_service_works(lab)


@contextmanager
def no_file_may_grow(lab):
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        pytest.skip("only Linux can limit the files of another process")
    limits = {
        process: process.rlimit(psutil.RLIMIT_FSIZE) for process in lab.api.family() + lab.worker.family()
    }
    for process, (_, hard) in limits.items():
        process.rlimit(psutil.RLIMIT_FSIZE, (1, hard))
    try:
        yield
    finally:
        for process, limit in limits.items():
            process.rlimit(psutil.RLIMIT_FSIZE, limit)


@contextmanager
def no_table_may_grow(lab):
    def execute(statement):
        with lab.database.writing() as connection:
            connection.exec_driver_sql(statement)

    execute("CREATE FUNCTION full_disk() RETURNS trigger AS 'BEGIN RAISE disk_full; END' LANGUAGE plpgsql")
    for table in ("jobs", "blocks"):
        execute(f"CREATE TRIGGER full_disk BEFORE INSERT ON {table} EXECUTE FUNCTION full_disk()")
    try:
        yield
    finally:
        for table in ("jobs", "blocks"):
            execute(f"DROP TRIGGER full_disk ON {table}")


def test_the_disk_is_full(lab):
    scan = Scan(lab)
    with (no_table_may_grow if lab.postgresql else no_file_may_grow)(lab):
        assert_unavailable(lab)
        assert lab.client.result(scan.job, partial=True)["count"] > 0
    scan.assert_ends_well()
    assert lab.client.get("/v1/jobs?label=refused").json()["jobs"] == []
    if not lab.postgresql:
        assert (
            read(lab, lambda connection: connection.exec_driver_sql("PRAGMA integrity_check").scalar())
            == "ok"
        )


def test_every_process_is_killed_at_once(lab):
    scan, single = Scan(lab), lab.client.submit(known.determinant(8, known.fresh_well()))
    finished = scan.stored_blocks()
    lab.database.close()
    parts = list(filter(None, (lab.worker, lab.api, lab.broker, lab.postgresql)))
    with ThreadPoolExecutor(len(parts)) as pool:
        list(pool.map(servers.Program.kill, parts))
    lab.start()
    scan.assert_ends_well()
    known.assert_determinant_is_right(lab.client.finish(single))
    assert finished <= scan.stored_blocks()
