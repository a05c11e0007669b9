"""What a user does on the page, and what they read off it."""

import json
from decimal import Decimal

from playwright.sync_api import expect


def field(page, label):
    return page.get_by_label(label, exact=True)


def fill(page, texts):
    for label, text in texts.items():
        field(page, label).fill(text)


def choose(page, name):
    page.get_by_role("radio", name=name, exact=True).check()


def unfold(page, title):
    page.locator("summary", has_text=title).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def shown_request(page):
    return json.loads(field(page, "Request as JSON").input_value())


def type_request(page, request):
    choose(page, "JSON")
    field(page, "Request as JSON").fill(json.dumps(request))


def compute(page):
    """The result's part of the page, once it is there."""
    with page.expect_response(lambda reply: reply.url.endswith("/v1/jobs")) as submitted:
        press(page, "Compute")
    assert submitted.value.ok, submitted.value.text()
    expect(page.locator("footer")).to_contain_text(submitted.value.json()["id"])
    return page.get_by_role("region", name="Result")


def open_job(page, server, request):
    job = server.client.finish(server.client.submit(request))
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator("footer")).to_contain_text(job["id"])
    return job


def expect_picture(page):
    picture = page.locator("figure img")
    expect(picture).to_have_js_property("complete", True)
    assert picture.evaluate("image => image.naturalWidth") > 300


def rows(page):
    expect(page.locator("tbody tr").first).to_be_visible()
    return page.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def assert_every_digit_is_right(text, exact, at_least):
    """`text` is a real number of at least so many digits, within its rounding and one unit of `exact`."""
    shown = Decimal(text)
    _, digits, place = shown.as_tuple()
    assert len(digits) >= at_least, text
    assert abs(shown - Decimal(exact)) <= Decimal("1.5").scaleb(place), (text, exact)


def assert_answer(result, exact, at_least=9):
    assert_every_digit_is_right(result.locator(".answer .number").inner_text(), exact, at_least)
