import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import set_hidden
from tests.support.entsoe import prices
from tests.support.setup import DELIVERY_DAY, eventually, free_port

SESSION = f"/sessions/da/{DELIVERY_DAY}"
ACT = f"/act?auction=da&delivery_day={DELIVERY_DAY}&type="


def test_a_page_says_when_it_is_stale_and_comes_back_without_a_gap(served, desk):
    served.start(listen=f"127.0.0.1:{free_port()}")
    page = desk()
    served.post_atc(["SI-AT"])
    expect(page.locator("#sessions")).to_contain_text("SI-AT has ATC")

    served.stop()
    expect(page.get_by_role("alert")).to_contain_text("CONNECTION LOST")
    expect(page.locator("#foremost [data-until]")).to_have_text("?")
    served.start("09:00:10").post_atc(["SI-HR"])
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#log")).to_contain_text("is running")
    expect(page.locator("#sessions")).to_contain_text("SI-HR has ATC")


def test_an_update_keeps_what_the_operator_has_open_and_focused(served, desk):
    served.start()
    page = desk()
    page.goto(served.url + SESSION)
    page.locator("#step-7 summary").press("Enter")
    served.post_atc(["SI-AT"])
    expect(page.locator("#step-7 pre")).to_contain_text("concerned: SI-HR, SI-IT")
    expect(page.locator("#step-7 pre")).to_be_visible()
    expect(page.locator("#step-7 summary")).to_be_focused()


@pytest.mark.parametrize("path", [SESSION, "/sessions", ACT + "desk.noted"])
def test_an_alert_sounds_again_and_again_in_a_hidden_tab_with_no_timers(served, desk, path):
    served.start()
    page = desk()
    page.add_init_script("window.setInterval = window.setTimeout = () => 0")
    page.goto(served.url + path)
    page.evaluate("window.beeps = 0; OscillatorNode.prototype.stop = () => { beeps += 1 }; 0")
    page.locator("#clock").click()
    set_hidden(page, True)
    served.at("11:10")
    eventually(lambda: page.evaluate("beeps") >= 2)
    expect(page.locator("#alarm")).to_have_text("⚠ 1 new alert")


def test_a_board_in_view_sounds_when_its_login_ends(served, desk):
    served.start()
    page = desk()
    page.evaluate("window.beeps = 0; OscillatorNode.prototype.stop = () => { beeps += 1 }; 0")
    page.locator("#clock").click()
    served.end_the_login()
    expect(page.locator("#logged-out")).to_be_visible()
    heard = page.evaluate("beeps")
    eventually(lambda: page.evaluate("beeps") > heard)
    page.get_by_role("link", name="Log in again").click()
    expect(page.get_by_label("Password")).to_be_visible()


def test_what_people_write_stays_text(served, desk):
    markup = '<img src=x id=injected>"><b id=injected>'
    served.start().post("continuous.halted", market="local", reason=markup)
    page = desk()
    expect(page.locator("#markets")).to_contain_text(markup)
    page.goto(served.url + ACT + "desk.announced")
    page.get_by_label("Text", exact=True).fill(markup)
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#injected")).to_have_count(0)
    page.get_by_label("Your reason").fill(markup)
    page.get_by_role("button", name="Confirm").click()
    for path in ("/", SESSION, f"{SESSION}/report"):
        page.goto(served.url + path)
        expect(page.locator("main")).to_contain_text(f"({markup})")
        expect(page.locator("#injected")).to_have_count(0)


def test_past_sessions_are_found_by_day_and_outcome(served, desk):
    served.start().at("2021-10-13T09:00+02:00")
    page = desk()
    page.get_by_role("link", name="Past sessions").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    page.get_by_label("Outcome").select_option("no_results")
    page.get_by_label("Delivery from").fill("2021-10-01")
    page.get_by_role("button", name="Find").click()
    expect(page.locator("tbody a")).to_have_text(["Day-ahead for Wed 13 Oct 2021"])


@pytest.mark.parametrize("width", [1280, 390])
def test_every_page_fits_and_axe_finds_nothing_serious(served, desk, width):
    served.start(mode="observe", approval=["UMM_03"], auctions=None).at("11:31")
    served.post("continuous.halted", market="local", reason="The trading system is down")
    served.drain()
    page = desk(width)
    paths = ["/", SESSION, f"{SESSION}/report", "/sessions", "/login", "/sessions/da/never"]
    paths += ["/halts/local", "/halts/local/2021-10-12", "/handover", "/notices", "/summary"]
    paths += [
        ACT + "desk.approved&message=UMM_03",
        ACT + "decoupling.declared",
        ACT + "desk.announced",
    ]
    for path in paths:
        page.goto(served.url + path)
        expect(page.locator("header")).to_contain_text("OBSERVE MODE")
        assert page.title().startswith("[DRILL]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
        found = Axe().run(page).response["violations"]
        serious = [v for v in found if v["impact"] in ("serious", "critical")]
        assert [(v["id"], v["nodes"][0]["html"]) for v in serious] == [], path


def test_the_keyboard_reaches_every_control(served, desk):
    served.start("10:20", approval=["UMM_03"]).post_atc(["SI-IT"])
    served.at("11:31").drain()
    page = desk()
    for path in ("/", SESSION, "/sessions", ACT + "desk.approved&message=UMM_03"):
        page.goto(served.url + path)
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        controls = page.locator("main :is(a, button, summary, input, select, textarea):visible")
        expected = set(controls.evaluate_all("(all) => all.map((each) => each.outerHTML)"))
        reached = set()
        for _ in range(controls.count() + 30):
            page.keyboard.press("Tab")
            reached.add(page.evaluate("document.activeElement.outerHTML"))
        assert expected, path
        assert expected <= reached, path


def test_prices_are_plotted_against_the_thresholds(served, desk):
    served.start().post_atc()
    served.at("12:04").post("order_book.sent")
    served.at("12:45").post_document(prices([-200, *[80] * 22, 1600]), results="preliminary")
    page = desk()
    page.goto(served.url + SESSION)

    # In one call, since the stream's updates may replace or move the elements between two.
    script = """selectors => selectors.map(selector => [...document.querySelectorAll(selector)]
        .map(each => each.getBoundingClientRect()).map(box => box.y + box.height / 2))"""
    thresholds, (low, high) = page.evaluate(script, [".threshold", "#prices .extreme"])
    upper, lower = sorted(thresholds)
    assert high < upper < lower < low
    expect(page.locator("#documents")).to_contain_text("prices, revision 1")
    expect(page.locator("body")).to_contain_text("Next deadline: no event can avert it")
    assert Axe().run(page).violations_count == 0


@pytest.mark.parametrize("path", ["/public", "/docs"])
def test_the_pages_that_need_no_login_are_accessible(served, desk, path):
    served.start(public_feed={"title": "Market messages"}).at("11:30")
    page = desk(width=390)
    page.goto(served.url + path)
    assert Axe().run(page).violations_count == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_sessions_tab_in_the_background_gives_its_connection_back(served, desk):
    served.start()
    page = desk()
    page.goto(served.url + SESSION)
    with page.expect_event("requestfailed", lambda request: request.url.endswith("/live")):
        expect(page.locator("#clock")).to_contain_text("09:00")
        set_hidden(page, True)
    served.post_atc(["SI-AT"])
    set_hidden(page, False)
    expect(page.locator("#state")).to_contain_text("SI-AT has ATC")
