"""The helpers in examples/clients, and a client generated from the OpenAPI, against a real server."""

import json
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
import pytest

from tests.servers import PATIENCE, environment, serve
from tests.service.integral_jobs import DERIVATIVE, EIGENVALUES, GAUSSIAN, NORMAL

CLIENTS = Path(__file__).parents[2] / "examples" / "clients"
LABEL = 'λ "it\'s" 100% \\n $HOME'


class Language(NamedTuple):
    command: list[str]
    suffix: str
    needs: list[list[str]]
    """Commands that succeed if all is installed."""
    send: str
    """Runs REQUEST, written natively; prints the job's id, then each value's two parts or "none"."""
    attempt: str
    """Runs the job in the file job.json; prints "CODE: message" if it fails."""
    ask: str
    """Prints P(X > 2) and the upper 5% point of GAUSSIAN, the second of EIGENVALUES, and DERIVATIVE."""


REQUEST = {
    "type": "grid",
    "kernel": {
        "kind": "birman_schwinger",
        "A": [[0, 1], ["lambda", 0]],
        "R": [[0, 0], ["-c*sech(x)^2", 0]],
        "definitions": {"wide": "inf", "twist": {"re": 1e-300, "im": -1 / 3}},
    },
    "parameters": {"c": 0.1 + 0.2},
    "rtol": 1e-9 / 7,
    "grid": {"shape": "points", "points": {"re": [1 / 3, -1, 2**0.5], "im": [2 / 7, 0, 0]}},
    "label": LABEL,
}

OCTAVE = Language(
    ["octave-cli", "--no-history", "--norc", "--path", str(CLIENTS)],
    "m",
    [["curl", "--version"]],
    r"""
    kernel = struct('kind', 'birman_schwinger', 'definitions', struct('wide', Inf, 'twist', 1e-300 - 1i/3));
    kernel.A = {0, 1; 'lambda', 0};
    kernel.R = {0, 0; '-c*sech(x)^2', 0};
    job = struct('type', 'grid', 'kernel', kernel, 'parameters', struct('c', 0.1 + 0.2), 'rtol', 1e-9/7);
    job.grid = struct('shape', 'points', 'points', [1/3 + 2i/7, -1, sqrt(2)]);
    job.label = 'λ "it''s" 100% \n $HOME';
    result = fredholm(job);
    disp(result.id);
    for v = result.values.'
      if isnan(v), disp('none'); else fprintf('%.17g %.17g\n', real(v), imag(v)); end
    end
    """,
    r"""
    try
      fredholm(jsondecode(fileread('job.json')));
    catch problem
      fprintf('%s: %s\n', strrep(problem.identifier, 'fredholm:', ''), problem.message);
    end
    """,
    r"""
    job = struct('type', 'distribution', 'law', 'gue', 'parameters', struct('n', 1), 'tail', 'upper');
    job.points = [1; 2];
    job.probabilities = 0.05;
    law = fredholm(job);
    kernel = struct('kind', 'expression', 'entries', 'min(x,y) - x*y', 'domain', [0, 1]);
    bridge = fredholm(struct('type', 'eigenvalues', 'kernel', kernel, 'count', 3));
    kernel.entries = 'exp(-(x+y)/2)';
    kernel.domain = {'s', Inf};
    job = struct('type', 'determinant', 'kernel', kernel, 'parameters', struct('s', 1));
    job.derivative = struct('s', 3, 'z', 1);
    slope = fredholm(job);
    fprintf('%.17g ', law.sf(2), law.quantiles, real(bridge.eigenvalues(2)), real(slope.value));
    """,
)
R = Language(
    ["Rscript", "--vanilla"],
    "R",
    [["Rscript", "-e", "library(curl); library(jsonlite)"]],
    r"""
    source(file.path(Sys.getenv("CLIENTS"), "fredholm.R"))
    kernel <- list(kind = "birman_schwinger", definitions = list(wide = Inf, twist = 1e-300 - 1i/3),
                   A = rbind(c(0, 1), c("lambda", 0)), R = rbind(c(0, 0), c("-c*sech(x)^2", 0)))
    result <- fredholm(list(type = "grid", kernel = kernel, parameters = list(c = 0.1 + 0.2), rtol = 1e-9/7,
                            grid = list(shape = "points", points = c(1/3 + 2i/7, -1, sqrt(2))),
                            label = "\u03bb \"it's\" 100% \\n $HOME"))
    v <- result$values
    writeLines(c(result$id, ifelse(is.na(v), "none", sprintf("%.17g %.17g", Re(v), Im(v)))))
    """,
    r"""
    source(file.path(Sys.getenv("CLIENTS"), "fredholm.R"))
    tryCatch(fredholm(jsonlite::read_json("job.json")),
             fredholm_error = function(problem) cat(problem$code, ": ", problem$message, sep = ""))
    """,
    r"""
    source(file.path(Sys.getenv("CLIENTS"), "fredholm.R"))
    law <- fredholm(list(type = "distribution", law = "gue", parameters = list(n = 1), points = cbind(1:2),
                         probabilities = 0.05, tail = "upper"))
    kernel <- list(kind = "expression", entries = "min(x,y) - x*y", domain = c(0, 1))
    bridge <- fredholm(list(type = "eigenvalues", kernel = kernel, count = 3, eigenfunctions = TRUE))
    kernel <- list(kind = "expression", entries = "exp(-(x+y)/2)", domain = c("s", Inf))
    slope <- fredholm(list(type = "determinant", kernel = kernel, parameters = list(s = 1),
                           derivative = list(s = 3, z = 1)))
    cat(sprintf("%.17g", c(law$sf[2], law$quantiles, Re(bridge$eigenvalues$location[2]), Re(slope$value))))
    """,
)
JAVASCRIPT = Language(
    ["node"],
    "mjs",
    [],
    r"""
    const { fredholm } = await import(`${process.env.CLIENTS}/fredholm.mjs`);
    const kernel = {kind: "birman_schwinger", definitions: {wide: Infinity, twist: {re: 1e-300, im: -1/3}},
                    A: [Float64Array.of(0, 1), ["lambda", 0]], R: [[0, 0], ["-c*sech(x)^2", 0]]};
    const grid = {shape: "points", points: [{re: 1/3, im: 2/7}, -1, Math.SQRT2]};
    const job = {type: "grid", kernel, parameters: {c: 0.1 + 0.2}, rtol: 1e-9/7, grid};
    const result = await fredholm({...job, label: `λ "it's" 100% \\n $HOME`});
    console.log([result.id, ...result.values.map((v) => (v ? `${v.re} ${v.im}` : "none"))].join("\n"));
    """,
    r"""
    import { readFileSync } from "node:fs";
    const { fredholm } = await import(`${process.env.CLIENTS}/fredholm.mjs`);
    await fredholm(JSON.parse(readFileSync("job.json"))).catch((e) => console.log(`${e.code}: ${e.message}`));
    """,
    r"""
    import { readFileSync } from "node:fs";
    const { fredholm } = await import(`${process.env.CLIENTS}/fredholm.mjs`);
    const jobs = JSON.parse(readFileSync("job.json"));
    const [law, bridge, slope] = await Promise.all(jobs.map((job) => fredholm(job)));
    console.log(law.sf[1], law.quantiles[0], bridge.eigenvalues[1].location.re, slope.value.re);
    """,
)
SHELL = Language(
    ["sh"],
    "sh",
    [["curl", "--version"], ["jq", "--version"]],
    r"""
    "$CLIENTS/fredholm.sh" job.json >result.json
    curl -sS -H "Authorization: Bearer $FREDHOLM_API_KEY" "${FREDHOLM_URL}v1/jobs" | jq -r '.jobs[0].id'
    jq -r '.values | [.re, .im] | transpose[] | if .[0] then "\(.[0]) \(.[1])" else "none" end' result.json
    """,
    """! "$CLIENTS/fredholm.sh" job.json 2>&1""",
    r"""
    ask() { jq ".[$1]" job.json >one.json && "$CLIENTS/fredholm.sh" one.json | jq "$2"; }
    ask 0 '.sf[1], .quantiles[0]' && ask 1 '.eigenvalues[1].location.re' && ask 2 .value.re
    """,
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("clients"), workers=1) as running:
        running.key = running.add_key("ada")
        running.client.headers["Authorization"] = f"Bearer {running.key}"
        yield running


@pytest.fixture(scope="module", params=[OCTAVE, R, JAVASCRIPT, SHELL], ids=lambda item: item.command[0])
def language(request):
    for command in (request.param.command, *request.param.needs):
        if not shutil.which(command[0]):
            pytest.skip(f"{command[0]} is not installed")
    for command in request.param.needs:
        if subprocess.run(command, capture_output=True).returncode:
            pytest.skip(f"this fails: {' '.join(command)}")
    return request.param


def output(command, folder, url, key):
    variables = environment(url=f"{url}/", api_key=key) | {"CLIENTS": str(CLIENTS), "no_proxy": "*"}
    ran = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=PATIENCE)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout.strip()


@pytest.fixture
def run(language, server, tmp_path):
    def run_script(script, job, url=server.url, key=server.key):
        (tmp_path / "job.json").write_text(json.dumps(job))
        (tmp_path / f"trial.{language.suffix}").write_text(script, encoding="utf-8")
        return output([*language.command, f"trial.{language.suffix}"], tmp_path, url, key)

    return run_script


def jost(depth, point):
    """The determinant for the well depth·sech²x."""
    k, order = mpmath.sqrt(point), (mpmath.sqrt(1 + 4 * depth) - 1) / 2
    return complex(mpmath.gammaprod([k, k + 1], [k - order, k + order + 1]))


def test_the_example_prints_the_bound_states(language, server):
    printed = output([*language.command, f"bound_states.{language.suffix}"], CLIENTS, server.url, server.key)
    corner = jost(12, 12 + 2j)
    assert printed.splitlines() == [
        *(f"eigenvalue {value:.8f}" for value in (1, 4, 9)),
        f"det at 12+2i: {corner.real:.8f}{corner.imag:+.8f}i",
    ]


def test_no_bit_is_lost_either_way(language, server, run):
    job_id, *lines = run(language.send, REQUEST).splitlines()
    job = server.client.job({"id": job_id})
    sent, kernel = job["request"], job["request"]["kernel"]
    assert (sent["label"], sent["rtol"], sent["grid"]) == (LABEL, REQUEST["rtol"], REQUEST["grid"])
    assert sent["parameters"]["c"] == {"re": 0.1 + 0.2, "im": 0}
    assert kernel["definitions"]["wide"] == "inf"
    assert job["grid_id"] == server.client.submit(REQUEST)["grid_id"]

    assert lines[1] == "none"
    values = server.client.result(job)["values"]
    for index, point in ((0, 1 / 3 + 2j / 7), (2, 2**0.5)):
        received = complex(*map(float, lines[index].split()))
        assert received == complex(values["re"][index], values["im"][index])
        assert received == pytest.approx(jost(0.3, point), rel=1e-9)


def test_a_law_eigenvalues_and_a_derivative_are_asked_for_and_read_natively(language, run):
    law = GAUSSIAN | {"points": [1, 2], "probabilities": [0.05], "tail": "upper"}
    printed = run(language.ask, [law, EIGENVALUES, DERIVATIVE])
    exact = [NORMAL.sf(2), NORMAL.isf(0.05), 1 / (2 * np.pi) ** 2, -1 / np.e]
    assert list(map(float, printed.split())) == pytest.approx(exact, rel=1e-9)


def test_a_refusal_or_a_failure_gives_the_servers_message(language, server, run):
    job = {"type": "determinant", "kernel": {"kind": "catalog", "name": "nls_sech"}}
    for value, code in (("100%λ\\n", "invalid_spec"), ("2i", "essential_spectrum")):
        request = job | {"parameters": {"lambda": value}}
        _, problem = server.client.answer(request)
        assert run(language.attempt, request) == f"{code}: {problem['detail']}"
    assert run(language.attempt, job, key="").startswith("unauthorized: this service needs an API key.")


@pytest.fixture
def scripted_server():
    """Gives the replies in its list, one to each request."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, kind, body = listener.replies.pop(0)
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.end_headers()
            self.wfile.write(body.encode())

        def do_POST(self):
            self.do_GET()

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.url = f"http://127.0.0.1:{listener.server_port}"
        threading.Thread(target=listener.serve_forever, args=[0.01]).start()
        yield listener
        listener.shutdown()


def test_a_long_job_is_waited_for_until_it_ends(language, run, scripted_server):
    scripted_server.replies = [
        (202 if status == "queued" else 200, "application/json", json.dumps({"id": "1", "status": status}))
        for status in ("queued", "running", "running", "cancelled")
    ]
    assert run(language.attempt, {"p": 1}, url=scripted_server.url) == "cancelled: The job was cancelled."


def test_a_proxys_error_page_gives_its_status(language, run, scripted_server):
    scripted_server.replies = [(502, "text/html", "<h1>Bad Gateway</h1>")]
    assert "answered 502" in run(language.attempt, {"p": 1}, url=scripted_server.url)


USE_GENERATED = """
import importlib, os, pkgutil
import generated
from generated.api.jobs import get_result, submit_job
from generated.api.service import get_catalog
from generated.models import CatalogKernel, GridJob, LineGrid

for module in pkgutil.walk_packages(generated.__path__, "generated."):
    importlib.import_module(module.name)
client = generated.AuthenticatedClient(os.environ["FREDHOLM_URL"], os.environ["FREDHOLM_API_KEY"])
assert get_catalog.sync(client=client).kernels
kernel = CatalogKernel(kind="catalog", name="poschl_teller")
grid = LineGrid(shape="line", start=2, stop="3+1i", count=2)
job = submit_job.sync(client=client, body=GridJob(type_="grid", kernel=kernel, grid=grid), wait=60)
values = get_result.sync(job.id, client=client).values
print(*values.re, *values.im)
"""


def test_a_client_generated_from_the_openapi_runs_a_job(server, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(server.client.get("/openapi.json").content)
    # The generator knows no type of picture, unless it is told to treat one as bytes.
    settings = {"post_hooks": [], "content_type_overrides": {"image/png": "application/octet-stream"}}
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    options = "--path openapi.json --config settings.json --meta none --output-path generated"
    generate = ["openapi-python-client", "generate", "--fail-on-warning", *options.split()]
    output(generate, tmp_path, server.url, server.key)

    printed = output([sys.executable, "-c", USE_GENERATED], tmp_path, server.url, server.key)
    real, imag = np.array(printed.split(), float).reshape(2, 2)
    assert real + 1j * imag == pytest.approx([jost(6, 2), jost(6, 3 + 1j)], rel=1e-9)
