"""The desk finds out who was not reached, and puts that right."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support import browser
from tests.support.setup import ANA, BOB, PASSWORD, eventually

MARKUP = "Beta <b id=injected>&co"

pytestmark = pytest.mark.usefixtures("quick_looks")


def is_usable(page):
    assert Axe().run(page).response["violations"] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#injected")).to_have_count(0)


def test_a_member_is_phoned_from_the_call_list_and_then_sent_a_copy(served, smtp, setup, desk):
    setup.participants = f"email,name,phone\n{ANA},Alfa,\n{BOB},{MARKUP},+386 1 222\n"
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 no such user" * (address == BOB)
    served.start().at("11:15")
    page = desk(width=390)
    page.locator(".alert", has_text="refused for").get_by_role("button").click()
    expect(page.locator(".not-reached")).to_contain_text(
        f"{MARKUP} lacks Risk of partial decoupling on one or more borders (UMM_02)"
    )

    page.locator("#foremost").get_by_role("link", name="Open the call list").click()
    expect(page.locator("#calls")).to_contain_text("+386 1 222")
    is_usable(page)
    with page.expect_download() as saving:
        page.get_by_role("link", name="CSV").click()
    assert "550 5.1.1 no such user" in saving.value.path().read_text()

    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator(".letter")).to_contain_text("Risk of partial decoupling")
    is_usable(page)
    page.get_by_label("Who took the call").fill("night desk")
    record = page.get_by_role("button", name="Record as told by phone")
    served.end_the_login()
    record.click()
    browser.fill_in_the_login(page, "eva", PASSWORD)
    expect(page.get_by_label("Who took the call")).to_have_value("night desk")
    served.end_the_login()
    browser.log_in(page.context.new_page(), served.url, "eva", PASSWORD)
    record.click()
    expect(page.get_by_role("alert")).to_contain_text("the call is not recorded yet")
    record.click()
    expect(page.locator("main")).to_contain_text(
        "eva told them by phone at 11:15 CEST (night desk)"
    )

    smtp.answer_to_recipient = lambda *_: None
    page.get_by_role("link", name="Send this member a copy").click()
    expect(page.locator("main")).to_contain_text(f"To {BOB}.")
    page.get_by_label("Your reason").fill("They asked for it")
    page.get_by_role("button", name="Confirm and send").click()
    eventually(lambda: smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_02"])
    expect(page.locator(".not-reached")).to_have_count(0)


def test_a_shrunken_list_is_confirmed_on_the_members_page(served, setup, desk):
    setup.participants = "\n".join(
        ["email,name", *(f"t{n}@example.org,Član {n}" for n in range(9))]
    )
    served.start()
    page = desk()
    setup.participants = "email,name\nt1@example.org,Član 1"
    setup.write()
    expect(page.locator("#alerts")).to_contain_text("drops 8 of the 9")
    page.get_by_role("link", name="Open the members").click()
    is_usable(page)
    page.get_by_role("button", name="Use the new list").click()
    page.get_by_label("Part of a name").fill("clan 2")
    page.get_by_role("button", name="Find").click()
    expect(page.locator("tbody tr")).to_contain_text(["None: it has left the list."])


def test_a_text_that_is_no_longer_true_goes_and_the_call_is_still_kept(served, smtp, desk):
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 no such user" * (address == BOB)
    served.start("10:20").at("11:15").drain()
    page = desk()
    page.goto(f"{served.url}/members/one?name={BOB}")
    page.get_by_label("Who took the call").fill("night desk")
    served.post_atc()
    expect(page.locator(".to-tell")).to_contain_text("Do not read this out")
    expect(page.locator(".letter")).to_have_count(0)
    page.get_by_role("button", name="Record as told by phone").click()
    expect(page.locator("main")).to_contain_text("told them by phone at 11:15 CEST (night desk)")
