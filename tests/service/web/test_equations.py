from playwright.sync_api import expect

from tests.service.web.actions import (
    assert_every_digit_is_right,
    choose,
    compute,
    field,
    fill,
    open_job,
    press,
    rows,
    shown_request,
    unfold,
)


def test_a_boundary_problem_is_written_with_the_form_alone(page):
    choose(page, "Equations")
    choose(page, "Zeros")
    fill(page, {"Unknowns": "ψ u", "Equation 1": "ψ_x = u", "Equation 2": "u' + λ*ψ = 0", "Domain to": "L"})
    assert shown_request(page)["kernel"]["domain"] == ["-inf", "L"]
    fill(
        page,
        {"Domain from": "0", "Condition 1": "ψ(0) = 0", "Condition 2": "u(L) = 0", "Parameter L": "pi/2"},
    )
    expect(page.get_by_role("group", name="Parameters").locator("var")).to_have_text(["L", "z"])

    compute(page)
    [(eigenvalue, *_)] = rows(page)[:1]
    assert_every_digit_is_right(eigenvalue, 1, at_least=8)
    unfold(page, "first-order system")
    assert rows(page)[1:] == [["dx(psi) =", "0", "1"], ["dx(u) =", "-lambda", "0"]]
    expect(page.get_by_role("list", name="Conditions").locator("li")).to_have_count(2)


def test_derivatives_are_not_taken_for_parameters(page):
    choose(page, "Equations")
    unfold(page, "Named parts")
    fill(page, {"Name of part 1": "U", "Part 1": "tanh(x)", "Equation 1": "(U*v_x)_xx + U_xx*v = k_x*dx(v)"})
    expect(page.get_by_role("group", name="Parameters").locator("var")).to_have_text(["k_x", "z"])


def test_a_refusal_finds_its_equation_past_an_empty_box(page):
    choose(page, "Equations")
    fill(
        page, {"Unknowns": "u, v", "Equation 2": "u_x = v", "Equation 3": "v_x = λ*u + 2u", "Equation 1": ""}
    )
    press(page, "Compute")
    equation = field(page, "Equation 3")
    expect(equation).to_be_focused()
    expect(page.locator(".row", has=equation).get_by_role("alert")).to_contain_text("Column 14")
    expect(equation).to_have_js_property("selectionStart", 13)


def test_a_continued_job_opens_in_the_form(page, server):
    kernel = {"kind": "ode", "unknowns": ["v"], "equations": ["v_xx + dx(tanh(x/2)*v) = lambda*v"]}
    circle = {"shape": "circle", "center": 0, "radius": 0.1}
    open_job(
        page, server, {"type": "contour", "kernel": kernel, "contour": circle, "continue_from": {"λ": 1}}
    )
    expect(field(page, "Equation 1")).to_have_value(kernel["equations"][0])
    expect(field(page, "Continue from lambda")).to_have_value("1")

    choose(page, "K(x, y)")
    assert "continue_from" not in shown_request(page)
    choose(page, "Equations")
    fill(page, {"Continue from lambda": "2"})
    assert shown_request(page)["continue_from"] == {"lambda": 2}
    expect(compute(page)).to_contain_text("1 zero inside the contour")
