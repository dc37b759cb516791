"""What the board and a session's page say, and that it is true."""

import re
from datetime import date

from playwright.sync_api import expect

from coupling_fsm.market_time import start_of
from tests.support.browser import confirm
from tests.support.entsoe import HOUR, prices
from tests.support.setup import BOB, DELIVERY_DAY, ZONE, eventually

SESSION = f"/sessions/da/{DELIVERY_DAY}"
MACHINE_WORDS = re.compile(r"\b(da|id\d|sidc)\b|[a-z]\.(published|sent|approved|held)|[Ss]tep \d")


def visit(served, desk, path=SESSION):
    page = desk()
    page.goto(served.url + path)
    return page


def test_it_says_in_plain_words_what_is_missing_who_owes_it_and_what_follows(served, setup, desk):
    setup.settings["partners"][1] |= {"title": "Italy's grid", "phone": "+39 06 555 0100"}
    served.start("10:05", auctions=["da", "id2"]).start("10:40").post_atc(["SI-AT", "SI-HR"])
    served.post("decoupling.declared", partner="italy", scope="nonsense")
    served.at("11:26").drain()
    page = desk()
    owed = page.locator("#foremost .awaited tbody tr")
    expect(owed).to_have_count(1)
    expect(owed).to_contain_text("A border's ATC is published (SI-IT)")
    expect(owed.locator("div").first).to_contain_text("Italy's grid, +39 06 555 0100, no report")
    expect(owed.locator("div").last).to_contain_text("last report at 10:40")
    expect(page.locator("#foremost")).to_contain_text("Risk of partial decoupling")
    expect(page.locator("#sessions svg")).to_contain_text("11:30 ATC")
    expect(page.locator("#sessions svg text.now")).to_have_count(1)
    expect(page.locator("#quiet")).to_contain_text("Intraday ID2")
    for path in ("/", SESSION, "/sessions"):
        page.goto(served.url + path)
        assert MACHINE_WORDS.findall(page.locator("main").inner_text()) == [], path


def test_a_partner_in_doubt_is_marked_where_it_is_named(served, desk):
    served.start("11:20").post_atc(["SI-AT", "SI-HR"])
    served.post("atc.published", partner="italy", border="nowhere")
    expect(desk().locator("#foremost .awaited div", has_text="italy")).to_contain_text("Doubt 1")


def test_a_late_procedure_reads_as_done_and_the_machine_shows_its_path(served, desk):
    served.start().at("10:50").post_atc()
    served.at("12:04").post("order_book.sent")
    served.at("14:05")
    page = visit(served, desk)
    expect(page.locator("#state .tag.good", has_text="Capacity")).to_have_text("✓ Capacity: done")
    expect(page.locator("#machine .box.visited")).to_contain_text("Market coupling")
    expect(page.locator("#machine .box.present")).to_contain_text("with Italy now, from 13:50")
    expect(page.locator("#machine .arrow.taken")).to_have_count(1)
    expect(page.locator("#log")).not_to_contain_text("the alert")
    expect(page.locator("#technical")).to_contain_text("the alert 'message coming ExC_04b'")


def test_alerts_are_grouped_and_stay_beside_the_day(served, desk):
    served.start("10:20")
    for price in range(2):
        served.post("results.published", prices=[price])
        served.post("order_book.sent")
    page = desk(width=390)
    expect(page.locator(".alert")).to_have_count(1)
    top_of = "document.getElementById('{}').getBoundingClientRect().y".format
    assert page.evaluate(f"{top_of('sessions')} < {top_of('alerts')}")
    expect(page.locator(".alert a")).to_have_attribute("href", SESSION)
    page.get_by_role("button", name="Acknowledge all 2").click()
    expect(page.locator("#alerts")).to_contain_text("None is open")


def test_alerts_follow_an_approval_and_the_events_that_are_entered(served, smtp, desk):
    served.start("10:10", approval=["ExC_04b"]).start("10:40").post_atc(["SI-AT", "SI-HR"])
    page = desk()
    expect(page.locator(".alert")).to_contain_text('ATC is published" (SI-IT).')
    served.at("10:46").drain()
    assert 'published" (SI-IT).' in smtp.to("operations@example.org")[-1].text
    served.post_atc(["SI-IT"])
    expect(page.locator(".alert")).not_to_contain_text("missed")
    page.locator(".alert").get_by_role("link", name="Release").click()
    confirm(page, "All is in")

    served.at("12:04").post("order_book.sent")
    served.at("13:47").drain()
    page.locator(".alert").get_by_role("link", name="Approve ExC_04b").click()
    confirm(page, "Decided")
    expect(page.locator(".alert", has_text="Full decoupling")).to_contain_text(
        "is approved, and goes"
    )
    served.drain()
    assert smtp.ids(BOB)[-1] == "ExC_03b"


def test_first_prices_appear_on_an_open_page_and_can_be_read(served, desk):
    served.start().post_atc()
    served.at("12:04").post("order_book.sent")
    page = visit(served, desk)
    served.at("12:45").post_document(prices([*range(0, 46, 2), 49]), results="preliminary")
    expect(page.locator("#documents")).to_contain_text("prices, revision 1")
    expect(page.locator("#log")).to_contain_text("Preliminary results")
    page.get_by_text("Each preliminary price").click()
    expect(page.locator(".values li").last).to_have_text("23:00 CEST 49")
    assert page.evaluate("document.querySelector('.price').getBBox().height") > 150
    order = page.evaluate("[...document.querySelectorAll('main > *')].map((each) => each.id)")
    assert order[-6:] == ["prices", "forecast", "messages", "documents", "log", "technical"]


def test_voided_results_are_marked_lose_their_prices_and_cannot_be_voided_again(served, desk):
    served.start().post_atc()
    served.at("12:04").post("order_book.sent")
    served.at("12:50").post("results.published", prices=[80] * 24)
    page = visit(served, desk)
    other = page.context.new_page()
    other.goto(served.url + SESSION)
    expect(other.locator("#prices")).to_contain_text("Final")
    page.locator("#log li", has_text="Final results").get_by_role("link").click()
    expect(page.locator(".voids")).to_contain_text(
        re.compile("12:50 CEST: Final.*from partner all")
    )
    confirm(page, "They were yesterday's")
    expect(other.locator("#prices")).to_have_count(0)

    served.at("12:55").post("results.published")
    results = page.locator("#log li", has_text="from partner all").filter(has_text="Final results")
    expect(results).to_have_count(2)
    expect(results.last).to_contain_text("VOIDED by eva at 12:50")
    assert [each.get_by_role("link").count() for each in results.all()] == [1, 0]
    expect(page.locator("#prices")).to_have_count(0)


def test_voiding_says_when_a_second_report_keeps_the_fact(served, desk):
    served.start("10:20").post_atc(["SI-AT"])
    served.at("10:25").post_atc(["SI-AT"])
    page = visit(served, desk)
    page.get_by_role("link", name="Void").click()
    expect(page.locator(".voids")).to_contain_text("10:25")
    expect(page.locator("main")).to_contain_text(
        "still stand, because it was also reported at 10:20"
    )


def test_an_early_cancellation_is_drawn_at_its_own_time(served, desk):
    served.start("17:27", auctions=["id2"]).post("decoupling.declared", auction="id2", scope="full")
    page = visit(served, desk, f"/sessions/id2/{DELIVERY_DAY}")
    places = page.evaluate("""Object.fromEntries([...document.querySelectorAll("#drawing text.tick")]
        .map((each) => [each.textContent, Number(each.getAttribute("x"))]))""")
    at = float(page.locator("#drawing .sent circle").get_attribute("cx"))
    assert at < places["17:30"] < places["20:30"]
    page.get_by_role("link", name="Incident report").click()
    expect(page.locator(".report")).to_contain_text("gave no results, so it coupled no border")


def test_times_are_true_on_the_night_that_the_clocks_go_back(served, desk):
    day = {"delivery_day": "2021-10-31"}
    served.start("2021-10-30T10:20+02:00", auctions=["da", "id3"]).post_atc(**day)
    start = start_of(date(2021, 10, 31), ZONE)
    served.at("2021-10-30T12:04+02:00").post("order_book.sent", **day)
    served.at("2021-10-30T12:50+02:00").post("results.published", prices=[*range(25)], **day)
    page = visit(served, desk, "/sessions/da/2021-10-31")
    ticks = page.locator("#prices text.tick").all_text_contents()
    assert (ticks[:3], len(ticks)) == (["00:00", "02:00", "03:00"], len(set(ticks)))
    assert page.locator(".values span").all_text_contents()[2:4] == ["02:00 CEST", "02:00 CET"]
    served.at(start + HOUR)
    page.goto(served.url + "/sessions/id3/2021-10-31")
    expect(page.locator("#drawing .window")).to_contain_text("22:30 CEST\N{EN DASH}10:00 CET")


def test_a_warning_is_skipped_ahead_and_a_postponement_shows(served, smtp, desk, cli, setup):
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    served.at("12:58")
    page = desk()
    page.locator("#foremost").get_by_role("link", name="Skip UMM_01").click()
    expect(page.locator("main")).to_contain_text("would otherwise come due at 13:00")
    confirm(page, "Results are a minute away")
    served.at("13:47").drain()
    assert smtp.ids(BOB) == ["ExC_03b"]

    page.locator("#foremost").get_by_role("link", name="Postpone").click()
    expect(page.locator("main")).to_contain_text(
        "at 13:50 CEST. The rulebook’s limit is 14:10 CEST"
    )
    page.get_by_label("New time").fill("14:05")
    page.keyboard.press("Enter")
    confirm(page, "Agreed")
    page.goto(served.url)
    expect(page.locator("#sessions")).to_contain_text("14:05 CEST, in place of 13:50 CEST")
    assert cli("audit", "-c", setup.folder / "config.yaml").status == 0


def test_the_public_page_follows_the_books(served, desk):
    served.until_13_47(public_feed={"title": "Market"}, auctions=["da", "id1"]).at("14:05")
    page = visit(served, desk, f"/act?type=desk.closed&auction=da&delivery_day={DELIVERY_DAY}")
    trader = page.context.new_page()
    trader.clock.install()
    assert trader.goto(served.url + "/public?language=de").status == 422
    expect(trader.locator("#books tr", has_text="Day-ahead")).to_contain_text(
        "Open until Tue 14:20"
    )
    expect(trader.locator("#books tr", has_text="ID1")).to_contain_text("Open until Tue 15:00")
    expect(trader.locator("main")).not_to_contain_text("have since changed")

    page.get_by_label("Outcome").select_option("bilateral")
    page.get_by_role("button", name="Preview").click()
    confirm(page, "Run by hand")
    trader.clock.run_for(10_000)
    expect(trader.locator("#books tr", has_text="Day-ahead")).to_contain_text("Closed")
    expect(trader.locator("article", has_text="have since changed")).to_contain_text("[ExC_04b]")
    served.stop()
    eventually(lambda: trader.clock.run_for(10_000) or trader.locator("#stale").is_visible())


def test_the_desk_clears_up_after_days_with_nobody_there(served, desk):
    served.start("09:00").start("2021-10-15T09:30+02:00")
    page = desk()
    expect(page.locator(".alert")).to_have_count(2)  # Today's hold, and the three days before.
    page.get_by_role("link", name="Close the expired sessions…").click()
    page.get_by_label("Day-ahead").first.uncheck()
    page.get_by_label("How those that are ticked ended").select_option("coupled")
    page.get_by_label("Your reason").fill("They were run by hand")
    page.get_by_role("button", name="Close them").click()
    expect(page.get_by_role("status")).to_have_text("2 closed.")
    expect(page.get_by_role("checkbox")).to_have_count(1)

    page.get_by_role("link", name="Cancel").click()
    page.get_by_role("button", name="Acknowledge every one (2)").click()
    expect(page.locator(".alert.unseen")).to_have_count(0)
