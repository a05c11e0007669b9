import math

from playwright.sync_api import expect

from tests.service.web.actions import (
    assert_every_digit_is_right,
    choose,
    compute,
    expect_picture,
    field,
    fill,
    open_job,
    shown_request,
    unfold,
)
from tests.waves import SOLITON


def test_a_wave_is_written_with_the_form_alone_and_the_verdict_leads(page):
    choose(page, "Wave")
    choose(page, "Stability")
    fill(page, {"Unknowns": "ψ", "Complex": "ψ", "Equation 1": "i*ψ_t + ψ_xx/2 + abs(ψ)^(2*s)*ψ = 0"})
    fill(page, {"Shape of ψ": "1.1*sech(1.5*x)", "Frequency": "0.5", "Parameter s": "3"})
    page.get_by_label("Solve for the speed").uncheck()
    expect(page.get_by_role("group", name="Parameters").locator("var")).to_have_text(["s"])
    kernel = shown_request(page)["kernel"]
    assert (kernel["shape"], kernel["solve"]) == ({"ψ": "1.1*sech(1.5*x)"}, ["shape"])

    first = compute(page).locator("p").first
    expect(first).to_have_text("Unstable: the eigenvalue 1.45254 lies right of the imaginary axis.")
    expect_picture(page)
    unfold(page, "linearised about it")
    expect(page.get_by_role("list", name="Linearised equations").locator("li")).to_have_count(2)


def test_a_stability_job_opens_in_the_form(page, server):
    open_job(page, server, {"type": "stability", "kernel": SOLITON, "margin": 0.01})
    expect(field(page, "Shape of u")).to_have_value("sech(x)")
    expect(field(page, "Margin")).to_have_value("0.01")
    expect(compute(page)).to_contain_text("Neutral: no spectrum lies right of Re λ = 0.01")


def test_a_period_is_written_with_the_form_and_its_multipliers_are_shown(page):
    choose(page, "Wave")
    choose(page, "Stability")
    for name in ("shape", "speed"):
        page.get_by_label(f"Solve for the {name}").uncheck()
    fill(page, {"Unknowns": "u", "Complex": ""})
    fill(
        page,
        {"Equation 1": "u_t = u_xx + (2*sech(x)^2 - 0.5 + cos(t))*u", "Shape of u": "0", "Period": "2*pi"},
    )
    request = shown_request(page)
    assert (request["kernel"]["period"], "t" in request.get("parameters", {})) == ("2*pi", False)
    expect(compute(page)).to_contain_text("Unstable by a real multiplier")
    expect(page.get_by_role("columnheader", name="Multiplier")).to_be_visible()
    assert_every_digit_is_right(page.get_by_role("cell").nth(3).inner_text(), math.exp(math.pi), 8)
    expect_picture(page)
