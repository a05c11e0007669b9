from prometheus_client.parser import text_string_to_metric_families

from tests import known


def test_health_needs_a_live_worker(bench):
    bench.register("gone", lease_seconds=-1)
    reply = bench.client.get("/health")
    assert (reply.status_code, reply.json()["down"]) == (503, ["worker"])
    bench.register("elsewhere")
    assert bench.client.get("/health").json()["status"] == "ok"
    bench.client.submit(known.determinant())
    bench.claim()
    [worker] = bench.client.get("/v1/workers").json()["workers"]
    assert (worker["id"], worker["slots"], worker["busy"]) == ("elsewhere", 2, 1)


def test_health_names_a_broker_that_does_not_answer(bench_with, tmp_path):
    bench = bench_with(broker_url=f"redis+socket://{tmp_path}/none")
    bench.register("elsewhere")
    problem = bench.client.get("/health").json()
    assert (problem["down"], "broker" in problem["detail"]) == (["broker"], True)


def test_metrics_count_jobs_points_and_requests(bench):
    bench.client.job(bench.run(known.grid()))
    bench.client.submit(known.determinant())
    bench.client.get("/no/such/path")
    families = text_string_to_metric_families(bench.client.get("/metrics").text)
    found = {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    assert found["fredholm_jobs", "queued"] == found["fredholm_jobs", "succeeded"] == 1
    assert found["fredholm_grid_points",] == 20
    assert found["fredholm_http_request_seconds_count", "GET", "/v1/jobs/{id}", "200"] == 2
    assert found["fredholm_http_request_seconds_count", "GET", "other", "404"] == 1


def test_the_catalog_lists_kernels_whose_examples_are_accepted(bench_with):
    client = bench_with().client
    kernels = client.get("/v1/catalog").json()["kernels"]
    assert "nls_sech" in [kernel["name"] for kernel in kernels]
    for kernel in kernels:
        assert client.submit(kernel["examples"][0]["job"])["kernel"] == kernel["name"]
