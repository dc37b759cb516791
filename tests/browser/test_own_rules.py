"""What a rulebook declares, as the desk meets it."""

from playwright.sync_api import expect

from tests.support.browser import confirm
from tests.support.rulebooks import WITH_CABLES, edit, write
from tests.support.setup import ANA, BOB, DELIVERY_DAY


def test_an_offer_is_sent_or_dismissed_with_one_click(served, smtp, desk):
    served.start("10:20").post_atc()
    served.at("11:40").post("ccp.failed", ccp="HR")
    served.post("decoupling.declared", scope="full")
    page = desk()
    expect(page.locator(".offer h3").last).to_contain_text("Full decoupling declared")
    expect(page.locator(".offer").last).to_contain_text("It has not taken effect")
    expect(page.locator(".offer").last).to_contain_text("Prekinitev še ne velja")

    page.get_by_role("button", name="Dismiss NOTICE_CCP_FAILURE").click()
    expect(page.locator(".offer")).to_have_count(1)
    page.get_by_role("button", name="Send NOTICE_FULL_DECLARED now").dblclick()
    expect(page.locator("#messages h3", has_text="NOTICE_FULL_DECLARED")).to_contain_text("2 sent")
    expect(page.locator(".offer")).to_have_count(0)
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["NOTICE_FULL_DECLARED"]


def test_a_declared_event_has_its_form(served, setup, smtp, desk):
    write(setup.folder / "ours", WITH_CABLES)
    setup.participants = f"email\n{BOB}\n"
    served.start("09:00", rulebook="ours")
    page = desk()
    page.goto(f"{served.url}/sessions/da/{DELIVERY_DAY}")
    page.get_by_text("Enter an event for a partner").click()
    page.get_by_role("link", name="A cable has tripped").click()
    page.get_by_label("Line").select_option("SI-HR")
    page.get_by_label("Megawatts").fill("90")
    page.get_by_label("Back at").fill("9:30")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#letters")).to_contain_text("SI-HR has lost 90 MW, until 09:30 CEST.")


def test_a_declared_field_may_be_called_version(served, setup, desk):
    write(setup.folder / "ours", WITH_CABLES)
    edit(
        setup.folder / "ours/day-ahead/events.yaml",
        "{line: border}",
        "{line: border, version: text}",
    )
    setup.participants = f"email\n{BOB}\n"
    served.start("09:00", rulebook="ours")
    page = desk()
    page.goto(f"{served.url}/act?auction=da&delivery_day={DELIVERY_DAY}&type=cable.mended")
    page.get_by_label("Line").select_option("SI-HR")
    page.get_by_label("Version").fill("B7")
    page.get_by_role("button", name="Preview").click()
    confirm(page, "By phone")
    expect(page.locator("#confirmation")).to_contain_text("version B7")


def test_the_desk_postpones_past_its_own_limit(served, smtp, desk):
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    page = desk()
    page.goto(f"{served.url}/sessions/da/{DELIVERY_DAY}")
    page.get_by_text("Enter an event for a partner").click()
    page.get_by_role("link", name="A deadline is postponed").click()
    page.locator("[name=deadline]").select_option("results")
    page.get_by_label("New time").fill("14:30")
    page.get_by_label("Go past our own limit").select_option("true")
    page.get_by_label("Why it goes past the limit").fill("Agreed")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("main")).to_contain_text("(ExC_04b) at 14:30")
    page.get_by_label("Your reason").fill("The committee has decided")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#messages h3", has_text="NOTICE_EXTENSION")).to_contain_text("2 sent")
    assert "moved to 14:30 CEST" in smtp.to(BOB)[0].text


def test_one_click_starts_the_timetable_for_what_no_partner_reports(served, smtp, desk):
    served.start("11:00", rulebook="sdac-2026", partners=[])
    page = desk()
    expect(page.locator("#sessions")).to_contain_text("Flow-based capacity for Core assumed")
    page.get_by_role("button", name="Missing: Results").click()
    expect(page.locator("#foremost")).to_contain_text("Final results")

    served.at("11:16")  # Its warning would now go at once, so the click leads to a preview.
    page.get_by_role("button", name="Missing: Capacity").click()
    expect(page.locator("#letters")).to_contain_text("for Core and the ATC for SI-IT")
    expect(page.locator("main")).to_contain_text("Procedure: Capacity Change")
    assert smtp.ids(BOB) == []
    confirm(page, "The grid operator has phoned")
    expect(page.locator("#messages h3", has_text="SDAC_UMM_02")).to_contain_text("2 sent")
