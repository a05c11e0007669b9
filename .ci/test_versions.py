"""The service on other versions and platforms than those that the tests run on. `make versions` runs this.

It needs micromamba and the package registries, so it is kept apart from tests/.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

from tests import known, servers

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
PINS = ROOT / "constraints.txt"
PULSES = ROOT / "tests" / "service" / "intake" / "pulses"
UV = [sys.executable, "-m", "uv", "--no-python-downloads"]
CONDA_FORGE = ["--override-channels", "--channel", "conda-forge"]


def run(*command, **options):
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def micromamba(*arguments):
    assert shutil.which("micromamba"), "micromamba is not on the PATH; it fetches Pythons from conda-forge"
    return run("micromamba", *arguments, *CONDA_FORGE)


def lower_bounds():
    """Each dependency, held at its lower bound."""
    needs = [need for need in map(Requirement, PROJECT["dependencies"]) if need.marker is None]
    bounds = {need.name: [one.version for one in need.specifier if one.operator == ">="] for need in needs}
    assert all(bounds.values()), f"each dependency needs a lower bound: {bounds}"
    return [f"{name}=={version}" for name, [version] in bounds.items()]


def want_of_wheels(python, *options):
    """Why the pinned versions cannot all be had as wheels, or None."""
    command = [*UV, "pip", "compile", "pyproject.toml", "--constraint", PINS, "--only-binary", ":all:"]
    ran = subprocess.run([*command, "--python-version", python, *options], cwd=ROOT, capture_output=True)
    reason = ran.stderr.decode()
    # A registry that does not answer says nothing about a Python.
    assert ran.returncode == 0 or "No solution found" in reason, reason
    return reason if ran.returncode else None


def newest_python():
    found = json.loads(micromamba("search", "--json", f"python>={OLDEST_PYTHON}"))["result"]["pkgs"]
    versions = [Version(package["version"]) for package in found]
    for major, minor in sorted({one.release[:2] for one in versions if not one.is_prerelease}, reverse=True):
        if (reason := want_of_wheels(f"{major}.{minor}")) is None:
            return f"{major}.{minor}"
        print(f"Not Python {major}.{minor}: {reason}")
    pytest.fail("the pinned versions have wheels for none of conda-forge's Pythons")


def install(folder, python, constraints):
    """The `fredholm` command of a new environment."""
    micromamba("create", "--yes", "--quiet", "--prefix", folder, f"python={python}")
    interpreter = ["--python", folder / "bin" / "python"]
    run(*UV, "build", "--wheel", "--out-dir", folder, ROOT)
    [wheel] = folder.glob("*.whl")
    run(*UV, "pip", "install", *interpreter, "--only-binary", ":all:", "--constraint", constraints, wheel)
    print(run(interpreter[1], "--version"), *run(*UV, "pip", "freeze", *interpreter).split())
    return [folder / "bin" / "fredholm"]


def assert_it_works(program, folder):
    """Reaches each dependency at least once."""
    # Unlike the checkout, an installed copy must not be helped by this process's path.
    variables = {
        name: value for name, value in servers.environment().items() if not name.startswith("PYTHON")
    }
    server = servers.Server(folder, workers=1, program=program)
    server.options["env"] = variables
    with closing(server), server.client as client:
        server.start()
        known.assert_determinant_is_right(client.finish(client.submit(known.determinant())))
        assert_jobs_and_files_work(client)
        server.kill_members("--billiard-fork")
        known.assert_determinant_is_right(client.finish(client.submit(known.determinant(3))))
        (folder / "job.yaml").write_text(yaml.safe_dump(known.contour()))
        run(*program, "run", folder / "job.yaml", "--url", server.url, env=variables)
    assert not re.search("Traceback|Warning", server.output()), server.output()
    # This loads every command.
    run(*program, "--help", env=variables)
    with closing(servers.PostgreSQL(folder)) as postgresql:
        variables["FREDHOLM_DATABASE_URL"] = postgresql.start().new_database()
        run(*program, "migrate", env=variables)
        run(*program, "keys", "add", "ada", env=variables)
        assert "ada" in run(*program, "keys", "list", env=variables)


def assert_jobs_and_files_work(client):
    scan = client.finish(client.submit(known.grid()))
    known.assert_grid_is_right(known.grid(), client.result(scan))
    ends = [*(f"result?format={name}" for name in ("csv", "npz", "mat")), "plot", "plot?format=svg"]
    paths = [f"/v1/jobs/{scan['id']}/{end}" for end in ends]
    for path in [*paths, "/", "/static/swagger-ui.js", "/openapi.json", "/metrics", "/v1/catalog"]:
        assert (client.get(path).status_code, client.head(path).status_code) == (200, 200), path
    assert client.put("/v1/jobs").headers["allow"] == "GET, HEAD, POST"
    for name in ("pulse.h5", "pulse.xlsx", "pulse_v73.mat"):
        uploaded = client.post("/v1/profiles", files={"file": (PULSES / name).read_bytes()})
        assert uploaded.status_code == 201, uploaded.text
        profile = uploaded.json()
        assert profile["understood"]["samples"] == 401
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "u(x)", "profiles": {"u": {"id": profile["id"]}}}
    assert client.answer({"type": "determinant", "kernel": kernel, "parameters": {"lambda": 4}})[1] is None
    airy = {"type": "determinant", "kernel": {"kind": "catalog", "name": "airy"}, "parameters": {"s": -2}}
    assert client.answer(airy)[0]["value"]["re"] == pytest.approx(0.413224142505123, rel=1e-9)


def test_the_lowest_versions_work(tmp_path):
    (tmp_path / "lowest.txt").write_text("\n".join(lower_bounds()))
    assert_it_works(install(tmp_path / "python", OLDEST_PYTHON, tmp_path / "lowest.txt"), tmp_path)


def test_the_newest_python_works(tmp_path):
    assert_it_works(install(tmp_path / "python", newest_python(), PINS), tmp_path)


@pytest.mark.parametrize(
    "platform", ["x86_64-apple-darwin", "aarch64-apple-darwin", "aarch64-manylinux_2_28"]
)
@pytest.mark.parametrize("python", [OLDEST_PYTHON, "3.13"])
def test_other_platforms_have_wheels(python, platform):
    assert want_of_wheels(python, "--python-platform", platform) is None
