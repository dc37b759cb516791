"""An operator at the dashboard, with the real service and a real SMTP server behind it."""

from playwright.sync_api import expect

from tests.support.browser import confirm
from tests.support.setup import ANA, BOB, BORDERS


def test_approving_a_full_decoupling(served, smtp, desk):
    served.until_13_47(approval=["ExC_04b"])
    page = desk()
    foremost = page.locator("#foremost")
    for words in (
        "3m 00s",
        "Full decoupling",
        "2 recipients",
        "reopens at 14:00",
        "Final results",
    ):
        expect(foremost).to_contain_text(words)

    foremost.get_by_role("link", name="Approve ExC_04b").click()
    expect(page.locator("main")).to_contain_text("Nothing is sent at once")
    confirm(page, "The committee has decided")
    expect(page.locator("#foremost")).to_contain_text("goes by itself")
    served.at("13:50").drain()

    assert smtp.ids(BOB) == smtp.ids(ANA) == ["UMM_01", "ExC_03b", "ExC_04b"]
    assert "Issued: 2021-10-12, 13:50 CEST" in smtp.to(BOB)[-1].text
    expect(page.locator("#messages h3", has_text="ExC_04b")).to_contain_text("2 sent")
    expect(page.locator("#messages")).to_contain_text("no final coupled results (DA 4.6)")
    expect(
        page.locator("#log").get_by_text("eva approved Full decoupling (ExC_04b)")
    ).to_have_count(1)


def test_postponing_it_and_seeing_the_results_arrive(served, smtp, desk):
    served.until_13_47()
    page = desk()
    page.locator("#foremost").get_by_role("link", name="Postpone").click()
    page.get_by_label("New time").fill("14:05")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_contain_text("(ExC_04b) at 14:05")
    confirm(page, "The parties need ten minutes")

    served.at("13:58").post("results.published")
    expect(page.locator("#heading")).to_contain_text("Over: Market coupling")
    served.at("14:10").drain()
    assert smtp.ids() == ["UMM_01", "ExC_03b", "NOTICE_EXTENSION"]


def test_recovering_from_an_outage(served, smtp, desk):
    served.start("10:10")
    served.start("11:40")
    page = desk()
    expect(page.locator("#foremost")).to_contain_text("(UMM_03) is due, and a release lets it go")
    page.locator(".alert", has_text="We may have missed").get_by_role("button").click()
    expect(page.locator("#alerts")).to_contain_text("Acknowledged by eva")

    page.locator("#foremost").get_by_role("link", name=f"ATC is published ({BORDERS[0]})").click()
    confirm(page, "By phone")
    page.locator("#foremost").get_by_role("link", name="Release").click()
    expect(page.locator("main")).to_contain_text("2 mails go out at once")

    served.post_atc(["SI-IT"])  # A retry comes while the operator is reading.
    page.get_by_label("Your reason").fill("All is entered")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("alert")).to_contain_text("Nothing was done")
    expect(page.locator("#changes")).to_contain_text("ATC is published (SI-IT), from partner all")
    confirm(page, "Croatia really has none")
    served.drain()
    assert smtp.ids() == ["UMM_03"]
    assert "SI-HR is decoupled" in smtp.to(BOB)[0].text


def test_one_click_stops_a_decoupling(served, smtp, desk):
    served.until_13_47()
    page = desk()
    page.get_by_role("button", name="Hold the session now").dblclick()
    expect(page.locator("#foremost")).to_contain_text("HELD")
    served.at("13:55").drain()
    assert smtp.ids() == ["UMM_01", "ExC_03b"]
    expect(
        page.locator("#log").get_by_text("eva held the session (On seeing ExC_04b coming)")
    ).to_have_count(1)


def test_halting_a_market_and_resending_its_notice(served, smtp, desk):
    smtp.answer_to_recipient = lambda address, _: "550 5.1.1 full" if address == BOB else None
    served.start()
    page = desk()
    page.get_by_role("link", name="Halt local").click()
    page.get_by_role("button", name="Preview").click()
    confirm(page, "The trading system is down")
    served.drain()
    smtp.answer_to_recipient = lambda *_: None
    page.get_by_role("link", name="Resend its notice").click()
    confirm(page, "The mailbox has room again")
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["NOTICE_TRADING_HALTED"]


def test_voiding_skipping_and_closing(served, smtp, desk):
    served.start("10:20", approval=["UMM_02"]).post_atc()
    served.at("11:20")
    page = desk()
    page.locator("#sessions").get_by_role("link", name="Day-ahead").click()
    page.locator("#log li", has_text="(SI-HR)").get_by_role("link", name="Void").click()
    confirm(page, "It was yesterday's")
    page.locator("#foremost").get_by_role("link", name="Skip UMM_02").click()
    confirm(page, "The market knows")
    page.locator("#foremost").get_by_role("link", name="Close").click()
    page.get_by_label("Outcome").select_option("coupled")
    page.get_by_role("button", name="Preview").click()
    confirm(page, "Run by hand")
    expect(page.locator("#heading")).to_contain_text("Over: Market coupling")
    expect(page.locator("#log")).to_contain_text("on one or more borders (UMM_02) is skipped")
    served.at("16:00").drain()
    assert smtp.ids() == []


def test_a_late_steps_times_stay_current_and_the_confirmation_shows_what_went(served, smtp, desk):
    served.until_13_47(approval=["ExC_04b"])
    served.at("13:50:28")
    page = desk()
    page.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
    expect(page.locator("main")).to_contain_text("follow the moment of confirming")
    expect(page.locator("#letters")).to_contain_text("14:01\N{EN DASH}14:21")
    page.get_by_label("Your reason").fill("The committee has decided")
    served.at("13:52:21")
    expect(page.locator("#letters")).to_contain_text("14:03\N{EN DASH}14:23")
    expect(page.get_by_label("Your reason")).to_have_value("The committee has decided")
    confirm(page, "The committee has decided")
    expect(page.locator("#confirmation")).to_contain_text("14:03\N{EN DASH}14:23")
    served.drain()
    assert "14:03\N{EN DASH}14:23" in smtp.to(BOB)[-1].text


def test_approving_past_a_doubt_withdrawing_that_and_dismissing_the_doubt(served, smtp, desk):
    served.until_13_47()
    page = desk()
    expect(page.locator("#sessions")).to_contain_text(
        "nothing proves: One or more borders decoupled (UMM_03)"
    )
    served.post("results.published", partner="italy")
    expect(page.locator("#sessions")).to_contain_text("Doubt 1. A request (results.published)")
    page.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
    confirm(page, "They have no results")
    expect(page.locator("#state")).to_contain_text(
        "Full decoupling (ExC_04b) for SI-AT, SI-HR, with “Bilateral"
    )
    page.get_by_role("link", name="Withdraw the approval of ExC_04b").click()
    confirm(page, "They have rung back")
    served.at("13:51").drain()
    assert smtp.ids()[-1] == "ExC_03b"

    page.get_by_role("link", name="Dismiss doubt 1").click()
    expect(page.locator("main")).to_contain_text("2 mails go out at once")
    served.post("bilateral.unavailable")
    expect(page.get_by_text("This preview is out of date")).to_be_visible()
    page.get_by_role("link", name="Read it again").click()
    confirm(page, "It was a test of theirs")
    served.drain()
    assert smtp.ids()[-1] == "ExC_04b"


def test_a_hold_says_what_can_still_go_out(served, desk):
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("14:30").post("results.published", source="bilateral")
    page = desk()
    page.locator("#sessions").get_by_role("link", name="Day-ahead").click()
    page.locator("#log").get_by_role("link", name="Void").first.click()
    confirm(page, "They were yesterday's")
    expect(page.locator("#foremost")).to_contain_text(
        "and Final results published (NOTICE_RESULTS) if its event comes"
    )
