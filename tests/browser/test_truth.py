"""A page says what is true now, marks what was taken back, and loses nothing that was typed."""

import re

from playwright.sync_api import expect

from tests.support import browser
from tests.support.browser import confirm
from tests.support.setup import DELIVERY_DAY, PASSWORD, free_port

SESSION = f"/sessions/da/{DELIVERY_DAY}"
ACT = f"/act?auction=da&delivery_day={DELIVERY_DAY}&type="


def test_lateness_colours_the_board_and_brings_hold_and_postpone(served, desk):
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("13:02")
    page = desk()
    panel = page.locator(".foremost")
    for time, colour in (("13:03", "warning"), ("13:42", "grave")):
        served.at(time)
        expect(panel).to_have_class(f"foremost {colour}")
        expect(panel.locator("h2")).to_have_text("Late: final results, due at 12:56 CEST")
        expect(panel.get_by_role("link", name="Postpone")).to_be_visible()
        expect(panel.get_by_role("button", name="Hold the session now")).to_be_visible()


def test_done_gives_way_to_what_happens_next_and_can_be_dismissed(served, desk):
    served.until_13_47()
    first, second = desk(), desk(name="luka")
    first.get_by_role("button", name="Hold the session now").click()
    expect(first.locator("#confirmation.fresh")).to_contain_text("Done at 13:47 CEST: eva held")
    expect(second.locator("#foremost")).to_contain_text("held by eva (On seeing ExC_04b coming)")
    second.locator("#foremost").get_by_role("link", name="Release").click()
    confirm(second, "It is true")
    expect(first.locator("#confirmation.past")).to_contain_text("Since then: luka released")
    first.get_by_role("link", name="Dismiss", exact=True).click()
    expect(first.locator("#confirmation")).to_have_count(0)


def test_a_hold_that_comes_too_late_says_so(served, desk):
    served.until_13_47()
    page = desk()
    page.route("**/live", lambda route: route.abort())
    page.reload()
    served.at("13:50:02").drain()
    page.get_by_role("button", name="Hold the session now").click()
    expect(page.locator("#confirmation.failed")).to_contain_text(
        "Too late: Full decoupling (ExC_04b) was issued at 13:50"
    )


def test_a_form_outlasts_a_lost_service_and_the_way_back(served, desk):
    served.start(listen=f"127.0.0.1:{free_port()}")
    page = desk()
    page.goto(served.url + ACT + "desk.announced")
    slovenian = page.get_by_label("Text, in Slovenian")
    page.get_by_label("Text", exact=True).fill("Bear with us.")
    slovenian.fill("Počakajte.")
    page.route("**/act?*", lambda route: route.abort(), times=1)
    with page.expect_event("load"):
        page.get_by_role("button", name="Preview").click()
    page.go_back()
    expect(slovenian).to_have_value("Počakajte.")

    served.stop()
    expect(page.locator("#stale")).to_be_visible()
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#stale")).to_contain_text("The form was not sent")
    expect(slovenian).to_have_value("Počakajte.")


def test_the_account_has_pages_and_a_limit_that_refuses(served, desk):
    served.start()
    page, pages = desk(), ("Čakali smo. " * 300 + "\n") * 5 + "The end."
    page.goto(served.url + SESSION + "/report")
    page.get_by_role("link", name="Write the account").click()
    for part in ("Cause", "Impact", "Remedy"):
        page.get_by_label(part).fill(pages)
    page.get_by_label("Cause").fill(pages * 2)
    assert "the limit is 20000" in page.get_by_label("Cause").evaluate("it => it.validationMessage")
    page.get_by_label("Cause").fill(pages)
    page.get_by_role("button", name="Preview").click()
    served.end_the_login()
    page.get_by_role("button", name="Confirm").click()
    browser.fill_in_the_login(page, "eva", PASSWORD)
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Confirm").click()
    page.get_by_role("link", name="Change the account").click()
    expect(page.get_by_label("Remedy")).to_have_value(pages)


def test_an_older_tab_logs_out(served, desk):
    served.start()
    old = desk()
    old.goto(served.url + "/members")
    served.end_the_login()
    browser.log_in(new := old.context.new_page(), served.url, "eva", PASSWORD)
    old.get_by_role("button", name="Log out").click()
    expect(old).to_have_url(served.url + "/login")
    assert new.request.get(served.url + "/pulse").status == 401


def test_what_was_taken_back_looks_it(served, desk):
    served.start("10:00", rulebook="sdac-2026", auctions=["da", "id1"], public_feed={"title": "Us"})
    served.post_atc(["SI-AT", "SI-HR", "SI-HU", "SI-IT"])
    served.at("12:05").post("order_book.sent")
    served.at("12:45").post("results.preliminary", prices=[80] * 96)
    served.at("12:48").post("results.cancelled")
    served.post("decoupling.declared", auction="id1", scope="full")
    page = desk()
    page.goto(served.url + SESSION)
    expect(page.locator("#prices")).to_contain_text("do not stand since 12:48")
    page.get_by_role("link", name="Correct SDAC_ExC_07").click()
    page.get_by_label("Text", exact=True).fill("Only hour 19 was wrong.")
    page.get_by_role("button", name="Preview").click()
    confirm(page, "We were told so")
    expect(page.locator("#messages h3").last).to_contain_text("Corrected by No.")

    feed = served.get("/public/feed.atom").text
    entry = next(each for each in feed.split("<entry") if "[SDAC_ExC_07]" in each)
    assert "CORRECTED on 2021-10-12 at 12:48 CEST: Only hour 19" in entry
    page.goto(re.search('href="(.*?)"', entry)[1].replace("&amp;", "&"))
    expect(page.locator("article").first).to_contain_text("Only hour 19 was wrong.")
    expect(page.locator("#books tr", has_text="IDA1")).to_contain_text("Cancelled")


def test_prices_that_fit_no_resolution_are_not_drawn_at_any_hour(served, desk):
    served.start().post_atc()
    served.at("12:04").post("order_book.sent")
    served.at("12:50").post("results.published", prices=[1, 2, 3])
    page = desk()
    page.goto(served.url + SESSION)
    expect(page.locator("#prices")).to_contain_text("3 prices do not fit")
    expect(page.locator("#prices svg")).to_have_count(0)
