"""The forms and views of eigenvalues, distributions, derivatives, extended precision and drums."""

import math

import mpmath
import pytest
from playwright.sync_api import expect

from fredcore.jobs import prepare_job
from tests.service import integral_jobs as jobs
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
    shown_request,
    unfold,
)


def write_kernel(page, entries, start, end):
    choose(page, "K(x, y)")
    fill(page, {"entries": entries, "Domain from": start, "Domain to": end})


def parameters(page):
    return page.get_by_role("group", name="Parameters").locator("var")


def test_eigenvalues_are_asked_for_with_the_form(page):
    write_kernel(page, "min(x,y) - x*y", "0", "1")
    choose(page, "Eigenvalues")
    fill(page, {"Count": "3"})
    page.get_by_label("Add the eigenfunctions").check()
    assert shown_request(page) == jobs.EIGENVALUES
    expect(compute(page)).to_contain_text("The 3 largest eigenvalues")
    for (_, value, _, _), exact in zip(rows(page), jobs.BRIDGE_EIGENVALUES, strict=True):
        assert_every_digit_is_right(value, exact, 9)
    expect(field(page, "Eigenfunction").locator("option").last).to_contain_text("μ = 0.011257909")
    expect_picture(page)


def test_a_law_is_asked_for_with_the_form_and_shown_below_the_range_of_a_double(page):
    page.set_viewport_size({"width": 360, "height": 740})
    choose(page, "Distribution")
    field(page, "Law").select_option("gue")
    field(page, "Tail").select_option("upper")
    fill(page, {"Parameter n": "1", "Points": "1, 30", "Probabilities": "0.05"})
    page.get_by_label("Add the mean").check()
    asked = {"points": [1, 30], "probabilities": [0.05], "tail": "upper", "moments": True}
    assert shown_request(page) == jobs.GAUSSIAN | asked
    result = compute(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("GUE of size n")
    near, far, quantile = ([cell.split("error")[0] for cell in row] for row in rows(page))
    assert_every_digit_is_right(near[1], jobs.NORMAL.cdf(1), 9)
    assert_every_digit_is_right(far[2], mpmath.nstr(mpmath.erfc(30) / 2, 17), 8)
    assert_every_digit_is_right(quantile[1], jobs.NORMAL.isf(0.05), 9)
    assert_every_digit_is_right(result.locator("dt:text('Variance') + dd .number").inner_text(), 0.5, 8)
    assert result.locator(".scroll").evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth)")
    field(page, "Quantities").select_option(index=1)
    assert_every_digit_is_right(rows(page)[0][2].split("error")[0], jobs.NORMAL.logsf(1), 9)
    expect_picture(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    follow(page, "Jobs")
    expect(page.get_by_role("link", name="GUE of size n")).to_be_visible()


@pytest.mark.long
def test_a_kernel_of_ones_own_is_a_distribution_with_a_page_for_each_25_points(page):
    write_kernel(page, "exp(-(x+y)/2)", "s", "inf")
    choose(page, "Distribution")
    fill(page, {"Parameter z": "-1", "Support from": "0", "Points": "1:0.1:5"})
    expect(parameters(page)).to_have_text(["z"])
    expect(compute(page).get_by_role("columnheader", name="P(X > s)")).to_be_visible()
    press(page, "Next")
    assert_every_digit_is_right(rows(page)[-1][2].split("error")[0], math.exp(-5), 9)


@pytest.mark.long
def test_the_form_keeps_a_request_sound_between_laws_drums_and_other_jobs(page, server):
    start = shown_request(page)
    for name in ("Distribution", "One value"):
        choose(page, name)
        prepare_job(shown_request(page))
    assert shown_request(page) == start
    for name in ("Convergence", "Eigenvalues", "Convergence", "Drum", "Catalog", "Distribution"):
        choose(page, name)
        if name != "Convergence":
            prepare_job(shown_request(page))
    for law in ("spacing", "hard_edge", "gue"):
        field(page, "Law").select_option(law)
        assert prepare_job(shown_request(page)).job.law == law

    open_job(page, server, jobs.GAUSSIAN | {"points": [0]})
    expect(field(page, "Parameter n")).to_have_value("1")
    press(page, "Use my own kernel")
    assert prepare_job(shown_request(page)).job.kernel is not None


def test_each_example_of_a_law_is_a_sound_request(page):
    options = page.locator("optgroup[label='Laws of random matrices'] option")
    expect(options).to_have_count(3)
    for option in options.all():
        field(page, "Start from an example").select_option(option.get_attribute("value"))
        assert prepare_job(shown_request(page)).job.law


@pytest.mark.long
def test_a_derivative_is_named_and_goes_with_its_type_of_job(page):
    write_kernel(page, "exp(-(x+y)/2)", "s", "inf")
    unfold(page, "Take a derivative")
    fill(page, {"Parameter s": "1", "Order in s": "3", "Order in z": "1"})
    assert shown_request(page) == jobs.DERIVATIVE
    result = compute(page)
    expect(result).to_contain_text("∂⁴det/∂s³∂z = ")
    assert_answer(result, -1 / math.e, 8)
    choose(page, "Zeros")
    assert "derivative" not in shown_request(page)
    choose(page, "Grid")
    field(page, "Shape").select_option("line")
    fill(page, {"Points": "3"})
    compute(page)
    expect(page.get_by_role("columnheader", name="∂⁴det/∂s³∂z")).to_be_visible()
    follow(page, "All cached points of this function")
    expect(page.locator(".byline")).to_contain_text("∂⁴det/∂s³∂z against s")


@pytest.mark.long
def test_extended_precision_takes_the_place_of_a_rule(page):
    write_kernel(page, "exp(-(x+y)/2)", "s", "inf")
    unfold(page, "tolerance and method")
    field(page, "Rule").select_option("simpson")
    field(page, "Precision").select_option("extended")
    fill(page, {"Parameter s": "1e-30", "Parameter z": "-1", "Absolute tolerance": "0"})
    assert_answer(compute(page), 1e-30)
    field(page, "Precision").select_option("double")
    assert shown_request(page)["method"] == {"rule": "simpson", "panels": 100}


@pytest.mark.parametrize(
    ("entries", "names"),
    [("sum(integral(a*r*(x+m), r, 0, b), m, 0, n-1)*y", "abnz"), ("sum(m*x, m, 1, 3) + m", "mz")],
)
def test_the_variable_of_a_sum_or_an_integral_is_no_parameter(page, entries, names):
    write_kernel(page, entries, "0", "1")
    expect(parameters(page)).to_have_text(list(names))


@pytest.mark.long
def test_a_drum_comes_with_a_search_and_its_mode_is_painted_inside_its_boundary(page):
    choose(page, "Drum")
    fill(page, {"y(t)": "sin(t)", "Re to": "3"})
    assert shown_request(page) == jobs.DISC
    compute(page)
    [(frequency, _, _, kind)] = rows(page)
    assert_every_digit_is_right(frequency, jobs.DISC_FREQUENCY, 8)
    assert kind == "frequency"
    mode = page.get_by_role("img", name="The mode at k = 2.4048")
    pixel = "(c, at) => [...c.getContext('2d').getImageData(at * c.width, at * c.height, 1, 1).data]"
    assert mode.evaluate(pixel, 0.5) == pytest.approx([213, 94, 0, 255], abs=3)
    assert mode.evaluate(pixel, 0.1)[3] == 0
