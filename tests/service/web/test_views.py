import io
import json
import math
import re
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

from tests.servers import fredholm
from tests.service.web.actions import (
    assert_answer,
    assert_every_digit_is_right,
    choose,
    compute,
    expect_picture,
    field,
    fill,
    follow,
    open_job,
    press,
    rows,
    type_request,
    unfold,
)

NLS = {"kind": "catalog", "name": "nls_sech"}
WELL = {"kind": "catalog", "name": "poschl_teller"}


def rank_one(factor):
    """Its determinant is 1 + z·factor/3."""
    return {"kind": "expression", "entries": f"{factor}*x*y", "domain": [0, 1]}


def line(factor=1, count=31):
    grid = {"shape": "line", "start": 0, "stop": count - 1, "count": count}
    return {"type": "grid", "kernel": rank_one(factor), "over": "z", "grid": grid}


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("group", name="Download").get_by_role("button", name=name).click()
    assert started.value.suggested_filename.endswith(f".{name.lower()}")
    return started.value.path().read_bytes()


def test_one_press_leads_to_the_four_fold_zero_and_its_link_survives_a_reload(page):
    page.get_by_role("button", name="The four-fold zero at the origin").click()
    expect(page.get_by_text("4 zeros inside the contour")).to_be_visible()
    press(page, "Copy link")
    link = page.get_by_role("dialog").get_by_role("textbox").input_value()

    assert page.url == link
    page.evaluate("sessionStorage.clear()")
    page.reload()
    [(location, _, multiplicity, _)] = rows(page)
    assert (location, multiplicity) == ("0", "4")
    expect(field(page, "Radius")).to_have_value("0.25")
    expect_picture(page)

    expect(page.get_by_text("Changed since the result shown.")).to_be_hidden()
    field(page, "Radius").fill("0.3")
    expect(page.get_by_text("Changed since the result shown.")).to_be_visible()


def test_a_coarse_rule_shows_few_digits_with_its_warning_and_bounds(page, server):
    method = {"rule": "trapezoid", "nodes": 21}
    request = {"type": "determinant", "kernel": rank_one(1), "method": method, "bound": True}
    job = open_job(page, server, request)
    result = page.get_by_role("region", name="Result")
    # The rule's own value is 1.33375.
    expect(result.locator(".answer .number")).to_have_text("1.334")
    expect(result).to_contain_text("not converged")
    expect(result).to_contain_text(job["result"]["warnings"][0].partition(": ")[2])
    expect(page.get_by_role("heading", name="A-priori bounds")).to_be_visible()
    unfold(page, "as a chart")
    expect_picture(page)


def test_a_value_past_the_range_of_a_double_is_still_shown(page):
    type_request(page, {"type": "determinant", "kernel": rank_one(1), "parameters": {"z": 3000}, "p": 2})
    assert_answer(compute(page), str(1001 * mpmath.exp(-1000)), at_least=8)


def test_a_track_shows_its_steps_and_crossing(page, server):
    contour = {"shape": "rectangle", "re": [-1, 2], "im": [-0.5, 0.5]}
    track = {"parameter": "l", "values": [1.25, 1.5]}
    request = {
        "type": "track",
        "kernel": WELL,
        "parameters": {"shift": 2},
        "contour": contour,
        "track": track,
    }
    open_job(page, server, request)
    assert_answer(page.get_by_role("region", name="Result"), math.sqrt(2), at_least=7)
    for depth, (shown_depth, _, zero, _, _) in zip(track["values"], rows(page), strict=True):
        assert float(shown_depth) == depth
        assert_every_digit_is_right(zero, depth**2 - 2, at_least=7)
    expect_picture(page)


def test_a_study_shows_its_orders(page, server):
    study = {"method": {"rule": "trapezoid"}, "vary": "nodes", "values": [101, 201, 401]}
    open_job(page, server, {"type": "convergence", "kernel": rank_one(1), **study})
    for (_, value, error, _), panels in zip(rows(page), (100, 200, 400), strict=True):
        assert_every_digit_is_right(value, 4 / 3, at_least=4)
        assert float(error) == pytest.approx(1 / (6 * panels**2), rel=0.1)
    assert [float(row[3]) for row in rows(page)[1:]] == pytest.approx([2, 2], abs=0.03)
    expect_picture(page)


def test_a_grid_lists_its_values_by_pages_and_downloads_in_every_format(page, server):
    open_job(page, server, line())
    expect(page.locator(".badge.solved")).to_have_text("31 solved")
    assert len(rows(page)) == 25
    press(page, "Next")
    assert [row[0] for row in rows(page)] == ["25", "26", "27", "28", "29", "30"]
    for z, value, _, status in rows(page):
        assert_every_digit_is_right(value, 1 + int(z) / 3, at_least=10)
        assert status == "converged"

    exact = pytest.approx(1 + np.arange(31) / 3, rel=1e-12)
    assert json.loads(download(page, "JSON"))["values"]["re"] == exact
    assert np.load(io.BytesIO(download(page, "NPZ")))["values"] == exact
    assert loadmat(io.BytesIO(download(page, "MAT")))["values"].ravel() == exact
    assert download(page, "CSV").count(b",converged") == 31
    assert download(page, "PNG").startswith(b"\x89PNG")
    assert b"<svg" in download(page, "SVG")


def test_points_with_no_value_say_why(page, server):
    open_job(page, server, {"type": "grid", "kernel": NLS, "grid": {"shape": "points", "points": ["2i", 1]}})
    assert rows(page)[0] == ["2i", "", "", "essential spectrum"]
    expect(page.get_by_text("1 essential spectrum")).to_be_visible()


def test_a_failed_job_gives_its_reason(page, server):
    job = open_job(page, server, {"type": "determinant", "kernel": NLS, "parameters": {"lambda": "2i"}})
    assert job["problem"]["code"] == "essential_spectrum"
    expect(page.locator("#view").get_by_role("alert")).to_contain_text(job["problem"]["detail"])


def test_a_long_job_shows_progress_outlasts_an_outage_and_is_cancelled(page, server):
    grid = {"shape": "line", "start": 1, "stop": "2+1i", "count": 4_000_000}
    type_request(page, {"type": "grid", "kernel": NLS, "grid": grid, "method": {"interpolate": False}})
    press(page, "Compute")
    progress = page.get_by_text(re.compile(r"^[1-9][\d,]* of 4,000,000 points$"))
    expect(progress).to_be_visible()
    page.context.set_offline(True)
    expect(page.get_by_text("The server does not answer. Still trying…")).to_be_visible()
    page.context.set_offline(False)
    expect(progress).to_be_visible()

    press(page, "Cancel")
    expect(page.get_by_text("points were computed, and stay in the cache")).to_be_visible()
    job = server.client.job({"id": page.url.rpartition("/")[2]})
    assert job["status"] == "cancelled"
    expect_picture(page)

    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.get_by_role("alert")).to_contain_text("There is no job")


def test_jobs_and_cached_grids_are_browsed_by_pages(page, server):
    for number in range(22):
        server.client.finish(server.client.submit(line(100 + number, 5) | {"label": f"scan {number}"}))

    def labels():
        return page.locator("tbody a")

    follow(page, "Jobs")
    expect(labels()).to_have_text([f"scan {number}" for number in range(21, 1, -1)])
    follow(page, "Older")
    expect(labels().first).to_have_text("scan 1")
    follow(page, "Newer")
    expect(labels().first).to_have_text("scan 21")
    field(page, "Filter by status").select_option("queued")
    expect(page.get_by_text("No job matches.")).to_be_visible()

    follow(page, "Cached grids")
    expect(page.locator("tbody .hint").first).to_have_text("121*x*y · det against z")
    expect(labels()).to_have_count(20)
    follow(page, "Older")
    expect(page.get_by_role("link", name="Newer")).to_be_visible()
    labels().first.click()
    expect_picture(page)
    window = page.get_by_role("form", name="Window")
    fill(window, {"Re from": "2.5"})
    press(window, "Show this window")
    expect(page.locator("tbody td:first-child")).to_have_text(["3", "4"])
    assert_every_digit_is_right(rows(page)[0][1], 1 + 101, at_least=10)
    assert json.loads(download(page, "JSON"))["points"]["re"] == [3, 4]
    follow(page, "Jobs that scanned this function")
    expect(labels()).to_have_text(["scan 1"])


def test_users_text_stays_text(page, server):
    label = "<img src=x><b>bold</b> &amp; </textarea> $\\frac{1}{2}$"
    open_job(page, server, line() | {"label": label})
    expect(page.get_by_role("heading", level=1)).to_have_text(label)
    expect(field(page, "Label")).to_have_value(label)
    follow(page, "Jobs")
    expect(page.locator("tbody a").first).to_have_text(label)
    type_request(page, line() | {"<b>field</b>": 1})
    press(page, "Compute")
    expect(page.get_by_role("alert")).to_contain_text("<b>field</b>: no such field")
    expect(page.locator("main img, main b")).to_have_count(0)


@pytest.fixture
def key(server):
    yield server.add_key("ada")
    fredholm("keys", "revoke", "ada", "--forget", "--data-dir", server.data_dir).check_returncode()


def test_a_key_is_asked_for_once_and_serves_pictures_and_downloads(tab, key):
    tab.goto("/")
    dialog = tab.get_by_role("dialog")
    expect(dialog).to_contain_text("This server needs an API key.")
    field(dialog, "Key").fill("wrong")
    press(dialog, "Save")
    expect(dialog).to_contain_text("does not accept this key")
    field(dialog, "Key").fill(f" {key} ")
    field(dialog, "Key").press("Enter")

    type_request(tab, line(2))
    compute(tab)
    tab.reload()
    expect(tab.get_by_text("by ada")).to_be_visible()
    expect_picture(tab)
    assert download(tab, "CSV").count(b",converged") == 31
    press(tab, "Copy as curl")
    command = dialog.get_by_role("textbox").input_value()
    assert "Bearer $FREDHOLM_API_KEY" in command
    assert key not in command
    assert tab.evaluate("localStorage.length") == 0


def test_nothing_overflows_a_narrow_screen(page, server):
    def expect_to_fit():
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.set_viewport_size({"width": 360, "height": 740})
    expect_to_fit()
    kernel = {"kind": "expression", "entries": (np.eye(7) / 2).tolist(), "domain": [0, 1]}
    open_job(page, server, line() | {"kernel": kernel, "label": "long" * 50})
    expect_picture(page)
    expect(page.get_by_role("heading", level=1)).to_be_in_viewport()
    expect_to_fit()
    follow(page, "Jobs")
    expect(page.get_by_role("columnheader", name="Submitted")).to_be_attached()
    expect_to_fit()


def test_the_api_reference_works_offline(tab):
    tab.goto("/docs")
    operation = tab.locator(".opblock", has_text="/v1/limits")
    operation.locator(".opblock-summary-control").click()
    press(operation, "Execute")
    expect(operation.locator(".live-responses-table")).to_contain_text("grid_points")


@pytest.mark.parametrize("path", ["/", "/docs", "/static/main.js"])
def test_the_policy_allows_no_other_host_and_no_inline_code(server, path):
    headers = server.client.get(path).raise_for_status().headers
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert (policy["default-src"], policy["script-src"]) == ("'none'", "'self'")
    assert set(" ".join(policy.values()).split()) <= {"'none'", "'self'", "'script'", "blob:", "data:"}
    assert headers["Cache-Control"] == "no-cache"


def test_eigenfunctions_are_asked_for_and_drawn(page):
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "6*sech(x)^2"}
    type_request(
        page,
        {"type": "contour", "kernel": kernel, "contour": {"shape": "circle", "center": 3, "radius": 2.5}},
    )
    choose(page, "Form")
    field(page, "Add the eigenfunctions of each zero").check()
    compute(page)

    def crossings(name):
        points = page.get_by_role("img", name=f"{name} against x").locator(".real").get_attribute("points")
        heights = [float(point.split(",")[1]) for point in points.split()]
        above = [height < heights[0] for height in heights if abs(height - heights[0]) > 5]
        return sum(before != after for before, after in pairwise(above))

    assert crossings("v") == 0
    field(page, "Eigenfunction").select_option(index=1)
    assert crossings("v") == 1
    field(page, "Component").select_option(label="v'")
    assert crossings("v'") == 2
