from playwright.sync_api import expect

from tests.service.web.actions import (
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
