"""The package as users get it: built, installed away from the checkout, and started."""

import ast
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from contextlib import closing
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.servers import PATIENCE, Client, Program, environment, eventually, free_port, is_alive

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]

# Each is part of a declared dependency's own interface, and its version is that one's to choose.
BROUGHT_BY = {
    "llvmlite": "numba",
    "pydantic-core": "pydantic",
}


def isolated():
    return {name: value for name, value in environment().items() if not name.startswith(("PYTHON", "GIT_"))}


def run(*command, cwd):
    ran = subprocess.run(command, cwd=cwd, env=isolated(), capture_output=True, text=True, timeout=PATIENCE)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def sources():
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file())
    return [path for path in files if "__pycache__" not in path.parts and not path.name.startswith(".")]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built, by way of the source archive, from just the files that .dockerignore lets into an image."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    run(sys.executable, "-m", "build", "--no-isolation", cwd=folder)
    [built] = folder.glob("dist/*.whl")
    return built


@pytest.fixture
def repository(tmp_path):
    """The URL of a new repository, which holds the working files as Git would commit them."""
    if not shutil.which("git"):
        pytest.skip("Git is not installed")
    folder = tmp_path / "fredholm.git"
    run("git", "init", "--bare", folder, cwd=tmp_path)
    settings = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"]
    git = ["git", f"--git-dir={folder}", f"--work-tree={ROOT}"]
    git += [word for setting in settings for word in ("-c", setting)]
    run(*git, "add", "--", ".gitignore", "README.md", "pyproject.toml", *PACKAGES, cwd=ROOT)
    run(*git, "commit", "--no-verify", "--message", "The working files", cwd=ROOT)
    return f"git+{folder.as_uri()}"


def install(source, folder):
    """Into a new environment that borrows this one's libraries, but not its link to the checkout."""
    venv.create(folder, symlinks=True)
    [libraries] = folder.glob("lib/*/site-packages")
    # The .pth files in a folder that is itself named by one are not read.
    (libraries / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n")
    python = folder / "bin" / "python"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    run(python, "-m", "pip", "install", *offline, source, cwd=folder)

    assert str(ROOT) not in run(python, "-c", "import sys; print(*sys.path, sep='\\n')", cwd=folder).split(
        "\n"
    )
    for package in PACKAGES:
        found = run(python, "-c", f"import {package}; print({package}.__file__)", cwd=folder)
        assert Path(found.strip()).resolve().is_relative_to(libraries.resolve())
    return folder / "bin" / "fredholm"


def readme_request():
    return re.search(r"^curl [^{]*(\{.*?\})'$", (ROOT / "README.md").read_text(), re.DOTALL | re.MULTILINE)[1]


@pytest.mark.parametrize("source", ["wheel", "repository"])
def test_installed_it_serves_the_readmes_request_and_stops_cleanly(source, request, tmp_path):
    command, port = install(request.getfixturevalue(source), tmp_path / "venv"), free_port()
    serve = [command, "serve", "--port", port, "--data-dir", "data", "--workers", 1]
    # A group of its own, as a terminal gives it: Ctrl-C signals every member.
    server = Program(serve, tmp_path / "serve.log", cwd=tmp_path, env=isolated(), process_group=0)
    with closing(server), Client(f"http://127.0.0.1:{port}") as client:
        server.start().wait_until(client.is_healthy, "the installed server")
        result, _ = client.answer(json.loads(readme_request()))
        assert (result["verdict"], result["wave"]["speed"]) == ("stable", pytest.approx(0.2 * 2**0.5))
        assert result["reason"] in (ROOT / "README.md").read_text(encoding="utf-8")
        for path in ("/", "/static/main.js", "/docs", "/static/swagger-ui.js"):
            assert client.get(path).status_code == 200

        family = server.family()
        assert len(family) >= 5
        os.killpg(server.process.pid, signal.SIGINT)
        assert server.process.wait(30) == 0
        eventually(lambda: not any(map(is_alive, family)), "every process to go", patience=5)
        assert "Traceback" not in server.output()


def test_the_wheel_holds_every_source_and_data_file_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {path.relative_to(ROOT).as_posix() for path in sources()}
    for pattern in ("migrations/versions/[!_]*.py", "fredcore/catalog/*.json", "service/web/static/*.html"):
        assert any(Path(name).match(pattern) for name in packed), pattern


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def normalised(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_library_that_the_source_imports_is_declared_and_pinned():
    declared = set(map(normalised, PROJECT["project"]["dependencies"]))
    modules = {name for path in sources() if path.suffix == ".py" for name in imported_modules(path)}
    providers = packages_distributions()
    for module in modules - sys.stdlib_module_names - set(PACKAGES):
        names = map(normalised, providers[module])
        assert any(BROUGHT_BY.get(name, name) in declared or name in declared for name in names), module

    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", pin) for pin in pins)
    assert declared <= set(map(normalised, pins))
