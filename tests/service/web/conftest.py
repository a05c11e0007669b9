import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import serve

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MILLISECONDS = 90_000


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("web"), workers=1) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def tab(browser, server):
    """A blank tab. The test fails if it throws, breaks its policy, or asks any other host for anything."""
    faults = []

    def note_request(request):
        if not request.url.removeprefix("blob:").startswith((f"{server.url}/", "data:")):
            faults.append(f"a request for {request.url}")

    def note_message(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    with browser.new_context(base_url=server.url, viewport={"width": 1400, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MILLISECONDS)
        context.on("request", note_request)
        context.on("console", note_message)
        context.on("weberror", lambda error: faults.append(error.error.stack))
        yield context.new_page()
    assert faults == []


@pytest.fixture
def page(tab):
    tab.goto("/")
    expect(tab.get_by_role("button", name="Compute")).to_be_visible()
    return tab
