import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from fredcore.evaluation import Evaluation, Tolerance
from fredcore.solvers.determinant_function import DeterminantFunction
from service.settings import ServiceLimits
from service.store import grids
from service.store.blocks import Block
from tests import known


def stored(client, job, **window):
    return client.get(f"/v1/grids/{job['grid_id']}", params=window).raise_for_status().json()


def test_an_identical_request_is_answered_from_the_store(bench):
    first = bench.run(known.determinant())
    kernel = {"M": "2 * sech( x-0 ) ** 2", "N0": [[0]], "B": 1.0, "kind": "second_order"}
    again = {
        "label": "again",
        "parameters": {"lambda": "2*2", "z": 1},
        "kernel": kernel,
        "type": "determinant",
    }
    reply = bench.client.post("/v1/jobs", content=json.dumps(again, indent=3))
    second = reply.json()
    assert (reply.status_code, first["cached"], second["cached"]) == (200, False, True)
    assert (second["result"], second["label"]) == (first["result"], "again")
    assert second["id"] != first["id"]
    assert not bench.client.submit(known.determinant(p=2))["cached"]


def test_identical_requests_at_once_compute_once(bench):
    with ThreadPoolExecutor(12) as pool:
        jobs = list(pool.map(bench.client.submit, [known.grid()] * 12))
    assert [job["cached"] for job in jobs].count(False) == 1
    bench.work()
    for job in jobs:
        known.assert_grid_is_right(known.grid(), result := bench.client.result(job))
        assert result["reused"] == 0


def test_one_owner_leaving_does_not_harm_the_others(bench):
    request, users = known.grid(30, 30), [bench.user(name) for name in ("first", "second", "third")]
    jobs = [user.submit(request) for user in users]
    bench.step()
    cancelled = users[0].post(f"/v1/jobs/{jobs[0]['id']}/cancel").json()
    users[1].delete(f"/v1/jobs/{jobs[1]['id']}").raise_for_status()
    bench.work()
    known.assert_grid_is_right(request, users[2].result(jobs[2]))
    assert users[0].job(jobs[0]) == cancelled


def test_a_finer_grid_reuses_the_coarser_one(bench):
    coarse, fine = bench.run(known.grid(51, 51)), bench.run(known.grid(101, 101))
    assert (coarse["result"]["reused"], fine["result"]["reused"]) == (0, 2601)
    known.assert_grid_is_right(known.grid(101, 101), bench.client.result(fine))
    [listed] = bench.client.get("/v1/grids").json()["grids"]
    assert (listed["id"], listed["count"]) == (coarse["grid_id"], 101 * 101)
    assert listed["bounds"] == {"re_min": 0.5, "re_max": 2, "im_min": -1, "im_max": 1}
    assert bench.client.get(f"/v1/grids/{listed['id']}/summary").json() == listed


def test_a_tight_point_serves_a_loose_request_and_never_the_reverse(bench):
    loose = bench.run(known.grid(rtol=1e-3, atol=1e-3))
    assert min(bench.client.result(loose)["error_estimates"]) > 1e-10
    tight = bench.run(known.grid())
    assert tight["result"]["reused"] == 0
    known.assert_grid_is_right(known.grid(), bench.client.result(tight))
    middling = bench.run(known.grid(rtol=1e-9))
    assert middling["result"]["reused"] == 20
    assert stored(bench.client, loose)["values"] == bench.client.result(tight)["values"]


def test_fixed_rule_values_stay_apart_and_are_reused_among_themselves(bench_with):
    bench, method = bench_with(), {"rule": "simpson", "panels": 40, "half_width": 8}
    auto, fixed = bench.run(known.grid(3, 3)), bench.run(known.grid(3, 3, method=method))
    assert fixed["grid_id"] != auto["grid_id"]
    assert (fixed["result"]["reused"], fixed["result"]["status_counts"]) == (0, {"not_converged": 9})
    assert bench.run(known.grid(5, 5, method=method))["result"]["reused"] == 9
    lenient = bench.run(known.grid(3, 3, method=method, atol=1))["result"]
    assert (lenient["reused"], lenient["status_counts"], lenient["warnings"]) == (9, {"converged": 9}, [])


def test_what_fell_short_is_tried_again_once_a_limit_is_raised(bench_with):
    request = known.grid(3, 3, rtol=1e-17, atol=0)
    assert bench_with(limits=ServiceLimits(nodes=10**5)).run(request)["result"]["status_counts"] == {
        "not_converged": 9
    }
    again = bench_with().run(request)
    assert (again["cached"], again["result"]["reused"]) == (False, 0)


def test_reused_points_keep_their_status_and_its_reason(bench_with):
    bench = bench_with()
    first = bench.run(known.grid(2, 3, re=(-1, 1)))["result"]
    assert first["status_counts"] == {"converged": 5, "essential_spectrum": 1}
    row = bench.run(known.grid(2, 1, re=(-1, 1), im=(0, 0)))["result"]
    assert (row["reused"], row["warnings"]) == (2, first["warnings"])
    clear = bench.run(known.grid(2, 1, re=(-1, 1), im=(1, 1)))["result"]
    assert (clear["reused"], clear["warnings"]) == (2, [])


def test_what_a_cancelled_job_computed_stays_usable(bench):
    request = known.grid(200, 200)
    job = bench.client.submit(request)
    in_hand = bench.claim()
    bench.client.post(f"/v1/jobs/{job['id']}/cancel")
    bench.executor.execute(in_hand)
    assert bench.client.get(f"/v1/jobs/{job['id']}/result").status_code == 409
    partial = bench.client.result(job, partial=True)
    assert 0 < partial["count"] == len(partial["statuses"]) < 200**2
    np.testing.assert_allclose(
        known.numbers(partial["values"]), known.exact(known.numbers(partial["points"])), atol=1e-10
    )
    bench.client.delete(f"/v1/jobs/{job['id']}")
    again = bench.run(request)
    assert again["result"]["reused"] == partial["count"]
    known.assert_grid_is_right(request, bench.client.result(again))


@pytest.mark.parametrize(("level", "solved"), [(0, 0), (0.1j, 20)])
def test_the_stored_half_plane_of_a_real_operator_serves_the_other(bench_with, monkeypatch, level, solved):
    bench, kernel = bench_with(), known.well() | {"N0": f"{level.imag}i"}
    bench.run(known.grid(5, 4, kernel, im=(0.5, 2)))
    seen, evaluate = [], DeterminantFunction.evaluate
    monkeypatch.setattr(
        DeterminantFunction, "evaluate", lambda self, at, *rest: seen.extend(at) or evaluate(self, at, *rest)
    )
    result = bench.client.result(bench.run(known.grid(5, 4, kernel, im=(-2, -0.5))))
    assert (len(seen), result["reused"]) == (solved, 0)
    exact = known.exact(known.numbers(result["points"]) - level)
    np.testing.assert_allclose(known.numbers(result["values"]), exact, rtol=1e-10)
    assert bench.client.get("/v1/grids").json()["grids"][0]["count"] == 40


def test_contour_samples_join_the_cached_grid(bench):
    job = bench.run(known.contour())
    samples = bench.client.result(job)
    assert abs(known.numbers(samples["zeros"][0]["location"]) - 1) < 1e-9
    assert set(known.numbers(stored(bench.client, job)["points"])) == set(known.numbers(samples["points"]))
    some = {part: samples["points"][part][:5] for part in ("re", "im")}
    scan = bench.run(known.grid(rtol=0.5) | {"grid": {"shape": "points", "points": some}})
    assert (scan["grid_id"], scan["result"]["reused"]) == (job["grid_id"], 5)


def test_a_stored_grid_has_each_point_once_and_in_order(bench, monkeypatch):
    monkeypatch.setattr(grids, "BAND_POINTS", 300)
    # The first two are in flight together, so that neither can reuse the other's points.
    job = bench.client.submit(known.grid(7, 7, re=(2, 0.5), im=(1, -1)))
    bench.client.submit(known.grid(4, 4))
    for claim in [bench.claim(pid=1), bench.claim(pid=2)]:
        bench.executor.execute(bench.executor.execute(claim).final)
    assert bench.client.get("/v1/grids").json()["grids"][0]["count"] == 49
    bench.run(known.grid(31, 31))
    everything = stored(bench.client, job)
    known.assert_grid_is_right(
        known.grid(31, 31), everything | {"status_counts": {"converged": everything["count"]}}
    )
    corner = stored(bench.client, job, re_min=1.25, im_max=0)
    assert corner["count"] == len(corner["statuses"]) == 16 * 16
    assert stored(bench.client, job, re_min=3)["count"] == 0
    assert bench.claim() is None


def test_repeated_points_are_answered_each_time_and_stored_once(bench_with):
    bench = bench_with()
    job = bench.run(known.grid() | {"grid": {"shape": "points", "points": [4, 9, 4]}})
    np.testing.assert_allclose(bench.client.result(job)["values"]["re"], [1 / 3, 1 / 2, 1 / 3])
    assert (
        stored(bench.client, job)["count"] == bench.client.get("/v1/grids").json()["grids"][0]["count"] == 2
    )


def test_grids_are_listed_in_pages(bench):
    ids = [bench.run(known.grid(1, 1, known.well(centre)))["grid_id"] for centre in range(3)]
    first = bench.client.get("/v1/grids?limit=2").json()
    second = bench.client.get("/v1/grids", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [grid["id"] for grid in first["grids"] + second["grids"]] == ids[::-1]
    assert second["next_cursor"] is None


def codes(job):
    return {line.partition(":")[0] for line in job["result"]["warnings"]}


def test_cached_points_bring_just_the_warnings_that_concern_them(bench):
    """The gap probability is about exp(−(πs)²/8): below atol at s = 13, and out of reach at s = 35."""

    def run(*points):
        grid = {"shape": "points", "points": points}
        return bench.run(
            {"type": "grid", "kernel": {"kind": "catalog", "name": "sine"}, "over": "s", "grid": grid}
        )

    both = {"rounding_limit", "no_correct_digit"}
    assert codes(run(1, 13, 35)) == both
    for point, expected in ((1, set()), (13, {"no_correct_digit"}), (35, both)):
        job = run(point)
        assert (job["result"]["reused"], codes(job)) == (1, expected)


def test_a_contours_sample_with_no_digit_is_warned_of_in_a_grid_alone(bench):
    """The determinant is 1 − λ. A sample at its zero is stored as a contour stores one, with no warnings."""
    function = {"kernel": {"kind": "expression", "entries": "-3*lambda*x*y", "domain": [0, 1]}}
    contour = bench.run(
        function | {"type": "contour", "contour": {"shape": "circle", "center": 1, "radius": 1}}
    )
    with bench.database.writing() as connection:
        computation = SimpleNamespace(id=1, grid_id=contour["grid_id"])
        evaluation = Evaluation.blank(np.ones(1))
        evaluation.mantissas[:], evaluation.rounding[:] = 1e-17, 1e-15
        Block(evaluation.samples(Tolerance())).store(connection, computation, 1)
    grid = bench.run(function | {"type": "grid", "grid": {"shape": "points", "points": [1]}})
    assert (codes(contour), codes(grid), grid["result"]["reused"]) == (set(), {"no_correct_digit"}, 1)
