"""The pages for a day with no incident."""

from playwright.sync_api import expect

from tests.support.browser import confirm
from tests.support.setup import ANA, BOB, eventually


def test_a_communication_test_finds_a_dead_address_which_is_then_erased(
    served, setup, smtp, desk, quick_looks
):
    smtp.answer_to_recipient = lambda to, _: "550 5.1.1 no such user" if to == BOB else None
    served.start(rulebook="sdac-2026")
    page = desk()
    page.get_by_role("link", name="Notices").click()
    page.get_by_role("link", name="Send a communication test").click()
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("main")).to_contain_text("2 mails go out at once")
    confirm(page, "It is the first of the month")
    expect(page.locator("#notices")).to_contain_text("taken it for 1 of 2 recipients")
    page.get_by_role("link", name="Communication test", exact=True).click()
    expect(page.locator("#reach")).to_contain_text(f"Not reached: 1 {BOB} Reached: 1 {ANA}")

    setup.participants = f"email,language\n{ANA},sl\n"
    setup.write()
    eventually(lambda: served.runtime.previewer.participants.current.former)
    page.locator("#reach").get_by_role("link", name=BOB).click()
    page.get_by_text("Erase a former address").click()
    page.get_by_label("Your reason").fill("He has left")
    page.get_by_role("button", name="Erase it for good").click()
    expect(page.get_by_role("status")).to_contain_text("is erased")
    for path in ("/", "/members", "/notices/last", "/handover", "/not-reached"):
        assert BOB not in page.request.get(served.url + path).text()


def test_a_shift_leaves_a_note_and_the_next_sees_what_was_late(served, desk):
    served.start("10:00").at("10:50").post_atc()
    page = desk()
    page.get_by_role("link", name="Handover").click()
    page.get_by_role("link", name="Leave a note").click()
    page.get_by_label("Text").fill("All three were late.")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#note")).to_contain_text("All three were late.")
    expect(page.locator("#happened")).to_contain_text("Capacity: on the backup timeline")
    page.get_by_label("Look back to").fill("10:30")
    page.keyboard.press("Enter")
    expect(page.locator("#happened")).not_to_contain_text("backup timeline")

    page.get_by_role("link", name="Past sessions").click()
    expect(page.locator("tbody")).to_contain_text("(SI-IT): 30 min 0 s late")
    page.get_by_role("link", name="Figures").click()
    expect(page.locator(".plots .entry").first).to_contain_text("The median margin is 40 min 0 s")
    expect(page.locator("svg .margin")).to_have_count(3)
