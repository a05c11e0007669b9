"""Long jobs on a real worker: they neither starve short ones nor outlast a cancel or the time limit."""

from contextlib import ExitStack

import pytest
from sqlalchemy import select

from service.store import chunks, keys
from service.store.tables import api_keys, computations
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
    job = lab.client.submit(known.long_contour())
    eventually(lambda: lab.client.job(job)["progress"]["done"], "progress")
    assert_a_determinant_gets_through(lab)
    assert lab.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"


def test_a_breather_reports_progress_lets_others_through_and_can_be_cancelled(lab):
    job = lab.client.submit(
        {"type": "stability", "kernel": {"kind": "catalog", "name": "ginzburg_landau_breather"}}
    )
    process = process_of(lab, job)
    first = eventually(lambda: lab.client.job(job)["progress"]["done"], "progress")
    assert_a_determinant_gets_through(lab)
    eventually(lambda: lab.client.job(job)["progress"]["done"] > first, "more progress")
    assert lab.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    eventually(lambda: not running(lab), "the calculation to stop")
    assert is_alive(process)


def test_cancelling_a_long_calculation_spares_its_process(lab):
    job = lab.client.submit(known.endless_determinant(nodes=500))
    process = process_of(lab, job)
    eventually(lambda: running(lab)[0].noted, "the calculation to count as long")
    lab.client.post(f"/v1/jobs/{job['id']}/cancel")
    eventually(lambda: not running(lab), "the calculation to stop")
    assert is_alive(process)


def test_cancelling_ends_a_calculation_that_cannot_be_interrupted(lab):
    job = lab.client.submit(known.endless_determinant(nodes=1500))
    process = process_of(lab, job)
    assert_a_determinant_gets_through(lab)
    # As deaf to signals as inside a long call to LAPACK.
    process.suspend()
    lab.client.post(f"/v1/jobs/{job['id']}/cancel")
    eventually(lambda: not is_alive(process), "the process to be stopped")
    assert f"job {job['id']}: stopping process {process.pid}" in lab.worker.output()


@pytest.fixture
def users(lab):
    """Three clients with keys."""
    with ExitStack() as stack:
        with lab.database.writing() as connection:
            secrets = [keys.add(connection, name, admin=False) for name in "abc"]
        yield [stack.enter_context(servers.Client(lab.url, secret)) for secret in secrets]
    with lab.database.writing() as connection:
        connection.execute(api_keys.delete())


def assert_a_scan_gets_through(user):
    request = known.grid(kernel=known.fresh_well())
    known.assert_grid_is_right(request, user.result(user.finish(user.submit(request))))


@pytest.mark.parametrize(
    "long_job",
    [
        lambda: known.study(list(range(5000, 15000)), known.fresh_well()),
        lambda: known.endless_determinant(1500) | {"type": "convergence", "vary": "nodes", "values": [1500]},
        lambda: known.endless_determinant(1500),
        lambda: known.endless_determinant(500),
    ],
    ids=["many steps", "long steps", "known to be large", "proving slow"],
)
def test_one_keys_long_jobs_do_not_hold_up_anothers_scan(users, long_job):
    jobs = [users[0].submit(long_job()) for _ in range(3)]
    eventually(lambda: users[0].job(jobs[0])["status"] == "running")
    for _ in range(2):
        assert_a_scan_gets_through(users[1])
    assert [users[0].job(job)["finished_at"] for job in jobs] == [None] * 3


def test_a_long_guest_gives_way_to_a_third_key_and_then_starts_again(lab, users):
    host, guest = (user.submit(known.endless_determinant(1500)) for user in users[:2])
    eventually(lambda: len(running(lab)) == 2, "both to run")
    host_process = process_of(lab, host)
    assert_a_scan_gets_through(users[2])
    assert f"job {guest['id']} gives way" in lab.worker.output()
    eventually(lambda: {chunk.attempt for chunk in running(lab)} == {1, 2}, "the guest to start again")
    assert (process_of(lab, host), is_alive(host_process)) == (host_process, True)


@pytest.mark.parametrize("stop", [servers.Program.close, servers.Program.kill])
def test_the_clock_of_a_job_runs_on_across_restarts(tmp_path, stop):
    def seconds():
        with lab.database.reading() as connection:
            return connection.scalar(select(computations.c.seconds))

    with servers.lab(tmp_path, "sqlite", workers=1, sweep_seconds=0.2, lease_seconds=2) as lab:
        job = lab.client.submit(known.endless_determinant(nodes=1500))
        eventually(lambda: any((chunk.noted or 0) > 2 for chunk in running(lab)), "time to be on record")
        stop(lab.worker)
        longest = max([seconds(), *(chunk.elapsed for chunk in running(lab))])
        lab.start()
        eventually(lambda: [chunk.attempt for chunk in running(lab)] == [2], "the job to start again")
        assert 2 < seconds() <= longest, "the work counts, and the outage does not"
        lab.worker.close()
        lab.program("worker", limits_job_seconds=seconds()).start()
        assert "job_seconds" in lab.client.finish(job)["problem"]["detail"]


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
