"""The market is told of a postponed deadline, and the desk can go past the limit."""

import pytest

from coupling_fsm.engine.effects import Message
from coupling_fsm.rulebook.loading import load_named
from tests.support.days import ATC, BOOK, Day, scenario_of
from tests.support.frozen import hhmm
from tests.support.rulebooks import write

RESULTS, ORDER_BOOK, GATE = (
    f"deadline.postponed deadline={name} to=" for name in ("results", "order_book", "gate")
)
BEYOND = " beyond_limit=true reason=Agreed"


def told(run):
    notices = (m for m in run.effects(Message) if m.id in ("NOTICE_EXTENSION", "SDAC_ExC_08"))
    return [f"{hhmm(each.at)} to {hhmm(each.next_deadline.at)}" for each in notices]


@pytest.mark.parametrize(
    ("lines", "notices"),
    [
        ([f"13:40 {RESULTS}14:00", f"13:55 {RESULTS}14:10"], ["13:40 to 14:00", "13:55 to 14:10"]),
        ([f"13:40 {RESULTS}14:00", f"13:40 {RESULTS}14:10"], ["13:40 to 14:10"]),
        ([f"13:40 {RESULTS}14:00", "13:40 results.published"], []),
        (["13:30 desk.held", f"13:40 {RESULTS}14:00", "14:00 desk.released"], []),
        (["13:40 outage 13:40:10", f"13:40:20 {RESULTS}14:00"], ["13:40:40 to 14:00"]),
        (
            [
                "12:25 desk.held",
                f"12:26 {RESULTS}14:00",
                f"12:27 {ORDER_BOOK}12:50",
                "12:30 desk.released",
            ],
            ["12:30 to 14:00", "12:30 to 12:50"],
        ),
        (
            [
                "12:10 decoupling.declared scope=partial",
                "12:25 desk.held",
                f"12:26 {RESULTS}14:00",
                "12:45 desk.released",
            ],
            [],
        ),
    ],
    ids=["twice", "one instant", "ended", "passed", "grace", "each deadline", "left the coupling"],
)
def test_the_market_hears_the_time_in_force(day, lines, notices):
    assert told(day(*ATC, BOOK, *lines)) == notices


def test_it_waits_behind_no_step(day):
    run = day(*ATC, BOOK, f"13:10 {RESULTS}14:00", approval=["UMM_01"])
    assert run.messages[0] == "13:10 NOTICE_EXTENSION"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"{RESULTS}15:00{BEYOND}", None),
        (f"{RESULTS}14:11", "the deadline cannot move past 14:10 CEST"),
        (f"{RESULTS}14:11 beyond_limit=true", "going past 14:10 CEST needs a reason"),
        (f"{RESULTS}15:00:01{BEYOND}", "results would then be due at 15:41 CEST, after 15:40 CEST"),
        (f"{RESULTS}16:00{BEYOND}", "the session must have its outcome by 15:40 CEST"),
        (f"{ORDER_BOOK}13:49{BEYOND}", None),
        (f"{ORDER_BOOK}13:50{BEYOND}", "it would not be before the next deadline, at 13:50 CEST"),
    ],
)
def test_the_desk_can_go_past_the_limit_while_the_day_still_fits(day, line, reason):
    run = day(*ATC, BOOK, f"12:30 {line}")
    assert (run.ignored, len(told(run))) == (([reason], 0) if reason else ([], 1))


def test_an_intraday_auction_cannot_run_into_its_delivery(day):
    atc = [f"09:40 atc.published border={border}" for border in ("SI-IT", "IT-GR")]
    run = day(*atc, f"10:10 {RESULTS}12:00{BEYOND}", f"10:11 {RESULTS}11:30{BEYOND}", auction="id3")
    assert (run.ignored, told(run)) == (["delivery begins at 12:00 CEST"], ["10:11 to 11:30"])


@pytest.fixture(scope="module")
def today():
    rulebook = load_named("sdac-2026", None)
    return lambda *lines: Day(
        scenario_of(rulebook, [*ATC, "10:20 atc.published border=SI-HU", *lines])
    )


@pytest.mark.parametrize(
    ("time", "windows"),
    [
        ("11:55", ["call 08:00-12:15"]),
        ("12:00", ["call 08:00-12:15"]),
        ("12:03", ["call 08:00-12:00", "call 12:03-12:15"]),
    ],
)
def test_the_call_window_follows_its_gate(today, time, windows):
    run = today(f"{time} {GATE}12:15", "12:16 order_book.sent", "12:50 results.published")
    assert (run.windows, run.messages) == (windows, [f"{time} SDAC_ExC_08"])


def test_a_book_from_before_the_new_gate_counts_no_longer(today):
    run = today(
        "12:01 order_book.sent", f"12:03 {GATE}12:15", "12:20 desk.voided event=order_book.sent"
    )
    assert run.ignored == ["no such event has applied"]
    assert "13:00 SDAC_ExC_04a" in run.messages


def test_a_late_gate_leaves_the_other_deadlines_alone(today):
    book = "12:25 order_book.sent"
    late = today(f"11:55 {GATE}12:20", book).effects(Message)[1:]
    usual = today(book).effects(Message)
    assert [(m.at, m.id) for m in late] == [(m.at, m.id) for m in usual]


def test_results_after_a_leave_in_advance_follow_the_gate(today):
    run = today(f"10:25 {GATE}12:20", "10:40 decoupling.declared scope=full")
    assert hhmm(run.message("SDAC_ExC_05b").results_due) == "12:30"


def test_preliminary_results_do_not_survive_a_gate_that_opens_again(today):
    run = today("12:08 results.preliminary", f"12:10 {GATE}12:20", "12:25 order_book.sent")
    assert "12:55 SDAC_ExC_02a" in run.messages


def test_the_call_windows_opening_can_be_postponed_until_it_has_opened(tmp_path):
    rule = "{opening: {time: call_opens, by_at_most: 60, even_after_it_has_passed: true}}"
    write(
        tmp_path, {"rulebook.yaml": f"extends: bsp-2021\nauctions: {{da: {{postponable: {rule}}}}}"}
    )
    lines = [
        f"{at} deadline.postponed deadline=opening to={to}"
        for at, to in (("07:10", "08:30"), ("08:40", "08:50"))
    ]
    run = Day(scenario_of(load_named(str(tmp_path), tmp_path), lines))
    assert (run.windows[0], told(run)) == ("call 08:30-12:00", ["07:10 to 08:30"])
    assert run.ignored == ["the call window has opened already"]
