"""The facts that a message carries, from which its text is made."""

from datetime import date

import pytest

from coupling_fsm.engine.effects import Deadline, Message, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Window
from tests.support.days import ATC, BOOK, RESULTS, prices
from tests.support.frozen import hhmm
from tests.support.setup import at
from tests.support.words import words

CCP = "11:00 ccp.failed ccp=SI"
LINK_DOWN = "14:05 bilateral.unavailable"


def test_a_message_says_how_the_session_stands(day):
    run = day(*ATC[:2], BOOK, RESULTS)
    assert run.message("UMM_03") == Message(
        at=at("11:30"),
        id="UMM_03",
        borders=("SI-IT",),
        auction="da",
        delivery_day=date(2021, 10, 13),
        step=7,
        source="DA 4.2",
        because=(Reason("no_atc", names=("SI-IT",)),),
        track="coupled",
        period_minutes=60,
        period_count=24,
        coupled_borders=("SI-AT", "SI-HR"),
        our_book_missing=True,
        window=Window("call", at("08:00"), at("12:00"), "open"),
        gate=at("12:00"),
        results_at_latest=at("13:50"),
        shadow_borders=("SI-IT",),
        shadow_bids_close=at("11:35"),
        shadow_results_due=at("11:55"),
        next_deadline=Deadline("order_book_deadline", at("12:40")),
    )


def test_each_message_names_the_next_deadline_that_is_more_than_a_warning(day):
    messages = day(*ATC[1:], BOOK).effects(Message)
    assert [(m.id, m.next_deadline and hhmm(m.next_deadline.at)) for m in messages] == [
        ("UMM_02", "11:30"),
        ("UMM_03", "12:40"),
        ("UMM_01", "13:50"),
        ("ExC_03b", "13:50"),
        ("ExC_04b", "15:15"),
        ("BSP_01", "15:15"),
        ("BSP_02", "15:40"),
        ("NOTICE_NO_RESULTS", None),
    ]


def test_a_warning_names_its_own_deadline_though_another_comes_first(day):
    warning = day(*ATC, "10:25 decoupling.risk scope=full").message("ExC_03a")
    assert warning.next_deadline == Deadline("order_book_deadline", at("12:40"))
    advance = day("10:05 decoupling.risk scope=full").effects(Message)[0]
    assert advance.next_deadline == Deadline("advance_decision", at("10:30"))


def test_a_deadline_at_this_very_instant_is_not_the_next(day):
    both = day(*ATC[1:], CCP, BOOK, RESULTS)
    assert both.message("UMM_03").next_deadline.at == at("12:40")


def test_a_declaration_that_waits_for_its_span_is_the_next_deadline(day):
    lines = ["12:25 decoupling.declared scope=partial", "12:30 desk.announced text=Soon"]
    assert day(*ATC, BOOK, *lines).message("NOTICE_DESK").next_deadline.at == at("12:40")


def test_a_message_gives_the_window_that_is_not_over(day):
    run = day(*ATC, BOOK)
    assert run.message("UMM_01").window is None
    assert run.message("ExC_04b").window.opens == at("14:00")
    early = day(*ATC, "10:30 decoupling.declared scope=full", "11:50 bilateral.unavailable")
    assert early.message("BSP_02").window.kind == "isolated"


def test_results_are_promised_only_for_a_time_that_is_ahead(day):
    run = day(*ATC, BOOK, "15:00 results.published source=bilateral")
    promised = [(m.id, m.results_due, m.results_at_latest) for m in run.effects(Message)[2:]]
    assert promised == [
        ("ExC_04b", at("14:50"), at("15:15")),
        ("BSP_01", None, at("15:15")),
        ("NOTICE_RESULTS", None, None),
    ]


def test_only_a_step_with_a_shadow_auction_speaks_of_one(day):
    run = day(*ATC[1:], BOOK)
    warning, in_case = run.message("UMM_02"), run.message("ExC_03b")
    assert (warning.borders, warning.shadow_borders) == (("SI-AT",), ())
    assert (warning.shadow_bids_close, warning.shadow_results_due) == (None, None)
    assert (in_case.shadow_bids_close, in_case.shadow_results_due) == (at("13:40"), None)


@pytest.mark.parametrize(
    ("lines", "message", "because"),
    [
        (ATC[:1], "UMM_02", ["there is no ATC for SI-HR, SI-IT"]),
        ([*ATC, CCP, "11:01 ccp.failed ccp=HR"], "UMM_03a", ["a CCP has failed: HR, SI"]),
        (ATC, "ExC_03a", ["there is no order book from BSP"]),
        (
            [*ATC, "12:10 decoupling.risk scope=partial"],
            "ExC_03a",
            ["there is no order book from BSP", "a risk of decoupling (partial) is flagged"],
        ),
        (
            [*ATC, BOOK, "12:45 decoupling.declared scope=partial"],
            "ExC_04a",
            ["decoupling (partial) is declared"],
        ),
        ([*ATC, BOOK, "12:45 calculation.delayed"], "ExC_02", ["a calculation problem is open"]),
        ([*ATC, BOOK], "BSP_01", ["there are no final bilateral results"]),
        ([*ATC, BOOK, LINK_DOWN], "BSP_02", ["bilateral coupling is reported unavailable"]),
        (["10:30 decoupling.declared scope=full"], "BSP_02", ["SI-IT is decoupled"]),
        (
            [*ATC, BOOK, "14:30 results.published source=bilateral"],
            "NOTICE_RESULTS",
            ['"Final results" was reported'],
        ),
        ([*ATC, BOOK, "12:45 second_auction.requested"], "ExC_01", ["it was asked for"]),
        (
            [*ATC, BOOK, f"12:45 results.preliminary {prices(80, 1700, -200)}"],
            "ExC_01",
            ["prices reached a threshold: 1700 in period 2, -200 in period 3"],
        ),
    ],
)
def test_a_message_gives_the_conditions_that_hold_as_its_grounds(day, lines, message, because):
    assert day(*lines).because(message) == because


def test_a_notice_from_the_desk_has_its_words_in_every_language(day):
    notice = day("09:00 desk.announced text=Slow advice=Wait").message("NOTICE_DESK")
    assert notice.wordings == {"en": ("Slow", "Wait"), "sl": ("Slow", "Wait")}
    assert (notice.corrects, [*map(words, notice.because)]) == (None, ["an operator wrote it"])


def test_only_a_message_that_was_sent_can_be_corrected_or_resent(day):
    lines = ["desk.announced text=Wrong corrects=UMM_01", "desk.resent message=UMM_01"]
    too_soon, in_time = ([f"{time} {line}" for line in lines] for time in ("12:58", "13:10"))
    run = day(*ATC, BOOK, *too_soon, "13:05 results.published", *in_time)
    ignored = [
        (hhmm(e.at), words(e.ignored_because)) for e in run.effects(Received) if e.ignored_because
    ]
    assert ignored == [("12:58", "UMM_01 has not been sent")] * 2
    assert run.messages == ["13:00 UMM_01", "13:10 NOTICE_CORRECTION"]
    assert run.message("NOTICE_CORRECTION").corrects == "UMM_01"
