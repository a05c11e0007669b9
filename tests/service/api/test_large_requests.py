"""Long arrays are stored once and apart; what is past a limit is refused before it is gone through."""

import io
import json

import numpy as np
import pytest
from sqlalchemy import func, select

from fredcore import FredholmError
from fredcore.limits import Limits
from service.intake import jobs as intake
from service.settings import ServiceLimits
from service.store import pruning
from service.store.tables import profiles
from tests import known


def stored_bytes(bench):
    return pruning.prune(bench.database, dry_run=True).kept_bytes


def upload(bench, count):
    x = np.linspace(-20, 20, count)
    np.save(file := io.BytesIO(), np.column_stack([x, 1 / np.cosh(x)]))
    return bench.client.post("/v1/profiles", content=file.getvalue()).raise_for_status().json()["id"]


def whole_request(bench, job):
    return bench.client.get(f"/v1/jobs/{job['id']}/request").raise_for_status().json()


def on_points(points):
    return known.grid() | {"grid": {"shape": "points", "points": points}}


def test_a_job_on_an_upload_stores_no_copy_of_it(bench):
    kernel = known.sampled_well(2, id=upload(bench, 60_001))
    before = stored_bytes(bench)
    job = bench.run(known.determinant(kernel=kernel))
    known.assert_determinant_is_right(job)
    assert stored_bytes(bench) - before < 5000
    assert (job["request"]["kernel"]["profiles"], job["omitted"]) == (kernel["profiles"], [])


@pytest.mark.parametrize("direction", [1, -1])
def test_samples_written_out_are_stored_once_and_shown_as_they_were_sent(bench, direction):
    kernel = known.sampled_well(2001)
    sent = kernel["profiles"]["u"]
    sent |= {"x": sent["x"][::direction], "outside": "zero"}
    jobs = [bench.run(known.determinant(point, kernel)) for point in (4, 9, 9)]
    assert stored_bytes(bench) < 1.2 * 24 * 2001
    for job in jobs:
        known.assert_determinant_is_right(job)
        shown = job["request"]["kernel"]["profiles"]["u"]
        assert shown == sent | {"values": {"re": sent["values"], "im": [0] * 2001}}
        assert (job["omitted"], whole_request(bench, job)) == ([], job["request"])
    reply = bench.client.get(f"/v1/jobs/{jobs[0]['id']}/result?format=npz")
    assert json.loads(np.load(io.BytesIO(reply.content))["request"].item()) == jobs[0]["request"]


def test_very_many_samples_are_shown_by_an_id_that_can_be_sent_again(bench_with):
    bench, kernel = bench_with(), known.sampled_well(100_001)
    job = bench.client.submit(known.determinant(kernel=kernel))
    assert job["omitted"] == ["kernel.profiles.u"]
    assert job["request"]["kernel"]["profiles"] == {"u": {"id": upload(bench, 100_001)}}
    assert bench.client.submit(job["request"])["cached"]
    assert whole_request(bench, job)["kernel"]["profiles"]["u"]["x"] == kernel["profiles"]["u"]["x"]


def test_very_many_points_are_kept_apart_and_all_computed(bench):
    """The kernel −3λxy on [0, 1] has the determinant 1 − λ."""
    points = np.linspace(2, 3, 100_001)
    kernel = {"kind": "expression", "entries": "-3*lambda*x*y", "domain": [0, 1]}
    request = on_points(points.tolist()) | {"kernel": kernel}
    job = bench.run(request)
    assert (job["omitted"], job["request"]["grid"]["points"]) == (["grid.points"], {"re": [], "im": []})
    assert "at least one point" in bench.client.post("/v1/jobs", json=job["request"]).json()["detail"]
    np.testing.assert_allclose(known.numbers(bench.client.result(job)["values"]), 1 - points, atol=1e-11)
    again = bench.client.submit(whole_request(bench, job))
    assert again["cached"]
    assert whole_request(bench, again)["grid"]["points"]["re"] == points.tolist()
    arrays = np.load(io.BytesIO(bench.client.get(f"/v1/jobs/{job['id']}/result?format=npz").content))
    assert (arrays["points"] == points).all()
    assert "100001 items left out" in arrays["request"].item()
    request["grid"]["points"][-1] = 3.5
    assert not bench.client.submit(request)["cached"]


def test_an_upload_named_by_id_takes_outside(bench_with):
    bench, x = bench_with(), np.linspace(-20, 20, 801)
    text = "\n".join(f"{place},{1 + 1 / np.cosh(place)}" for place in x)
    profile = {"id": bench.client.post("/v1/profiles", content=text).json()["id"], "outside": "constant"}
    kernel = known.sampled_well(2, **profile) | {"M": "2*(u(x) - 1)^2"}
    known.assert_determinant_is_right(bench.run(known.determinant(kernel=kernel)))


def test_a_profile_named_too_often_is_refused(bench_with):
    bench = bench_with(limits=ServiceLimits(profile_samples=2000, job_samples=10_000))
    kernel = known.sampled_well(2, id=upload(bench, 1001))
    kernel["profiles"] |= {f"u{index}": kernel["profiles"]["u"] for index in range(19)}
    problem = bench.client.answer(known.determinant(kernel=kernel))[1]
    assert "20,020 is past the limit job_samples" in problem["detail"]


def test_pruning_takes_a_profile_only_after_the_jobs_that_use_it(bench):
    def profiles_left():
        with bench.database.reading() as connection:
            return connection.scalar(select(func.count()).select_from(profiles))

    upload(bench, 11)
    bench.run(known.determinant(kernel=known.sampled_well(1501)))
    kernels = known.sampled_well(2, id=upload(bench, 801)), known.sampled_well(1201)
    waiting = [bench.client.submit(known.determinant(kernel=kernel)) for kernel in kernels]
    rehearsal = pruning.prune(bench.database, most_bytes=0, dry_run=True)
    assert pruning.prune(bench.database, most_bytes=0) == rehearsal
    assert (rehearsal.jobs, rehearsal.profiles, profiles_left()) == (1, 2, 2)
    bench.work()
    for job in waiting:
        known.assert_determinant_is_right(bench.client.job(job))
    assert pruning.prune(bench.database, older_than=0).kept_bytes == profiles_left() == 0


def test_an_unused_profile_is_warned_of_whatever_the_cache_holds(bench_with):
    bench, unused = bench_with(), known.sampled_well(11) | {"M": known.well()["M"]}
    for make in (known.determinant, known.grid, known.contour, lambda kernel: known.study([9], kernel)):
        for kernel in (known.well(), unused, known.well()):
            warnings = bench.run(make(kernel=kernel))["result"]["warnings"]
            found = [line for line in warnings if line.startswith("profile_unused: the kernel never uses u,")]
            assert len(found) == (kernel is unused)


def with_profile(profile):
    return known.determinant(kernel=known.well() | {"profiles": {"u": profile}})


MANY = ["1"] * 2000


@pytest.mark.parametrize(
    ("request_data", "field", "limit"),
    [
        (known.determinant(kernel=known.well() | {"M": [["x"] * 40] * 40}), "kernel.M", "matrix_size"),
        (known.determinant(kernel=known.well() | {"M": [MANY]}), "kernel.M", "matrix_size"),
        (
            known.determinant(kernel=known.well() | {"breakpoints": MANY}),
            "kernel.breakpoints",
            "expression_nodes",
        ),
        (on_points(MANY), "grid.points", "grid_points"),
        (on_points([MANY]), "grid.points", "grid_points"),
        (on_points({"re": MANY, "im": MANY}), "grid.points.re", "grid_points"),
        (with_profile({"x": MANY, "values": MANY}), "kernel.profiles.u.x", "profile_samples"),
        (with_profile([{"x": 1, "values": 1}] * 2000), "kernel.profiles.u", "profile_samples"),
        (known.study(MANY), "values", "steps"),
        (known.contour(type="track", track={"parameter": "z", "values": MANY}), "track.values", "steps"),
        (known.determinant(method={"rule": "simpson", "edges": MANY}), "method.edges", "nodes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_list_past_its_limit_is_refused_before_its_items_are_read(monkeypatch, request_data, field, limit):
    body, limits = json.dumps(request_data).encode(), Limits(**{limit: 32})
    if limit != "matrix_size":
        intake.read_request(body, limits=Limits(**{"expression_nodes": 32, limit: 2000}))
    monkeypatch.delattr(intake, "conform")
    with pytest.raises(FredholmError, match=f"past the limit {limit} = 32") as refusal:
        intake.read_request(body, limits=limits)
    assert refusal.value.field == field
