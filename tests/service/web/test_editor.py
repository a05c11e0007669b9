import json
import math
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from fredcore import catalog
from fredcore.jobs import prepare_job
from tests.service.web.actions import (
    assert_answer,
    assert_every_digit_is_right,
    choose,
    compute,
    field,
    fill,
    press,
    rows,
    shown_request,
    type_request,
    unfold,
)

KINDS = ("Catalog", "K(x, y)", "Equations", "Second order", "First-order system")
TYPES = ("One value", "Grid", "Zeros", "Track zeros", "Convergence")


def test_a_matrix_kernel_is_written_with_the_form_alone(page):
    choose(page, "K(x, y)")
    field(page, "Size of the matrices").select_option("2")
    fill(page, {"entries, row 1, column 1": "a*w", "entries, row 2, column 2": "σ*w", "Domain to": "inf"})
    unfold(page, "Named parts")
    fill(page, {"Name of part 1": "w", "Part 1": "exp(-x-y)", "Parameter a": "pi", "Parameter sigma": "3"})

    assert shown_request(page) == {
        "type": "determinant",
        "kernel": {
            "kind": "expression",
            "entries": [["a*w", 0], [0, "σ*w"]],
            "domain": [0, "inf"],
            "definitions": {"w": "exp(-x-y)"},
        },
        "parameters": {"a": "pi", "sigma": 3},
    }
    assert_answer(compute(page), (1 + math.pi / 2) * (1 + 3 / 2))


def test_the_form_follows_the_json_and_leaves_alone_what_it_cannot_show(page):
    request = {
        "type": "contour",
        "kernel": {"kind": "second_order", "B": 1, "N0": {"re": 0.1, "im": -2}, "M": "c*sech(x)"},
        "parameters": {"c": 0.1 + 0.2},
        "contour": {"shape": "polygon", "vertices": {"re": [1, 2, 2], "im": [0, 1, -1]}},
        "newer": [1, 2],
    }
    type_request(page, request)
    choose(page, "Form")
    expect(field(page, "N0")).to_have_value("0.1-2i")
    expect(field(page, "Parameter c")).to_have_value("0.30000000000000004")
    expect(field(page, "Vertices")).to_have_value("1, 2+1i, 2-1i")

    field(page, "Label").fill("kept")
    assert shown_request(page) == request | {"label": "kept"}
    page.reload()
    expect(field(page, "Label")).to_have_value("kept")


def test_a_grid_is_solved_at_every_point_whatever_its_precision(page):
    choose(page, "K(x, y)")
    choose(page, "Grid")
    unfold(page, "Determinant, tolerance and method")
    field(page, "Interpolation").select_option("Solve every point")
    field(page, "Precision").select_option("extended")
    assert shown_request(page)["method"] == {"precision": "extended", "interpolate": False}
    field(page, "Precision").select_option("double")
    assert shown_request(page)["method"] == {"interpolate": False}
    field(page, "Interpolation").select_option("true")
    assert "method" not in shown_request(page)


def test_nothing_typed_is_lost_by_looking_at_another_choice(page):
    choose(page, "Second order")
    field(page, "Size of the matrices").select_option("2")
    fill(page, {"M, row 2, column 2": "c*sech(x)", "Parameter c": "7"})
    choose(page, "Grid")
    field(page, "Re from").fill("-3")
    before = shown_request(page)

    field(page, "Size of the matrices").select_option("1")
    assert "c" not in shown_request(page)["parameters"]
    field(page, "Size of the matrices").select_option("2")
    field(page, "Shape").select_option("line")
    field(page, "Shape").select_option("rectangle")
    for name in ("Convergence", "Zeros", "Grid", "Catalog", "Second order"):
        choose(page, name)
    assert shown_request(page) == before
    assert before["kernel"]["B"] == [[1, 0], [0, 1]]


def test_a_request_that_an_example_replaced_can_be_brought_back(page):
    field(page, "Label").fill("an hour's typing")
    before = shown_request(page)
    for position in ("1", "2"):
        field(page, "Start from an example").select_option(position)
    press(page, "Bring it back")
    assert shown_request(page) == before


def test_every_choice_leads_to_a_request_that_the_service_accepts(page):
    for kind in KINDS:
        choose(page, kind)
        if kind == "K(x, y)":
            fill(page, {"entries": "a*x*y"})
            choose(page, "One value")
            fill(page, {"Parameter a": "1"})
        for name in TYPES:
            choose(page, name)
            prepare_job(shown_request(page))
            for label in ("Shape", "Rule", "Setting that varies", "Rule"):
                menu = field(page, label)
                for index in range(menu.locator("option").count() if menu.is_visible() else 0):
                    menu.select_option(index=index)
                    prepare_job(shown_request(page))


def test_every_example_loads_and_its_kernel_can_be_copied_out(page):
    unfold(page, "Definition")
    position = 0
    for entry in catalog.entries().values():
        for example in entry.examples:
            field(page, "Start from an example").select_option(str(position))
            position += 1
            assert shown_request(page) == example.job
        press(page, "Edit a copy of this kernel")
        copy, original = prepare_job(shown_request(page)).job, prepare_job(example.job).job
        assert copy.kernel == entry.kernel.model_copy(update={"profiles": original.kernel.profiles})
        assert copy.parameters == original.parameters


def test_a_syntax_error_is_shown_at_its_cell_and_column(page):
    choose(page, "First-order system")
    cell = field(page, "R, row 2, column 1")
    cell.fill(" λ*sech(2x)")
    cell.press("Enter")

    alert = page.locator(".row", has=cell).get_by_role("alert")
    expect(alert).to_contain_text("Column 10: an operator is missing; write 2*x")
    expect(alert.locator("mark")).to_have_text("x")
    expect(cell).to_be_focused()
    expect(cell).to_have_attribute("aria-invalid", "true")
    expect(cell).to_have_js_property("selectionStart", 9)
    page.keyboard.type("*")
    expect(alert).to_have_count(0)
    expect(cell).to_have_value(" λ*sech(2*x)")


@pytest.mark.parametrize(
    ("change", "label", "message"),
    [
        ({"rtol": 2}, "Relative tolerance", "less than 1"),
        ({"parameters": {"lambda": "1+*2"}}, "Parameter lambda", "Column 3"),
        ({"parameters": {}}, "Parameter lambda", "has no value"),
        ({"method": {"half_width": -1}}, "Half-width", "positive"),
        ({"type": "contour", "contour": {"shape": "circle", "center": 1}}, "Radius", "required"),
        ({"kernel": {"kind": "expression", "entries": [["x y"]], "domain": [0, 1]}}, "entries", "Column 3"),
        ({"kernel": {"kind": "expression", "entries": 1, "domain": [0, "("]}}, "Domain to", "Column"),
    ],
)
def test_a_refusal_stands_beside_the_field_that_it_names(page, change, label, message):
    type_request(page, shown_request(page) | change)
    choose(page, "Form")
    press(page, "Compute")
    expect(field(page, label)).to_be_focused()
    expect(page.locator(".row", has=field(page, label)).get_by_role("alert")).to_contain_text(message)


def test_broken_json_is_pointed_at_and_kept_from_the_form(page):
    choose(page, "JSON")
    text = field(page, "Request as JSON")
    text.fill('{"type": "grid",\n "p": Two}')
    press(page, "Compute")
    expect(page.get_by_role("alert")).to_contain_text("line 2, column 7")
    expect(page.get_by_role("alert").locator("mark")).to_have_text("T")

    page.get_by_role("radio", name="Form").click()
    expect(page.get_by_role("alert")).to_contain_text("The form cannot show this")
    expect(text).to_be_visible()

    text.fill('{"p": 1, "p": 2}')
    text.press("Control+Enter")
    expect(page.get_by_role("alert")).to_contain_text("duplicate")


def test_an_uploaded_pulse_is_used_in_the_kernel(page):
    def upload(name, text):
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        field(page, "File of samples for u").set_input_files(file)

    choose(page, "Second order")
    unfold(page, "Pulses from a file")
    upload("bad.csv", "0,1\n1,2\n1,3\n2,4\n")
    expect(page.get_by_role("alert")).to_contain_text("Line 3")

    samples = [f"{step / 16},{1 / math.cosh(step / 16)}" for step in range(-320, 321)]
    upload("<b>well.csv", "\n".join(["t,height", *samples]))
    expect(page.get_by_text("<b>well.csv: 641 real samples on [-20, 20]")).to_be_visible()
    choose(page, "Zeros")
    fill(page, {"M": "6*u(x)^2", "Re from": "2"})
    compute(page)
    [(eigenvalue, *_)] = rows(page)
    assert_every_digit_is_right(eigenvalue, 4, at_least=5)

    press(page, "Remove u")
    assert "profiles" not in shown_request(page)["kernel"]


def test_one_file_gives_two_recentred_profiles(page):
    def bump(x):
        return math.exp(-(min(x, 16 - x) ** 2))

    samples = [f"{step / 20},{3 * bump(step / 20)},{bump(step / 20)}" for step in range(320)]
    file = {"name": "both.csv", "mimeType": "text/csv", "buffer": "\n".join(["x,v,u", *samples]).encode()}
    kernel = {"kind": "expression", "entries": "x*u(x)*v(y)^2", "domain": [0, 15]}
    type_request(page, {"type": "determinant", "kernel": kernel, "rtol": 1e-4})
    choose(page, "Form")
    unfold(page, "Pulses from a file")
    field(page, "File of samples for u").set_input_files(file)
    expect(page.get_by_text("goes on at the other end")).to_be_visible()
    field(page, "u outside its samples").select_option("constant")
    field(page, "Recentre a periodic grid").click()
    expect(page.get_by_text("from x = 0 to x = 8")).to_be_visible()
    field(page, "Components").fill("u,v")
    page.keyboard.press("Enter")
    expect(page.get_by_text("from x, v as value")).to_be_visible()
    profiles = shown_request(page)["kernel"]["profiles"]
    assert {name: profile.get("outside") for name, profile in profiles.items()} == {
        "u": "constant",
        "v": None,
    }
    assert_answer(compute(page), 1 + 72 * math.sqrt(math.pi / 3), at_least=3)


def test_the_keyboard_alone_edits_and_computes(page):
    page.get_by_role("radio", name="Catalog").focus()
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("radio", name="K(x, y)")).to_be_focused()
    for key in ("Tab", "Tab", "ControlOrMeta+a"):
        page.keyboard.press(key)
    page.keyboard.type("6*x*y\n")
    assert_answer(page.get_by_role("region", name="Result"), 3)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_line_sends_just_this_request(page, tmp_path):
    label = "it's \"$HOME\" `echo a` $(echo b) \\n !! λ '' %s"
    field(page, "Label").fill(label)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Copy as curl")
    expect(page.get_by_text("Copied to the clipboard.")).to_be_visible()
    line = page.evaluate("navigator.clipboard.readText()")

    direct = os.environ | {"no_proxy": "*"}
    ran = subprocess.run(["sh", "-c", line], cwd=tmp_path, env=direct, capture_output=True, check=True)
    job = json.loads(ran.stdout)
    assert job["label"] == label
    assert prepare_job(job["request"]).job == prepare_job(shown_request(page)).job
