"""The description is true: requests made from it get no 5xx, and no reply is off its schema."""

import subprocess
import sys

import jsonschema
import pytest

from tests import known

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,"
    "response_headers_conformance,unsupported_method"
)


@pytest.fixture
def bench(bench_with):
    return bench_with()


def assert_conforms(document, path, method, reply):
    media_type = reply.headers["content-type"]
    schema = document["paths"][path][method]["responses"][str(reply.status_code)]["content"][media_type][
        "schema"
    ]
    jsonschema.validate(reply.json(), schema | {"components": document["components"]})


def test_every_type_of_result_is_as_described(bench):
    document = bench.client.get("/openapi.json").json()
    study = {"type": "convergence", "vary": "panels", "values": [20, 40], "method": {"rule": "simpson"}}
    track = {"type": "track", "track": {"parameter": "z", "values": [1, 1.05]}}
    requests = [known.determinant(bound=True), known.determinant(-1), known.grid(3, 3, re=(-1, 1))]
    for request in [*requests, known.contour(), known.contour() | track, known.determinant() | study]:
        job = bench.run(request)
        for path in ("/v1/jobs/{id}", "/v1/jobs/{id}/result", "/v1/grids/{grid_id}", "/v1/jobs", "/v1/grids"):
            assert_conforms(document, path, "get", bench.client.get(path.format(**job)))
        assert bench.client.submit(job["request"])["request"] == job["request"]


def test_operations_have_plain_ids_and_submission_has_sound_examples(bench):
    document = bench.client.get("/openapi.json").json()
    ids = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    assert len(ids) == len(set(ids))
    assert {"submit_job", "get_job", "get_result", "list_grids"} <= set(ids)
    body = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    validator = jsonschema.Draft202012Validator(body["schema"] | {"components": document["components"]})
    for example in body["examples"].values():
        validator.validate(example["value"])
    assert {example["value"]["type"] for example in body["examples"].values()} >= {
        "determinant",
        "grid",
        "contour",
    }
    assert not validator.is_valid(known.determinant(p=3))


def test_schemathesis_finds_no_fault(bench_with, database_url, tmp_path):
    bench = bench_with(database_url=database_url)
    scan = bench.run(known.grid(3, 3))
    bench.register("a worker, for /health to find")
    # Deleting the one finished job would leave nothing for the other operations to find.
    real_ids = f'parameters = {{ id = "{scan["id"]}", grid_id = "{scan["grid_id"]}" }}'
    # Nothing computes here, so a client that waited would only sleep.
    no_waiting = "[parameters]\nwait = 0"
    configuration = f'{no_waiting}\n[[operations]]\ninclude-method = "GET"\n{real_ids}\n'
    (tmp_path / "schemathesis.toml").write_text(configuration)
    options = ["--checks", CHECKS, "--max-examples", "15", "--seed", "1", "--phases", "examples,fuzzing"]
    options += ["--suppress-health-check", "all", "--request-timeout", "200"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{bench.url}/openapi.json", *options]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=580)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert "passed" in run.stdout
