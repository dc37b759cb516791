import pytest

from tests.support.days import ATC, BOOK, RESULTS

VOID_ITALY = "desk.voided event=atc.published border=SI-IT"
VOID_RESULTS = "desk.voided event=results.published"


def test_it_holds_the_session_and_the_missed_step_waits(day):
    held = day(*ATC, f"11:40 {VOID_ITALY}")
    assert (held.messages, bool(held.session.hold)) == ([], True)
    released = day(*ATC, f"11:40 {VOID_ITALY}", "11:45 desk.released", BOOK, RESULTS)
    assert released.messages == ["11:45 UMM_03"]
    assert released.message("UMM_03").borders == ("SI-IT",)


@pytest.mark.parametrize("proof", ["10:25 atc.published border=SI-IT", "12:10 results.preliminary"])
def test_it_undoes_only_that_events_own_effect(day, proof):
    assert (
        day(*ATC, BOOK, proof, f"12:15 {VOID_ITALY}", "12:16 desk.released", RESULTS).messages == []
    )


def test_a_voided_book_is_missing_again(day):
    run = day(*ATC, BOOK, "12:45 desk.voided event=order_book.sent", "12:46 desk.released")
    assert run.messages[0] == "12:46 ExC_04a"


def test_voided_results_take_the_outcome_back_and_what_was_sent_stays_sent(day):
    run = day(*ATC, BOOK, "13:05 results.published", f"13:30 {VOID_RESULTS}", "13:31 desk.released")
    assert run.messages[:3] == ["13:00 UMM_01", "13:31 ExC_03b", "13:50 ExC_04b"]


def test_an_outcome_that_stands_is_not_held(day):
    run = day(*ATC, BOOK, RESULTS, f"13:30 {VOID_ITALY}")
    assert (run.session.outcome, run.session.hold, run.ignored) == ("coupled", None, [])


@pytest.mark.parametrize(
    "lines", [[], ["11:00 results.published"], ["11:00 desk.closed outcome=coupled"]]
)
def test_only_an_event_that_applied_can_be_voided(day, lines):
    assert day(*lines, f"11:10 {VOID_RESULTS}").ignored[-1] == "no such event has applied"
