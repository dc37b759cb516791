"""An action is done once, says that it is done, and loses no text."""

import pytest
from playwright.sync_api import expect

from tests.support import browser
from tests.support.browser import confirm
from tests.support.setup import BOB, DELIVERY_DAY, PASSWORD, free_port

SESSION = f"/sessions/da/{DELIVERY_DAY}"
ACT = f"/act?auction=da&delivery_day={DELIVERY_DAY}&type="


def preview_a_notice(served, page, text="The risk has passed."):
    page.goto(served.url + ACT + "desk.announced")
    page.get_by_label("Text", exact=True).fill(text)
    page.get_by_role("button", name="Preview").click()


@pytest.mark.parametrize("is_the_reply_lost", [False, True])
def test_going_back_never_sends_a_notice_twice(served, smtp, desk, is_the_reply_lost):
    served.start()
    page = desk()
    preview_a_notice(served, page)
    page.get_by_label("Your reason").fill("Agreed")
    if is_the_reply_lost:
        page.route("**/act", lambda route: (route.fetch(), route.abort()), times=1)
        with page.expect_event("load"):
            page.get_by_role("button", name="Confirm").click()
    else:
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("#confirmation")).to_contain_text("Done at 09:00 CEST: eva wrote")
        expect(page.locator("#confirmation")).to_contain_text("The risk has passed.")
    page.go_back()
    expect(page.get_by_role("alert")).to_contain_text("This was already sent, at 09:00")
    expect(page.get_by_role("button", name="Confirm")).to_have_count(0)

    preview_a_notice(served, page)
    expect(page.locator("main")).to_contain_text("These very words were already sent")
    served.drain()
    assert smtp.ids(BOB) == ["NOTICE_DESK"]


def test_an_action_that_another_has_done_first_says_that_it_was_ignored(served, desk):
    served.until_13_47(second_operator=True)
    page = desk()
    page.goto(served.url + ACT + "desk.closed")
    page.get_by_label("Outcome").select_option("coupled")
    page.get_by_role("button", name="Preview").click()
    confirm(page, "Others have finished the day")
    other = page.context.new_page()
    for each in (page, other):
        each.goto(served.url + ACT + "desk.close_withdrawn")
    confirm(other, "The results are on their way")
    expect(other.locator("#confirmation")).to_contain_text("✓ Done")

    page.get_by_label("Your reason").fill("A mistake")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("alert")).to_have_text(
        "It was ignored: nobody has asked to close the session."
    )
    expect(page.get_by_role("button", name="Confirm")).to_have_count(0)


def test_a_login_that_ends_in_mid_form_gives_the_form_back(served, smtp, desk):
    served.start()
    page = desk()
    preview_a_notice(served, page, "Čakamo & upamo")
    page.get_by_label("Your reason").fill("Agreed")
    served.end_the_login()
    expect(page.locator("#logged-out")).to_be_visible()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("alert")).to_contain_text("nothing was done")
    browser.fill_in_the_login(page, "eva", PASSWORD)
    expect(page.get_by_label("Your reason")).to_have_value("Agreed")

    served.end_the_login()
    browser.log_in(page.context.new_page(), served.url, "eva", PASSWORD)
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("alert")).to_contain_text("Nothing was done: you have logged in again")
    assert smtp.ids() == []
    confirm(page, "Agreed")
    served.drain()
    assert "Čakamo & upamo" in smtp.to(BOB)[0].text


def test_a_hold_whose_login_has_ended_says_that_it_was_not_done(served, desk):
    served.until_13_47()
    page = desk()
    page.add_init_script(
        "window.Worker = window.EventSource = class extends EventTarget {close() {}}"
    )
    page.reload()
    served.end_the_login()
    page.get_by_role("button", name="Hold the session now").click()
    expect(page.get_by_role("alert")).to_contain_text("nothing was done")
    browser.fill_in_the_login(page, "eva", PASSWORD)
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#confirmation")).to_contain_text(
        "eva held the session (On seeing ExC_04b coming)"
    )


def test_a_form_says_when_the_service_is_lost_and_a_page_comes_back_to_the_login(served, desk):
    served.start(listen=f"127.0.0.1:{free_port()}")
    page = desk()
    page.goto(served.url + SESSION)
    form = page.context.new_page()
    form.goto(served.url + ACT + "desk.noted")
    form.get_by_label("Text").fill("Half written")
    served.stop()
    for each in (page, form):
        expect(each.get_by_role("alert")).to_contain_text("CONNECTION LOST")
    served.end_the_login()
    served.start("09:00:10")

    page.get_by_role("link", name="Log in again").click()
    browser.fill_in_the_login(page, "eva", "a wrong one")
    expect(page.get_by_role("alert")).to_contain_text("is wrong")
    expect(page.get_by_label("Name")).to_have_value("eva")
    browser.fill_in_the_login(page, "eva", PASSWORD)
    expect(page).to_have_url(served.url + SESSION)
    expect(form.get_by_label("Text")).to_have_value("Half written")


def test_line_breaks_and_decimal_commas_count_as_they_were_typed(served, desk):
    served.start().post_atc()
    served.at("12:04").post("order_book.sent")
    page = desk()
    preview_a_notice(served, page, "\n".join(["A line."] * 124 + ["At 998"]))
    expect(page.get_by_role("button", name="Confirm and send")).to_be_visible()

    page.goto(served.url + ACT + "results.preliminary")
    page.get_by_label("Source").select_option("coupled")
    page.get_by_label("Prices").fill("-0,5; 80,25, " + "12,5\n" * 22)
    page.get_by_role("button", name="Preview").click()
    confirm(page, "By phone")
    expect(page.locator("#prices")).to_contain_text("-0.5 to 80.25")
