"""A database that a release wrote opens, and serves as the cache just if the numerics are still its own."""

import json
from unittest.mock import patch

import numpy as np
import pytest

from fredcore.jobs import keys
from service.exports import FORMATS
from tests.release.interface import download_facts
from tests.release.record import NUMERICS_VERSIONS, RELEASES
from tests.service.store.make_dumps import restore


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def bench(release, bench_with, database_url):
    restore(database_url, (release / f"{database_url.partition(':')[0]}.sql").read_text(encoding="utf-8"))
    return bench_with(database_url=database_url)


@pytest.fixture
def stored(bench):
    """The jobs by label."""
    return {job["label"]: bench.client.job(job) for job in bench.client.get("/v1/jobs").json()["jobs"]}


@pytest.fixture
def same_numerics(release, monkeypatch):
    monkeypatch.setattr(keys, "NUMERICS_VERSION", NUMERICS_VERSIONS[release.name])


@pytest.fixture
def other_numerics(release):
    if NUMERICS_VERSIONS[release.name] == keys.NUMERICS_VERSION:
        pytest.skip("the numerics are those of the release")


@pytest.mark.usefixtures("same_numerics")
def test_its_requests_are_answered_from_the_cache(release, bench, stored):
    """No worker runs here, so a job that has succeeded was not computed again."""
    pins = map(json.loads, (release / "keys.jsonl").read_text(encoding="utf-8").splitlines())
    as_written = {pin["label"]: pin["request"] for pin in pins}
    finished = {label: job for label, job in stored.items() if job["status"] == "succeeded"}
    assert {job["type"] for job in finished.values()} >= {
        "determinant",
        "grid",
        "contour",
        "track",
        "convergence",
    }
    for label, old in finished.items():
        for request in (as_written[label], old["request"]):
            new = bench.client.submit(request)
            assert (new["status"], new["cached"]) == ("succeeded", True), label
            assert (new["result"], new["grid_id"]) == (old["result"], old["grid_id"]), label


@pytest.mark.usefixtures("same_numerics")
def test_its_points_serve_a_new_grid(bench, stored):
    request = stored["grid of second_order"]["request"]
    request["grid"]["count"] = [3, 3]
    assert bench.run(request)["result"]["reused"] == 6


@pytest.mark.usefixtures("other_numerics")
def test_its_requests_are_not_answered_by_other_numerics(bench, stored):
    old_grids = {job["grid_id"] for job in stored.values()} - {None}
    for label, old in stored.items():
        new = bench.client.submit(old["request"])
        assert (new["status"], new["cached"]) == ("queued", False), label
        assert new["grid_id"] not in old_grids, label


@pytest.mark.usefixtures("other_numerics")
def test_its_points_do_not_serve_other_numerics(bench, stored):
    old = stored["grid of second_order"]
    before = bench.client.get(f"/v1/grids/{old['grid_id']}").json()
    result = bench.run(old["request"])["result"]
    assert (result["status_counts"], result["reused"]) == ({"converged": 6}, 0)
    assert bench.client.get(f"/v1/grids/{old['grid_id']}").json() == before


def test_its_grids_open(bench, stored):
    grid_ids = {job["grid_id"] for job in stored.values()} - {None}
    assert {grid["id"] for grid in bench.client.get("/v1/grids").json()["grids"]} == grid_ids
    for grid_id in grid_ids:
        count = bench.client.get(f"/v1/grids/{grid_id}/summary").json()["count"]
        assert bench.client.get(f"/v1/grids/{grid_id}").json()["count"] == count > 0
    job = stored["grid of second_order"]
    routes = [f"?format={name}" for name in FORMATS] + ["/plot"]
    for route in (*(f"grids/{job['grid_id']}{route}" for route in routes), f"jobs/{job['id']}/plot"):
        assert bench.client.get(f"/v1/{route}").status_code == 200, route


@pytest.mark.usefixtures("other_numerics")
def test_a_grid_left_half_done_is_finished_apart_from_both_caches(release, bench, bench_with, stored):
    """The kernel −3λxy on [0, 1] has the determinant 1 − λ. The release stored six of these nine points."""
    bench.work()
    request = stored["grid of expression"]["request"]
    request["grid"]["count"] = [3, 3]
    with patch.object(keys, "NUMERICS_VERSION", NUMERICS_VERSIONS[release.name]):
        before = bench_with(database_url=bench.settings.database_url, chunk_seconds=1e-9)
        old = before.client.submit(request)
        before.step()
    assert bench.client.job(old)["progress"] == {"done": 4, "total": 9}
    new = bench.run(request)
    assert old["grid_id"] == stored["grid of expression"]["grid_id"] != new["grid_id"]
    for job, reused in ((old, 3), (new, 0)):
        result = bench.client.result(job)
        points, values = (
            np.array(result[name]["re"]) + 1j * np.array(result[name]["im"]) for name in ("points", "values")
        )
        assert (result["count"], result["reused"]) == (9, reused)
        np.testing.assert_allclose(values, 1 - points, atol=1e-12)


def test_its_downloads_keep_their_columns_and_variables(release, bench, stored):
    finished = [job for job in stored.values() if job["status"] == "succeeded"]
    facts = {fact for job in finished for fact in download_facts(bench.client, job)}
    assert sorted(set((release / "downloads.txt").read_text(encoding="utf-8").splitlines()) - facts) == []
    for job in finished:
        assert job["result"].items() <= bench.client.result(job).items()


def test_its_unfinished_track_is_finished(bench, stored):
    """The kernel −1.5λxy on [0, 1] has the determinant 1 − zλ/2."""
    assert stored["unfinished track"]["progress"] == {"done": 1, "total": 2}
    bench.work()
    steps = bench.client.result(stored["unfinished track"])["steps"]
    assert [step["zeros"][0]["location"]["re"] for step in steps] == pytest.approx([1, 0.8], abs=1e-9)
