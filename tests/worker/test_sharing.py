"""Long jobs on a real worker: they neither starve short ones nor outlast a cancel or the time limit."""

import pytest

from service.store import chunks
from tests import known, servers
from tests.servers import eventually, is_alive

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with servers.lab(tmp_path_factory.mktemp("lab"), "sqlite", workers=1, sweep_seconds=0.2) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    yield shared_lab.start()
    for job in shared_lab.client.get("/v1/jobs").json()["jobs"]:
        shared_lab.client.delete(f"/v1/jobs/{job['id']}")
    eventually(lambda: not running(shared_lab), "the worker to be idle")


def running(lab):
    with lab.database.reading() as connection:
        return chunks.running(connection)


def process_of(lab, job):
    chunk = eventually(lambda: next((held for held in running(lab) if held.first_job_id == job["id"]), None))
    return next(process for process in lab.worker.family() if process.pid == chunk.pid)


def assert_a_determinant_gets_through(lab):
    job = lab.client.submit(known.determinant(2, known.fresh_well()))
    known.assert_determinant_is_right(lab.client.finish(job))


def test_scans_take_turns_and_a_determinant_overtakes_them(lab):
    scans = [lab.client.submit(known.endless_grid()) for _ in range(2)]
    eventually(
        lambda: all(lab.client.job(scan)["progress"]["done"] for scan in scans), "both scans to advance"
    )
    assert_a_determinant_gets_through(lab)
    assert {lab.client.job(scan)["status"] for scan in scans} == {"running"}


def test_a_contour_reports_progress_and_can_be_cancelled(lab):
    """The well l(l + 1) sech² has an eigenvalue at every square up to l²."""
    deep_well = known.well() | {"M": "930*sech(x - lambda/1e9)^2"}
    job = lab.client.submit(
        known.contour(deep_well) | {"contour": {"shape": "circle", "center": 400, "radius": 399.5}}
    )
    eventually(lambda: lab.client.job(job)["progress"]["done"], "progress")
    assert_a_determinant_gets_through(lab)
    assert lab.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"


def test_cancelling_ends_a_calculation_that_cannot_be_interrupted(lab):
    job = lab.client.submit(known.endless_determinant(nodes=1500))
    process = process_of(lab, job)
    assert_a_determinant_gets_through(lab)
    lab.client.post(f"/v1/jobs/{job['id']}/cancel")
    eventually(lambda: not is_alive(process), "the process to be stopped")
    assert f"job {job['id']}: stopping process {process.pid}" in lab.worker.output()


def test_determinants_that_prove_slow_give_up_the_spare_process(lab):
    slow = [lab.client.submit(known.endless_determinant(nodes=500)) for _ in range(2)]
    eventually(lambda: len(running(lab)) == 2, "both processes to be taken")
    assert_a_determinant_gets_through(lab)
    assert {lab.client.job(job)["status"] for job in slow} == {"running"}


def test_a_stopped_worker_hands_its_job_on_and_the_time_limit_ends_it(lab):
    job = lab.client.submit(known.endless_determinant(nodes=1500))
    process_of(lab, job)
    assert servers.fredholm("worker", "--check", **lab.settings).returncode == 0
    lab.worker.close()
    assert lab.worker.process.returncode == 0
    assert (running(lab), lab.client.get("/v1/workers").json()["workers"]) == ([], [])
    assert servers.fredholm("worker", "--check", **lab.settings).returncode == 1
    lab.program("worker", limits_job_seconds=0.5).start()
    problem = lab.client.finish(job)["problem"]
    assert (problem["code"], "job_seconds" in problem["detail"]) == ("limit_exceeded", True)
    assert "Traceback" not in lab.worker.output()
