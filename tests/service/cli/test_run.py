"""`fredholm run`, in this process and against a real server, which must behave alike."""

import json
import os
import pty
import re
import signal
import subprocess
from contextlib import suppress

import httpx
import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from service.cli import main, remote
from service.cli.outputs import write_outputs
from service.cli.runner import FailedError
from service.intake import ProfileOptions
from tests import servers
from tests.service import integral_jobs, reports

# For a kernel f(x)g(y), det(I + K) is 1 + ∫fg: here 1 + λ/3.
KERNEL = {"kind": "expression", "entries": "lambda*x*y", "domain": [0, 1]}
SINGLE = {"type": "determinant", "kernel": KERNEL, "parameters": {"lambda": "1+i"}}
GRID = {"type": "grid", "kernel": KERNEL, "grid": reports.rectangle(3, 2, re=(0, 6), im=(0, 3))}
FAILING = SINGLE | {"kernel": KERNEL | {"entries": "1/(x-y)^2"}}
ENDLESS = {
    "type": "grid",
    "kernel": KERNEL | {"entries": "exp(-lambda*abs(x-y))"},
    "grid": reports.line(1, 2, 10**7),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with servers.serve(tmp_path_factory.mktemp("server"), workers=1) as running:
        running.key = running.add_key("runner")
        running.client.headers["Authorization"] = f"Bearer {running.key}"
        yield running


@pytest.fixture(params=["here", "on a server"])
def where(request):
    if request.param == "here":
        return []
    server = request.getfixturevalue("server")
    return ["--url", server.url, "--api-key", server.key]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FREDHOLM_API_KEY", raising=False)
    monkeypatch.delenv("FREDHOLM_URL", raising=False)
    monkeypatch.setenv("no_proxy", "*")


def run(job, *arguments, **environment):
    text = json.dumps(job)
    return CliRunner().invoke(main, ["run", "-", *arguments], text, environment, catch_exceptions=False)


def test_the_summary_shows_only_digits_that_are_right(where):
    done = run(SINGLE | {"label": "a\x1b[2J\u202e\nb"}, *where)
    label, value, *rest = done.stdout.splitlines()
    assert (done.exit_code, done.stderr) == (0, "")
    assert label == r"a\x1b[2J\u202e\nb"
    assert re.fullmatch(r"det = 1\.3{9,14} \+ 0\.3{9,14}i \(error estimate \d\.\de-1\d\)", value)
    assert rest[0].split() == ["status", "converged"]


def test_json_and_files_by_their_extension(where, tmp_path):
    names = ["a.json", "a.CSV", "a.npz", "a.mat", "a.svg"]
    done = run(GRID, *where, "--json", *(f"--out={name}" for name in names))
    assert done.exit_code == 0
    assert sorted(os.listdir()) == sorted(names)
    result = json.loads(done.stdout)
    assert result == json.loads((tmp_path / "a.json").read_text())
    assert result["values"]["re"] == pytest.approx([1, 2, 3] * 2)
    with np.load("a.npz") as data:
        assert data["values"] == pytest.approx(np.array([[1, 2, 3], [1 + 1j, 2 + 1j, 3 + 1j]]))
    starts = [(tmp_path / name).read_bytes()[:5] for name in ("a.CSV", "a.mat", "a.svg")]
    assert starts == [b"# ver", b"MATLA", b"<?xml"]


@pytest.mark.parametrize(
    ("job", "code", "message"),
    [
        (FAILING, 1, "Failed (non_finite_kernel): "),
        (SINGLE | {"rtoll": 1}, 2, 'Refused (invalid_spec): rtoll: no such field. Did you mean "rtol"?'),
        (SINGLE | {"kernel": KERNEL | {"profiles": {"u": {"id": "a"}}}}, 2, "kernel.profiles.u.id: "),
    ],
)
def test_a_run_without_a_result_overwrites_nothing(where, tmp_path, job, code, message):
    (tmp_path / "old.csv").write_text("kept")
    done = run(job, *where, "--out", "old.csv", "--out", "new.png", "--json")
    assert (done.exit_code, done.stdout) == (code, "")
    assert message in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "kept"}


def test_a_result_that_has_not_converged_is_written_and_has_its_own_code(where, tmp_path):
    done = run(SINGLE | {"method": {"rule": "trapezoid", "nodes": 2}}, *where, "--out", "a.json")
    assert done.exit_code == 3
    assert "Not converged" in done.stderr
    assert json.loads((tmp_path / "a.json").read_text())["value"] == pytest.approx({"re": 1.5, "im": 0.5})


def test_profiles_from_files(where, tmp_path):
    x = np.linspace(-8, 8, 321)
    np.savetxt("pulse.txt", np.column_stack([x, np.exp(-(x**2)), 3 * np.exp(-(x**2)), x]))
    kernel = {"kind": "expression", "entries": "u(x)*v(y)", "domain": ["-inf", "inf"]}
    job, files = {"type": "determinant", "kernel": kernel, "rtol": 1e-4}, ["--profile=u=pulse.txt"]
    refused = run(job, *where, *files)
    assert refused.exit_code == 2
    assert "pulse.txt: there are 4 columns" in refused.stderr
    done = run(job, *where, *files, "--profile=v=pulse.txt", "--columns=1,2", "--columns=1,3", "--json")
    assert "Profile v: 321 real samples on [-8, 8]; x from column 1, value from column 3." in done.stderr
    assert json.loads(done.stdout)["value"]["re"] == pytest.approx(1 + 3 * np.sqrt(np.pi / 2), rel=1e-4)


def test_one_file_gives_several_profiles(where):
    x = np.linspace(-8, 8, 321)
    np.savetxt("both.txt", np.column_stack([x, 3 * np.exp(-(x**2)), np.exp(-(x**2))]), header="x v u")
    kernel = {"kind": "expression", "entries": "u(x)*v(y)^2", "domain": ["-inf", "inf"]}
    job = {"type": "determinant", "kernel": kernel, "rtol": 1e-4}
    for files in (["--profile=u,v=both.txt"], ["--profile=u=both.txt", "--profile=v=both.txt"]):
        done = run(job, *where, *files, "--json")
        assert "Profile v: 321 real samples on [-8, 8]; x from x, value from v." in done.stderr
        assert json.loads(done.stdout)["value"]["re"] == pytest.approx(1 + 9 * np.sqrt(np.pi / 3), rel=1e-4)


def test_a_sheet_is_chosen_and_recentred(where):
    book = openpyxl.Workbook()
    for title, height in (("first", 5), ("second", 1)):
        sheet = book.create_sheet(title)
        for x in np.arange(320) / 20:
            sheet.append([x, height * np.exp(-(min(x, 16 - x) ** 2))])
    book.save("pulse.xlsx")
    kernel = {"kind": "expression", "entries": "x*u(x)*u(y)", "domain": [0, 15]}
    job = {"type": "determinant", "kernel": kernel, "rtol": 1e-4}
    done = run(job, *where, "--profile=u=pulse.xlsx", "--sheet=second", "--recentre", "--json")
    assert "in the sheet second.\nWarning: recentred: the peak was moved from x = 0 to x = 8." in done.stderr
    assert json.loads(done.stdout)["value"]["re"] == pytest.approx(1 + 8 * np.sqrt(np.pi / 2), rel=1e-4)


LEVEL = {"x": [0, 0.25, 0.5, 0.75, 1], "values": [2] * 5}


@pytest.mark.parametrize(
    ("written", "arguments", "integral"),
    [
        ({"outside": "constant"}, ["--profile=u=level.json"], 6),
        ({"id": "old", "outside": "constant"}, ["--profile=u=level.json"], 6),
        ({"x": [0, 1], "values": [7, 7], "outside": "constant"}, ["--profile=u=level.json"], 6),
        ({"outside": "constant"}, ["--profile=u=level.json", "--outside=zero"], 2),
        ({}, ["--profile=u=level.json", "--outside=periodic"], 6),
        (LEVEL, ["--outside=constant"], 6),
    ],
)
def test_what_a_profile_is_outside_its_samples(where, tmp_path, written, arguments, integral):
    (tmp_path / "level.json").write_text(json.dumps(LEVEL))
    kernel = {"kind": "expression", "entries": "u(x)", "domain": [0, 3], "profiles": {"u": written}}
    done = run({"type": "determinant", "kernel": kernel}, *where, *arguments, "--json")
    assert json.loads(done.stdout)["value"]["re"] == pytest.approx(1 + integral)


def test_a_job_in_yaml_with_a_parameter_set(where):
    text = "type: determinant\nkernel: {kind: expression, entries: a*x*y, domain: [0, 1]}\nrtol: 1e-10\n"
    done = CliRunner().invoke(main, ["run", "-", "--set", "a=6", "--json", *where], text)
    assert json.loads(done.stdout)["value"]["re"] == pytest.approx(3)


def test_the_address_in_the_environment_is_used_only_when_asked(server):
    def labels():
        return [job["label"] for job in server.client.get("/v1/jobs").json()["jobs"]]

    job, variables = SINGLE | {"label": "asked"}, {"FREDHOLM_URL": server.url, "FREDHOLM_API_KEY": server.key}
    here = run(job, **variables)
    assert (here.exit_code, "asked" in labels()) == (0, False)
    assert re.fullmatch(r"FREDHOLM_URL is set, but .* Add --remote .*\n", here.stderr)
    there = run(job, "--remote", **variables)
    assert (there.exit_code, there.stderr, "asked" in labels()) == (0, "", True)


def read_terminal(terminal, until):
    seen = b""
    with suppress(OSError):
        while not re.search(until, seen) and (more := os.read(terminal, 4096)):
            seen += more
    return seen


def test_a_progress_bar_and_ctrl_c(where, tmp_path, request):
    (tmp_path / "job.json").write_text(json.dumps(ENDLESS), "utf-16")
    terminal, screen = pty.openpty()
    with subprocess.Popen(
        [*servers.FREDHOLM, "run", "job.json", "--out", "a.csv", *where],
        stderr=screen,
        env=servers.environment() | {"TERM": "xterm", "PYTHONPATH": str(request.config.rootpath)},
        # A shell that runs the tests in the background has them ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            os.close(screen)
            assert b"of 10,000,000" in read_terminal(terminal, rb"[1-9][\d,]* of 10,000,000")
            process.send_signal(signal.SIGINT)
            assert b"Cancelled." in read_terminal(terminal, b"Cancelled.")
            assert process.wait(servers.PATIENCE) == 130
        finally:
            process.kill()
            os.close(terminal)
    assert os.listdir() == ["job.json"]
    if where:
        assert (
            request.getfixturevalue("server").client.get("/v1/jobs").json()["jobs"][0]["status"]
            == "cancelled"
        )


def test_the_key_may_come_from_the_environment(server):
    assert (
        run(SINGLE, "--url", server.url.removeprefix("http://"), FREDHOLM_API_KEY=server.key).exit_code == 0
    )
    keyless = run(SINGLE, "--url", server.url)
    assert keyless.exit_code == 2
    assert "FREDHOLM_API_KEY" in keyless.stderr


def test_limits_come_from_the_environment():
    done = run(GRID, FREDHOLM_LIMITS_GRID_POINTS="5")
    assert done.exit_code == 2
    assert "grid_points = 5" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "a.xlsx"], ".json, .csv, .npz, .mat, .png, .svg"),
        (["--out", "nowhere/a.csv"], "folder does not exist"),
        (["--out", "job.json"], "would replace it"),
        (["--profile", "job.json"], "NAME=FILE"),
        (["--columns", "1,2"], "--profile"),
        (["--recentre"], "--profile"),
        (["--outside", "constant"], "the job has none"),
        (["--profile", "u,v=job.json", "--profile", "v=job.json"], "once for each profile"),
        (["--profile", "u(x)=job.json"], "write different names"),
        (["--profile", "u=job.json", "--sheet", "1", "--sheet", "2"], "--sheet once"),
        (["--remote"], "FREDHOLM_URL, which is not set"),
        (["--set", "lambda=2"], "the job varies lambda"),
        (["--set", "lamda=2"], 'Did you mean "lambda"'),
        (["--set", "grid.cuont=2"], 'Did you mean "count"'),
        (["--url", "ftp://127.0.0.1"], "server's address"),
        (["--url", "http://127.0.0.1", "--api-key", "é"], "API key"),
    ],
)
def test_a_mistaken_command_is_refused_before_any_work(tmp_path, arguments, message):
    (tmp_path / "job.json").write_text(json.dumps(ENDLESS))
    done = CliRunner().invoke(main, ["run", "job.json", *arguments], catch_exceptions=False)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_download_that_breaks_off_replaces_no_file(tmp_path):
    def export(file_format):
        yield b"new"
        if file_format == "png":
            raise FailedError("unreachable", "gone.")

    paths = [tmp_path / "a.csv", tmp_path / "b.png"]
    for path in paths:
        path.write_text("old")
    with pytest.raises(FailedError):
        write_outputs(paths, export)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_one_profile_reaches_a_server_that_knows_no_components():
    def answer(request):
        if "components" in request.url.params:
            return httpx.Response(422, json={"code": "invalid_spec", "detail": "components: no such field."})
        return httpx.Response(201, json={"id": "a", "understood": dict(request.url.params)})

    with httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(answer)) as client:
        added = remote.RemoteRunner(client).add_profiles(b"", ProfileOptions(components="u", columns="1,3"))
    assert added == {"u": ({"id": "a"}, {"columns": "1,3"})}


QUEUED = {"id": "a", "status": "queued", "progress": {"done": 0, "total": 1}}


def run_against(*replies):
    """A job on a server that answers so, in turn, and then as it last did."""
    waiting = list(replies)

    def answer(request):
        reply = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        if isinstance(reply, Exception):
            raise reply
        return httpx.Response(reply[0], json=reply[1])

    with httpx.Client(base_url="http://me:secret@127.0.0.1", transport=httpx.MockTransport(answer)) as client:
        return remote.RemoteRunner(client).run({}, lambda done, total: None)


def test_a_job_outlasts_a_restart_of_the_server(monkeypatch):
    monkeypatch.setattr(remote, "POLL_SECONDS", 0)
    result = reports.determinant_result()
    ended = QUEUED | {"status": "succeeded", "request": {}, "result": result.model_dump(mode="json")}
    away = httpx.ConnectError("refused")
    assert run_against((202, QUEUED), away, (502, "Bad gateway"), (200, ended)).result == result
    monkeypatch.setattr(remote, "PATIENCE_SECONDS", 0)
    with pytest.raises(FailedError, match=r"kept at http://127\.0\.0\.1/v1/jobs/a"):
        run_against((202, QUEUED), away)


@pytest.mark.parametrize(
    ("reply", "code"),
    [
        (httpx.ConnectError("refused"), "unreachable"),
        ((200, "<html>"), "unexpected_reply"),
        ((404, {}), "unexpected_reply"),
        ((200, QUEUED | {"status": "cancelled"}), "cancelled"),
        (
            (200, QUEUED | {"status": "succeeded", "request": {}, "result": {"type": "newer"}}),
            "unexpected_reply",
        ),
    ],
)
def test_trouble_with_the_server_is_a_failure(reply, code):
    with pytest.raises(FailedError) as caught:
        run_against(reply)
    assert caught.value.code == code


def test_the_summary_of_equations_begins_with_their_system(where):
    kernel = {
        "kind": "ode",
        "unknowns": "v",
        "equations": "v'' + c*v' = (lambda + x)*v",
        "domain": [0, 1],
        "conditions": "v(0) = v'(1) = 0",
    }
    ran = run(SINGLE | {"kernel": kernel}, "--set", "c=2", *where)
    assert ran.stdout.splitlines()[1:5] == [
        "  dx(v) = v'",
        "  dx(v') = (lambda + x)*v - c*v'",
        "  v(0) = 0",
        "  v'(1) = 0",
    ]


def test_a_law_needs_no_kernel_and_takes_overrides(where):
    job = integral_jobs.GAUSSIAN | {"parameters": {"n": 3}}
    settings = ["n=1", "points=5", "probabilities=[0.05]", "tail=upper"]
    done = run(job, *where, *(f"--set={setting}" for setting in settings), "--out=law.svg")
    assert done.exit_code == 0, done.stderr
    _, _, point, _, _, quantile = map(str.split, done.stdout.splitlines())
    assert float(point[2]) == pytest.approx(integral_jobs.NORMAL.sf(5), rel=1e-9, abs=0)
    assert float(quantile[1]) == pytest.approx(integral_jobs.NORMAL.isf(0.05), rel=1e-9)


@pytest.mark.parametrize(
    ("job", "options", "code", "text"),
    [
        (integral_jobs.EIGENVALUES, ["--set=count=2"], 0, "0.025330295"),
        (integral_jobs.EIGENVALUES, ["--set=kernel.entries=x*y", "--set=rtol=1e-17"], 3, "Not converged"),
        (integral_jobs.DERIVATIVE, ["--set=derivative.s=2"], 0, "d^3 det/ds^2 dz = 0.367879441"),
        (integral_jobs.GAUSSIAN, [], 2, "nothing is asked"),
        (integral_jobs.GAUSSIAN, ["--set=points=1", f"--profile=u={__file__}"], 2, "a law has none"),
        (integral_jobs.EXPONENTIAL, ["--set=points=1", "--set=s=2"], 2, "the job varies s"),
        (integral_jobs.EXPONENTIAL, ["--set=points=1", "--set=z=1"], 1, "Failed (not_a_distribution)"),
    ],
)
def test_jobs_about_an_integral_operator_have_their_summaries_and_codes(job, options, code, text):
    done = run(job, *options)
    assert (done.exit_code, text in done.output) == (code, True), done.output
