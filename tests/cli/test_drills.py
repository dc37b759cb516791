import asyncio
import html
import re
from contextlib import contextmanager

import httpx
import pytest

from coupling_fsm.drill.mailbox import Mailbox
from coupling_fsm.service.startup import Startup
from tests.support.drills import drill_process
from tests.support.setup import eventually

pytestmark = pytest.mark.integration


@contextmanager
def drill(tmp_path, *arguments):
    """A real `drill` process, and a browser that is logged in with what it printed."""
    with (
        drill_process(tmp_path, *arguments) as (url, name, password),
        httpx.Client(base_url=url, trust_env=False, timeout=60) as browser,
    ):
        browser.post("/login", data={"name": name, "password": password})
        csrf = re.search(r'name="csrf" value="(.+?)"', browser.get("/").text)[1]
        browser.csrf = csrf
        browser.steer = lambda do: browser.post("/drill/clock", data={"csrf": csrf, "do": do})
        browser.now = lambda: browser.get("/v1/books").json()["now"][11:19]
        yield browser


def test_skipping_plays_the_events_on_the_way_and_mails_no_real_participant(tmp_path, setup, smtp):
    config = setup.write(approval=["ExC_04b"])
    with drill(
        tmp_path, "drill", "approve-full-decoupling", "--speed", 0.001, "-c", config
    ) as browser:
        stops = []
        for _ in range(6):
            browser.steer("skip")
            stops.append(browser.now())
        assert stops == ["12:59:30", "13:19:30", "13:46:00", "13:49:30", "13:50:00", "13:50:00"]
        assert "WAITS" in browser.get("/").text
        eventually(lambda: "[DRILL] [ExC_03b]" in browser.get("/drill/mailbox").text)
    assert smtp.received == []
    assert not (setup.folder / "desk.db").exists()


def test_it_mails_participants_when_told_to(tmp_path, setup, smtp):
    options = ["--speed", 100_000, "-c", setup.write(), "--mail-participants"]
    with drill(tmp_path, "drill", "borders-lost", *options) as browser:
        assert (browser.now(), smtp.received) == (browser.now(), [])
        browser.steer("resume")
        eventually(lambda: smtp.ids() == ["UMM_02", "UMM_02a", "UMM_03", "UMM_03a"])
    assert all(mail.subject.startswith("[DRILL] ") for mail in smtp.received)


def test_an_outage_leaves_the_session_held_for_the_trainee(tmp_path):
    with drill(tmp_path, "drill", "we-were-down", "--speed", 0.001) as browser:
        browser.steer("skip")
        assert browser.now() == "11:35:00"
        assert "We may have missed" in browser.get("/").text
        assert (browser.steer("skip").status_code, browser.now()) == (303, "11:35:00")
        page = browser.get("/").text
        assert "cannot skip ahead while the session is held" in page
        assert "At 10:20 CET we reported: A border&#39;s ATC is published (SI-IT)" in page


def test_a_slow_start_is_no_outage_on_a_fast_clock(cli, monkeypatch):
    usual = Startup.clock

    def slowly(startup, db):
        startup.status.in_flight.sockets_read_until -= 3600  # The port has been open so long.
        return usual(startup, db)

    monkeypatch.setattr(Startup, "clock", slowly)
    out = cli("drill", "borders-lost", "--once", "--speed", 100_000).out
    assert "is held" not in out
    assert "[DRILL] [UMM_03a]" in out


@pytest.fixture
def held_day(setup, smtp):
    """The arguments for a drill whose hold reminds faster than mail leaves."""
    smtp.before_recipient = lambda _: asyncio.sleep(0.1)
    options = ["--speed", 100_000, "-c", setup.write(), "--mail-participants"]
    day = setup.folder / "held.yaml"
    day.write_text("""
        auction: da
        delivery_day: 2021-10-13
        events:
          - {at: "11:00", type: outage, until: "11:35"}
          - {at: "12:05", type: order_book.sent}
    """)
    return [day, *options]


def test_once_ends_on_a_held_day(cli, held_day, smtp):
    cli("drill", *held_day, "--once")
    assert any("is held" in mail.subject for mail in smtp.received)


def test_a_trainee_hears_that_every_event_is_played_though_reminders_go_on(tmp_path, held_day):
    with drill(tmp_path, "drill", *held_day) as browser:
        browser.steer("resume")
        eventually(lambda: "The day is over" in (tmp_path / "drill.log").read_text())


def test_a_skip_stops_at_each_halt(tmp_path):
    with drill(tmp_path, "drill", "trading-halted") as browser:
        stops = [browser.steer("skip") and browser.now() for _ in range(3)]
        assert stops == ["22:40:00", "23:05:00", "00:25:00"]


def test_the_demo_can_stay(tmp_path):
    with drill(tmp_path, "demo", "--stay", "--speed", 100_000) as browser:
        eventually(lambda: "The day is over" in (tmp_path / "drill.log").read_text())
        assert "Over: Bilateral" in browser.get("/").text


def test_the_demo_does_not_run_into_the_next_day_while_its_last_mail_leaves(cli, monkeypatch):
    usual = Mailbox.handle_DATA

    async def slowly(mailbox, server, session, envelope):
        await asyncio.sleep(2 if b"NOTICE_RESULTS" in envelope.content else 0)
        return await usual(mailbox, server, session, envelope)

    monkeypatch.setattr(Mailbox, "handle_DATA", slowly)
    demo = cli("demo", "--speed", 100_000)
    assert demo.status == 0, demo.err
    assert "2021-11-18" not in demo.out


def test_with_no_name_it_lists_the_drills(cli):
    assert "we-were-down" in cli("drill").out
    assert "Did you mean we-were-down?" in cli("drill", "we-are-down").err


def test_a_skip_stops_at_each_offer_and_the_drill_ends_with_a_verdict(tmp_path):
    with drill(tmp_path, "drill", "the-desk-is-offered") as browser:
        stops = []
        while "The drill is over" not in (page := browser.get("/").text):
            kind = "offer_sent" if stops else "offer_dismissed"
            if offer := re.search(f'formaction="([^"]*{kind}[^"]*)"', page):
                stops.append(browser.now())
                browser.post(html.unescape(offer[1]), data={"csrf": browser.csrf})
            browser.steer("skip")
        assert stops == ["11:36:00", "11:48:00", "12:17:00"]
        assert "1 thing went otherwise" in page
        assert "(NOTICE_CCP_FAILURE) was due at 11:37 CET, and has not been sent" in page
        browser.steer(600)
        assert "is over" in browser.get("/").text and browser.now() == "12:54:00"


def test_a_day_that_nobody_decides_still_ends_on_that_day(tmp_path):
    with drill(tmp_path, "drill", "approve-full-decoupling", "--speed", 100_000) as browser:
        browser.steer("resume")
        eventually(lambda: "The day is over" in (tmp_path / "drill.log").read_text())
        assert browser.get("/sessions").text.count("Day-ahead for") == 1
