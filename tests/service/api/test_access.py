from contextlib import closing
from dataclasses import asdict
from http.client import HTTPConnection

import pytest
from sqlalchemy import select

from service.settings import ServiceLimits
from service.store import keys
from service.store.tables import api_keys
from tests import known


def test_once_a_key_exists_every_request_needs_one(bench):
    assert bench.client.get("/v1/jobs").status_code == 200
    user = bench.user("ada")
    for client in (bench.client, bench.client_with("fred_guess")):
        reply = client.post("/v1/jobs", json=known.determinant())
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
    assert user.submit(known.determinant())["owner"] == "ada"
    for path in ("/health/live", "/metrics", "/openapi.json", "/docs"):
        assert bench.client.get(path).is_success


def test_no_route_under_v1_answers_without_a_key(bench_with):
    bench = bench_with()
    bench.user("ada")
    for path, operations in bench.app.openapi()["paths"].items():
        for method in operations if path.startswith("/v1") else ():
            assert bench.client.request(method, path).status_code == 401, (method, path)


def test_keys_are_stored_hashed_and_revoking_the_last_does_not_open_the_service(bench):
    user = bench.user("ada")
    with bench.database.writing() as connection:
        secret = user.headers["authorization"].removeprefix("Bearer fred_")
        assert secret not in str(connection.execute(select(api_keys)).all())
        keys.revoke(connection, "ada")
    assert user.get("/v1/jobs").status_code == bench.client.get("/v1/jobs").status_code == 401
    assert bench.user("ada").get("/v1/jobs").status_code == 200
    assert user.get("/v1/jobs").status_code == 401


def test_a_service_bound_wide_is_never_keyless_unless_told(bench_with):
    assert bench_with(host="0.0.0.0").client.get("/v1/jobs").status_code == 401
    assert bench_with(host="0.0.0.0", allow_anonymous=True).client.get("/v1/jobs").status_code == 200


def test_everyone_reads_but_only_the_owner_or_an_admin_cancels_or_deletes(bench):
    owner, other, admin = bench.user("ada"), bench.user("emmy"), bench.user("root", admin=True)
    first, second = (f"/v1/jobs/{owner.submit(known.determinant(point))['id']}" for point in (4, 9))
    assert other.get(first).status_code == 200
    assert other.post(f"{first}/cancel").status_code == other.delete(first).status_code == 403
    assert len(other.get("/v1/jobs?owner=ada&status=queued").json()["jobs"]) == 2
    for user, path in ((owner, first), (admin, second)):
        assert user.post(f"{path}/cancel").json()["status"] == "cancelled"
        assert user.delete(path).status_code == 204


def test_a_foreign_origin_is_refused_unless_configured(bench_with):
    bench = bench_with(cors_origins="https://notebook.example/, https://other.example")

    def post(origin):
        return bench.client.post("/v1/jobs", json=known.determinant(), headers={"Origin": origin})

    for origin in ("https://stranger.example", "null", "http://127.0.0.1:1", "https://notebook.example.org"):
        assert post(origin).json()["code"] == "foreign_origin"
    assert bench.client.get("/v1/jobs").json()["jobs"] == []
    assert post(bench.url).status_code == post(bench.url.replace("http:", "https:")).status_code == 202
    assert (
        post("https://notebook.example").headers["access-control-allow-origin"] == "https://notebook.example"
    )
    asking = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": "authorization"}
    assert bench.client.options("/v1/jobs/x", headers=asking | {"Origin": "https://other.example"}).is_success


def test_without_keys_only_known_host_names_are_answered(bench_with):
    bench = bench_with(allowed_hosts="lab.example")

    def status(host, client=bench.client):
        return client.get("/v1/jobs", headers={"Host": host}).status_code

    assert {status(host) for host in ("localhost:8000", "127.0.0.1", "[::1]:80", "LAB.example:443")} == {200}
    assert {status(host) for host in ("stranger.example", "localhost.example", "127.0.0.1.example")} == {403}
    assert status("stranger.example", bench.user("ada")) == 200


def test_the_limits_in_force_are_shown(bench_with):
    limits = ServiceLimits(grid_points=12, open_jobs=3)
    assert bench_with(limits=limits).client.get("/v1/limits").json() == asdict(limits)
    assert ServiceLimits().grid_points >= 4_000_000


@pytest.mark.parametrize(
    ("limit", "request_"),
    [
        ("grid_points", known.grid(10**6, 10**6)),
        ("nodes", known.determinant(method={"rule": "trapezoid", "nodes": 10**12})),
        ("dense_bytes", known.determinant(method={"rule": "trapezoid", "nodes": 10**6, "solver": "dense"})),
        ("expression_length", known.determinant(kernel=known.well("0" * 30_000))),
        ("expression_depth", known.determinant(kernel=known.well("sin(" * 300 + "1" + ")" * 300))),
        (
            "matrix_size",
            known.determinant(kernel={"kind": "expression", "entries": [[0] * 40] * 40, "domain": [0, 1]}),
        ),
    ],
)
def test_a_refusal_names_the_limit(bench_with, limit, request_):
    reply = bench_with().client.post("/v1/jobs", json=request_)
    assert (reply.status_code, reply.json()["code"]) == (422, "limit_exceeded")
    assert limit in reply.json()["detail"]


def test_a_large_body_is_refused_whether_or_not_it_declares_its_length(bench_with):
    client = bench_with(limits=ServiceLimits(body_bytes=1000)).client
    for path in ("/v1/jobs", "/v1/profiles"):
        for content in (b" " * 1001, iter([b" " * 600] * 2)):
            reply = client.post(path, content=content)
            assert (reply.status_code, reply.json()["code"]) == (413, "limit_exceeded")
            assert "body_bytes" in reply.json()["detail"]


def test_a_client_that_sends_all_before_it_reads_still_hears_the_refusal(bench_with):
    bench = bench_with(limits=ServiceLimits(body_bytes=1000))
    with closing(HTTPConnection(bench.url.removeprefix("http://"))) as connection:
        connection.request("POST", "/v1/jobs", b" " * 30_000_000, {"Connection": "close"})
        with connection.getresponse() as reply:
            assert reply.status == 413


def test_each_key_has_its_own_share_of_open_jobs(bench_with, database_url):
    bench = bench_with(database_url=database_url, limits=ServiceLimits(open_jobs=2))
    bench.run(known.determinant(2))
    busy, other = bench.user("ada"), bench.user("emmy")
    for point in (3, 4):
        busy.submit(known.determinant(point))
    reply = busy.post("/v1/jobs", json=known.determinant(5))
    assert (reply.status_code, "open_jobs" in reply.json()["detail"]) == (429, True)
    assert int(reply.headers["retry-after"]) > 0
    assert busy.submit(known.determinant(2))["status"] == "succeeded"
    assert not other.submit(known.determinant(5))["cached"]
    bench.step()
    assert busy.submit(known.determinant(6))["status"] == "queued"
