"""Messages that the rulebook gets ready for the desk."""

import pytest

from coupling_fsm.engine.effects import Message
from tests.support.days import ATC, BOOK, RESULTS

FULL, RISK = "decoupling.declared scope=full", "decoupling.risk scope=partial"
WITHDRAWN = [f"12:21 {RISK}", "12:25 decoupling.withdrawn"]


@pytest.mark.parametrize(
    ("lines", "offers"),
    [
        ([RESULTS], []),
        (["13:05 results.published"], ["NOTICE_RESULTS"]),
        (WITHDRAWN, ["NOTICE_ALL_CLEAR"]),
        ([f"11:40 {RISK}", "11:50 decoupling.withdrawn"], []),
        ([f"11:30 {FULL}"], ["NOTICE_FULL_DECLARED"]),
        ([f"11:29:59 {FULL}"], []),
        (["11:45 decoupling.declared scope=partial"], []),
        (["11:30:01 ccp.failed ccp=HR"], ["NOTICE_CCP_FAILURE"]),
        (["11:30 ccp.failed ccp=HR"], []),
        (["11:00 ccp.failed ccp=HR", "11:40 ccp.failed ccp=HR"], []),
    ],
)
def test_what_is_offered(day, lines, offers):
    assert [each.message for each in day(*ATC, BOOK, *lines).until("13:06").offers] == offers


def test_an_offer_alerts_the_desk_and_goes_only_once_and_only_when_it_is_sent(day):
    unsent = day(*ATC, BOOK, "13:05 results.published")
    assert (unsent.messages, unsent.alerts_of("results_after_warning")) == (
        ["13:00 UMM_01"],
        ["13:05-14:05"],
    )
    sending = [f"13:0{minute} desk.offer_sent message=NOTICE_RESULTS" for minute in (6, 7)]
    sent = day(*ATC, BOOK, "13:05 results.published", *sending)
    assert sent.messages[1:] == ["13:06 NOTICE_RESULTS"]
    assert sent.alerts_of("results_after_warning") == ["13:05-13:06"]
    assert sent.ignored == ["NOTICE_RESULTS is not on offer"]


@pytest.mark.parametrize(
    ("message", "lines"),
    [
        ("NOTICE_ALL_CLEAR", [*WITHDRAWN, "12:26 desk.offer_dismissed message=NOTICE_ALL_CLEAR"]),
        ("NOTICE_ALL_CLEAR", [*WITHDRAWN, f"12:26 {RISK}"]),
        ("NOTICE_ALL_CLEAR", [*WITHDRAWN, RESULTS]),
        ("NOTICE_FULL_DECLARED", [f"11:45 {FULL}", "12:00 decoupling.withdrawn"]),
        ("NOTICE_CCP_FAILURE", ["11:45 ccp.failed ccp=HR", "12:00 ccp.recovered ccp=HR"]),
        (
            "NOTICE_RESULTS",
            ["13:05 results.published", "13:06 desk.voided event=results.published"],
        ),
    ],
)
def test_an_offer_that_is_no_longer_true_cannot_be_sent(day, message, lines):
    run = day(*ATC, BOOK, *lines, f"13:10 desk.offer_sent message={message}")
    assert run.ignored == [f"{message} is not on offer"]


def test_an_all_clear_ends_with_the_coupling(day):
    run = day(*ATC, *WITHDRAWN, "12:41 desk.offer_sent message=NOTICE_ALL_CLEAR")
    assert run.alerts_of("withdrawn_after_warning") == ["12:25-12:40"]
    assert run.ignored == ["NOTICE_ALL_CLEAR is not on offer"]


def test_it_gives_the_facts_of_the_moment_at_which_it_is_sent(day):
    lines = ["11:40 ccp.failed ccp=HR", "11:41 ccp.failed ccp=SI", "11:42 ccp.recovered ccp=HR"]
    run = day(*ATC, *lines, "11:43 desk.offer_sent message=NOTICE_CCP_FAILURE")
    assert run.effects(Message)[0].details == {"ccps": ("SI",)}


def test_results_after_a_declaration_that_the_market_heard_of_get_their_all_clear(day):
    told = [f"12:10 {FULL}", "12:11 desk.offer_sent message=NOTICE_FULL_DECLARED"]
    assert [each.message for each in day(*ATC, BOOK, *told, RESULTS).until("12:57").offers] == [
        "NOTICE_RESULTS"
    ]


def test_what_was_told_of_a_voided_result_is_offered_again_for_the_true_one(day):
    run = day(
        *ATC,
        BOOK,
        "13:05 results.published prices=1",
        "13:06 desk.offer_sent message=NOTICE_RESULTS",
        "13:07 desk.voided event=results.published",
        "13:08 desk.announced text=Wrong corrects=NOTICE_RESULTS",
        "13:09 desk.released",
        "13:10 results.published",
        "13:11 desk.offer_sent message=NOTICE_RESULTS",
    )
    assert run.messages[1:] == [
        "13:06 NOTICE_RESULTS",
        "13:08 NOTICE_CORRECTION",
        "13:11 NOTICE_RESULTS",
    ]
