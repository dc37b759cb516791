from dataclasses import replace
from pathlib import Path

import pytest

from coupling_fsm.engine import effects
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.session import ShadowAuction, Window
from coupling_fsm.wording.narration import narrate, story_of
from tests.support.days import ATC, BOOK, prices
from tests.support.setup import at
from tests.support.words import BY_ID

NOON = at("12:00")
HELD = effects.Received(NOON, "desk.held", {})
IS_HELD = Worded(name="held", text="It is held.")
HALT = effects.Halt(NOON, "", True, True, True)


def test_the_story_of_a_rich_day(day):
    run = day(
        "09:00 decoupling.declared scope=full",
        "09:05 decoupling.declared scope=elsewhere borders=SI-AT,SI-HR",
        "10:10 decoupling.withdrawn",
        "10:20 atc.published border=SI-IT",
        "11:00 order_book.sent",
        "11:14 outage 11:20",
        "11:21 desk.skipped message=UMM_02",
        "11:22 desk.released",
        BOOK,
        "12:58 desk.held",
        "13:10 desk.released",
        "13:40 deadline.postponed deadline=results to=14:00",
        f"13:55 results.preliminary {prices(4000, count=23)}",
        "14:02 desk.approved message=ExC_04b",
        f"14:50 results.published source=bilateral {prices(1600)}",
        approval=["ExC_04b"],
    )
    expected = Path(__file__).with_name("a_rich_day.txt").read_text("utf-8").splitlines()
    assert [line.text for line in story_of(run.history, run.scenario.naming)] == [
        f"  {e}" for e in expected
    ]


def test_messages_alerts_and_ignored_events_are_warnings(day):
    story = story_of(day(*ATC, "11:00 order_book.sent", BOOK).history, BY_ID)
    assert {(line.kind, line.level) for line in story} == {
        *((kind, "warning") for kind in ("message", "alert", "ignored")),
        *(
            (k, "info")
            for k in ("day", "event", "window", "timeline", "shadow", "cleared", "outcome")
        ),
    }


@pytest.mark.parametrize(
    ("effect", "kind", "text"),
    [
        (replace(HELD, actor="ana", reason="a call"), "event", "desk.held, from ana (a call)"),
        (
            replace(HELD, fields={"text": "a b", "in": {"en": 1, "sl": 2}}),
            "event",
            'desk.held text="a b" in=en,sl',
        ),
        (
            replace(HELD, fields={"five": list("12345"), "six": list("123456")}),
            "event",
            "desk.held five=1,2,3,4,5 six=[6 values]",
        ),
        (
            replace(HELD, fields={"opens": "2021-10-12T10:50:00Z"}),
            "event",
            "desk.held opens=12:50 CEST",
        ),
        (
            effects.WindowChanged(NOON, Window("call", NOON, at("13:00")), dropped=True),
            "window",
            "call window is dropped: 12:00 CEST to 13:00 CEST",
        ),
        (
            effects.ShadowAuctionChanged(NOON, ShadowAuction("SI-AT", None)),
            "shadow",
            "shadow auction for SI-AT running",
        ),
        (effects.HaltChanged(NOON, "sidc", HALT), "halt", "sidc is halted"),
        (effects.HaltChanged(NOON, "sidc", None), "halt", "sidc trades again"),
        (
            effects.Message(at=NOON, id="ExC_04a", details={"bilateral": False}),
            "message",
            "ExC_04a, bilateral not possible",
        ),
        (
            effects.Message(at=NOON, id="CRIDA_ExC_04a", parties=("GME",)),
            "message",
            "CRIDA_ExC_04a for GME",
        ),
        (
            effects.AlertCleared(NOON, Worded(name="step_waits", message="UMM_03", text="")),
            "cleared",
            "the alert 'step waits UMM_03'",
        ),
        (
            effects.AlertAcknowledged(NOON, IS_HELD, "ana"),
            "seen",
            "the alert 'held', acknowledged by ana",
        ),
    ],
)
def test_each_effect_is_told_in_one_line(effect, kind, text):
    assert narrate(effect, BY_ID)[:2] == (kind, text)


def test_a_repeated_alert_is_a_warning_again():
    line = narrate(effects.AlertRepeated(NOON, IS_HELD), BY_ID)
    assert line == ("alert", "Not yet acknowledged: It is held.", "warning")


@pytest.mark.parametrize(
    ("kind", "fields", "text"),
    [
        ("outage.began", {}, "has not been started yet"),
        ("approval.required", {"messages": ["A", "B"]}, "asks for approval of A, B"),
        ("approval.required", {}, "asks for approval of no message"),
    ],
)
def test_the_services_own_inputs_are_told_in_words(kind, fields, text):
    assert narrate(effects.Received(NOON, kind, fields), BY_ID)[:2] == ("service", text)
