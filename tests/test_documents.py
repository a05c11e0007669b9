"""What README.md and docs/ print is run, and their links lead somewhere.

The code blocks of a page run in order, in one empty folder that has examples/, against a real server:

- json: a request is submitted, a kernel is compiled, and anything else is only parsed.
- sh: run if it uses curl, jq, `fredholm run`, `fredholm catalog` or the shell client. Variables carry over.
- python: one script for the page, in which a block with >>> is a doctest.
- matlab, r, js: run alone, if it calls a client of examples/clients.

A comment on the line above a block changes that:
<!-- file: NAME --> also saves it, <!-- refused: CODE --> expects that error, <!-- not run: WHY --> skips it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt
from pydantic import TypeAdapter

from fredcore.errors import FredholmError
from fredcore.limits import Limits
from fredcore.operators import compile_kernel
from fredcore.spec.kernels import Kernel
from tests import known
from tests.servers import PATIENCE, environment, serve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MARKDOWN = MarkdownIt().enable("table")

PRINTED_URL = re.compile(r"(http://)?(127\.0\.0\.1|localhost):8000")
REQUESTING = re.compile(r"(^|[(|])\s*(curl|jq|\S*fredholm (run|catalog)|\S*fredholm\.sh)\b", re.MULTILINE)
ADMINISTERING = re.compile(
    r"^\s*(make|\S*pip|docker|sudo)\b|^[^#\n]*fredholm (serve|api|worker|migrate|keys|prune)\b", re.MULTILINE
)
INTERPRETERS = {
    "matlab": ["octave-cli", "--no-history", "--norc", "block.m"],
    "r": ["Rscript", "--vanilla", "block.R"],
    "js": ["node", "block.mjs"],
}
SHELL_PRELUDE = """\
set -aeuo pipefail
curl() { command curl --dump-header "$(mktemp .headers.XXXXXX)" "$@"; }
trap '"$PYTHON" -c "import json, os; print(json.dumps(dict(os.environ)))" >.variables' EXIT
"""
DOCTEST = """
import doctest
runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
test = doctest.DocTestParser().get_doctest({text!r}, globals(), "the page", None, 0)
assert not runner.run(test, clear_globs=False).failed
globals().update(test.globs)
"""

for_each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    notes: dict[str, str]


def blocks_of(markdown):
    notes = {}
    for token in MARKDOWN.parse(markdown):
        if token.type == "fence" and "not run" not in notes:
            yield Block(token.info.strip(), token.content, token.map[0] + 1, notes)
        found = re.findall(r"<!-- (file|refused|not run): (.*?) -->", token.content)
        notes = (notes | dict(found)) if token.type == "html_block" else {}


class Reader:
    """Tries the blocks of one page."""

    def __init__(self, server, folder):
        self.server, self.folder = server, folder
        (folder / "examples").symlink_to(ROOT / "examples")
        (folder / ".venv").symlink_to(sys.prefix)
        self.variables = environment(url=server.url, api_key="unused") | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHON": sys.executable,
            "MPLBACKEND": "agg",
            "no_proxy": "*",
        }
        self.script, self.missing = [], set()

    def read(self, markdown):
        for block in blocks_of(markdown):
            try:
                self._try(block, PRINTED_URL.sub(self.server.url, block.text))
            except Exception as error:
                error.add_note(f"in the block at line {block.line}:\n{block.text}")
                raise
        if self.script:
            ran = self._run([sys.executable, "-c", "\n".join(self.script)])
            assert ran.returncode == 0, ran.stdout
        if self.missing:
            pytest.skip(f"some blocks need {', '.join(sorted(self.missing))}")

    def _try(self, block, text):
        if "file" in block.notes:
            (self.folder / block.notes["file"]).write_text(text, encoding="utf-8")
        refusal = block.notes.get("refused")
        if block.language == "json":
            assert self._code_of(json.loads(text), text) == refusal
        elif block.language in ("sh", "bash") and REQUESTING.search(text):
            self._run_shell(text, refusal)
        elif block.language == "python":
            self.script.append(DOCTEST.format(text=text) if ">>>" in text else text)
        elif (command := INTERPRETERS.get(block.language)) and "fredholm(" in text:
            (self.folder / command[-1]).write_text(text, encoding="utf-8")
            if self._has(command[0]):
                ran = self._run(command)
                assert ran.returncode == 0, ran.stdout

    def _code_of(self, data, text):
        """Of the problem with a request or a kernel, or None."""
        keys = data.keys() if isinstance(data, dict) else set()
        if {"type", "kernel"} <= keys and not {"id", "status"} & keys:
            reply = self.server.client.post("/v1/jobs", content=text)
            problem = reply.json() if reply.is_error else self.server.client.finish(reply.json())["problem"]
            print(problem or "")
            return problem and problem["code"]
        if "kind" in keys:
            try:
                compile_kernel(TypeAdapter(Kernel).validate_python(data), Limits())
            except FredholmError as error:
                print(error)
                return error.code
        return None

    def _run_shell(self, text, refusal):
        assert not ADMINISTERING.search(text), "keep requests and set-up in separate blocks"
        hosts = set(re.findall(r"https?://[^/\s'\"]+", text))
        assert hosts <= {self.server.url}, "write the server as http://127.0.0.1:8000"
        if not all(self._has(tool) for tool in ("bash", "curl", "jq")):
            return
        failed_before = self._failed_jobs()
        ran = self._run(["bash", "-c", SHELL_PRELUDE + text])
        self.variables = json.loads((self.folder / ".variables").read_text())
        headers = ""
        for path in self.folder.glob(".headers.*"):
            headers += path.read_text()
            path.unlink()
        is_refused = re.search(r"^HTTP/\S+ [45]", headers, re.MULTILINE)
        went_well = not (ran.returncode or is_refused or self._failed_jobs() - failed_before)
        assert (not went_well and refusal in ran.stdout) if refusal else went_well, ran.stdout + headers

    def _failed_jobs(self):
        jobs = self.server.client.get("/v1/jobs", params={"status": "failed"}).json()["jobs"]
        return {job["id"] for job in jobs}

    def _has(self, tool):
        if not shutil.which(tool):
            self.missing.add(tool)
        return tool not in self.missing

    def _run(self, command):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        place = {"cwd": self.folder, "env": self.variables}
        return subprocess.run(command, errors="replace", timeout=PATIENCE, **streams, **place)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("documents")) as running:
        yield running


@for_each_page
def test_what_the_page_prints_runs(page, server, tmp_path):
    Reader(server, tmp_path).read(page.read_text(encoding="utf-8"))


ON_THE_SPECTRUM = json.dumps(known.determinant(-1))


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("json", '{"type": "grid", "kernel": 1}'),
        ("json", ON_THE_SPECTRUM),
        ("json", '{"kind": "expression", "entries": "2x", "domain": [0, 1]}'),
        ("sh", "curl -s http://127.0.0.1:8000/v1/jobs/none | cat"),
        ("sh", f"curl -s 'http://127.0.0.1:8000/v1/jobs?wait=60' -d '{ON_THE_SPECTRUM}'"),
        ("python", ">>> 1 + 1\n3"),
    ],
)
def test_a_wrong_block_is_noticed(language, text, server, tmp_path):
    with pytest.raises(AssertionError):
        Reader(server, tmp_path).read(f"```{language}\n{text}\n```")


def anchors(page):
    tokens = MARKDOWN.parse(page.read_text(encoding="utf-8"))
    titles = (tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def relative_links(page):
    """Each as the file and the anchor that it names."""
    for token in MARKDOWN.parse(page.read_text(encoding="utf-8")):
        for child in token.children or ():
            link = urlsplit(child.attrGet("href") or child.attrGet("src") or "")
            if not link.scheme and (link.path or link.fragment):
                yield (
                    (page.parent / unquote(link.path) if link.path else page).resolve(),
                    unquote(link.fragment),
                )


@for_each_page
def test_every_relative_link_resolves(page):
    broken = [
        f"{os.path.relpath(target, ROOT)}#{anchor}"
        for target, anchor in relative_links(page)
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]
    assert not broken, " ".join(broken)


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for target, _ in relative_links(PAGES[0])} == set()
