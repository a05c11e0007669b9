from collections import Counter
from types import SimpleNamespace

import pytest
from sqlalchemy import update

from fredcore import run
from service.settings import ServiceLimits
from service.store import chunks, scheduling, tables
from tests import known


def release(bench, claim, cause=None):
    with bench.database.writing() as connection:
        return chunks.release(connection, claim, cause)


def test_one_process_is_kept_for_single_determinants(bench):
    bench.client.submit(known.endless_grid())
    bench.client.submit(known.contour())
    bench.client.submit(known.determinant(method={"rule": "simpson", "panels": 1000, "solver": "dense"}))
    assert bench.claim(pid=1)
    assert bench.claim(pid=2)
    assert bench.claim(pid=3) is None
    quick = bench.client.submit(known.determinant())
    assert bench.claim(pid=3).first_job_id == quick["id"]
    assert bench.claim(pid=1, worker_id="another")


def let_a_minute_pass(bench):
    with bench.database.writing() as connection:
        connection.execute(update(tables.chunks).values(claimed_at=tables.chunks.c.claimed_at - 60))


def test_the_spare_process_takes_guests_only_behind_long_chunks(bench):
    host, guest = bench.user("host"), bench.user("guest")
    for _ in range(3):
        host.submit(known.contour(known.fresh_well()))
    assert all(bench.claim(pid=pid) for pid in (1, 2))
    scan = guest.submit(known.grid())
    assert bench.claim(pid=3) is None
    let_a_minute_pass(bench)
    assert bench.claim(pid=3).first_job_id == scan["id"]
    guest.post(f"/v1/jobs/{scan['id']}/cancel")
    assert bench.claim(pid=3) is None


def test_two_long_guests_do_not_keep_evicting_each_other(bench_with, database_url):
    bench = bench_with(database_url=database_url, workers=1)
    users = [bench.user(name) for name in "abcd"]

    def guest_gives_way(claim):
        let_a_minute_pass(bench)
        with bench.database.writing() as connection:
            [chunk] = [chunk for chunk in chunks.running(connection) if chunk.id == claim.id]
            if gives_way := scheduling.must_give_way(connection, chunk, {"a"}):
                scheduling.note_long(connection, chunk)
                chunks.release(connection, claim)
        return gives_way

    jobs = [user.submit(known.contour(known.fresh_well())) for user in users[:3]]
    assert bench.claim(pid=1).first_job_id == jobs[0]["id"]
    let_a_minute_pass(bench)
    assert guest_gives_way(bench.claim(pid=2))
    second_guest = bench.claim(pid=2)
    assert second_guest.first_job_id == jobs[2]["id"]
    assert not guest_gives_way(second_guest)
    users[0].submit(known.determinant(9))
    assert not guest_gives_way(second_guest)
    quick = users[3].submit(known.determinant())
    assert guest_gives_way(second_guest)
    assert bench.claim(pid=2).first_job_id == quick["id"]


@pytest.mark.parametrize("has_key", [True, False])
def test_a_key_with_every_slot_cannot_keep_the_spare_process_by_a_slow_determinant(bench_with, has_key):
    """Without keys there is nobody to keep it for."""
    bench = bench_with(workers=1)
    (bench.user("a") if has_key else bench.client).submit(known.determinant())
    bench.claim()
    with bench.database.writing() as connection:
        [chunk] = chunks.running(connection)
        assert not scheduling.must_give_way(connection, chunk, {chunk.owner})
        scheduling.demote(connection, chunk.computation_id, chunk.kernel_key)
        assert scheduling.must_give_way(connection, chunks.running(connection)[0], {chunk.owner}) == has_key


@pytest.mark.parametrize(("charged", "seconds"), [(True, 60), (False, 0)])
def test_a_lost_attempt_counts_up_to_its_last_sign_of_life(bench, charged, seconds):
    bench.client.submit(known.contour())
    claim = bench.claim()
    let_a_minute_pass(bench)
    with bench.database.writing() as connection:
        chunks.note_time(connection, claim)
    let_a_minute_pass(bench)
    with bench.database.writing() as connection:
        chunks.release(connection, claim, charged=charged)
    bench.claim()
    with bench.database.reading() as connection:
        [chunk] = chunks.running(connection)
    assert (seconds <= chunk.seconds < seconds + 30, chunk.noted) == (True, None)


@pytest.mark.parametrize(
    "study",
    [
        known.study([50, 100, 200]),
        known.study([10, 11, 20], {"kind": "expression", "entries": "abs(x*y)^(-1/4)", "domain": [-1, 1]})
        | {"method": {"rule": "gauss_legendre"}, "vary": "nodes"},
    ],
    ids=["sound", "with a setting that fails"],
)
def test_a_study_runs_in_parts_which_are_not_done_twice(bench_with, database_url, study):
    bench = bench_with(database_url=database_url, chunk_seconds=1e-9)
    job = bench.client.submit(study)
    assert [bench.step().start for _ in range(2)] == [0, 1]
    release(bench, bench.claim(), "it was killed")
    assert bench.client.job(job)["progress"] == {"done": 2, "total": 4}
    assert bench.step().start == 2
    bench.work()
    assert bench.client.job(job)["result"] == run(study).model_dump(mode="json")


def test_a_study_that_was_stored_in_one_piece_is_finished_so(bench):
    job = bench.client.submit(known.study([100, 200]))
    with bench.database.writing() as connection:
        connection.execute(update(tables.computations).values(parts=0, total=1))
        connection.execute(update(tables.chunks).values(stop=1))
    bench.work()
    assert bench.client.job(job)["result"]["rows"][1]["order"] == pytest.approx(2, abs=0.05)


def test_a_slow_determinant_demotes_its_like(bench):
    for point in (2, 3, 4, 5):
        bench.client.submit(known.determinant(point))
    other = bench.client.submit(known.determinant(kernel=known.well(1)))
    claims = [bench.claim(pid=1), bench.claim(pid=2)]
    with bench.database.writing() as connection:
        for chunk in chunks.running(connection):
            scheduling.demote(connection, chunk.computation_id, chunk.kernel_key)
    assert all(claims)
    assert bench.claim(pid=3).first_job_id == other["id"]


@pytest.mark.parametrize("slots", [1, 2, 3])
def test_owners_take_turns_however_many_jobs_each_has(bench_with, database_url, slots):
    bench = bench_with(database_url=database_url, workers=slots)
    owners = {}
    for name, count in (("greedy", 6), ("modest", 1)):
        user = bench.user(name)
        owners |= {user.submit(known.endless_grid())["id"]: name for _ in range(count)}
    held, served = {}, Counter()
    for turn in range(24):
        if previous := held.get(turn % slots):
            release(bench, previous)
        claim = held[turn % slots] = bench.claim(pid=turn % slots)
        served[claim.first_job_id] += 1
    modest = sum(count for job_id, count in served.items() if owners[job_id] == "modest")
    assert 11 <= modest <= 13
    assert served.keys() == owners.keys()


def test_a_small_job_overtakes_a_large_one(bench):
    bench.client.submit(known.endless_grid())
    release(bench, bench.claim())
    small = bench.client.submit(known.grid())
    assert small["id"] in {bench.claim(pid=1).first_job_id, bench.claim(pid=2).first_job_id}


@pytest.mark.parametrize(("cost", "size"), [(1e-7, scheduling.LARGEST_CHUNK), (1e-3, 500), (30, 1)])
def test_a_chunk_is_sized_by_the_measured_cost(cost, size):
    computation = SimpleNamespace(seconds_per_part=cost, grid_id="g")
    assert scheduling.chunk_size(computation, 10**7, slots=2, chunk_seconds=0.5) == size


def test_no_chunk_crosses_from_a_symmetric_grids_first_half_to_its_mirror_image(bench):
    request = known.grid(60, 41)
    job = bench.client.submit(request)
    stops = []
    while bench.client.job(job)["status"] != "succeeded":
        claim = bench.claim()
        stops.append(claim.stop)
        if final := bench.executor.execute(claim).final:
            bench.executor.execute(final)
    assert 60 * 21 in stops
    known.assert_grid_is_right(request, bench.client.result(job))


def test_a_chunk_that_proves_too_long_is_handed_back(bench_with, database_url):
    bench, request = bench_with(database_url=database_url, chunk_seconds=1e-6), known.grid(3, 2)
    job = bench.client.submit(request)
    assert bench.step().stop == 6
    assert bench.client.job(job)["progress"] == {"done": 1, "total": 6}
    bench.work()
    known.assert_grid_is_right(request, bench.client.result(job))


def test_only_the_latest_attempt_is_heard(bench):
    job = bench.client.submit(known.grid())
    stale = bench.claim(pid=1)
    release(bench, stale, "it fell silent")
    current = bench.claim(pid=2)
    assert bench.executor.execute(stale).final is None
    assert release(bench, stale) is None
    assert bench.client.job(job)["progress"]["done"] == 0
    final = bench.executor.execute(current).final
    bench.executor.execute(current)
    assert bench.executor.execute(final).ended_jobs == [job["id"]]
    assert not bench.executor.execute(final).ended_jobs
    known.assert_grid_is_right(known.grid(), bench.client.result(job))


def test_a_claim_whose_answer_was_lost_is_handed_out_again(bench):
    bench.client.submit(known.determinant())
    forgotten, again = bench.claim(pid=1), bench.claim(pid=1)
    assert (again.id, again.attempt) == (forgotten.id, forgotten.attempt + 1)


def test_three_deaths_fail_a_job_but_orderly_stops_do_not_count(bench):
    job = bench.client.submit(known.determinant())
    for cause in ("first", None, None, None, "second"):
        release(bench, bench.claim(), cause)
    assert release(bench, bench.claim(), "it was the third").ended_jobs == [job["id"]]
    problem = bench.client.job(job)["problem"]
    assert (problem["code"], "it was the third" in problem["detail"]) == ("worker_lost", True)
    assert bench.claim() is None


def test_a_job_in_one_piece_reports_progress_and_hears_of_its_cancellation(bench):
    job = bench.client.submit(known.contour())
    claim = bench.claim()

    def report(done):
        with bench.database.writing() as connection:
            return chunks.report(connection, claim, done, 64)

    assert report(16)
    assert bench.client.post(f"/v1/jobs/{job['id']}/cancel").json()["progress"] == {"done": 16, "total": 64}
    assert not report(32)


def test_a_scan_fails_past_the_time_limit_and_keeps_its_points(bench_with, database_url):
    bench = bench_with(database_url=database_url, limits=ServiceLimits(job_seconds=1e-6))
    job = bench.run(known.grid(40, 40))
    assert (job["problem"]["code"], "job_seconds" in job["problem"]["detail"]) == ("limit_exceeded", True)
    assert bench.client.result(job, partial=True)["count"] == job["progress"]["done"] > 0
